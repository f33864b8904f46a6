# A suite has several runs at each spacing, and surveys of each target ensemble.

from retherm.campaign.layout import Layout
from retherm.studies.cost import survey_job
from retherm.studies.record import write_record
from retherm.studies.survey import KINDS

JOB = job_command("retherm.studies")
RUN_FILES = Layout(files.run("{spacing}", "{part}"))
RUN_WORDS = " {wildcards.spacing} {wildcards.part}"


wildcard_constraints:
    spacing=r"[\w-]+",
    part=r"[a-z-]+",
    kind="|".join(KINDS),


def run_of(wildcards):
    return campaign.runs[wildcards.spacing, wildcards.part]


def survey_of(wildcards):
    return campaign.surveys[wildcards.spacing, wildcards.kind]


def surveying(wildcards):
    return survey_job(survey_of(wildcards), span_of(wildcards))


def last_surveyed_field(wildcards):
    survey = survey_of(wildcards)
    return ancient(str(survey.target.field(survey.updates(span_of(wildcards))[-1]).history))


include: "streams.smk"


rule survey:
    input:
        history=last_surveyed_field,
    output:
        measurements=files.survey("{spacing}", "{kind}", SPAN),
    log:
        files.log(f"survey/{{spacing}}/{{kind}}/{SPAN}"),
    threads: threads_of(surveying)
    resources:
        mem_mb=memory(surveying),
        runtime=minutes(surveying),
    shell:
        "{JOB} survey {wildcards.spacing} {wildcards.kind} {wildcards.first} {wildcards.last}"
        " --threads {threads} 2> {log:q}"


include: "studies.smk"


TARGETS = [rules.figures.input, rules.summary.output]
