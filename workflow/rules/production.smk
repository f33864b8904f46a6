# A production: the levels below the target, its rounds, and the reports.

target = campaign.target
IS_OPEN = campaign.config.boundary == "open"


wildcard_constraints:
    level=r"\d+",
    end=r"\d+",
    version=r"\w+-[0-9a-f]+",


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
    log:
        RESULTS / "logs/verdict.log",
    localrule: True
    params:
        version=retherm.__version__,
    shell:
        "exec {JOB} {rule} 2> {log:q}"


# The user's own functions run once the ensemble is complete, so that a fault in one costs nothing.
rule measure_extra:
    input:
        manifest=ancient(rules.ensemble.output.manifest),
    output:
        measurements=RESULTS / "measurements/extra/{version}/{number}.h5",
    log:
        RESULTS / "logs/measure_extra/{version}/{number}.log",
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"


rule averages:
    input:
        rules.verdict.input,
        extra=[
            RESULTS / f"measurements/extra/{version}/{number:03d}.h5"
            for version in campaign.extra_versions.values()
            for number in range(campaign.config.streams)
        ],
    output:
        [RESULTS / "tables/slices.csv"] * IS_OPEN,
        measurements=RESULTS / "tables/measurements.csv",
        flow=RESULTS / "tables/flow.csv",
        energy=RESULTS / "tables/energy.csv",
        observables=RESULTS / "tables/observables.csv",
    log:
        RESULTS / "logs/averages.log",
    localrule: True
    params:
        version=retherm.__version__,
    shell:
        "exec {JOB} {rule} 2> {log:q}"


rule tables:
    input:
        rules.verdict.output,
        rules.averages.output,


rule figures:
    input:
        rules.averages.output,
        style=campaign.config.analysis.style or [],
    output:
        [
            RESULTS / "figures/plateau.pdf",
            report(RESULTS / "figures/plateau.png", "../report/plateau.rst", category="Figures"),
        ]
        * IS_OPEN,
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
        rules.averages.output.observables,
        rules.ensemble.output,
    output:
        text=report(RESULTS / "summary.txt", "../report/summary.rst", category="Summary"),
    log:
        RESULTS / "logs/summary.log",
    localrule: True
    shell:
        "exec {JOB} {rule} 2> {log:q}"


TARGETS = [rules.ensemble.output, rules.tables.input, rules.figures.output, rules.summary.output]
