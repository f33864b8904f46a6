"""What a whole campaign will take: jobs, core time, memory and disk."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from retherm.analysis.published import iwasaki_spacing_fm, nominal_t0, spacing_fm
from retherm.base.action import C1_BY_NAME, action_name
from retherm.campaign.campaign import Campaign
from retherm.campaign.cost import LINK_BYTES, Costs, Job, Speeds
from retherm.campaign.run import PROLONGATED, Run

# Core-seconds of the light rules, most of it in imports, and of Snakemake itself for each job.
_LIGHT_JOBS = {
    "verdict": 1.5,
    "ensemble": 1,
    "collect": 1,
    "autocorrelations": 3,
    "fits": 7,
    "figures": 5,
    "summary": 1,
}
_LIGHT_MEMORY, _SNAKEMAKE_SECONDS = 2.2e8, 0.06
_SEGMENT_FILES_BYTES = 50_000  # history, measurements, logs and folders
_TABLE_ROW_BYTES = 150


Jobs = dict[str, list[Job]]


class Disk(NamedTuple):
    """Bytes that are left at the end, and those that each stream holds for a while."""

    kept: float
    waiting: list[float]


def light_job(seconds: float) -> Job:
    return Job(seconds, _LIGHT_MEMORY)


def stream_jobs(run: Run, costs: Costs) -> Jobs:
    streams = run.fine_streams()
    segments = [(stream, span) for stream in streams for span in run.spans(stream)]
    return {
        "prolong": [costs.prolongation() for stream in streams if stream.start in PROLONGATED],
        "fine_stream": [costs.segment(*each) for each in segments],
        "flow": [costs.measurement(*each) for each in segments if run.is_measured()],
    }


def stream_disk(run: Run, costs: Costs) -> Disk:
    config, field = run.config, LINK_BYTES * costs.links
    two_rows = 2 / 3 * field
    snapshot = two_rows / (2 if config.measure.precision == "single" else 1)
    kept, waiting = 0.0, []
    for stream in run.fine_streams():
        spans = run.spans(stream)
        long_job = costs.segment(stream, spans[0]).seconds > 60 * config.jobs.checkpoint_minutes
        measured = [len(run.measured_updates(stream, span)) for span in spans]
        rows = run.length(stream) + sum(measured) * (len(config.flow_times) + 2)
        kept += two_rows * (2 if long_job or len(spans) > 1 else 1)
        kept += field * len(run.saved_updates(stream))
        kept += len(spans) * _SEGMENT_FILES_BYTES + rows * _TABLE_ROW_BYTES
        # A stream may be one segment ahead of its measurements.
        waiting.append(sum(sorted(measured)[-2:]) * snapshot)
    return Disk(kept, waiting)


def level(name: str, lattice: tuple[int, ...], beta: float | None, c1: float = 0) -> dict[str, Any]:
    """A spacing is None where no formula covers the coupling."""
    spacing = {0.0: spacing_fm, C1_BY_NAME["iwasaki"]: iwasaki_spacing_fm}.get(c1)
    return {
        "level": name,
        "lattice": lattice,
        "action": action_name(c1),
        "beta": beta,
        "spacing_fm": spacing(beta) if spacing and beta else None,
        "t0": nominal_t0(beta) if beta and not c1 else None,
    }


def totals(jobs_by_rule: Jobs, disk: Disk, at_once: int) -> dict[str, Any]:
    rules = {
        name: {
            "jobs": len(jobs),
            "core_hours": sum(job.seconds + _SNAKEMAKE_SECONDS for job in jobs) / 3600,
            "longest_hours": max(job.seconds / job.threads for job in jobs) / 3600,
            "threads": max(job.threads for job in jobs),
            "memory_bytes": math.ceil(max(job.memory for job in jobs)),
        }
        for name, jobs in jobs_by_rule.items()
        if jobs
    }
    return {
        "rules": rules,
        "jobs": sum(rule["jobs"] for rule in rules.values()),
        "core_hours": sum(rule["core_hours"] for rule in rules.values()),
        "peak_memory_bytes": max(rule["memory_bytes"] for rule in rules.values()),
        "final_disk_bytes": math.ceil(disk.kept),
        "peak_disk_bytes": math.ceil(disk.kept + sum(sorted(disk.waiting)[-at_once:])),
    }


def plan(campaign: Campaign, speeds: Speeds, at_once: int) -> dict[str, Any]:
    config, costs = campaign.config, Costs(campaign, speeds)
    jobs: Jobs = defaultdict(list, calibrate=[costs.calibration()])
    for chain in campaign.parent_chains():
        jobs[f"{chain.start}_ensemble"].append(costs.parent_chain(chain))
    jobs |= stream_jobs(campaign, costs)
    jobs["deliver"] = [
        costs.delivery(config.ensemble.size, config.ensemble.format)
    ] * config.streams
    jobs |= {name: [light_job(seconds)] for name, seconds in _LIGHT_JOBS.items()}

    exported = {"hdf5": 0, "milc": 0.5}.get(config.ensemble.format, 1)
    parents = sum(len(campaign.saved_updates(chain)) for chain in campaign.parent_chains())
    fields = config.streams * config.ensemble.size * exported + parents / 16
    kept, waiting = stream_disk(campaign, costs)
    return {
        "folder": str(campaign.files.folder),
        "levels": [
            level("coarse", config.coarse_lattice, config.coarse.beta, config.coarse.action),
            level("fine", config.lattice, config.beta),
        ],
        **totals(jobs, Disk(kept + fields * LINK_BYTES * costs.links, waiting), at_once),
    }
