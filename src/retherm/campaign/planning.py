"""What a whole campaign will take: jobs, core time, memory and disk."""

import math
from collections import defaultdict
from typing import Any

from retherm.analysis.published import nominal_t0, spacing_fm
from retherm.campaign.campaign import PARENT_KINDS, Campaign
from retherm.campaign.cost import LINK_BYTES, Costs, Job

# Core-seconds of the light rules, most of it in imports, and of Snakemake itself for each job.
_LIGHT_JOBS = {
    "ensemble": 0.3,
    "collect": 1,
    "autocorrelations": 3,
    "fits": 7,
    "figures": 5,
    "summary": 1,
}
_LIGHT_MEMORY, _SNAKEMAKE_SECONDS = 2.2e8, 0.06
_SEGMENT_FILES_BYTES = 50_000  # history, measurements, logs and folders
_TABLE_ROW_BYTES = 150


def _jobs(campaign: Campaign, costs: Costs) -> dict[str, list[Job]]:
    jobs: dict[str, list[Job]] = defaultdict(list, calibrate=[costs.calibration()])
    for chain in campaign.parent_chains():
        jobs[f"{chain.start}_ensemble"].append(costs.parent_chain(chain))
    streams = campaign.fine_streams()
    jobs["prolong"] = [costs.prolongation() for stream in streams if stream.start in PARENT_KINDS]
    for stream in streams:
        jobs["fine_stream"] += [costs.segment(stream, span) for span in campaign.spans(stream)]
        jobs["flow"] += [costs.measurement(stream, span) for span in campaign.spans(stream)]
    jobs["deliver"] = [costs.delivery()] * campaign.config.streams
    return jobs | {name: [Job(seconds, _LIGHT_MEMORY)] for name, seconds in _LIGHT_JOBS.items()}


def _disk(campaign: Campaign, costs: Costs, at_once: int) -> tuple[float, float]:
    """Bytes that are left at the end, and at the peak with so many jobs running."""
    config, field = campaign.config, LINK_BYTES * costs.links
    two_rows = 2 / 3 * field
    snapshot = two_rows / (2 if config.measure.precision == "single" else 1)
    exported = {"hdf5": 0, "milc": 0.5}.get(config.ensemble.format, 1)
    kept = config.streams * config.ensemble.size * field * (1 + exported)
    kept += (
        sum(len(campaign.saved_updates(chain)) for chain in campaign.parent_chains()) * field / 16
    )

    waiting = []
    for stream in campaign.fine_streams():
        spans = campaign.spans(stream)
        long_job = costs.segment(stream, spans[0]).seconds > 60 * config.jobs.checkpoint_minutes
        measured = [len(campaign.measured_updates(stream, span)) for span in spans]
        rows = campaign.length(stream) + sum(measured) * (len(config.flow_times) + 2)
        kept += two_rows * (2 if long_job or len(spans) > 1 else 1)
        kept += len(spans) * _SEGMENT_FILES_BYTES + rows * _TABLE_ROW_BYTES
        # A stream may be one segment ahead of its measurements.
        waiting.append(sum(sorted(measured)[-2:]) * snapshot)
    return kept, kept + sum(sorted(waiting)[-at_once:])


def _level(name: str, lattice: tuple[int, ...], beta: float | None) -> dict[str, Any]:
    """A spacing is None where no formula covers the coupling."""
    scales = {"spacing_fm": beta and spacing_fm(beta), "t0": beta and nominal_t0(beta)}
    return {"level": name, "lattice": lattice, "beta": beta, **scales}


def plan(campaign: Campaign, costs: Costs, at_once: int) -> dict[str, Any]:
    config = campaign.config
    rules = {
        name: {
            "jobs": len(jobs),
            "core_hours": sum(job.seconds + _SNAKEMAKE_SECONDS for job in jobs) / 3600,
            "longest_hours": max(job.seconds / job.threads for job in jobs) / 3600,
            "threads": max(job.threads for job in jobs),
            "memory_bytes": math.ceil(max(job.memory for job in jobs)),
        }
        for name, jobs in _jobs(campaign, costs).items()
    }
    kept, peak = _disk(campaign, costs, at_once)
    return {
        "folder": str(campaign.files.folder),
        "levels": [
            _level("coarse", config.coarse_lattice, config.coarse.beta),
            _level("fine", config.lattice, config.beta),
        ],
        "rules": rules,
        "jobs": sum(rule["jobs"] for rule in rules.values()),
        "core_hours": sum(rule["core_hours"] for rule in rules.values()),
        "peak_memory_bytes": max(rule["memory_bytes"] for rule in rules.values()),
        "final_disk_bytes": math.ceil(kept),
        "peak_disk_bytes": math.ceil(peak),
    }
