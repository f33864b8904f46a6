# A production: the levels below the target, its rounds, and the reports.

from retherm.production.cost import ProductionCosts
from retherm.production.record import write_record

JOB = job_command("retherm.production")
target, production_costs = campaign.target, ProductionCosts(campaign)
costs, NUMBERS = production_costs.of_target, range(campaign.config.streams)
THREADS_AND_LOG = " --threads {threads} 2> {log:q}"


wildcard_constraints:
    level=r"\d+",
    end=r"\d+",


def delivered_measurements(number):
    return target.generation_files(number)


def whole_streams(run):
    return [run.whole_stream(stream) for stream in run.fine_streams()]


include: "levels.smk"
include: "rounds.smk"
include: "ensemble.smk"


rule verdict:
    input:
        levels=[path for run in campaign.levels[:-1] for path in whole_streams(run)],
        rounds=[path for end in target.rounds for path in round_files(end)],
        decision=files.decision(target.rounds[-1]),
        ensemble=[path for number in NUMBERS for path in target.generation_files(number)],
    output:
        **tables("verdict", "levels", "measurements", "flow", "observables"),
    log:
        files.log("verdict"),
    localrule: True
    params:
        version=retherm.__version__,
    shell:
        "{JOB} verdict 2> {log:q}"


rule tables:
    input:
        rules.verdict.output,


rule figures:
    input:
        **tables("measurements"),
        style=campaign.config.analysis.style or [],
    output:
        pdf=files.figure("rethermalization", "pdf"),
        png=report(
            files.figure("rethermalization", "png"),
            caption="../report/rethermalization.rst",
            category="Figures",
        ),
    log:
        files.log("figures"),
    localrule: True
    shell:
        "{JOB} figures 2> {log:q}"


rule summary:
    input:
        **tables("verdict", "levels", "observables"),
        manifest=files.manifest,
    output:
        text=report(files.summary, caption="../report/summary.rst", category="Summary"),
    log:
        files.log("summary"),
    localrule: True
    shell:
        "{JOB} summary 2> {log:q}"


TARGETS = [rules.ensemble.output, rules.tables.input, rules.figures.output, rules.summary.output]
