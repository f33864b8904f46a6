"""campaign.json: the config that a folder's data were made with. Jobs read it, and it guards them.

A campaign may grow, and its analysis may change. Any other change would mix two ensembles in one
folder, and is refused.
"""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from retherm.base.atomic import write_text
from retherm.base.errors import InputError, naming_file
from retherm.campaign.campaign import Campaign
from retherm.campaign.config import Config
from retherm.campaign.layout import Layout

FORMAT, VERSION = "retherm-campaign", 1
_Read = TypeVar("_Read")


def read_versioned(path: Path, version: int, parse: Callable[[Any], _Read]) -> _Read:
    with naming_file(path):
        try:
            record = json.loads(path.read_bytes())
            if record["format_version"] <= version:
                return parse(record)
        except (ValueError, KeyError, TypeError):
            raise InputError("it is damaged: restore it, or the config cannot be checked") from None
        raise InputError("a newer retherm wrote it: upgrade retherm")


def write_versioned(path: Path, format: str, version: int, record: dict[str, Any]) -> None:
    with naming_file(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
    labelled = {"format": format, "format_version": version, **record}
    write_text(path, json.dumps(labelled, indent=2) + "\n")


def refuse_changes(folder: Path, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    if changed := [key for key in old if key in new and old[key] != new[key]]:
        changes = "; ".join(f"{key} was {old[key]} and is now {new[key]}" for key in changed[:4])
        raise InputError(
            f"{folder} holds another campaign: {changes}. "
            "Change that back, or give this one its own `name`."
        )


def read_record(folder: Path) -> Campaign:
    def parse(record: Any) -> Campaign:
        return Campaign(Config.model_validate(record["config"]), folder, record["imported"])

    return read_versioned(Layout(folder).record, VERSION, parse)


def _has_data(files: Layout) -> bool:
    names = ("parents", "prolongated", "checkpoints", "history", "measurements", "ensemble")
    return files.algorithm.exists() or any(next((files / n).rglob("*.h5"), None) for n in names)


def _imported_so_far(campaign: Campaign) -> list[str]:
    """Streams dropped from the config keep their data, so their parents stay on record."""
    known = read_record(campaign.files.folder).imported if _has_data(campaign.files) else []
    return campaign.imported + known[len(campaign.imported) :]


def require_same_physics(campaign: Campaign) -> None:
    if not _has_data(campaign.files):
        return
    recorded = read_record(campaign.files.folder)
    old, new = recorded.physics(), campaign.physics()
    for k, pair in enumerate(zip(recorded.imported, campaign.imported, strict=False)):
        old[f"coarse.files[{k}]"], new[f"coarse.files[{k}]"] = (Path(path).name for path in pair)
    refuse_changes(campaign.files.folder, old, new)


def write_record(campaign: Campaign) -> None:
    config = campaign.config.model_dump(mode="json")
    # A later release may have a better formula.
    config["measure"]["t0"] = campaign.config.nominal_t0
    record = {"config": config, "imported": _imported_so_far(campaign)}
    write_versioned(campaign.files.record, FORMAT, VERSION, record)
