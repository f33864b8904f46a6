"""What a whole production will take, if its first round passes and if it runs to the cap."""

import math
from typing import Any

from retherm.base.action import action_name
from retherm.campaign.cost import LINK_BYTES, Job, Speeds
from retherm.campaign.planning import Disk, Jobs, light_job, totals
from retherm.production.cost import ProductionCosts
from retherm.production.levels import LevelRun
from retherm.production.production import Production

_LIGHT_JOBS = {"verdict": 2, "ensemble": 1, "figures": 3, "summary": 1.5}
_DECISION_SECONDS = 1.5
_CHECKPOINT_FIELDS = 2 * 2 / 3  # two of two rows


def _jobs(production: Production, costs: ProductionCosts, rounds: int) -> Jobs:
    config, target = production.config, production.target

    def whole(run: LevelRun) -> list[Job]:
        return [costs.whole_stream(run) for _ in run.fine_streams()]

    segments = [
        costs.rethermalization(span) if k < rounds else costs.skipped()
        for k, end in enumerate(target.rounds)
        for span in target.round_spans(end)
    ]
    delivery = costs.of_target.delivery(config.ensemble.size, config.ensemble.format)
    return {
        "calibrate": [costs.of_target.calibration()],
        "pilot": whole(production.pilot),
        "match": [light_job(_DECISION_SECONDS)] * bool(production.ladder.pilot_betas),
        "coarse_ensemble": whole(production.coarsest),
        "refine": [job for run in production.middle for job in whole(run)],
        "rethermalize": segments * config.streams,
        "decide": [light_job(_DECISION_SECONDS)] * len(target.rounds),
        "generate": [costs.generation(span) for span in target.generation_spans()] * config.streams,
        "deliver": [delivery] * config.streams,
        **{name: [light_job(seconds)] for name, seconds in _LIGHT_JOBS.items()},
    }


def _disk(production: Production) -> Disk:
    ensemble = production.config.ensemble
    delivered = ensemble.size * (1 + {"hdf5": 0, "milc": 0.5}.get(ensemble.format, 1))
    kept = 0.0
    for run in production.levels:
        streams = run.fine_streams()
        fields = len(run.saved_updates(streams[0])) if run.index else delivered
        size = 4 * LINK_BYTES * math.prod(run.level.lattice)
        kept += len(streams) * (fields + _CHECKPOINT_FIELDS) * size
    return Disk(kept, [])


def plan_production(production: Production, speeds: Speeds, at_once: int) -> dict[str, Any]:
    costs, rounds = ProductionCosts(production, speeds), len(production.target.rounds)
    least, most = (
        totals(_jobs(production, costs, n), _disk(production), at_once) for n in (1, rounds)
    )
    levels = [
        {
            "level": str(run.index),
            "action": action_name(run.level.c1),
            **run.level.model_dump(include={"lattice", "beta", "spacing_fm", "t0"}),
        }
        for run in production.levels
    ]
    return {
        "folder": str(production.files.folder),
        "levels": levels,
        "notes": production.ladder.notes,
        **least,
        "core_hours_at_cap": most["core_hours"] if rounds > 1 else None,
    }
