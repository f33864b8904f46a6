"""One run of a recipe under Snakemake: what the rules ask for their inputs and their commands.

The results folder alone says what is done, so Snakemake is shown only the jobs that are pending.

- A job that makes data declares no file of the results, as Snakemake deletes the outputs of a job
  that fails. Its output is a token in the run's handover folder.
- An analysis declares its files. Its only input is its gate, an empty file that is older than any
  result. For a pending analysis, the rule `retherm_ready` waits for the jobs that it needs. Then
  `retherm_gate` touches the gate, which makes Snakemake run the analysis.
"""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from retherm.base.errors import naming_file, printable
from retherm.planning.jobs import JobName
from retherm.planning.plan import describe_lattices
from retherm.planning.recipe import Recipe
from retherm.planning.status import progress_of
from retherm.recipes.modes import jobs_of
from retherm.recipes.series.rules import NEEDED
from retherm.scheduling.bundles import Bundling, Listing
from retherm.scheduling.names import MEMBER, Names
from retherm.scheduling.sources import Sources

_LOCAL_BUNDLE_SECONDS = 20
_SHARE_OF_LIMIT = 0.25  # of the queue's run time, so that a bundle seldom has to be continued


def _forced(analyses: list[str]) -> list[str]:
    """Those that --forceall or --forcerun names, of which Snakemake tells a Snakefile nothing."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--forceall", "-F", nargs="*")
    parser.add_argument("--forcerun", "-R", nargs="*", default=[])
    given, _ = parser.parse_known_args(sys.argv[1:])
    return [name for name in analyses if given.forceall is not None or name in given.forcerun]


class Run(Names):
    """What `load_campaign` returns. A series has one for each of its productions too."""

    def __init__(self, workflow: Any, recipe: Recipe, names: Names, sources: Sources) -> None:
        super().__init__(names.results, names.own_folder, names.handover, is_main := names.is_main)
        self._workflow, self.sources = workflow, sources
        self.gave_fields = False
        self._wanted_analyses: set[str] = set()
        self.recipe, self.config, self.jobs = recipe, recipe.config, jobs_of(recipe)
        self.listing = Listing(self.jobs)
        self.checkpoints: list[Any] = []
        """Snakemake's `checkpoints`, of each Snakefile or module that has included the rules."""
        self.member = ""
        """Its name in its series, if it is part of one."""
        self.members = {m.config.name: self._member_run(m) for m in recipe.members}
        self.each = self.of_member(MEMBER) if self.members else self
        """The names that its rules use: patterns over a series' productions, or else its own."""
        analyses = [name for name, rule in self.jobs.rules.items() if rule.is_analysis]
        # Only a pending analysis waits for the others, whose files Snakemake deletes as they start.
        self.jobs.take_as_pending((name,) for name in _forced(analyses))
        self.pending_analyses = [n for n in analyses if is_main and self.jobs.is_pending((n,))]
        for name in analyses if is_main else []:
            self._close_gate(Path(self.gate(name)))

    @staticmethod
    def _close_gate(gate: Path) -> None:
        with naming_file(gate):
            gate.parent.mkdir(parents=True, exist_ok=True)
            gate.touch()
            os.utime(gate, (1, 1))

    def _member_run(self, recipe: Recipe) -> "Run":
        run = Run(self._workflow, recipe, self.of_member(recipe.config.name), self.sources)
        run.member, run.checkpoints = recipe.config.name, self.checkpoints
        return run

    def with_members(self) -> list["Run"]:
        return [self, *self.members.values()]

    def for_each(self, patterns: Iterable[object]) -> list[str]:
        """Expand the wildcard MEMBER in these patterns for each production of a series."""
        names = self.members or [MEMBER]
        return [str(pattern).replace(MEMBER, name) for name in names for pattern in patterns]

    def wait_for_checkpoint(self, rule: str, **wildcards: str) -> None:
        """Make Snakemake call the input function that calls this again, once a job has ended."""
        namespace = next(each for each in self.checkpoints if hasattr(each, rule))
        member = {"member": self.member} if self.member else {}
        getattr(namespace, rule).get(**wildcards, **member)

    def _bundling(self, rule: str) -> Bundling:
        workflow, seconds = self._workflow, 60 * self.config.jobs.bundle_minutes
        if workflow.local_exec:
            cores = workflow.resource_settings.cores or 1
            return Bundling(min(seconds, _LOCAL_BUNDLE_SECONDS), cores)
        own = workflow.resource_settings.overwrite_resources.get(rule, {}).get("runtime")
        limits = [getattr(own, "raw", own), self.handover.about_run["limit"]]
        return Bundling(
            min([seconds, *(60 * _SHARE_OF_LIMIT * m for m in limits if isinstance(m, int))])
        )

    def _announce_replays(self, names: list[JobName]) -> None:
        """Warn if any of these jobs must repeat updates, for want of a checkpoint.

        A job that follows a pending segment does not count, as that will leave it a checkpoint.
        """
        rules, needs = self.jobs.rules, self.listing.needs
        ready = (name for name in names if not any(rules[n[0]].has_segments for n in needs[name]))
        repeats = {name: count for name in ready if (count := self.jobs[name].repeats())}
        if repeats:
            named = ", ".join(sorted({name[0] for name in repeats}))
            logger.warning(
                printable(
                    f"This run repeats {sum(repeats.values())} updates in {len(repeats)} jobs of "
                    f"{named}, as {self.results} has no checkpoint near the updates that they need."
                )
            )

    def list_jobs(self, wanted: list[JobName]) -> None:
        """Put these jobs and the pending ones before them into bundles, for Snakemake to run."""
        jobs, listing = self.jobs, self.listing
        if not (new := [n for n in listing.upstream(wanted) if n not in listing.bundle_of]):
            return
        # A job's share of the cores depends on all that can run beside it.
        chosen = [n for n in self.pending_analyses if list(jobs.rules[n].keys(self.recipe))]
        listing.upstream(need for name in chosen for need in jobs.pending_needs((name,)))
        how = {rule: self._bundling(rule) for rule in jobs.rules}
        self.handover.add_bundles(listing.bundle(new, how))
        self._announce_replays(new)
        counts = Counter(name[0] for name in new)
        logger.info(f"Jobs to do: {', '.join(f'{n} of {rule}' for rule, n in counts.items())}")

    def files_of(self, names: Iterable[JobName]) -> list[str]:
        """The files by which Snakemake knows that these jobs have ended."""
        files = [self.claim_token]
        for name in names:
            bundle = self.listing.bundle_of.get(name)
            files.append(
                self.handover.token(bundle.rule, bundle.label) if bundle else self.stamp(name[0])
            )
        return list(dict.fromkeys(files))

    def before_analysis(self, wildcards: Any) -> list[str]:
        """The input function of `retherm_ready`."""
        self._wanted_analyses.add(wildcards.analysis)
        return self.inputs_of(wildcards.analysis)

    def inputs_of(self, analysis: str) -> list[str]:
        """The files that show that all pending jobs which an analysis needs have ended."""
        if self.members:
            stamps = [run.stamp(rule) for run in self.members.values() for rule in NEEDED]
            return [self.claim_token, *stamps]
        self.list_jobs(needs := self.jobs.pending_needs((analysis,)))
        for name in needs:
            if self.jobs.rules[name[0]].is_decision:
                self.wait_for_checkpoint(name[0], job=self.listing.bundle_of[name].label)
        return self.files_of(needs) if needs or analysis in self._wanted_analyses else []

    def makers_of(self, outputs: list[str]) -> list[JobName]:
        """The jobs of ours that one of Snakemake's stands for, by its outputs."""
        for output in map(Path, outputs):
            if output.is_relative_to(self.handover.folder):
                rule, *label = output.relative_to(self.handover.folder).parts
                if rule in self.jobs.rules:
                    return self.handover.bundle(rule, "/".join(label).removesuffix("done")).members
            elif output == self.recipe.files.stamp(output.stem):
                return [(output.stem,)]
        return []

    def expected_seconds(self) -> dict[JobName, float]:
        """The core time left to each job of this run, if the open round of a production passes."""
        jobs, names = self.jobs, [*self.listing.bundle_of, *((n,) for n in self._wanted_analyses)]
        if any(jobs.rules[name[0]].is_decision for name in names):
            names += [name for name in jobs.names() if not jobs.rules[name[0]].is_analysis]
        progress = {name: progress_of(jobs[name]) for name in names}
        return {name: each.core_seconds_left for name, each in progress.items() if not each.is_done}

    def describe_lattices(self) -> str:
        is_shown = self.recipe.lattices() and not self.member
        return describe_lattices(self.recipe) if is_shown else ""
