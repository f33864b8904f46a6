# The fine streams of any run, in segments, and the measurements on their snapshots.
#
# The including file defines JOB, RUN_FILES, RUN_WORDS and run_of(wildcards).

from retherm.campaign.run import PROLONGATED, REFERENCE, SavedField

costs_of = functools.cache(Costs)
STREAM_WORDS = RUN_WORDS + " {wildcards.start} {wildcards.number}"
SEGMENT_WORDS = STREAM_WORDS + " {wildcards.first} {wildcards.last} --threads {threads} 2> {log:q}"


def prolongation_job(wildcards):
    return costs_of(run_of(wildcards)).prolongation()


def segment_job(wildcards):
    return costs_of(run_of(wildcards)).segment(stream_of(wildcards), span_of(wildcards))


def measurement_job(wildcards):
    return costs_of(run_of(wildcards)).measurement(stream_of(wildcards), span_of(wildcards))


@functools.cache
def spans_by_end(run, stream):
    return {span.last: span for span in run.spans(stream)}


def parent_input(wildcards):
    parent = run_of(wildcards).parent(stream_of(wildcards))
    return ancient(str(parent.history if isinstance(parent, SavedField) else parent))


def segment_inputs(wildcards):
    """Waiting for the measurements of the segment before last bounds the snapshots on disk."""
    run, stream = run_of(wildcards), stream_of(wildcards)
    needed = run.prerequisites()
    if previous := spans_by_end(run, stream).get(int(wildcards.first)):
        needed.append(run.files.history(stream, previous))
        if run.is_measured() and (earlier := spans_by_end(run, stream).get(previous.first)):
            needed.append(run.files.measurements(stream, earlier))
    elif stream.start in PROLONGATED:
        needed.append(run.files.prolongated(stream))
    elif run.parent(stream):
        needed.append(run.parent(stream).history)
    return [ancient(str(path)) for path in needed]


def segment_priority(wildcards):
    """A run's only stream is long, and cannot be shared out at the end."""
    run = run_of(wildcards)
    return 15 if stream_of(wildcards) == REFERENCE or not run.is_measured() else 10


rule prolong:
    input:
        parent=parent_input,
    output:
        field=temp(RUN_FILES.prolongated(STREAM)),
    log:
        RUN_FILES.log(f"prolong/{STREAM}"),
    threads: threads_of(prolongation_job)
    resources:
        mem_mb=memory(prolongation_job),
        runtime=minutes(prolongation_job),
    shell:
        "{JOB} prolong" + STREAM_WORDS + " --threads {threads} 2> {log:q}"


rule fine_stream:
    input:
        segment_inputs,
    output:
        history=RUN_FILES.history(STREAM, SPAN),
        snapshots=temp(directory(RUN_FILES.snapshots(STREAM, SPAN))),
    log:
        RUN_FILES.log(f"fine_stream/{STREAM}/{SPAN}"),
    priority: segment_priority
    threads: threads_of(segment_job)
    resources:
        mem_mb=memory(segment_job),
        runtime=minutes(segment_job),
    shell:
        "{JOB} evolve" + SEGMENT_WORDS


rule flow:
    input:
        snapshots=ancient(RUN_FILES.snapshots(STREAM, SPAN)),
    output:
        measurements=RUN_FILES.measurements(STREAM, SPAN),
    log:
        RUN_FILES.log(f"flow/{STREAM}/{SPAN}"),
    # Ahead of the streams, so that snapshots do not pile up.
    priority: 20
    threads: threads_of(measurement_job)
    resources:
        mem_mb=memory(measurement_job),
        runtime=minutes(measurement_job),
    shell:
        "{JOB} measure" + SEGMENT_WORDS
