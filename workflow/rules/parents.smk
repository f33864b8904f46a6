# The coarse fields that the streams descend from, and their prolongation.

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


rule prolong:
    input:
        parent=lambda wildcards: ancient(str(campaign.parent(stream_of(wildcards)))),
    output:
        field=temp(files.prolongated(STREAM)),
    log:
        files.log(f"prolong/{STREAM}"),
    threads: costs.prolongation().threads
    resources:
        mem_mb=memory(lambda _: costs.prolongation()),
        runtime=minutes(lambda _: costs.prolongation()),
    shell:
        "{JOB} prolong {wildcards.start} {wildcards.number} --threads {threads} 2> {log:q}"
