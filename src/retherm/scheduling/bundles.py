"""Lists the pending jobs that a target needs, and puts the short ones into bundles.

A bundle spares each member the start of a process, and on a cluster the wait in the queue. Its
members lie equally deep in the graph of jobs, so that no bundle waits for itself.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from retherm.planning.costs import START_SECONDS, Cost
from retherm.planning.jobs import JobName, Jobs
from retherm.scheduling.handover import Bundle

_LEAST_SECONDS = 0.05  # the least that a member costs, as it must read and write its files


class Bundling(NamedTuple):
    seconds: float
    """The longest that a bundle may be."""
    cores: int = 1
    """The cores of a local run, which the bundles are to fill."""


def _share_out(seconds: dict[JobName, float], how: Bundling) -> Iterator[list[JobName]]:
    """Group jobs in their order, into bundles of about equal length."""
    yield from ([name] for name, length in seconds.items() if length > how.seconds / 2)
    short = {name: length for name, length in seconds.items() if length <= how.seconds / 2}
    if not (total := sum(short.values())):
        return
    count = math.ceil(total / how.seconds / how.cores) * how.cores
    count = min(count, max(math.ceil(total / how.seconds), math.ceil(total / START_SECONDS)))
    groups: dict[int, list[JobName]] = defaultdict(list)
    before = 0.0
    for name, length in short.items():
        groups[int(count * (before + length / 2) / total)].append(name)
        before += length
    yield from groups.values()


class Listing:
    """The jobs that a run has found to be pending. It grows as decisions reveal further jobs."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self.needs: dict[JobName, list[JobName]] = {}
        """For each job but the analyses, the pending jobs that it needs."""
        self.bundle_of: dict[JobName, Bundle] = {}
        self._depth: dict[JobName, int] = {}

    def _is_work(self, name: JobName) -> bool:
        return not self._jobs.rules[name[0]].is_analysis

    def upstream(self, names: Iterable[JobName]) -> list[JobName]:
        """These jobs and the pending ones before them, as far back as any analysis."""
        found: dict[JobName, None] = {}
        # A long stream has too many segments for recursion.
        stack = [(name, False) for name in filter(self._is_work, names)][::-1]
        while stack:
            name, has_its_needs = stack.pop()
            if name not in self.needs:
                self.needs[name] = self._jobs.pending_needs(name)
            needs = list(filter(self._is_work, self.needs[name]))
            if has_its_needs:
                self._depth[name] = 1 + max((self._depth[need] for need in needs), default=0)
                found[name] = None
            elif name not in found:
                stack += [(name, True), *((need, False) for need in needs)]
        return list(found)

    def bundle(self, names: list[JobName], how: dict[str, Bundling]) -> list[Bundle]:
        """Put these jobs into new bundles. `how` has the limits for each rule."""
        side_by_side = Counter(self._depth.values())
        alike: dict[tuple[str, int, int, bool], dict[JobName, float]] = defaultdict(dict)
        for name in names:
            cost, depth = self._jobs[name].cost(), self._depth[name]
            threads = _threads(cost, how[name[0]].cores // side_by_side[depth])
            seconds = max(_LEAST_SECONDS, cost.elapsed(threads) - START_SECONDS)
            alike[name[0], depth, threads, bool(cost.card_memory)][name] = seconds
        bundles = [
            Bundle(members, threads)
            for (rule, _, threads, _), seconds in alike.items()
            for members in _share_out(seconds, how[rule])
        ]
        self.bundle_of |= {name: bundle for bundle in bundles for name in bundle.members}
        return bundles


def _threads(cost: Cost, share: int) -> int:
    """A job's threads: those it asks for, or its `share` of idle cores if it can use them."""
    return max(cost.threads, min(cost.useful_threads, share))


def cost_of(bundle: Bundle, jobs: Jobs) -> Cost:
    costs = [jobs[name].cost() for name in bundle.members]
    return costs[0]._replace(
        seconds=sum(cost.seconds for cost in costs) - (len(costs) - 1) * START_SECONDS / 2,
        memory=max(cost.memory for cost in costs),
        card_memory=max(cost.card_memory for cost in costs),
        step=max(min(cost.step, cost.seconds) for cost in costs),
    )
