# All the rules, for the `campaign` that the Snakefile has loaded. They define TARGETS.
#
# Under a rule's name, RULES in src/retherm/recipes/*/rules.py has its jobs, with their functions,
# their costs and the jobs that they need. src/retherm/scheduling/run.py explains tokens and gates.
#
# This file shares its names with the user's Snakefile, so all of its own start with `retherm`.

import retherm.scheduling.requests

campaign.checkpoints.append(checkpoints)


envvars:
    "RETHERM_RUN",


# So `--resources runtime=MINUTES` limits each job's run time, and not the sum over all jobs.
resource_scopes:
    runtime="local",


# Each production of a series has these three rules too, with its number after their names.
for retherm_number, retherm_run in enumerate(campaign.with_members()):
    retherm_ending = f"_{retherm_number}" if retherm_number else ""
    retherm_ready_token = retherm_run.handover.token("retherm_ready", "{analysis}")

    rule:
        """Take the results folder for this run, and record its config there."""
        name:
            f"retherm_claim{retherm_ending}"
        output:
            touch(retherm_run.claim_token),
        log:
            retherm_run.own_folder / "claim.log",
        # Ahead of all other jobs, so that each production of a series is soon timed and priced.
        priority: 40
        localrule: True
        params:
            command=retherm_run.command("claim"),
        shell:
            "exec {params.command} 2> {log:q}"

    rule:
        """Wait for the jobs that a pending analysis needs.

        The gate cannot, as Snakemake ignores the newer inputs of a job that waits for a checkpoint.
        """
        name:
            f"retherm_ready{retherm_ending}"
        input:
            retherm_run.before_analysis,
        output:
            touch(retherm_ready_token),
        wildcard_constraints:
            analysis=".+",
        localrule: True

    rule:
        """Let a pending analysis run, once the jobs that it needs have ended."""
        name:
            f"retherm_gate{retherm_ending}"
        input:
            retherm_run.handover.config,
            retherm_ready_token,
        output:
            touch(retherm_run.gate("{analysis}")),
        wildcard_constraints:
            analysis="|".join(retherm_run.pending_analyses) or "none",
        localrule: True


# The rules that make data: calibrate, coarse_ensemble, rethermalize, fine_stream, flow and so on.
for retherm_rule in retherm.scheduling.requests.working_rules(campaign):

    rule:
        name:
            retherm_rule.name
        input:
            retherm_rule.inputs,
        output:
            touch(retherm_rule.token),
        log:
            retherm_rule.log,
        wildcard_constraints:
            job=".+",
        priority: retherm_rule.priority
        localrule: retherm_rule.is_local
        threads: retherm_rule.threads
        resources:
            mem_mb=retherm_rule.mem_mb,
            runtime=retherm_rule.runtime,
            gpu=retherm_rule.gpu,
        params:
            command=retherm_rule.command,
        # With `exec`, no shell dies of a signal and ends the job before it has saved.
        shell:
            "exec {params.command} --threads {threads} --minutes {resources.runtime} 2> {log:q}"


include: f"{campaign.recipe.mode}.smk"
