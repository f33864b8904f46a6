# Each study's tables and figures, made from its measurement files alone. These rules are light.

from retherm.studies import catalogue

CHOSEN = campaign.config.chosen_studies


def figure_files(study):
    for picture in catalogue.pictures(campaign, study):
        name, run = f"{study}/{picture.name}", "all"
        if picture.spacing:
            beta = campaign.config.spacings[picture.spacing].beta
            run = f"β = {beta:g}, {catalogue.ALGORITHM_NAMES[picture.algorithm]}"
        yield RESULTS / f"figures/{name}.pdf"
        yield report(
            RESULTS / f"figures/{name}.png",
            caption=f"../report/studies/{picture.kind}.rst",
            category=catalogue.TITLES[study],
            labels={"figure": picture.kind.replace("_", " "), "run": run},
        )


def latex_files(study):
    names = (*catalogue.printed_tables(study), catalogue.numbers_table(study))
    return [RESULTS / f"latex/{name}.tex" for name in names]


for study in campaign.config.possible_studies:
    csv_files = [RESULTS / f"tables/{name}.csv" for name in catalogue.all_tables(study)]
    if csv_files:

        rule:
            name:
                f"analyse_{study}"
            input:
                campaign.measurement_files(study),
            output:
                tables=csv_files,
                latex=latex_files(study),
            log:
                RESULTS / f"logs/analyse_{study}.log",
            localrule: True
            params:
                study=study,
                settings=campaign.config.analysis_settings(study),
                version=retherm.__version__,
            shell:
                "exec {JOB} {rule} 2> {log:q}"

    rule:
        name:
            study
        input:
            tables=csv_files,
            latex=latex_files(study) if csv_files else [],
            style=campaign.config.analysis.style or [],
        output:
            figures=list(figure_files(study)),
        log:
            RESULTS / f"logs/{study}.log",
        localrule: True
        params:
            study=study,
            version=retherm.__version__,
        shell:
            "exec {JOB} {rule} 2> {log:q}"


rule measurements:
    input:
        campaign.measurement_files(*CHOSEN),


rule tables:
    input:
        [RESULTS / f"tables/{name}.csv" for study in CHOSEN for name in catalogue.all_tables(study)],


rule figures:
    input:
        [getattr(rules, study).output for study in CHOSEN],


rule summary:
    input:
        rules.tables.input,
    output:
        text=report(RESULTS / "summary.txt", caption="../report/summary.rst", category="Summary"),
        numbers=RESULTS / "tables/numbers.csv",
        macros=RESULTS / "latex/numbers.tex",
    log:
        RESULTS / "logs/summary.log",
    localrule: True
    shell:
        "exec {JOB} {rule} 2> {log:q}"


rule release:
    input:
        rules.measurements.input,
    output:
        archive=RESULTS / "data_release.zip",
    log:
        RESULTS / "logs/release.log",
    localrule: True
    params:
        settings=campaign.config.model_dump_json(exclude={"output"}),
    shell:
        "exec {JOB} {rule} 2> {log:q}"
