# A production's decisions, verdict and reports. These are light, and stay off a cluster's queue.

retherm_rule = retherm.scheduling.requests.Requests(campaign, "decide")
retherm_is_open = campaign.config.boundary == "open"
retherm_figures = ["rethermalization", "plateau"] if retherm_is_open else ["rethermalization"]


checkpoint decide:
    """Judge a round. Snakemake then learns of the next round's jobs, or of those after the stop."""
    input:
        retherm_rule.inputs,
    output:
        touch(retherm_rule.token),
    log:
        retherm_rule.log,
    wildcard_constraints:
        job=".+",
    localrule: True
    params:
        command=retherm_rule.command,
    shell:
        "exec {params.command} 2> {log:q}"


include: "ensemble.smk"


rule verdict:
    input:
        campaign.gate("verdict"),
    output:
        verdict=campaign.results / "tables/verdict.csv",
        text=campaign.results / "tables/verdict.txt",
        levels=campaign.results / "tables/levels.csv",
        stamp=campaign.stamp("verdict"),
    log:
        campaign.results / "logs/verdict.log",
    localrule: True
    params:
        command=campaign.command("verdict"),
    shell:
        "exec {params.command} 2> {log:q}"


rule averages:
    input:
        campaign.gate("averages"),
    output:
        measurements=campaign.results / "tables/measurements.csv",
        flow=campaign.results / "tables/flow.csv",
        energy=campaign.results / "tables/energy.csv",
        observables=campaign.results / "tables/observables.csv",
        slices=[campaign.results / "tables/slices.csv"] if retherm_is_open else [],
        stamp=campaign.stamp("averages"),
    log:
        campaign.results / "logs/averages.log",
    localrule: True
    params:
        command=campaign.command("averages"),
    shell:
        "exec {params.command} 2> {log:q}"


rule tables:
    input:
        rules.verdict.output,
        rules.averages.output,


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
