# Each study's tables and figures, made from its measurement files alone. These rules are light.

from retherm.recipes.studies import catalogue as retherm_catalogue


def retherm_figures(study):
    for picture in retherm_catalogue.pictures(campaign.recipe, study):
        name, run = f"{study}/{picture.name}", "all"
        if picture.spacing:
            beta = campaign.config.spacings[picture.spacing].beta
            run = f"β = {beta:g}, {retherm_catalogue.ALGORITHM_NAMES[picture.algorithm]}"
        yield campaign.results / f"figures/{name}.pdf"
        yield report(
            campaign.results / f"figures/{name}.png",
            caption=f"../report/studies/{picture.kind}.rst",
            category=retherm_catalogue.TITLES[study],
            labels={"figure": picture.kind.replace("_", " "), "run": run},
        )


def retherm_tables(study):
    return [campaign.results / f"tables/{name}.csv" for name in retherm_catalogue.all_tables(study)]


def retherm_latex(study):
    names = (*retherm_catalogue.printed_tables(study), retherm_catalogue.numbers_table(study))
    return [campaign.results / f"latex/{name}.tex" for name in names]


for retherm_study in campaign.config.possible_studies:
    if retherm_tables(retherm_study):

        rule:
            name:
                f"analyse_{retherm_study}"
            input:
                campaign.gate(f"analyse_{retherm_study}"),
            output:
                tables=retherm_tables(retherm_study),
                latex=retherm_latex(retherm_study),
                stamp=campaign.stamp(f"analyse_{retherm_study}"),
            log:
                campaign.results / f"logs/analyse_{retherm_study}.log",
            localrule: True
            params:
                command=campaign.command(f"analyse_{retherm_study}"),
            shell:
                "exec {params.command} 2> {log:q}"

    rule:
        name:
            retherm_study
        input:
            campaign.gate(retherm_study),
        output:
            figures=list(retherm_figures(retherm_study)),
            stamp=campaign.stamp(retherm_study),
        log:
            campaign.results / f"logs/{retherm_study}.log",
        localrule: True
        params:
            command=campaign.command(retherm_study),
        shell:
            "exec {params.command} 2> {log:q}"


rule measurements:
    """Make all that the chosen studies are made from, and no table."""
    input:
        lambda wildcards: campaign.inputs_of("release"),


rule tables:
    input:
        [retherm_tables(study) for study in campaign.config.chosen_studies],


rule figures:
    input:
        [getattr(rules, study).output for study in campaign.config.chosen_studies],


rule summary:
    input:
        campaign.gate("summary"),
    output:
        text=report(campaign.results / "summary.txt", "../report/summary.rst", category="Summary"),
        numbers=campaign.results / "tables/numbers.csv",
        macros=campaign.results / "latex/numbers.tex",
        stamp=campaign.stamp("summary"),
    log:
        campaign.results / "logs/summary.log",
    localrule: True
    params:
        command=campaign.command("summary"),
    shell:
        "exec {params.command} 2> {log:q}"


rule release:
    input:
        campaign.gate("release"),
    output:
        archive=campaign.results / "data_release.zip",
        stamp=campaign.stamp("release"),
    log:
        campaign.results / "logs/release.log",
    localrule: True
    params:
        command=campaign.command("release"),
    shell:
        "exec {params.command} 2> {log:q}"


TARGETS = [rules.figures.input, rules.summary.output]
