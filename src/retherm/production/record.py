"""production.json: the config that jobs read, and the ladder that the folder's data were made with.

The streams are the same Markov chains however long they run and wherever they are measured. So
their number, their lengths and the ensemble may change, and nothing else.
"""

from pathlib import Path
from typing import Any

from retherm.campaign.layout import Layout
from retherm.campaign.record import read_versioned, refuse_changes, write_versioned
from retherm.production.config import ProductionConfig
from retherm.production.ladder import Ladder, build_ladder
from retherm.production.layout import ProductionLayout
from retherm.production.production import Production

FORMAT, VERSION = "retherm-production", 1
_FREE_TO_CHANGE = (
    *("name", "output", "streams", "extrapolate"),
    *("ensemble", "measure.per_window", "analysis", "jobs"),
)


def read_record(folder: Path) -> Production:
    def parse(record: Any) -> Production:
        config = ProductionConfig.model_validate(record["config"])
        return Production(config, Ladder.model_validate(record["ladder"]), folder)

    return read_versioned(ProductionLayout(folder).record, VERSION, parse)


def _has_data(files: ProductionLayout) -> bool:
    """Pilot runs that found no match leave nothing that a new try could mix with."""
    names = ("checkpoints", "ensemble", "levels", "measurements")
    found = (next(files.folder.glob(f"{name}/**/*.h5"), None) for name in names)
    return files.matching.exists() or any(found)


def continued(config: ProductionConfig) -> Production:
    """On the folder's own ladder if it has begun, and otherwise on a new one."""
    files = ProductionLayout(config.folder)
    # Data without this record are another kind of campaign's, which the caller refuses.
    if Layout(files.folder).record.exists() or not _has_data(files):
        return Production(config, build_ladder(config))
    recorded = read_record(files.folder)
    old, new = (each.dotted(without=_FREE_TO_CHANGE) for each in (recorded.config, config))
    refuse_changes(files.folder, old, new)
    return Production(config, recorded.ladder)


def write_record(production: Production) -> None:
    parts = {"config": production.config, "ladder": production.ladder}
    record = {name: part.model_dump(mode="json") for name, part in parts.items()}
    write_versioned(production.files.record, FORMAT, VERSION, record)
