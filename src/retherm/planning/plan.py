"""What all the jobs of a config will take: core time, memory and disk."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from retherm.analysis.published import iwasaki_spacing_fm, nominal_t0, spacing_fm
from retherm.analysis.quoting import aligned
from retherm.base.action import C1_BY_NAME, Action, action_name
from retherm.base.gauge_formats import gauge_and_format
from retherm.base.groups import USUAL_NC, field_bytes, group_name
from retherm.base.shapes import Shape, shape_name
from retherm.planning import costs
from retherm.planning.cards import LARGEST_CARD, device_notes, require_room_on_card
from retherm.planning.costs import Cost
from retherm.planning.jobs import Jobs
from retherm.planning.recipe import Disk, Recipe
from retherm.planning.speeds import Speeds
from retherm.streams.stream import Stream

_SNAKEMAKE_SECONDS = 0.06  # of its own core time, for each job
_SEGMENT_FILES_BYTES = 50_000  # history, measurements, logs and folders
_TABLE_ROW_BYTES = 150


def stream_disk(streams: Sequence[Stream], speeds: Speeds) -> Disk:
    """The disk that streams with a history need."""
    kept, waiting = 0.0, []
    for stream in streams:
        field, segments = field_bytes(stream.lattice, stream.nc), list(stream.segments.values())
        checkpoint, how = (1 - 1 / stream.nc) * field, stream.measurement
        seconds = costs.evolution(stream, segments[0], speeds).seconds
        measured = [len(stream.measured_in(segment)) for segment in segments]
        rows = stream.length + sum(measured) * (len(how.times) + 2)
        checkpoints = 2 if seconds > 60 * stream.checkpoint_minutes or len(segments) > 1 else 1
        kept += checkpoint * checkpoints + field * len(stream.saved)
        kept += len(segments) * _SEGMENT_FILES_BYTES + rows * _TABLE_ROW_BYTES
        snapshot = checkpoint / (2 if how.flow.precision == "single" else 1)
        # A stream may be one segment ahead of its measurements.
        waiting.append(sum(sorted(measured)[-2:]) * snapshot)
    return Disk(kept, waiting)


def export_size(format: str) -> float:
    """The size of a field's export in this format, in units of the field's HDF5 file."""
    return 0 if format == "hdf5" else 0.5 if gauge_and_format(format)[1] == "milc" else 1


def lattice_row(
    name: str, lattice: Shape, action: Action | None, nc: int = USUAL_NC
) -> dict[str, Any]:
    """One row of the plan's table of levels, with None for what is unknown.

    Imported fields may have no known action, and a coupling may have no formula for its scales.
    """
    row = {"level": name, "lattice": lattice, "action": action_name(action.c1 if action else 0)}
    if action is None:
        return row | dict.fromkeys(("beta", "spacing_fm", "t0"))
    if nc != USUAL_NC:
        return row | {"beta": action.beta, "spacing_fm": None, "t0": None}
    spacing = {0.0: spacing_fm, C1_BY_NAME["iwasaki"]: iwasaki_spacing_fm}.get(action.c1)
    return row | {
        "beta": action.beta,
        "spacing_fm": spacing(action.beta) if spacing else None,
        "t0": None if action.has_rectangles else nominal_t0(action.beta),
    }


def _notes(recipe: Recipe) -> list[str]:
    lattices = [row["lattice"] for row in recipe.lattices()]
    group = [] if recipe.nc == USUAL_NC else [f"The gauge group is {group_name(recipe.nc)}."]
    return [
        *group,
        *recipe.notes(),
        *device_notes(lattices, recipe.config.device),
        *recipe.outlook(),
    ]


def describe_lattices(recipe: Recipe) -> str:
    def known(value: float | None, pattern: str) -> str:
        return "unknown" if value is None else pattern.format(value)

    rows = [
        [
            row["level"],
            shape_name(row["lattice"]),
            row["action"],
            known(row["beta"], "{:g}"),
            known(row["spacing_fm"], "{:.4f} fm"),
            known(row["t0"], "{:.3f}"),
        ]
        for row in recipe.lattices()
    ]
    table = aligned([["level", "lattice", "action", "β", "spacing", "t0/a²"], *rows])
    return "\n".join([table, *_notes(recipe)])


def _core_hours(jobs: Sequence[Cost]) -> float:
    return sum(job.seconds + _SNAKEMAKE_SECONDS for job in jobs) / 3600


def core_hours(jobs: Jobs) -> float:
    """The core hours of all jobs, up to the stop or to the end of the undecided round."""
    return _core_hours([jobs[name].cost() for name in jobs.names()])


def series_plan(series: Recipe, members: list[dict[str, Any]]) -> dict[str, Any]:
    """The plans of a series' productions, and their sums."""
    summed = "jobs", "core_hours", "final_disk_bytes"
    totals = {key: sum(each[key] for each in members) for key in summed}
    ordinary = [each["ordinary_core_hours"] for each in members]
    totals["ordinary_core_hours"] = sum(ordinary) if all(ordinary) else None
    passing = max(each["peak_disk_bytes"] - each["final_disk_bytes"] for each in members)
    if on_card := [each for each in members if "card" in each]:
        totals["card"] = on_card[0]["card"]
        totals["card_hours"] = sum(each["card_hours"] for each in on_card)
        totals["card_memory_bytes"] = max(each["card_memory_bytes"] for each in on_card)
    at_cap = sum(each["core_hours_at_cap"] or each["core_hours"] for each in members)
    return {
        "folder": str(series.files.folder),
        "levels": series.lattices(),
        "notes": list(series.notes()),
        "productions": members,
        **totals,
        "core_hours_at_cap": at_cap if at_cap > totals["core_hours"] else None,
        "peak_memory_bytes": max(each["peak_memory_bytes"] for each in members),
        "peak_disk_bytes": totals["final_disk_bytes"] + passing,
    }


