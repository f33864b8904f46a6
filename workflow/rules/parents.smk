# What the streams wait for: the calibration, and the coarse fields that they descend from.


rule calibrate:
    output:
        algorithm=files.algorithm,
    log:
        files.log("calibrate"),
    priority: 30
    threads: costs.calibration().threads
    resources:
        mem_mb=memory(lambda _: costs.calibration()),
        runtime=minutes(lambda _: costs.calibration()),
    shell:
        "{JOB} calibrate --threads {threads} 2> {log:q}"


for kind in ("coarse", "target"):
    parents = Stream(kind, "{number}")
    job = functools.partial(lambda kind, _: costs.parent_chain(Stream(kind, 0)), kind)

    rule:
        name:
            f"{kind}_ensemble"
        output:
            fields=[
                files.parent(parents, k) for k in range(campaign.parent_settings(kind).per_chain)
            ],
        log:
            files.log(f"parents/{parents}"),
        threads: job(None).threads
        resources:
            mem_mb=memory(job),
            runtime=minutes(job),
        params:
            kind=kind,
        shell:
            "{JOB} parents {params.kind} {wildcards.number} --threads {threads} 2> {log:q}"
