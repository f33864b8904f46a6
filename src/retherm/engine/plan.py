"""What all the jobs of a config will take: core time, memory and disk."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from retherm.analysis.published import iwasaki_spacing_fm, nominal_t0, spacing_fm
from retherm.analysis.quoting import aligned
from retherm.base.action import C1_BY_NAME, Action, action_name
from retherm.base.shapes import Shape, shape_name
from retherm.engine import costs
from retherm.engine.costs import Cost
from retherm.engine.jobs import Task
from retherm.engine.run import Run
from retherm.engine.work import Disk, Work

_SNAKEMAKE_SECONDS = 0.06  # of its own core time, for each job
_SEGMENT_FILES_BYTES = 50_000  # history, measurements, logs and folders
_TABLE_ROW_BYTES = 150


def stream_disk(run: Run) -> Disk:
    config, field = run.config, costs.field_bytes(run.config.lattice)
    two_rows = 2 / 3 * field
    snapshot = two_rows / (2 if config.measure.precision == "single" else 1)
    kept, waiting = 0.0, []
    for stream in run.fine_streams():
        spans = run.spans(stream)
        seconds = costs.segment(run, stream, spans[0]).seconds
        measured = [len(run.measured_updates(stream, span)) for span in spans]
        rows = run.length(stream) + sum(measured) * (len(config.flow_times) + 2)
        checkpoints = 2 if seconds > 60 * config.jobs.checkpoint_minutes or len(spans) > 1 else 1
        kept += two_rows * checkpoints + field * len(run.saved_updates(stream))
        kept += len(spans) * _SEGMENT_FILES_BYTES + rows * _TABLE_ROW_BYTES
        # A stream may be one segment ahead of its measurements.
        waiting.append(sum(sorted(measured)[-2:]) * snapshot)
    return Disk(kept, waiting)


def export_size(format: str) -> float:
    """In units of the HDF5 file that it stands beside."""
    return {"hdf5": 0, "milc": 0.5}.get(format, 1)


def lattice_row(name: str, lattice: Shape, action: Action | None) -> dict[str, Any]:
    """Imported fields may have no known action, and a coupling no formula for its scales."""
    row = {"level": name, "lattice": lattice, "action": action_name(action.c1 if action else 0)}
    if action is None:
        return row | dict.fromkeys(("beta", "spacing_fm", "t0"))
    spacing = {0.0: spacing_fm, C1_BY_NAME["iwasaki"]: iwasaki_spacing_fm}.get(action.c1)
    return row | {
        "beta": action.beta,
        "spacing_fm": spacing(action.beta) if spacing else None,
        "t0": None if action.has_rectangles else nominal_t0(action.beta),
    }


def describe_lattices(work: Work) -> str:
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
        for row in work.lattices()
    ]
    table = aligned([["level", "lattice", "action", "β", "spacing", "t0/a²"], *rows])
    return "\n".join([table, *work.notes()])


def _core_hours(jobs: Sequence[Cost]) -> float:
    return sum(job.seconds + _SNAKEMAKE_SECONDS for job in jobs) / 3600


def plan(work: Work, tasks: Sequence[Task], at_once: int) -> dict[str, Any]:
    """Work that may not be needed counts only in `core_hours_at_cap`."""
    by_rule: dict[str, list[Cost]] = defaultdict(list)
    by_part: dict[str, float] = defaultdict(float)
    for task in tasks:
        by_rule[task.job.planned_as or task.rule].append(cost := task.cost(if_open=False))
        if part := task.progress().part:
            by_part[part] += cost.seconds / 3600
    rules = {
        name: {
            "jobs": len(jobs),
            "core_hours": _core_hours(jobs),
            "longest_hours": max(job.seconds / job.threads for job in jobs) / 3600,
            "threads": max(job.threads for job in jobs),
            "memory_bytes": math.ceil(max(job.memory for job in jobs)),
        }
        for name, jobs in by_rule.items()
    }
    disk, has_cap = work.disk(), any(task.needed() is not True for task in tasks)
    return {
        "folder": str(work.files.folder),
        "levels": work.lattices(),
        "notes": work.notes(),
        **work.facts(),
        "rules": rules,
        "jobs": len(tasks),
        "core_hours": sum(rule["core_hours"] for rule in rules.values()),
        "core_hours_by_part": dict(by_part),
        "core_hours_at_cap": _core_hours([task.cost() for task in tasks]) if has_cap else None,
        "peak_memory_bytes": max(rule["memory_bytes"] for rule in rules.values()),
        "final_disk_bytes": math.ceil(disk.kept),
        "peak_disk_bytes": math.ceil(disk.kept + sum(sorted(disk.waiting)[-at_once:])),
    }
