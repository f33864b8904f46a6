"""The smallest run of each mode, and what a user can see of its fields."""

import csv
import hashlib

import pytest
import yaml

PARENTS = {"beta": 5.4, "thermalize": 8, "separation": 2, "per_chain": 2}
ENSEMBLE = {"size": 2, "rethermalize": 6, "separation": 4}
CONFIGS = {
    "production": {
        "mode": "production",
        "lattice": "4^4",
        "beta": 5.8,
        "streams": 2,
        "coarse": PARENTS | {"action": "wilson"},
        "ensemble": ENSEMBLE,
        "measure": {"flow_times": [1]},
    },
    "campaign": {
        "lattice": "4^4",
        "beta": 5.8,
        "starts": ["r-II"],
        "streams": 2,
        "updates": 12,
        "coarse": PARENTS,
        "reference": {"thermalize": 2, "updates": 16, "every": 2},
        "ensemble": ENSEMBLE,
        "measure": {"every": 2, "flow_times": [1], "loop": [2, 2]},
        "analysis": {"exponentials": 1, "fit_from": 1},
    },
    "suite": {
        "studies": ["target_ensembles"],
        "spacings": {
            "a": {"lattice": "4^4", "beta": 5.8, "target": {"size": 3, "thermalize": 4}},
        },
    },
}


def in_modes(*modes):
    """Repeats a test in each mode. All but the first are variants, which CI leaves out."""
    others = [pytest.param(mode, marks=pytest.mark.variant) for mode in modes[1:]]
    return pytest.mark.parametrize("mode", [modes[0], *others])


def save_config(folder, keys, **changes):
    """Sections are merged key by key. The run is named `small` unless the changes say otherwise."""
    keys = {"name": "small"} | keys
    for name, value in changes.items():
        keys[name] = keys.get(name, {}) | value if isinstance(value, dict) else value
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.yaml").write_text(yaml.safe_dump(keys))


def manifest_of(results):
    """The checksum that it lists for each file."""
    with (results / "ensemble/manifest.csv").open() as file:
        return {row["file"]: row["sha256"] for row in csv.DictReader(file)}


def checksums_in(folder, pattern="s*"):
    return {p.name: hashlib.sha256(p.read_bytes()).hexdigest() for p in folder.glob(pattern)}
