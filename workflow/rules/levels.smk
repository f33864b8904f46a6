# The levels below a production's target: pilot runs, coarse chains, starts and middle levels.
#
# Level k has 2^k times the target's spacing.

COARSEST = campaign.levels[0].index
PILOTS = campaign.pilot.files.folder  # pilots/ and a digest of their settings
BEFORE_CHAINS = ancient(
    str(RESULTS / ("matching.json" if campaign.ladder.pilot_betas else "cost_per_link.json"))
)


def parent_measurements(run, stream):
    """No rule declares a field, so a stream waits for the measurements of its parent's stream."""
    parent = run.parent(stream)
    if parent is None:
        return BEFORE_CHAINS
    return ancient(str(RESULTS / f"measurements/level-{parent.run.index}/{parent.stream}.h5"))


rule calibrate:
    output:
        speeds=RESULTS / "cost_per_link.json",
    log:
        RESULTS / "logs/calibrate.log",
    priority: 30
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"


rule pilot:
    input:
        speeds=ancient(RESULTS / "cost_per_link.json"),
    output:
        measurements=PILOTS / "pilot/{number}.h5",
    log:
        RESULTS / "logs/pilot/{number}.log",
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"


rule match:
    input:
        pilots=[ancient(PILOTS / f"{stream}.h5") for stream in campaign.pilot.fine_streams()],
    output:
        coupling=RESULTS / "matching.json",
    log:
        RESULTS / "logs/match.log",
    localrule: True
    shell:
        "exec {JOB} {rule} 2> {log:q}"


rule coarse_ensemble:
    input:
        BEFORE_CHAINS,
    output:
        measurements=RESULTS / f"measurements/level-{COARSEST}" / "coarse/{number}.h5",
    log:
        RESULTS / "logs/coarse_ensemble/{number}.log",
    priority: 20
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"


rule find_start:
    input:
        parent=lambda wildcards: parent_measurements(*job.task("find_start", wildcards).arguments),
    output:
        search=RESULTS / f"measurements/level-{COARSEST}" / "start/{number}.h5",
    log:
        RESULTS / "logs/find_start/{number}.log",
    priority: 15
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"


rule refine:
    input:
        parent=lambda wildcards: parent_measurements(*job.task("refine", wildcards).arguments),
    output:
        measurements=RESULTS / "measurements/level-{level}/r-II/{number}.h5",
    log:
        RESULTS / "logs/refine/{level}/{number}.log",
    priority: 10
    threads: job.threads
    resources:
        mem_mb=job.mem_mb,
        runtime=job.runtime,
    params:
        per_window=campaign.target.per_window,
    shell:
        "exec {JOB} {rule} {wildcards} --threads {threads} 2> {log:q}"
