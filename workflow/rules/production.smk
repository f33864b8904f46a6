# A production: the levels below the target, its rounds, and the reports.

target = campaign.target


wildcard_constraints:
    level=r"\d+",
    end=r"\d+",


include: "levels.smk"
include: "rounds.smk"
include: "ensemble.smk"


rule verdict:
    input:
        levels=[
            RESULTS / f"measurements/level-{run.index}/{stream}.h5"
            for run in campaign.levels[:-1]
            for stream in run.fine_streams()
        ],
        rounds=rounds_up_to(target.rounds[-1]),
        decision=LAST_DECISION,
        ensemble=[
            RESULTS / f"measurements/generate/{number:03d}/{span}.h5"
            for number in range(campaign.config.streams)
            for span in target.generation_spans()
        ],
    output:
        verdict=RESULTS / "tables/verdict.csv",
        text=RESULTS / "tables/verdict.txt",
        levels=RESULTS / "tables/levels.csv",
        measurements=RESULTS / "tables/measurements.csv",
        flow=RESULTS / "tables/flow.csv",
        observables=RESULTS / "tables/observables.csv",
    log:
        RESULTS / "logs/verdict.log",
    localrule: True
    params:
        version=retherm.__version__,
    shell:
        "exec {JOB} {rule} 2> {log:q}"


rule tables:
    input:
        rules.verdict.output,


rule figures:
    input:
        rules.verdict.output.measurements,
        style=campaign.config.analysis.style or [],
    output:
        pdf=RESULTS / "figures/rethermalization.pdf",
        png=report(
            RESULTS / "figures/rethermalization.png",
            "../report/rethermalization.rst",
            category="Figures",
        ),
    log:
        RESULTS / "logs/figures.log",
    localrule: True
    shell:
        "exec {JOB} {rule} 2> {log:q}"


rule summary:
    input:
        rules.verdict.output.text,
        rules.verdict.output.levels,
        rules.verdict.output.observables,
        rules.ensemble.output,
    output:
        text=report(RESULTS / "summary.txt", "../report/summary.rst", category="Summary"),
    log:
        RESULTS / "logs/summary.log",
    localrule: True
    shell:
        "exec {JOB} {rule} 2> {log:q}"


TARGETS = [rules.ensemble.output, rules.tables.input, rules.figures.output, rules.summary.output]
