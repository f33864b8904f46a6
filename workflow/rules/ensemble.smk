# The saved fields of the r-II streams.


rule deliver:
    input:
        segments=lambda wildcards: campaign.segment_files(Stream("r-II", int(wildcards.number))),
    output:
        rows=files.manifest_part("{number}"),
    log:
        files.log("deliver/{number}"),
    resources:
        mem_mb=memory(lambda _: costs.delivery(campaign.config.ensemble)),
        runtime=minutes(lambda _: costs.delivery(campaign.config.ensemble)),
    params:
        size=campaign.config.ensemble.size,
        format=campaign.config.ensemble.format,
    shell:
        "{JOB} deliver r-II {wildcards.number} --threads {threads} 2> {log:q}"


rule ensemble:
    input:
        rows=[files.manifest_part(stream.number) for stream in campaign.streams("r-II")],
    output:
        manifest=files.manifest,
    log:
        files.log("ensemble"),
    localrule: True
    shell:
        "{JOB} manifest 2> {log:q}"
