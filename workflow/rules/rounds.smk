# A production's target: rounds of rethermalization, a decision after each, and then the fields.
#
# These jobs may be run again when a decision or a length changes. They then repeat no work.

ROUND_SPANS = {span.last: span for span in target.rethermalization_spans()}
GENERATION_SPANS = {span.last: span for span in target.generation_spans() if span.last}
LAST_DECISION = RESULTS / f"decisions/{target.rounds[-1]}.json"


def rounds_up_to(end):
    return [
        RESULTS / f"measurements/rethermalize/{number:03d}/{span}.h5"
        for span in ROUND_SPANS.values()
        for number in range(campaign.config.streams)
        if span.last <= end
    ]


def before_rethermalizing(wildcards):
    _, stream, span = job.task("rethermalize", wildcards).arguments
    if span.first in target.rounds:
        return RESULTS / f"decisions/{span.first}.json"
    if previous := ROUND_SPANS.get(span.first):
        return RESULTS / f"measurements/rethermalize/{wildcards.number}/{previous}.h5"
    return parent_measurements(target, stream)


def before_generating(wildcards):
    if previous := GENERATION_SPANS.get(int(wildcards.first)):
        return RESULTS / f"measurements/generate/{wildcards.number}/{previous}.h5"
    return LAST_DECISION


rule rethermalize:
    input:
        before_rethermalizing,
    output:
        measurements=RESULTS / "measurements/rethermalize/{number}/{first}-{last}.h5",
    log:
        RESULTS / "logs/rethermalize/{number}/{first}-{last}.log",
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    params:
        measured=lambda wildcards: target.measured_updates(
            *job.task("rethermalize", wildcards).arguments[1:]
        ),
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"


rule decide:
    input:
        lambda wildcards: rounds_up_to(int(wildcards.end)),
    output:
        decision=RESULTS / "decisions/{end}.json",
    log:
        RESULTS / "logs/decide/{end}.log",
    localrule: True
    shell:
        "exec {JOB} {rule} {wildcards} 2> {log:q}"


# Its spans count from the update at which rethermalization stopped.
rule generate:
    input:
        before_generating,
    output:
        measurements=RESULTS / "measurements/generate/{number}/{first}-{last}.h5",
    log:
        RESULTS / "logs/generate/{number}/{first}-{last}.log",
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    params:
        offsets=lambda wildcards: target.offsets(job.task("generate", wildcards).arguments[-1]),
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"
