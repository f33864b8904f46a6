# A campaign's tables, fits, figures and summary. These are light, and stay off a cluster's queue.

retherm_figures = ("relaxation", "displaced_loops", "autocorrelation", "flow")


include: "ensemble.smk"


rule collect:
    input:
        campaign.gate("collect"),
    output:
        measurements=campaign.results / "tables/measurements.csv",
        flow=campaign.results / "tables/flow.csv",
        energy=campaign.results / "tables/energy.csv",
        history=campaign.results / "tables/history.csv",
        stamp=campaign.stamp("collect"),
    log:
        campaign.results / "logs/collect.log",
    localrule: True
    params:
        command=campaign.command("collect"),
    shell:
        "exec {params.command} 2> {log:q}"


rule autocorrelations:
    input:
        campaign.gate("autocorrelations"),
    output:
        times=campaign.results / "tables/autocorrelation.csv",
        rho=campaign.results / "tables/rho.csv",
        observables=campaign.results / "tables/observables.csv",
        stamp=campaign.stamp("autocorrelations"),
    log:
        campaign.results / "logs/autocorrelations.log",
    localrule: True
    params:
        command=campaign.command("autocorrelations"),
    shell:
        "exec {params.command} 2> {log:q}"


rule fits:
    input:
        campaign.gate("fits"),
    output:
        curves=campaign.results / "tables/curves.csv",
        fits=campaign.results / "tables/fits.csv",
        settling=campaign.results / "tables/settling.csv",
        stamp=campaign.stamp("fits"),
    log:
        campaign.results / "logs/fits.log",
    localrule: True
    params:
        command=campaign.command("fits"),
    shell:
        "exec {params.command} 2> {log:q}"


rule verdict:
    input:
        campaign.gate("verdict"),
    output:
        verdict=campaign.results / "tables/verdict.csv",
        text=campaign.results / "tables/verdict.txt",
        stamp=campaign.stamp("verdict"),
    log:
        campaign.results / "logs/verdict.log",
    localrule: True
    params:
        command=campaign.command("verdict"),
    shell:
        "exec {params.command} 2> {log:q}"


rule tables:
    input:
        rules.collect.output,
        rules.autocorrelations.output,
        rules.fits.output,
        rules.verdict.output,


rule figures:
    input:
        campaign.gate("figures"),
    output:
        pdf=[campaign.results / f"figures/{name}.pdf" for name in retherm_figures],
        png=[
            report(
                campaign.results / f"figures/{name}.png",
                f"../report/{name}.rst",
                category="Figures",
            )
            for name in retherm_figures
        ],
        stamp=campaign.stamp("figures"),
    log:
        campaign.results / "logs/figures.log",
    localrule: True
    params:
        command=campaign.command("figures"),
    shell:
        "exec {params.command} 2> {log:q}"


rule summary:
    input:
        campaign.gate("summary"),
    output:
        text=report(campaign.results / "summary.txt", "../report/summary.rst", category="Summary"),
        stamp=campaign.stamp("summary"),
    log:
        campaign.results / "logs/summary.log",
    localrule: True
    params:
        command=campaign.command("summary"),
    shell:
        "exec {params.command} 2> {log:q}"


TARGETS = [rules.ensemble.output, rules.tables.input, rules.figures.output, rules.summary.output]
