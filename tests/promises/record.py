"""Keeps what a release makes, for test_promises.py. Run it with that release's Python:

    python tests/promises/record.py release_2 finished
    python tests/promises/record.py release_2 stopped

First give the release an entry in FOLDERS, perhaps in STOPPED, and a script.py in its folder.
They need only what the earlier releases did not have.

`finished` writes an archive for each of FOLDERS. It is a working folder from `retherm init`, after
a run to all but the figures. `stopped` writes one archive with all the working folders of STOPPED,
for test_stopped_folders.py, and stopped.json with what the release goes on to make of them.

Logs are left out, and so are the commands in Snakemake's metadata, which name a machine's paths.
"""

import csv
import json
import lzma
import os
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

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
RELEASE_3 = {
    "su2": (
        """{mode: production, name: kept, nc: 2, lattice: 2^3x4, beta: 2.3, streams: 1, levels: 1,
        ensemble: {size: 1, rethermalize: 4, separation: 2, format: ildg, gauge: landau},
        measure: {t0: 1.5, flow_times: [1]}}""",
        ["ensemble", "tables"],
        ["streams=2", "ensemble={size: 2}"],
    ),
    "series": (
        """{mode: production, name: kept, lattice: 2^4, beta: [5.7, 5.8], streams: 1, levels: 1,
        ensemble: {size: 1, rethermalize: 4, separation: 2}, measure: {flow_times: [1]}}""",
        ["tables"],
        ["streams=2", "ensemble={size: 2}"],
    ),
}
FOLDERS = {"release_1": RELEASE_1, "release_2": RELEASE_2, "release_3": RELEASE_3}


class Stopped(NamedTuple):
    """A working folder whose rounds stopped by `auto`, or whose run was stopped by a signal."""

    config: str
    larger: tuple[str, ...]
    """The keys that extend it, once it is finished. The last makes its streams longer."""
    made: tuple[str, ...] = ()
    """The files that a first run makes, in the results folder."""
    interrupted: tuple[str, str] | None = None
    """The file that a second run is to make, and the file at which its job gets the signal."""
    stop_signal: int = signal.SIGTERM
    """SIGKILL goes to Snakemake too."""
    keeps_spare_checkpoints: bool = True


# Release 1 has no `auto` on less than eight streams of 4⁴, which take 1.1 MB. So its two
# productions have the same streams, and xz keeps those once. The parents are far too smooth, which
# the first round sees only with the short flow times.
_EIGHT_STREAMS = """mode: production, name: kept, lattice: 4^4, beta: 5.6, streams: 8,
    heatbath: {overrelax: 0}, coarse: {action: wilson, beta: 20, thermalize: 4, separation: 2},
    ensemble: {cap: 64, separation: 16}"""
_ONE_LEVEL = """mode: production, name: kept, lattice: 2^4, beta: 5.7, streams: 8, levels: 1,
    ensemble: {cap: 192, separation: 2}, measure: {flow_times: [1]}"""
