"""campaign.json: the config that a folder's data were made with. Jobs read it, and it guards them.

A campaign may grow, and its analysis may change. Any other change would mix two ensembles in one
folder, and is refused.
"""

import json
from pathlib import Path
from typing import Any

from retherm.atomic import write_text
from retherm.campaign.campaign import Campaign
from retherm.campaign.config import Config
from retherm.campaign.layout import Layout
from retherm.errors import InputError, naming_file

FORMAT, VERSION = "retherm-campaign", 1
_FREE_TO_CHANGE = (
    *("name", "output", "starts", "streams", "updates", "reference.updates"),
    *("ensemble.size", "ensemble.format", "coarse.lattice", "analysis", "jobs"),
)


def physics(config: Config) -> dict[str, Any]:
    """The dotted keys that decide a campaign's fields and measurements."""
    keys: dict[str, Any] = {}
    for name, value in config.model_dump(mode="json").items():
        keys |= (
            {f"{name}.{k}": v for k, v in value.items()}
            if isinstance(value, dict)
            else {name: value}
        )
    # The files themselves are compared one by one, so their pattern may change.
    keys |= {"measure.t0": config.nominal_t0, "coarse.files": config.coarse.files is not None}
    free = {*_FREE_TO_CHANGE, "hmc" if config.algorithm == "heatbath" else "heatbath"}
    return {k: v for k, v in keys.items() if k not in free and k.partition(".")[0] not in free}


def read_record(folder: Path) -> Campaign:
    path = Layout(folder).record
    with naming_file(path):
        try:
            record = json.loads(path.read_bytes())
            newer = record["format_version"] > VERSION
            if not newer:
                return Campaign(Config.model_validate(record["config"]), folder, record["imported"])
        except (ValueError, KeyError, TypeError):
            raise InputError("it is damaged: restore it, or the config cannot be checked") from None
        raise InputError("a newer retherm wrote it: upgrade retherm")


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
    old, new = physics(recorded.config), physics(campaign.config)
    for k, pair in enumerate(zip(recorded.imported, campaign.imported, strict=False)):
        old[f"coarse.files[{k}]"], new[f"coarse.files[{k}]"] = (Path(path).name for path in pair)
    if changed := [key for key in old if key in new and old[key] != new[key]]:
        changes = "; ".join(f"{key} was {old[key]} and is now {new[key]}" for key in changed[:4])
        raise InputError(
            f"{campaign.files.folder} holds another campaign: {changes}. "
            "Change that back, or give this one its own `name`."
        )


def write_record(campaign: Campaign) -> None:
    config = campaign.config.model_dump(mode="json")
    config["measure"]["t0"] = (
        campaign.config.nominal_t0
    )  # a later release may have a better formula
    record = {
        "format": FORMAT,
        "format_version": VERSION,
        "config": config,
        "imported": _imported_so_far(campaign),
    }
    with naming_file(campaign.files.folder):
        campaign.files.folder.mkdir(parents=True, exist_ok=True)
    write_text(campaign.files.record, json.dumps(record, indent=2) + "\n")
