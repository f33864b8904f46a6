# The fine streams, in segments, and the measurements on their snapshots.


rule calibrate:
    output:
        algorithm=files.algorithm,
    log:
        files.log("calibrate"),
    priority: 30
    threads: costs.calibration().threads
    resources:
        mem_mb=memory(lambda _: costs.calibration()),
        runtime=minutes(lambda _: costs.calibration()),
    shell:
        "{JOB} calibrate --threads {threads} 2> {log:q}"


rule fine_stream:
    input:
        unpack(segment_inputs),
    output:
        history=files.history(STREAM, SPAN),
        snapshots=temp(directory(files.snapshots(STREAM, SPAN))),
    log:
        files.log(f"fine_stream/{STREAM}/{SPAN}"),
    priority: 10
    threads: costs.threads
    resources:
        mem_mb=memory(segment_job),
        runtime=minutes(segment_job),
    shell:
        "{JOB} evolve {wildcards.start} {wildcards.number} {wildcards.first} {wildcards.last}"
        " --threads {threads} 2> {log:q}"


rule flow:
    input:
        snapshots=ancient(files.snapshots(STREAM, SPAN)),
    output:
        measurements=files.measurements(STREAM, SPAN),
    log:
        files.log(f"flow/{STREAM}/{SPAN}"),
    # Ahead of the streams, so that snapshots do not pile up.
    priority: 20
    threads: costs.threads
    resources:
        mem_mb=memory(measurement_job),
        runtime=minutes(measurement_job),
    shell:
        "{JOB} measure {wildcards.start} {wildcards.number} {wildcards.first} {wildcards.last}"
        " --threads {threads} 2> {log:q}"