_ONE_MORE = ("streams=9", "ensemble={size: 2}")
_TWO_BY_TWO = ("streams=2", "ensemble={size: 2}")
# Its first segment is measured, its second has a snapshot waiting, and its third is half done.
_CAMPAIGN = Stopped(
    """{name: kept, lattice: 4^4, beta: 5.8, starts: [r-II], streams: 1, updates: 9,
    coarse: {beta: 5.4, thermalize: 4, separation: 2, per_chain: 2}, jobs: {segment: 3},
    reference: {thermalize: 1, updates: 8, every: 2}, analysis: {exponentials: 1, fit_from: 1},
    ensemble: {size: 1, rethermalize: 8, separation: 2},
    measure: {every: 4, flow_times: [1], loop: [2, 2]}}""",
    _TWO_BY_TWO,
    ("measurements/r-II/000/000000-000003.h5", "snapshots/r-II/000/000003-000006"),
    ("history/r-II/000/000006-000009.h5", "s000_u000008.h5"),
    keeps_spare_checkpoints=False,
)
STOPPED = {
    "release_1": {
        "auto": Stopped(
            f"{{{_EIGHT_STREAMS}, measure: {{flow_times: [1]}}}}",
            _ONE_MORE,
            keeps_spare_checkpoints=False,
        ),
        "second_round": Stopped(
            f"{{{_EIGHT_STREAMS}, measure: {{flow_times: [0.05, 0.25, 1], per_window: 4}}}}",
            _ONE_MORE,
            tuple(f"measurements/rethermalize/{k:03d}/000016-000032.h5" for k in range(7)),
            ("measurements/rethermalize/007/000016-000032.h5", "measured-000024.h5"),
            keeps_spare_checkpoints=False,
        ),
        "campaign": _CAMPAIGN,
    },
    "release_2": {
        "auto": Stopped(f"{{{_ONE_LEVEL}}}", _ONE_MORE),
        "first_round": Stopped(
            f"{{{_ONE_LEVEL}, heatbath: {{precision: double}}}}",
            _ONE_MORE,
            tuple(f"measurements/rethermalize/{k:03d}/000000-000096.h5" for k in range(7)),
            ("measurements/rethermalize/007/000000-000096.h5", "measured-000084.h5"),
        ),
        "pilots": Stopped(
            """{mode: production, name: kept, lattice: 4^4, beta: 5.8, streams: 1,
            coarse: {action: wilson, matching: pilot, thermalize: 4, separation: 2, per_chain: 2},
            pilot: {betas: [3, 4, 5], measurements: 8}, measure: {flow_times: [1]},
            ensemble: {size: 1, rethermalize: 4, separation: 2}}""",
            _TWO_BY_TWO,
            ("pilots/986c53f3/pilot/000.h5",),
            ("pilots/986c53f3/pilot/001.h5", "measured-000008.h5"),
        ),
        "campaign": _CAMPAIGN,
        "suite": Stopped(
            """{name: kept, studies: [target_ensembles, autocorrelations],
            jobs: {checkpoint_minutes: 1e-9}, spacings: {a: {lattice: 2^4, beta: 5.7,
            target: {size: 3, thermalize: 2, separation: 1},
            autocorrelation: {heatbath: {measurements: 8}}}}}""",
            tuple(RELEASE_1["suite"][2]),
            ("runs/a/target/history/cold/000/000000-000005.h5",),
            (
                "runs/a/autocorrelation-heatbath/history/reference/000/000000-000008.h5",
                "snapshot-000005.h5",
            ),
            signal.SIGKILL,
        ),
    },
}
RESULTS = "results/kept"
# Every Python process of an interrupted run imports this as its sitecustomize.
_SIGNAL_AT_FILE = """
import os, signal, sys

def send(event, arguments):
    if event in ("os.rename", "os.link") and os.path.basename(arguments[1]) == {name!r}:
        if {number} == signal.SIGKILL:
            os.killpg(os.getsid(0), {number})
        os.kill(os.getpid(), {number})

sys.addaudithook(send)
"""


def python(folder, *words):
    done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def snakemake(folder, *words):
    return python(folder, "-m", "snakemake", "--cores", "2", *words)


def newest_numbers(name, folder):
    """Those that the extension made."""
    table = "tables/long_streams.csv" if name == "suite" else "ensemble/manifest.csv"
    if name == "series":
        table = "beta5.8/tables/measurements.csv"
    header, *rows = (folder / "results/kept" / table).read_text().splitlines()
    column = header.split(",").index("t2e" if name == "suite" else "plaquette")
    return [float(row.split(",")[column]) for row in rows]


