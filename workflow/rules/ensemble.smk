# The saved fields of a campaign or a production, and their manifest.
#
# The including file defines JOB, costs and delivered_measurements(number).


def delivery_job(_):
    return costs.delivery(campaign.config.ensemble.size, campaign.config.ensemble.format)


rule deliver:
    input:
        segments=lambda wildcards: delivered_measurements(int(wildcards.number)),
    output:
        rows=files.manifest_part("{number}"),
    log:
        files.log("deliver/{number}"),
    resources:
        mem_mb=memory(delivery_job),
        runtime=minutes(delivery_job),
    params:
        size=campaign.config.ensemble.size,
        format=campaign.config.ensemble.format,
    shell:
        "{JOB} deliver r-II {wildcards.number} --threads {threads} 2> {log:q}"


rule ensemble:
    input:
        **tables("verdict"),
        rows=[files.manifest_part(number) for number in range(campaign.config.streams)],
    output:
        manifest=files.manifest,
    log:
        files.log("ensemble"),
    localrule: True
    shell:
        "{JOB} manifest 2> {log:q}"
