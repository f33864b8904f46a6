import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from campaigns import write_config

import retherm as rt
from retherm.base.gauge_formats import SUFFIXES

pytestmark = pytest.mark.any_width


@pytest.mark.parametrize(("format", "ending"), SUFFIXES.items())
def test_convert_goes_by_the_ending_or_the_option(retherm, field, format, ending):
    rt.save(field, "in put", "nersc")
    assert retherm("convert", "in put", f"a{ending}") == (0, f"a{ending}: 4x6x2x8, {format}\n", "")
    assert retherm("convert", f"a{ending}", "b", "--format", format.upper())[0] == 0
    np.testing.assert_allclose(rt.load("b").to_numpy(), field.to_numpy(), atol=1e-7)


def test_prolong_and_restrict(retherm, field):
    rt.save(field, "coarse", "ildg")
    assert retherm("prolong", "coarse", "fine.cnfg", "--threads", 2)[0] == 0
    assert retherm("restrict", "fine.cnfg", "back.h5")[0] == 0
    assert rt.plaquette(rt.load("fine.cnfg")) == rt.plaquette(rt.prolong(field))
    np.testing.assert_array_equal(rt.load("back.h5").to_numpy(), field.to_numpy())


def test_autocorr_gives_tau_in_its_unit_and_draws_it(retherm):
    values = np.convolve(np.random.default_rng(1).normal(size=2000), np.ones(5))
    pd.DataFrame({"traj": 10 * np.arange(len(values)), "Q": values}).to_csv("q.csv", index=False)
    result, expected = (
        json.loads(retherm("autocorr", "q.csv", "--block", 50, "--json")[1]),
        rt.tau_int(values),
    )
    assert (result["unit"], result["status"]) == ("updates", "ok")
    assert (result["value"], result["gamma_value"]) == pytest.approx(
        (10 * expected.value, 10 * expected.gamma_value)
    )
    code, output, _ = retherm("autocorr", "q.csv", "q.csv", "--plot", "rho.png")
    assert (code, "is a copy of" in output) == (0, True)
    assert Path("rho.png").read_bytes().startswith(b"\x89PNG")


def test_autocorr_reports_a_frozen_history(retherm):
    Path("q").write_text("2\n" * 100)
    result = json.loads(retherm("autocorr", "q", "--json", "--plot", "rho.pdf")[1])
    assert (result["status"], result["value"]) == ("frozen", None)


def test_bench_reports_every_kernel(retherm):
    result = json.loads(
        retherm("bench", "--lattice", "4^3x6", "--threads", 1, "--repeats", 1, "--json")[1]
    )
    assert list(result["ns_per_link"]) == [
        "heatbath",
        "overrelax",
        "leapfrog",
        "flow",
        "clover",
        "q_3loop",
        "prolong",
        "heatbath_single",
        "overrelax_single",
        "heatbath_rectangle",
        "overrelax_rectangle",
    ]
    assert all(number > 0 for row in result["kernels"].values() for number in row.values())


def test_plan_counts_the_jobs_and_writes_nothing(retherm, tmp_path):
    write_config(tmp_path)
    small, large = (
        json.loads(
            retherm("plan", "--configfile", "study.yaml", "--config", f"streams={n}", "--json")[1]
        )
        for n in (2, 20)
    )
    assert small["jobs"] == 25
    assert small["levels"][1]["spacing_fm"] == pytest.approx(0.136, abs=1e-3)
    assert large["final_disk_bytes"] > 5 * small["final_disk_bytes"]
    assert "core-hours" in retherm("plan", "--configfile", "study.yaml")[1]
    assert os.listdir() == ["study.yaml"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("convert good kept.h5", "kept.h5: it exists: pass --force"),
        ("convert cut new.h5", "cut: the file is truncated"),
        ("convert absent new.h5", "absent: No such file"),
        ("convert good new.dat", "pass --format"),
        ("convert good no/new.h5", "there is no folder no"),
        ("convert good . --format milc --force", "it is a folder"),
        ("convert good new.h5 --shape 4^4", "its lattice is 4x6x2x8, not 4x4x4x4"),
        ("prolong cut kept.h5 --force", "truncated"),
        ("prolong good new.h5 --method linear", "converged, ape"),
        ("restrict good new.h5", "good: cannot restrict 4x6x2x8"),
        ("measure good cut --output new.csv", "cut: the file is truncated"),
        ("measure good --output kept.h5", "pass --force"),
        ("measure good --times 1,x", "--times takes numbers"),
        ("measure good --step 0.2", "unstable"),
        ("measure good --threads 0", "threads must be at least 1"),
        ("autocorr good", "it is not a text file"),
        ("bench --lattice 3^4", "must be even"),
        ("status", "no run has started"),
        ("plan --config beta=x", "beta: must be a valid number"),
        ("run --configfile absent.yaml", "absent.yaml: No such file"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(retherm, field, arguments, cause):
    rt.save(field, "good", "milc")
    Path("cut").write_bytes(Path("good").read_bytes()[:5000])
    Path("kept.h5").write_text("precious")
    code, output, errors = retherm(*arguments.split())
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors
    assert (sorted(os.listdir()), Path("kept.h5").read_text()) == (
        ["cut", "good", "kept.h5"],
        "precious",
    )


def test_init_overwrites_only_with_force(retherm):
    assert retherm("init", "new study")[0] == 0
    Path("new study/config/config.yaml").write_text("mine")
    assert retherm("init", "new study")[0] == 2
    assert Path("new study/config/config.yaml").read_text() == "mine"
    assert retherm("init", "new study", "--force")[0] == 0
    assert "beta: 5.96" in Path("new study/config/config.yaml").read_text()


def test_progress_is_lines_in_a_log_and_a_bar_on_a_terminal(retherm, field, monkeypatch):
    rt.save(field, "a")
    monkeypatch.setattr("retherm.base.progress._SECONDS_BETWEEN_LINES", 0)
    assert (
        retherm("measure", "a", "--times", "0,1")[2]
        == "  0% reading a\n 50% a: t = 0\n100% a: t = 1\n"
    )

    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "retherm", "measure", "a", "--times", "0"]
    subprocess.run(
        command,
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        check=True,
    )
    assert "━" in os.read(screen, 2**16).decode(errors="replace")
    os.close(screen)
    os.close(terminal)
