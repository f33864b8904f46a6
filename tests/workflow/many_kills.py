"""Run by `make test-kills`: each mode is killed twenty times."""

import shutil

import pytest
import yaml
from campaigns import ROOT, TINY, bundles_of, differing, snakemake
from kills import kill_repeatedly

KILLS = 20
OFTEN = {"checkpoint_minutes": 0.001}
CONFIGS = {
    "campaign": TINY
    | {
        "starts": ["hot", "cold", "r-I", "r-II"],
        "streams": 3,
        "updates": 1600,
        "measure": TINY["measure"] | {"every": 100},
        "ensemble": {"rethermalize": 200, "separation": 400, "format": "nersc"},
        "jobs": OFTEN | {"segment": 800},
    },
    "production": {
        "mode": "production",
        "beta": 5.96,
        "lattice": "8^4",
        "streams": 12,
        "coarse": {"action": "dbw2", "thermalize": 100, "separation": 8, "per_chain": 4},
        "pilot": {"betas": [0.55, 1.2], "measurements": 16},
        "ensemble": {"size": 3, "separation": 24, "format": "ildg"},
        "jobs": OFTEN | {"segment": 48},
    },
    "suite": yaml.safe_load((ROOT / "config/tiny_studies.yaml").read_text())
    | {"jobs": OFTEN | {"segment": 40, "fields": 3}},
}
# These hold times, or the process that ran. Checkpoints fall wherever a save was due.
VARYING = ("logs", "checkpoints", "checksums", "cost_per_link.json", "owner.json")


def contents(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in folder.glob("results/**/*")
        if path.is_file() and not set(VARYING) & set(path.parts)
    }


@pytest.mark.parametrize("mode", CONFIGS)
def test_twenty_kills_change_no_byte(tmp_path, mode):
    unbroken, killed = tmp_path / "unbroken", tmp_path / "killed"
    unbroken.mkdir()
    (unbroken / "study.yaml").write_text(yaml.safe_dump(CONFIGS[mode]))
    shutil.copytree(unbroken, killed)
    jobs = bundles_of(snakemake(unbroken))
    assert kill_repeatedly(killed, KILLS, jobs) == KILLS
    snakemake(killed)
    assert differing(contents(killed), contents(unbroken)) == []
    print(f"{mode}: {jobs} bundles, {len(contents(killed))} equal files")
