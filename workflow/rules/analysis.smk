# A campaign's tables, fits, figures and summary. These are light, and stay off a cluster's queue.

FIGURES = ("relaxation", "displaced_loops", "autocorrelation", "flow")


def segments_of(streams):
    """In ascending order, so that Snakemake meets each segment's inputs first and never recurses."""
    return [
        RESULTS / f"{kind}/{stream}/{span}.h5"
        for stream in streams
        for span in campaign.spans(stream)
        for kind in ("history", "measurements")
    ]


rule collect:
    input:
        segments=segments_of(campaign.fine_streams()),
    output:
        measurements=RESULTS / "tables/measurements.csv",
        flow=RESULTS / "tables/flow.csv",
        energy=RESULTS / "tables/energy.csv",
        history=RESULTS / "tables/history.csv",
    log:
        RESULTS / "logs/collect.log",
    localrule: True
    params:
        lengths={stream.start: campaign.length(stream) for stream in campaign.fine_streams()},
        version=retherm.__version__,
    shell:
        "exec {JOB} {rule} 2> {log:q}"


rule autocorrelations:
    input:
        rules.collect.output.measurements,
        rules.collect.output.energy,
    output:
        times=RESULTS / "tables/autocorrelation.csv",
        rho=RESULTS / "tables/rho.csv",
        observables=RESULTS / "tables/observables.csv",
    log:
        RESULTS / "logs/autocorrelations.log",
    localrule: True
    shell:
        "exec {JOB} {rule} 2> {log:q}"


rule fits:
    input:
        rules.collect.output.measurements,
        rules.autocorrelations.output.observables,
    output:
        curves=RESULTS / "tables/curves.csv",
        fits=RESULTS / "tables/fits.csv",
        settling=RESULTS / "tables/settling.csv",
    log:
        RESULTS / "logs/fits.log",
    localrule: True
    params:
        analysis=campaign.config.analysis.model_dump(exclude={"style"}),
        updates=campaign.config.updates,
    shell:
        "exec {JOB} {rule} 2> {log:q}"


rule verdict:
    input:
        segments=segments_of(campaign.streams("r-II")),
    output:
        verdict=RESULTS / "tables/verdict.csv",
        text=RESULTS / "tables/verdict.txt",
    log:
        RESULTS / "logs/verdict.log",
    localrule: True
    params:
        length=campaign.length(campaign.streams("r-II")[0]),
    shell:
        "exec {JOB} {rule} 2> {log:q}"


rule tables:
    input:
        rules.collect.output,
        rules.autocorrelations.output,
        rules.fits.output,
        rules.verdict.output,


rule figures:
    input:
        rules.collect.output.measurements,
        rules.collect.output.flow,
        rules.autocorrelations.output,
        rules.fits.output.curves,
        rules.fits.output.fits,
        style=campaign.config.analysis.style or [],
    output:
        pdf=[RESULTS / f"figures/{name}.pdf" for name in FIGURES],
        png=[
            report(RESULTS / f"figures/{name}.png", f"../report/{name}.rst", category="Figures")
            for name in FIGURES
        ],
    log:
        RESULTS / "logs/figures.log",
    localrule: True
    shell:
        "exec {JOB} {rule} 2> {log:q}"


rule summary:
    input:
        rules.collect.output.history,
        rules.autocorrelations.output.times,
        rules.autocorrelations.output.observables,
        rules.fits.output.fits,
        rules.fits.output.settling,
        rules.verdict.output,
        rules.ensemble.output,
    output:
        text=report(RESULTS / "summary.txt", "../report/summary.rst", category="Summary"),
    log:
        RESULTS / "logs/summary.log",
    localrule: True
    shell:
        "exec {JOB} {rule} 2> {log:q}"
