# A suite has several runs at each spacing, and surveys of each target ensemble.

from retherm.studies.survey import KINDS

RUN = RESULTS / "runs/{spacing}/{part}"


wildcard_constraints:
    spacing=r"[\w-]+",
    part=r"[a-z-]+",
    kind="|".join(KINDS),


def last_surveyed_field(wildcards):
    """No rule declares a saved field, so a survey waits for the history of its segment."""
    survey, span = job.task("survey", wildcards).arguments
    return ancient(str(survey.target.field(survey.updates(span)[-1]).history))


include: "streams.smk"


rule survey:
    input:
        history=last_surveyed_field,
    output:
        measurements=RESULTS / "surveys/{spacing}/{kind}/{first}-{last}.h5",
    log:
        RESULTS / "logs/survey/{spacing}/{kind}/{first}-{last}.log",
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"


include: "studies.smk"


TARGETS = [rules.figures.input, rules.summary.output]
