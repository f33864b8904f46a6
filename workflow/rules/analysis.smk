# Tables, fits, figures and the summary. These are light, and stay off a cluster's queue.


rule collect:
    input:
        segments=segment_files(campaign),
    output:
        **tables("measurements", "flow", "history"),
    log:
        files.log("collect"),
    localrule: True
    params:
        lengths={stream.start: campaign.length(stream) for stream in campaign.fine_streams()},
        version=retherm.__version__,
    shell:
        "{JOB} collect 2> {log:q}"


rule autocorrelations:
    input:
        **tables("measurements", "flow"),
    output:
        **tables("autocorrelation", "rho", "observables"),
    log:
        files.log("autocorrelations"),
    localrule: True
    shell:
        "{JOB} autocorrelation 2> {log:q}"


rule fits:
    input:
        **tables("measurements", "observables"),
    output:
        **tables("curves", "fits", "settling"),
    log:
        files.log("fits"),
    localrule: True
    params:
        analysis=campaign.config.analysis.model_dump(exclude={"style"}),
        updates=campaign.config.updates,
    shell:
        "{JOB} relaxation 2> {log:q}"


rule verdict:
    input:
        segments=[
            path for stream in campaign.streams("r-II") for path in campaign.segment_files(stream)
        ],
    output:
        **tables("verdict"),
    log:
        files.log("verdict"),
    localrule: True
    params:
        length=campaign.length(Stream("r-II", 0)),
    shell:
        "{JOB} verdict 2> {log:q}"


rule tables:
    input:
        rules.collect.output,
        rules.autocorrelations.output,
        rules.fits.output,
        rules.verdict.output,


rule figures:
    input:
        **tables("measurements", "flow", "autocorrelation", "rho", "observables", "curves", "fits"),
        style=campaign.config.analysis.style or [],
    output:
        pdf=[files.figure(name, "pdf") for name in FIGURES],
        png=[
            report(files.figure(name, "png"), caption=f"../report/{name}.rst", category="Figures")
            for name in FIGURES
        ],
    log:
        files.log("figures"),
    localrule: True
    shell:
        "{JOB} figures 2> {log:q}"


rule summary:
    input:
        **tables("history", "autocorrelation", "observables", "fits", "settling", "verdict"),
        manifest=files.manifest,
    output:
        text=report(files.summary, caption="../report/summary.rst", category="Summary"),
    log:
        files.log("summary"),
    localrule: True
    shell:
        "{JOB} summary 2> {log:q}"