def _rows(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def numbers_in(folder):
    """The plaquettes of the delivered and of the measured fields, and a suite's long stream."""
    results = folder / RESULTS
    delivered, measured, long_stream = (
        _rows(results / f"{name}.csv")
        for name in ("ensemble/manifest", "tables/measurements", "tables/long_streams")
    )
    return {
        "delivered": {row["file"]: float(row["plaquette"]) for row in delivered},
        "measured": {
            f"{row.get('start', 'r-II')} {row['stream']} {row['update']}": float(row["plaquette"])
            for row in measured
        },
        "long stream": [float(row["t2e"]) for row in long_stream],
    }


def targets_of(name):
    return ["tables"] if name == "suite" else ["ensemble", "tables"]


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


def _begin(folder, config):
    python(folder, "-m", "retherm", "init")
    shutil.rmtree(folder / "config")
    (folder / "config").mkdir()
    (folder / "config/config.yaml").write_text(yaml.safe_dump(yaml.safe_load(config)))


def _add(archive, folder, inside=""):
    for path in folder.glob(".snakemake/metadata/*"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"shellcmd": None}))
    parts = "Snakefile", "config", "profiles", "results"
    for part in *parts, ".snakemake/metadata", ".snakemake/incomplete":
        archive.add(folder / part, Path(inside, part), filter=_anonymous)


def record_finished(release):
    kept = HERE.resolve() / release
    with tempfile.TemporaryDirectory() as scratch:
        expected = {"script": json.loads(python(scratch, kept / "script.py"))}
    for name, (config, targets, larger) in FOLDERS[release].items():
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            _begin(folder, config)
            snakemake(folder, *targets)
            with tarfile.open(kept / f"{name}.tar.xz", "w:xz") as archive:
                _add(archive, folder)
            snakemake(folder, *targets, "--config", *larger)
            expected[name] = newest_numbers(name, folder)
    (kept / "expected.json").write_text(json.dumps(expected | surface(), indent=1) + "\n")


def _interrupt(folder, stopped):
    target, name = stopped.interrupted
    with tempfile.TemporaryDirectory() as hooks:
        hook = _SIGNAL_AT_FILE.format(name=name, number=int(stopped.stop_signal))
        Path(hooks, "sitecustomize.py").write_text(hook)
        paths = os.pathsep.join(filter(None, [hooks, os.environ.get("PYTHONPATH")]))
        done = subprocess.run(
            [sys.executable, "-m", "snakemake", f"{RESULTS}/{target}", "--cores", "1"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": paths},
            capture_output=True,
            start_new_session=True,
        )
    assert done.returncode != 0
    assert not (folder / RESULTS / target).exists()
    shutil.rmtree(folder / ".snakemake/locks", ignore_errors=True)  # as `--unlock` does


def record_stopped(release):
    kept, expected = HERE.resolve() / release, {}
    for_doubles = [{"id": lzma.FILTER_LZMA2, "preset": 6, "lc": 0, "lp": 3, "pb": 3}]
    with (
        lzma.open(kept / "stopped.tar.xz", "w", filters=for_doubles) as file,
        tarfile.open(fileobj=file, mode="w") as archive,
    ):
        for name, stopped in STOPPED[release].items():
            with tempfile.TemporaryDirectory() as scratch:
                folder, run = Path(scratch), ("-m", "snakemake", "--cores", "1")
                _begin(folder, stopped.config)
                made = [f"{RESULTS}/{each}" for each in stopped.made]
                python(folder, *run, *made or targets_of(name))
                if stopped.interrupted:
                    _interrupt(folder, stopped)
                if not stopped.keeps_spare_checkpoints:
                    for stream in folder.glob(f"{RESULTS}/checkpoints/r-II/*"):
                        for spare in sorted(stream.glob("[0-9]*.h5"))[:-1]:
                            spare.unlink()
                _add(archive, folder, name)
                python(folder, *run, *targets_of(name))
                expected[name] = {"finished": numbers_in(folder)}
                python(folder, *run, *targets_of(name), "--config", stopped.larger[-1])
                expected[name]["longer"] = numbers_in(folder) | {"measured": {}}
    (kept / "stopped.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    {"finished": record_finished, "stopped": record_stopped}[sys.argv[2]](sys.argv[1])
