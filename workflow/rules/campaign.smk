# A campaign is a single run. Its streams wait for the calibration, and for their parents.

RUN = RESULTS


rule calibrate:
    output:
        algorithm=RESULTS / "algorithm.json",
    log:
        RESULTS / "logs/calibrate.log",
    priority: 30
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"


rule coarse_ensemble:
    output:
        fields=[
            RESULTS / "parents/coarse/{number}" / f"{k}.h5"
            for k in range(campaign.config.coarse.per_chain)
        ],
    log:
        RESULTS / "logs/parents/coarse/{number}.log",
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    params:
        kind="coarse",  # Snakemake would rerun the chains of older folders without it
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"


rule target_ensemble:
    output:
        fields=[
            RESULTS / "parents/target/{number}" / f"{k}.h5"
            for k in range(campaign.config.target.per_chain)
        ],
    log:
        RESULTS / "logs/parents/target/{number}.log",
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    params:
        kind="target",
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"


include: "streams.smk"
include: "ensemble.smk"
include: "analysis.smk"


TARGETS = [rules.ensemble.output, rules.tables.input, rules.figures.output, rules.summary.output]
