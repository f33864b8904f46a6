"""Keeps what a release makes, for test_promises.py. Run it with that release's Python:

    python tests/promises/record.py release_2

First give the release an entry in FOLDERS, and a script.py in its folder. Both need only what the
earlier releases did not have.

Each archive is a working folder from `retherm init`, after a run to all but the figures. Its logs
are left out, and so are the commands in Snakemake's metadata, which name a machine's paths.
"""

import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import yaml

HERE = Path(__file__).parent
# For each working folder: its config, its targets, and the keys that extend it.
RELEASE_1 = {
    "campaign": (
        """{name: kept, lattice: 4^4, beta: 5.8, starts: [r-II], streams: 1, updates: 4,
        coarse: {beta: 5.4, thermalize: 4, separation: 2, per_chain: 2},
        reference: {thermalize: 2, updates: 8, every: 2}, analysis: {exponentials: 1, fit_from: 1},
        ensemble: {size: 1, rethermalize: 4, separation: 2},
        measure: {every: 2, flow_times: [1], loop: [2, 2]}}""",
        ["ensemble", "tables"],
        ["streams=2", "ensemble={size: 2}"],
    ),
    "production": (
        """{mode: production, name: kept, lattice: 4^4, beta: 5.8, streams: 1,
        coarse: {action: wilson, beta: 5.4, thermalize: 4, separation: 2, per_chain: 2},
        ensemble: {size: 1, rethermalize: 4, separation: 2}, measure: {flow_times: [1]}}""",
        ["ensemble", "tables"],
        ["streams=2", "ensemble={size: 2}"],
    ),
    "suite": (
        """{name: kept, studies: [target_ensembles, autocorrelations], spacings: {a: {lattice: 2^4,
        beta: 5.7, target: {size: 3, thermalize: 2, separation: 1},
        autocorrelation: {heatbath: {measurements: 8}}}}}""",
        ["tables"],
        ["spacings={a: {target: {size: 4}, autocorrelation: {heatbath: {measurements: 10}}}}"],
    ),
}
RELEASE_2 = {
    "sectors": (
        """{mode: production, name: kept, lattice: 4^4, beta: 5.8, streams: 1,
        topology: {sectors: [0]},
        coarse: {action: wilson, beta: 5.4, thermalize: 4, separation: 2, per_chain: 2},
        ensemble: {size: 1, rethermalize: 4, separation: 2}, measure: {flow_times: [1]}}""",
        ["ensemble", "tables"],
        ["streams=2", "ensemble={size: 2}"],
    ),
    "open": (
        """{mode: production, name: kept, lattice: 2^3x8, beta: 5.8, streams: 1,
        boundary: open, levels: 1, heatbath: {precision: double},
        ensemble: {size: 1, rethermalize: 4, separation: 2}, measure: {flow_times: [1]}}""",
        ["ensemble", "tables"],
        ["streams=2", "ensemble={size: 2}"],
    ),
}
FOLDERS = {"release_1": RELEASE_1, "release_2": RELEASE_2}


def python(folder, *words):
    done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def snakemake(folder, *words):
    return python(folder, "-m", "snakemake", "--cores", "2", *words)


def newest_numbers(name, folder):
    """Those that the extension made."""
    table = "tables/long_streams.csv" if name == "suite" else "ensemble/manifest.csv"
    header, *rows = (folder / "results/kept" / table).read_text().splitlines()
    column = header.split(",").index("t2e" if name == "suite" else "plaquette")
    return [float(row.split(",")[column]) for row in rows]


def surface():
    """The options of each command, and the keys and defaults of each kind of config."""
    import typer

    from retherm.cli.main import app
    from retherm.workflow import RULES

    commands = typer.main.get_command(app).commands
    schemas = sorted(Path(RULES).parents[1].glob("schemas/*.json"))

    def keys(schema, section):
        for each in section, *section.get("anyOf", ()), section.get("additionalProperties") or {}:
            if "$ref" in each:
                return keys(schema, schema["$defs"][each["$ref"].rpartition("/")[2]])
        inner = section.get("properties", {})
        return {name: keys(schema, each) for name, each in inner.items()} or section.get("default")

    return {
        "options": {n: {o: None for p in c.params for o in p.opts} for n, c in commands.items()},
        "keys": {path.name: keys(*[json.loads(path.read_text())] * 2) for path in schemas},
    }


def _anonymous(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return None if "/logs" in member.name else member


def record(release):
    kept = HERE.resolve() / release
    with tempfile.TemporaryDirectory() as scratch:
        expected = {"script": json.loads(python(scratch, kept / "script.py"))}
    for name, (config, targets, larger) in FOLDERS[release].items():
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            python(folder, "-m", "retherm", "init")
            shutil.rmtree(folder / "config")
            (folder / "config").mkdir()
            (folder / "config/config.yaml").write_text(yaml.safe_dump(yaml.safe_load(config)))
            snakemake(folder, *targets)
            for path in folder.glob(".snakemake/metadata/*"):
                path.write_text(json.dumps(json.loads(path.read_text()) | {"shellcmd": None}))
            with tarfile.open(kept / f"{name}.tar.xz", "w:xz") as archive:
                for part in "Snakefile", "config", "profiles", "results", ".snakemake/metadata":
                    archive.add(folder / part, part, filter=_anonymous)
            snakemake(folder, *targets, "--config", *larger)
            expected[name] = newest_numbers(name, folder)
    (kept / "expected.json").write_text(json.dumps(expected | surface(), indent=1) + "\n")


if __name__ == "__main__":
    record(sys.argv[1])