def _card_facts(jobs: Sequence[Cost], speeds: Speeds) -> dict[str, Any]:
    """The plan's entries on the GPU, if any job uses one. A job too large for it is refused."""
    if not (on_card := [job for job in jobs if job.card_memory]):
        return {}
    size = max(job.card_memory for job in on_card)
    require_room_on_card(size, *(speeds.card or LARGEST_CARD))
    return {
        "card": speeds.card and speeds.card[0],
        "card_hours": sum(job.seconds for job in on_card) / 3600,
        "card_memory_bytes": math.ceil(size),
    }


def plan(jobs: Jobs, at_once: int) -> dict[str, Any]:
    """The core time, memory and disk of all jobs, if `at_once` streams run together.

    Rounds that may not be needed count only in `core_hours_at_cap`.
    """
    by_rule: dict[str, list[Cost]] = defaultdict(list)
    by_part: dict[str, float] = defaultdict(float)
    recipe, names = jobs.recipe, jobs.names()
    for name in names:
        job = jobs[name]
        by_rule[jobs.rules[name[0]].planned_as or name[0]].append(cost := job.cost())
        if job.part:
            by_part[job.part] += cost.seconds / 3600
    rules = {
        name: {
            "jobs": len(each),
            "core_hours": _core_hours(each),
            "longest_hours": max(job.seconds / job.threads for job in each) / 3600,
            "threads": max(job.threads for job in each),
            "memory_bytes": math.ceil(max(job.memory for job in each)),
        }
        for name, each in by_rule.items()
    }
    disk, hours = recipe.disk(), sum(rule["core_hours"] for rule in rules.values())
    further = [jobs[name].cost() for name in jobs.further_names()]
    return {
        "folder": str(recipe.files.folder),
        "levels": recipe.lattices(),
        "notes": _notes(recipe),
        **recipe.facts(),
        "rules": rules,
        "jobs": len(names),
        "core_hours": hours,
        "core_hours_by_part": dict(by_part),
        "core_hours_at_cap": hours + _core_hours(further) if further else None,
        **_card_facts([job for each in by_rule.values() for job in each], recipe.speeds),
        "peak_memory_bytes": max(rule["memory_bytes"] for rule in rules.values()),
        "final_disk_bytes": math.ceil(disk.kept),
        "peak_disk_bytes": math.ceil(disk.kept + sum(sorted(disk.waiting)[-at_once:])),
    }
