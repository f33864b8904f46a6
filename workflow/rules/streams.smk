# The fine streams of a campaign or a suite, in segments, and the measurements on their snapshots.
#
# The including file defines RUN, the folder of a run. A stream prints as "r-II/007", and a span of
# its updates as "000500-001000".

from retherm.engine.run import PROLONGATED, REFERENCE, SavedField


def parent_of_stream(wildcards):
    """No rule declares a saved field, so a stream waits for the history of the field's segment."""
    run, stream = job.task("prolong", wildcards).arguments
    parent = run.parent(stream)
    return ancient(str(parent.history if isinstance(parent, SavedField) else parent))


def before_segment(wildcards):
    """Waiting for the measurements of the segment before last bounds the snapshots on disk."""
    run, stream, span = job.task("fine_stream", wildcards).arguments
    needed = run.prerequisites()
    if previous := run.spans_by_end(stream).get(span.first):
        needed.append(run.files / f"history/{stream}/{previous}.h5")
        if run.is_measured() and (earlier := run.spans_by_end(stream).get(previous.first)):
            needed.append(run.files / f"measurements/{stream}/{earlier}.h5")
    elif stream.start in PROLONGATED:
        needed.append(run.files / f"prolongated/{stream}.h5")
    elif run.parent(stream):
        needed.append(run.parent(stream).history)
    return [ancient(str(path)) for path in needed]


def segment_priority(wildcards):
    """A run's only stream is long, and cannot be shared out at the end."""
    run, stream, _ = job.task("fine_stream", wildcards).arguments
    return 15 if stream == REFERENCE or not run.is_measured() else 10


rule prolong:
    input:
        parent=parent_of_stream,
    output:
        field=temp(RUN / "prolongated/{start}/{number}.h5"),
    log:
        RUN / "logs/prolong/{start}/{number}.log",
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"


rule fine_stream:
    input:
        before_segment,
    output:
        history=RUN / "history/{start}/{number}/{first}-{last}.h5",
        snapshots=temp(directory(RUN / "snapshots/{start}/{number}/{first}-{last}")),
    log:
        RUN / "logs/fine_stream/{start}/{number}/{first}-{last}.log",
    priority: segment_priority
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"


rule flow:
    input:
        snapshots=ancient(RUN / "snapshots/{start}/{number}/{first}-{last}"),
    output:
        measurements=RUN / "measurements/{start}/{number}/{first}-{last}.h5",
    log:
        RUN / "logs/flow/{start}/{number}/{first}-{last}.log",
    # Ahead of the streams, so that snapshots do not pile up.
    priority: 20
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"
