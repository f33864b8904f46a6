"""The jobs that a campaign's streams wait for: the calibration, and the chains of parents."""

import json
from pathlib import Path
from typing import Any

from retherm.base.atomic import publish, write_text
from retherm.campaign.campaign import Campaign
from retherm.engine.calibration import measure_speeds
from retherm.engine.interruption import defer_stop_signals
from retherm.engine.layout import Stream
from retherm.engine.speeds import write_speeds
from retherm.engine.walker import Product, Walker
from retherm.formats.files import save_with_provenance
from retherm.lattice.field import GaugeField
from retherm.simd.random import Source
from retherm.transfer.restriction import restrict
from retherm.updates.tuning import tune_steps


def calibrate(campaign: Campaign) -> None:
    """Fixes the HMC steps, and times the kernels."""
    config = campaign.config
    steps = config.hmc.steps if config.algorithm == "hmc" else None
    if steps == "auto":
        source = Source(campaign.random_key, campaign.random_stream(Stream("tuning", 0)))
        steps = tune_steps(
            config.lattice, "periodic", campaign.action, config.hmc.integrator, config.hmc.acceptance, source
        )
    campaign.time_kernels(measure_speeds)
    write_speeds(campaign.speeds_file, campaign.speeds)
    chosen = {"format_version": 1, "algorithm": config.algorithm, "steps": steps}
    write_text(campaign.files.algorithm, json.dumps(chosen, indent=2))


def _save_restricted(field: GaugeField, path: Path, about: dict[str, Any]) -> None:
    save_with_provenance(restrict(field), path, about | {"restricted": True})


def run_parent_chain(campaign: Campaign, chain: Stream) -> None:
    """Coarse fields for r-II, or restricted fine ones for r-I."""
    defer_stop_signals()
    held = campaign.files.checkpoints(chain)
    write = save_with_provenance if chain.start == "coarse" else _save_restricted
    parents = [
        Product(u, held / f"parent-{u:06d}.h5", write) for u in campaign.saved_updates(chain)
    ]
    if not all(parent.path.exists() for parent in parents):
        Walker(campaign, chain).advance(0, campaign.length(chain), parents)
    for position, parent in enumerate(parents):
        publish(parent.path, campaign.files.parent(chain, position))
    # These chains never grow, so their states are of no more use.
    for checkpoint in held.glob("[0-9]*.h5"):
        checkpoint.unlink(missing_ok=True)
