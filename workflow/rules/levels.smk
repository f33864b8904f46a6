# The levels below a production's target: pilot runs, coarse chains and middle levels.

coarsest = campaign.coarsest


def level_of(wildcards):
    return campaign.level(int(wildcards.level))


def parent_of(run, wildcards):
    """No rule declares a field, so a stream waits for the measurements of its parent's."""
    parent = run.parent(Stream("r-II", int(wildcards.number)))
    return ancient(str(parent.run.whole_stream(parent.stream)))


def pilot_job(_):
    return production_costs.whole_stream(campaign.pilot)


def coarse_job(_):
    return production_costs.whole_stream(coarsest)


def refinement_job(wildcards):
    return production_costs.whole_stream(level_of(wildcards))


rule calibrate:
    output:
        speeds=files.speeds,
    log:
        files.log("calibrate"),
    priority: 30
    resources:
        mem_mb=memory(lambda _: costs.calibration()),
        runtime=minutes(lambda _: costs.calibration()),
    shell:
        "{JOB} calibrate" + THREADS_AND_LOG


rule pilot:
    input:
        speeds=ancient(files.speeds),
    output:
        measurements=campaign.pilot.whole_stream(Stream("pilot", "{number}")),
    log:
        files.log("pilot/{number}"),
    threads: threads_of(pilot_job)
    resources:
        mem_mb=memory(pilot_job),
        runtime=minutes(pilot_job),
    shell:
        "{JOB} pilot {wildcards.number}" + THREADS_AND_LOG


rule match:
    input:
        pilots=[ancient(path) for path in whole_streams(campaign.pilot)],
    output:
        coupling=files.matching,
    log:
        files.log("match"),
    localrule: True
    shell:
        "{JOB} match 2> {log:q}"


rule coarse_ensemble:
    input:
        ancient(files.matching if campaign.ladder.pilot_betas else files.speeds),
    output:
        measurements=files.whole_stream(coarsest.index, Stream("coarse", "{number}")),
    log:
        files.log("coarse_ensemble/{number}"),
    priority: 20
    threads: threads_of(coarse_job)
    resources:
        mem_mb=memory(coarse_job),
        runtime=minutes(coarse_job),
    shell:
        "{JOB} coarse {wildcards.number}" + THREADS_AND_LOG


rule refine:
    input:
        parent=lambda wildcards: parent_of(level_of(wildcards), wildcards),
    output:
        measurements=files.whole_stream("{level}", Stream("r-II", "{number}")),
    log:
        files.log("refine/{level}/{number}"),
    priority: 10
    threads: threads_of(refinement_job)
    resources:
        mem_mb=memory(refinement_job),
        runtime=minutes(refinement_job),
    params:
        per_window=campaign.config.measure.per_window,
    shell:
        "{JOB} refine {wildcards.level} {wildcards.number}" + THREADS_AND_LOG
