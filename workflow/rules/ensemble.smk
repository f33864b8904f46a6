# The saved fields of a campaign or a production, and their manifest.
#
# The fields in ensemble/ are no rule's outputs, so that Snakemake never deletes one.


rule deliver:
    input:
        measurements=lambda wildcards: campaign.delivered_measurements(int(wildcards.number)),
    output:
        rows=RESULTS / "measurements/manifest/{number}.json",
    log:
        RESULTS / "logs/deliver/{number}.log",
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    params:
        size=campaign.config.ensemble.size,
        format=campaign.config.ensemble.format,
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"


rule ensemble:
    input:
        verdict=RESULTS / "tables/verdict.csv",
        text=RESULTS / "tables/verdict.txt",  # release 1 wrote none, so its verdicts are redone
        rows=[
            RESULTS / f"measurements/manifest/{number:03d}.json"
            for number in range(campaign.config.streams)
        ],
    output:
        manifest=RESULTS / "ensemble/manifest.csv",
    log:
        RESULTS / "logs/ensemble.log",
    localrule: True
    shell:
        "exec {JOB} {rule} 2> {log:q}"
