# A series has the rules of a production, with its members as a wildcard, and one of its own.

retherm_kind = "scan" if campaign.recipe.is_scan else "continuum"


include: "production.smk"


rule series:
    input:
        campaign.gate("series"),
    output:
        members=campaign.results / "tables/series.csv",
        limits=[] if campaign.recipe.is_scan else [campaign.results / "tables/continuum.csv"],
        pdf=campaign.results / f"figures/{retherm_kind}.pdf",
        png=report(
            campaign.results / f"figures/{retherm_kind}.png",
            f"../report/{retherm_kind}.rst",
            category="Figures",
        ),
        text=report(campaign.results / "summary.txt", "../report/summary.rst", category="Summary"),
        stamp=campaign.stamp("series"),
    log:
        campaign.results / "logs/series.log",
    localrule: True
    params:
        command=campaign.command("series"),
    shell:
        "exec {params.command} 2> {log:q}"


TARGETS = [*TARGETS, rules.series.output]
