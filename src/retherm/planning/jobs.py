"""Rules and jobs, in Snakemake's sense: a rule is a kind of work, and a job is one piece of it.

The Snakefile, the plan, the status and the process that does a job all read this one description.
"""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from retherm.folder.stamps import is_current
from retherm.planning.costs import Cost
from retherm.planning.recipe import Recipe
from retherm.streams.segments import Segment
from retherm.streams.stream import Stream

Key = tuple[Any, ...]
"""The words, numbers and segments that tell a job from the others of its rule."""
JobName = tuple[Any, ...]
"""The name of a rule, followed by a key."""


def call(function: str, *arguments: Any) -> None:
    """Call "module.function" within retherm. Importing it only now keeps Numba out of Snakemake."""
    module, _, name = function.rpartition(".")
    getattr(import_module(f"retherm.{module}"), name)(*arguments)


@dataclass(frozen=True, kw_only=True)
class Job:
    function: str
    arguments: tuple[Any, ...]
    cost: Callable[[], Cost]
    needs: Sequence[JobName] = ()
    """The jobs that must be done first."""
    is_done: Callable[[], bool] | None = None
    """Whether the results folder has the job's output. None for an analysis, which is stamped."""
    is_intact: Callable[[], bool] = lambda: True
    """Whether the files of an analysis are undamaged. If not, it is done again."""
    settings: object = None
    """The settings that decide the job's result and may change between runs in one folder."""
    priority: int = 0

    part: str = ""
    """The row of the plan and of the status in which the job is counted."""
    size: int = 0
    """The job's share of its row in the status, in updates or fields."""
    evolves: tuple[Stream, Segment] | None = None
    repeats: Callable[[], int] = lambda: 0
    """The number of updates that the job would have to repeat because their files are gone."""


class Rule(NamedTuple):
    job: Callable[..., Job]
    """Builds one job of the rule from the recipe and the parts of the job's key."""
    keys: Callable[[Any], Iterable[Key]] = lambda _: [()]
    """The keys of all its jobs, assuming that the next round of rethermalization passes."""
    further_keys: Callable[[Any], Iterable[Key]] = lambda _: []
    """The keys of the extra jobs that are needed if no round passes."""
    has_keys: bool = True
    """Whether the rule has one job per key. A rule without keys can be a Snakemake target."""
    is_analysis: bool = False
    """Whether the Snakemake rule lists its output files, for the user's rules and the report."""
    is_local: bool = False
    """Whether it is light enough to stay off a cluster's queue."""
    has_segments: bool = False
    """Whether its jobs are segments of streams, each of which goes on from the one before."""
    is_decision: bool = False
    """Whether later jobs are known only once it is done."""
    planned_as: str = ""
    """Its row in the plan, if that is not the rule's name."""


def analysis(
    function: str,
    seconds: float,
    needs: Callable[[Any], Sequence[JobName]],
    settings: Callable[[Any], object],
    *arguments: object,
) -> Rule:
    """A rule with one light job, whose function takes the recipe and these arguments."""

    def job(recipe: Recipe) -> Job:
        return Job(
            function=function,
            arguments=(recipe, *arguments),
            cost=lambda: Cost(seconds),
            needs=needs(recipe),
            settings=settings(recipe),
        )

    return Rule(job, has_keys=False, is_analysis=True, is_local=True)


def config_keys(*names: str) -> Callable[[Recipe], object]:
    """A function that reads these dotted config keys from a recipe, for `Job.settings`."""
    return lambda recipe: operator.attrgetter(*names)(recipe.config)


def with_style(settings: Callable[[Any], object]) -> Callable[[Recipe], object]:
    """Add the content of the figures' style file to `settings`, so that an edit redraws them."""

    def styled(recipe: Recipe) -> object:
        style = recipe.config.analysis.style
        return settings(recipe), style and Path(style).is_file() and Path(style).read_bytes()

    return styled


class Jobs:
    """The jobs of one recipe, by name. The results folder alone says which of them are done."""

    def __init__(self, recipe: Recipe, rules: Mapping[str, Rule]) -> None:
        self.recipe, self.rules = recipe, rules
        self._is_pending: dict[JobName, bool] = {}

    def __getitem__(self, name: JobName) -> Job:
        return self.rules[name[0]].job(self.recipe, *name[1:])

    def names(self) -> list[JobName]:
        """The names of all jobs, in the order of the rules."""
        return [(name, *key) for name, rule in self.rules.items() for key in rule.keys(self.recipe)]

    def further_names(self) -> list[JobName]:
        rules = self.rules.items()
        return [(name, *key) for name, rule in rules for key in rule.further_keys(self.recipe)]

    def is_pending(self, name: JobName) -> bool:
        """Whether a job had yet to be done when this was first asked.

        An analysis is pending if anything that it needs is. Any other job is done once its files
        are there, even if those of the jobs before it have been deleted.
        """
        if name not in self._is_pending:
            job = self[name]
            if job.is_done:
                self._is_pending[name] = not job.is_done()
            else:
                is_stamped = is_current(self.recipe.files, name[0], job.settings)
                is_stale = not (is_stamped and job.is_intact())
                self._is_pending[name] = is_stale or any(map(self.is_pending, job.needs))
        return self._is_pending[name]

    def take_as_pending(self, names: Iterable[JobName]) -> None:
        self._is_pending.update(dict.fromkeys(names, True))

    def pending_needs(self, name: JobName) -> list[JobName]:
        return list(filter(self.is_pending, self[name].needs))
