# A production's target: rounds of rethermalization, a decision after each, and then the fields.
#
# These jobs may be run again when a decision or a length changes. They then repeat no work.

SPAN_WORDS = " {wildcards.number} {wildcards.first} {wildcards.last}" + THREADS_AND_LOG
ROUND_SPANS = {span.last: span for end in target.rounds for span in target.round_spans(end)}
GENERATION_SPANS = {span.last: span for span in target.generation_spans() if span.last}


def round_files(end):
    return [path for number in NUMBERS for path in target.round_files(number, end)]


def rethermalization_inputs(wildcards):
    first = int(wildcards.first)
    if first in target.rounds:
        return files.decision(first)
    if first:
        return files.rethermalized(int(wildcards.number), ROUND_SPANS[first])
    return parent_of(target, wildcards)


def decision_inputs(wildcards):
    end = int(wildcards.end)
    return [path for each in target.rounds if each <= end for path in round_files(each)]


def generation_inputs(wildcards):
    if previous := GENERATION_SPANS.get(int(wildcards.first)):
        return files.generated(int(wildcards.number), previous)
    return files.decision(target.rounds[-1])


def rethermalization_job(wildcards):
    span = span_of(wildcards)
    if production_costs.is_skipped(span):
        return production_costs.skipped()
    return production_costs.rethermalization(span)


def generation_job(wildcards):
    return production_costs.generation(span_of(wildcards))


rule rethermalize:
    input:
        rethermalization_inputs,
    output:
        measurements=files.rethermalized("{number}", SPAN),
    log:
        files.log(f"rethermalize/{{number}}/{SPAN}"),
    threads: threads_of(rethermalization_job)
    resources:
        mem_mb=memory(rethermalization_job),
        runtime=minutes(rethermalization_job),
    params:
        measured=lambda wildcards: target.measured_updates(STREAM, span_of(wildcards)),
    shell:
        "{JOB} rethermalize" + SPAN_WORDS


rule decide:
    input:
        decision_inputs,
    output:
        decision=files.decision("{end}"),
    log:
        files.log("decide/{end}"),
    localrule: True
    shell:
        "{JOB} decide {wildcards.end} 2> {log:q}"


rule generate:
    input:
        generation_inputs,
    output:
        measurements=files.generated("{number}", SPAN),
    log:
        files.log(f"generate/{{number}}/{SPAN}"),
    threads: threads_of(generation_job)
    resources:
        mem_mb=memory(generation_job),
        runtime=minutes(generation_job),
    params:
        offsets=lambda wildcards: target.offsets(span_of(wildcards)),
    shell:
        "{JOB} generate" + SPAN_WORDS
