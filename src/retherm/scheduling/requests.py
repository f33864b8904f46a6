"""What the jobs of one rule ask of Snakemake: their inputs, threads, memory and time."""

import math
import shlex
from collections.abc import Mapping
from typing import Any

from retherm.base.devices import GPU
from retherm.base.errors import InputError
from retherm.planning.costs import Cost
from retherm.planning.jobs import Rule
from retherm.scheduling.bundles import cost_of
from retherm.scheduling.cards import fitting_cards
from retherm.scheduling.handover import Bundle
from retherm.scheduling.run import Run

_OVERHEAD_SECONDS = 20  # of the Snakemake in a batch job


class Requests:
    """The values of a rule's directives. Snakemake passes each function the arguments it names."""

    def __init__(self, run: Run, name: str) -> None:
        self._run, self.name, rule = run, name, _rules_of(run)[name]
        self.is_local, self._has_keys = rule.is_local, rule.has_keys
        wildcard = "{job}" if rule.has_keys else ""
        self.token = run.each.handover.token(name, wildcard)
        log = f"{name}/{wildcard}.log" if wildcard else f"{name}.log"
        self.log = run.each.results / "logs" / log

    def _owner(self, wildcards: Any) -> Run:
        """The run that a job belongs to, which in a series is that of its production."""
        return self._run.members[wildcards.member] if self._run.members else self._run

    def command(self, wildcards: Any) -> str:
        job = shlex.quote(wildcards.get("job", ""))
        return f"{self._owner(wildcards).command(self.name)} --job={job}"

    def _bundle(self, wildcards: Any) -> Bundle:
        run = self._owner(wildcards)
        if run.is_main and not self._has_keys:  # it may be a target
            run.list_jobs([(self.name,)])
        return run.handover.bundle(self.name, wildcards.get("job", ""))

    def _cost(self, wildcards: Any) -> Cost:
        return cost_of(self._bundle(wildcards), self._owner(wildcards).jobs)

    def inputs(self, wildcards: Any) -> list[str]:
        if not (run := self._owner(wildcards)).is_main:
            return []
        members = self._bundle(wildcards).members
        return run.files_of(need for name in members for need in run.listing.needs[name])

    def priority(self, wildcards: Any) -> int:
        jobs = self._owner(wildcards).jobs
        return max(jobs[name].priority for name in self._bundle(wildcards).members)

    def threads(self, wildcards: Any) -> int:
        return self._bundle(wildcards).threads

    def mem_mb(self, wildcards: Any, attempt: int) -> int:
        return self._cost(wildcards).memory_mb(attempt)

    def gpu(self, wildcards: Any) -> int:
        return int(bool(self._cost(wildcards).card_memory))

    def runtime(self, wildcards: Any, attempt: int, threads: int) -> int:
        minutes = self._cost(wildcards).minutes(attempt, threads)
        return min(minutes, self._run.handover.about_run["limit"] or minutes)


def _rules_of(run: Run) -> Mapping[str, Rule]:
    """A run's rules by name. For a series, they are those of its productions."""
    return run.with_members()[-1].jobs.rules


def working_rules(run: Run) -> list[Requests]:
    """The requests of the rules that make data, which are neither analyses nor decisions."""
    rules = _rules_of(run).items()
    return [
        Requests(run, name) for name, rule in rules if not (rule.is_analysis or rule.is_decision)
    ]


def require_step_to_fit(rule: str, cost: Cost, threads: int, limit: int) -> None:
    """Refuse a job that cannot get from one save to the next within the queue's limit."""
    minutes = math.ceil((cost.step_seconds(threads) + _OVERHEAD_SECONDS) / 60)
    if minutes <= limit:
        return
    remedies = ["raise the limit"]
    if cost.is_threaded:
        option = "--cores" if threads < cost.threads else "--set-threads"
        remedies.append(f"give it more than {threads} of a node's threads with {option}")
        if rule in ("calibrate", "tune"):
            remedies.append("give hmc.steps, so that it need not tune")
    raise InputError(
        f"a job of the rule {rule} needs about {minutes} minutes before it can save, "
        f"but the queue's limit is runtime={limit}: {', or '.join(remedies)}"
    )


def require_cards(run: Run) -> None:
    """Refuse a local run at once if a job that is still to do will find no card for itself."""
    if run.config.device == GPU:
        jobs = (run.jobs[name] for name in run.jobs.names())
        sizes = [job.cost().card_memory for job in jobs if job.is_done and not job.is_done()]
        if any(sizes):
            fitting_cards(max(sizes))


def require_steps_to_fit(run: Run, settings: Any) -> None:
    """Refuse a run if a pending job could not reach a save within the queue's time limit.

    Each job is priced with the threads that Snakemake's settings allow it.
    """
    if not (limit := run.handover.about_run["limit"]):
        return
    for name in run.jobs.names():
        job = run.jobs[name]
        if not run.jobs.rules[name[0]].is_local and job.is_done and not job.is_done():
            cost, given = job.cost(), settings.overwrite_threads.get(name[0])
            given = getattr(given, "raw", given)
            wanted = given if isinstance(given, int) else cost.threads
            threads = min(filter(None, (wanted, settings.max_threads, settings.cores)))
            require_step_to_fit(name[0], cost, threads, limit)
