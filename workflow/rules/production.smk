# A production's decisions, verdict and reports. These are light, and stay off a cluster's queue.

retherm_rule = retherm.scheduling.requests.Requests(campaign, "decide")
retherm_is_open = campaign.config.boundary == "open"
retherm_potential = ["potential"] if campaign.config.measure.potential else []
retherm_figures = [
    "rethermalization",
    *(["plateau"] if retherm_is_open else []),
    *retherm_potential,
]


checkpoint decide:
    """Judge a round. Snakemake then learns of the next round's jobs, or of those after the stop."""
    input:
        retherm_rule.inputs,
    output:
        touch(retherm_rule.token),
    log:
        retherm_rule.log,
    wildcard_constraints:
        job=".+",
    localrule: True
    params:
        command=retherm_rule.command,
    shell:
        "exec {params.command} 2> {log:q}"


include: "ensemble.smk"


rule verdict:
    input:
        campaign.each.gate("verdict"),
    output:
        verdict=campaign.each.results / "tables/verdict.csv",
        text=campaign.each.results / "tables/verdict.txt",
        levels=campaign.each.results / "tables/levels.csv",
        stamp=campaign.each.stamp("verdict"),
    log:
        campaign.each.results / "logs/verdict.log",
    localrule: True
    params:
        command=campaign.each.command("verdict"),
    shell:
        "exec {params.command} 2> {log:q}"


rule averages:
    input:
        campaign.each.gate("averages"),
    output:
        measurements=campaign.each.results / "tables/measurements.csv",
        flow=campaign.each.results / "tables/flow.csv",
        energy=campaign.each.results / "tables/energy.csv",
        observables=campaign.each.results / "tables/observables.csv",
        slices=[campaign.each.results / "tables/slices.csv"] if retherm_is_open else [],
        potential=[campaign.each.results / f"tables/{name}.csv" for name in retherm_potential],
        stamp=campaign.each.stamp("averages"),
    log:
        campaign.each.results / "logs/averages.log",
    localrule: True
    params:
        command=campaign.each.command("averages"),
    shell:
        "exec {params.command} 2> {log:q}"


rule tables:
    input:
        campaign.for_each(rules.verdict.output),
        campaign.for_each(rules.averages.output),


rule figures:
    input:
        campaign.each.gate("figures"),
    output:
        pdf=[campaign.each.results / f"figures/{name}.pdf" for name in retherm_figures],
        png=[
            report(
                campaign.each.results / f"figures/{name}.png",
                f"../report/{name}.rst",
                category="Figures",
            )
            for name in retherm_figures
        ],
        stamp=campaign.each.stamp("figures"),
    log:
        campaign.each.results / "logs/figures.log",
    localrule: True
    params:
        command=campaign.each.command("figures"),
    shell:
        "exec {params.command} 2> {log:q}"


rule summary:
    input:
        campaign.each.gate("summary"),
    output:
        text=report(
            campaign.each.results / "summary.txt", "../report/summary.rst", category="Summary"
        ),
        stamp=campaign.each.stamp("summary"),
    log:
        campaign.each.results / "logs/summary.log",
    localrule: True
    params:
        command=campaign.each.command("summary"),
    shell:
        "exec {params.command} 2> {log:q}"


TARGETS = [
    campaign.for_each(rules.ensemble.output),
    rules.tables.input,
    campaign.for_each(rules.figures.output),
    campaign.for_each(rules.summary.output),
]
