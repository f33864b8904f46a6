"""Turns the record of an older folder into today's. No other code knows the older forms.

Every choice that such a folder had made becomes an explicit value of its record. Reading migrates
in memory alone, so that `status` and a dry run change nothing. The first real run writes the new
record, and keeps the old one beside it.
"""

import hashlib
import json
import shutil
from pathlib import Path
from typing import Any

from retherm.base.atomic import publish
from retherm.folder.layout import Results

Record = dict[str, Any]
RECORD_VERSIONS = {"campaign": 2, "production": 3, "suite": 2, "series": 1}
"""The format version of today's record, for each mode."""

_BOX_NOTES = ("The temperature is", "The box is")  # these are now worked out when they are shown
_OBSERVABLES = (
    *("plaquettes", "large_loops", "displaced_loops", "polyakov_loop"),
    *("energy_and_charges", "smoothness", "integer_charge", "slices"),
)


def _begun_rounds(files: Results, first: int, cap: int) -> list[int]:
    """The rounds of release 1, each twice the one before, up to its stop or its undecided one.

    If all failed, it delivered after the last. Today's rule could add a round of 1.5 times that
    under the same cap, and replace the fields. The next doubling, beyond the cap, prevents that.
    """
    rounds = [first]
    while 3 * rounds[-1] // 2 <= cap:
        decision = files / f"decisions/{rounds[-1]}.json"
        if not decision.exists() or json.loads(decision.read_bytes())["stopped_at"]:
            break
        rounds.append(2 * rounds[-1])
    return rounds


def _schedule(files: Results, config: Record, updates: int, bounded_bias: bool) -> Record:
    """The schedule of rounds that an older production had, as explicit values.

    `bounded_bias` marks release 2, which went on until the bias was bounded. Release 1 went on
    until it saw no fault.
    """
    fixed, given_cap = config["ensemble"]["rethermalize"], config["ensemble"]["cap"]
    usual_cap = (6 if bounded_bias else 8) * updates
    cap = usual_cap if given_cap == "auto" else given_cap
    length, per_window = min(cap, updates) if fixed == "auto" else fixed, 4 if bounded_bias else 2
    early = {length // 12, length // 6} - {0} if bounded_bias else set()
    return {
        "rounds": [updates] if bounded_bias else _begun_rounds(files, updates, cap),
        "round_unit": updates,
        "cap": usual_cap,
        "separation": updates // (6 if bounded_bias else 2),
        "first_length": length,
        "per_window": per_window,
        "first_per_window": per_window,
        "early_updates": sorted(early),
        "trial_updates": max(1, updates // 32),
        "field_step": None,
    }


def _pilots(config: Record, ladder: Record) -> str:
    """The name of the pilots' folder, which was a digest of these values in this order."""
    level, measure = ladder.get("target_pilot") or ladder["levels"][-1], ladder["measure"]
    deciding = [config["seed"], ladder["pilot_betas"], ladder["thermalize"], *level.values()]
    deciding += [config["pilot"]["measurements"], measure["tolerance"], measure["precision"]]
    for choice in ladder["precision"], measure["integrator"], config.get("boundary"):
        if choice in ("single", "stabilized", "open"):
            deciding.append(choice)
    return hashlib.sha256(json.dumps(deciding).encode()).hexdigest()[:8]


def _ladder(files: Results, config: Record, old: Record) -> Record:
    ladder: Record = {"precision": "double", "round_flow": "full"} | old
    bounded_bias = ladder.pop("bounds_bias", False)
    flow_keys = "t0", "flow_times", "tolerance", "precision", "charges"
    ladder["measure"] = {key: config["measure"][key] for key in flow_keys}
    ladder["measure"]["integrator"] = ladder.pop("flow_integrator", "adaptive")
    ladder["observables"] = dict.fromkeys(_OBSERVABLES, True) | {"integer_charge": bounded_bias}
    ladder["notes"] = [note for note in old["notes"] if not note.startswith(_BOX_NOTES)]
    ladder["pilots"] = _pilots(config, ladder)
    ladder["schedule"] = _schedule(files, config, old["levels"][0]["updates"], bounded_bias)
    return ladder | {"outside_family": "this folder is from an earlier release"}


def migrated(files: Results, mode: str, record: Record) -> Record:
    """The record in today's form. The older forms took the seed for the random key."""
    if record["format_version"] == RECORD_VERSIONS[mode]:
        return record
    config = record["config"]
    if mode == "suite":  # its folders of data are runs/SPACING/... and surveys/SPACING/...
        keys = {Path(name).parts[1]: each["seed"] for name, each in record["physics"].items()}
        implied = {"heatbath.precision": "double"}
        physics = {
            name: implied | each if "heatbath.overrelax" in each else each
            for name, each in record["physics"].items()
        }
        return record | {"random_keys": keys, "physics": physics}
    imported = [[path, ""] for path in record.get("imported", [])]
    record = record | {"random_key": config["seed"], "imported": imported}
    if mode == "production":
        record |= {"ladder": _ladder(files, config, record["ladder"])}
        record.setdefault("extra", {})
    return record


def keep_old_record(files: Results, mode: str) -> None:
    """Before an older record is replaced, keep it, and put its folder's files where they now go."""
    path = files.record(mode)
    if not path.exists():
        return
    if (version := json.loads(path.read_bytes())["format_version"]) == RECORD_VERSIONS[mode]:
        return
    publish(path, path.with_suffix(f".v{version}.json"))
    for chain in files.folder.glob("checkpoints/*/*"):  # a campaign's unfinished chains of parents
        for position, held in enumerate(sorted(chain.glob("parent-*.h5"))):
            parent = files / f"parents/{chain.parent.name}/{chain.name}/{position}.h5"
            parent.parent.mkdir(parents=True, exist_ok=True)
            if not parent.exists():
                publish(held, parent)
    # These were second names of the snapshots that checkpoints/ holds.
    for links in (files / "snapshots", *files.folder.glob("runs/*/*/snapshots")):
        shutil.rmtree(links, ignore_errors=True)
