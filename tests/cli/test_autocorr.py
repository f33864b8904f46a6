"""Ordinary histories, through the command alone."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

pytestmark = pytest.mark.any_width


def ar1(tau, length, seed=1):
    """Of variance 1, and with τ_int = (1 + a)/(2 (1 - a))."""
    a = (2 * tau - 1) / (2 * tau + 1)
    noise = np.random.default_rng(seed).normal(size=length + 1000)
    return lfilter([np.sqrt(1 - a**2)], [1, -a], noise)[1000:]


X = np.round(0.6 + 0.01 * ar1(3, 600), 6)
ROWS = np.arange(len(X))
STREAMS = np.tile(["a", "b"], len(X) // 2)
INTERLEAVED = X.reshape(2, -1).T.ravel()


def table(*columns, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def csv(*columns):
    return table(*columns, delimiter=",")


@pytest.fixture
def autocorr(retherm):
    """Of files with these texts."""

    def run(*texts, options=""):
        names = [f"history{k}" for k in range(len(texts))]
        for name, text in zip(names, texts, strict=True):
            Path(name).write_text(text)
        code, output, errors = retherm("autocorr", *names, *options.split(), "--json")
        assert (code, errors) == (0, "")
        return json.loads(output)

    return run


def numbers(result):
    return [result[key] for key in ("value", "gamma_value", "status", "measurements", "replicas")]


def skipped(result):
    return {each["reason"]: each["lines"] for each in result["files"][0]["skipped_lines"]}


def test_one_extra_row_changes_nothing(autocorr):
    updates = 10 * ROWS
    extra = table(np.insert(updates, 301, 3001), np.insert(X, 301, X[300] + 1e-4))
    found, clean = autocorr(extra), autocorr(table(updates, X))
    assert numbers(found)[:3] == numbers(clean)[:3]
    assert "1 of the measurements" in found["notes"][0]


@pytest.mark.parametrize(
    "gaps",
    [
        [10] * 12_000 + [4] * 12_000,
        [10] * 16_000 + [4] * 500,
        [10] * 8000 + [3] + [10] * 8000,
        [1, 9] * 16_000,
    ],
    ids=["10 then 4", "10 then briefly 4", "a shift by 3", "pairs"],
)
def test_a_changing_stride(autocorr, gaps):
    updates = np.cumsum(gaps)
    result = autocorr(table(updates, ar1(30, updates[-1] + 1)[updates].round(3)))
    # Madras and Sokal's error is 7% for a window of 7 τ.
    assert (result["value"], result["gamma_value"]) == pytest.approx((30, 30), rel=0.35)
    assert result["status"] == "ok"


def test_files_of_different_strides(autocorr):
    x = ar1(5, 60_000).round(3)
    texts = (
        table(range(0, 30_000, n), half[::n]) for n, half in ((2, x[:30_000]), (3, x[30_000:]))
    )
    result = autocorr(*texts)
    assert (result["value"], result["gamma_value"]) == pytest.approx((5, 5), rel=0.3)


@pytest.mark.parametrize(
    ("text", "options", "lines"),
    [
        ("4 6 6 12\n" + table(X, X, X, X), "--column 1", {"above the data": [[1, 1]]}),
        ("6 6 6 12\n600\n" + table(X, X), "--column 1", {"above the data": [[1, 2]]}),
        ("600\n" + table(X), "", {"above the data": [[1, 1]]}),
        ("600 1\n" + table(ROWS, X), "", {"above the data": [[1, 1]]}),
        (",0\n" + csv(ROWS, X), "", {"above the data": [[1, 1]]}),
        ("# stream 1\n" + table(ROWS, X), "", {"comment": [[1, 1]]}),
        ("# chain A\n" + table(ROWS, X), "", {}),
        ("# nt dH plaq\n#\n" + table(ROWS, 0 * X, X), "--column plaq", {"comment": [[2, 2]]}),
        ("# t plaq\n# new run\n" + table(ROWS, X), "--column plaq", {"comment": [[2, 2]]}),
        ("traj,plaq\n-,1\n" + csv(ROWS, X), "--column plaq", {"above the data": [[2, 2]]}),
        (
            "traj dH plaq\nbeta = 6.0\n" + table(ROWS, 0 * X, X),
            "--column plaq",
            {"above the data": [[2, 2]]},
        ),
        ("day,plaq\n" + csv(["Mo"] * 600, X) + "Total,360\n", "", {"below the data": [[602, 602]]}),
        (
            "plaq\n" + table(X[:9]) + "plaq\n" + table(X[9:]),
            "",
            {"repeated header": [[11, 11]]},
        ),
    ],
    ids=lambda value: value[:16] if isinstance(value, str) else "",
)
def test_lines_that_are_not_data(autocorr, text, options, lines):
    result = autocorr(text, options=options)
    assert numbers(result) == numbers(autocorr(table(X)))
    assert skipped(result) == lines


def test_a_cold_start_in_whole_numbers_is_data_and_not_ok(autocorr):
    result = autocorr("0 1\n" + table(ROWS + 1, X))
    assert (result["measurements"], result["status"]) == (601, "unresolved")


@pytest.mark.parametrize(
    "text",
    [
        "stream,plaq\nname,lattice units\n" + csv(STREAMS, INTERLEAVED),
        "update,stream,plaq\n-,,-\n" + csv(ROWS % 300, np.sort(STREAMS), X),
        "update,stream,plaq\n0,a,n/a\n" + csv(ROWS % 300 + 1, np.sort(STREAMS), X),
        "run,stream,plaq\n" + csv([7] * 600, STREAMS, INTERLEAVED),
        "stream,plaq\n" + csv(STREAMS, INTERLEAVED) + "B.,0.6\n",
    ],
    ids=["units", "dashes", "no first value", "two labels", "misspelt label"],
)
def test_replicas_are_found(autocorr, text):
    assert numbers(autocorr(text)) == numbers(autocorr(table(X[:300]), table(X[300:])))


@pytest.mark.parametrize(
    ("header", "counter"),
    [
        (",itraj,plaq", "itraj"),
        ("Unnamed: 0,time,plaq", "time"),
        ("cfg,traj,plaq", "traj"),
        ("itraj,plaq", "itraj"),
    ],
    ids=["pandas", "pandas twice", "files and trajectories", "R"],
)
def test_the_rows_numbers_do_not_count_the_updates(autocorr, header, counter):
    result = autocorr(f"{header}\n" + csv(ROWS + 1, 10 * ROWS, X), options="--column 3")
    assert result["value"] == pytest.approx(10 * autocorr(table(X))["value"])
    assert result["files"][0]["update_column"] == {"number": 2, "name": counter}


def test_the_text_says_how_the_file_was_read(retherm):
    rows = csv(ROWS // 2, STREAMS, INTERLEAVED, ROWS % 3)
    Path("h").write_text(f"# one\n# two\ntraj,stream,plaq,other\n{rows}300,a,,0\n")
    code, output, _ = retherm("autocorr", "h", "--column", "plaq")
    assert code == 0
    assert [" ".join(line.split()) for line in output.splitlines()[4:]] == [
        "h",
        "header line 3",
        "values column 3 (plaq)",
        "updates column 1 (traj)",
        "replica labels column 2 (stream): a, b",
        "not used column 4 (other)",
        "skipped lines 1-2 (comment); line 604 (no value)",
    ]


def test_stuck_streams_are_not_ok(autocorr):
    charges = np.concatenate([np.zeros(1200), ar1(1, 400).round()])
    result = autocorr("stream,Q\n" + csv(np.repeat(range(4), 400), charges))
    assert result["status"] == "unresolved"


@pytest.mark.parametrize(
    ("name", "centre"), [("Q", 1), ("Q", 0), ("q_clover", 2.5), ("Q2", 25), ("x", -2)]
)
def test_a_charge_that_keeps_its_sector_is_frozen(autocorr, name, centre):
    jitter = 0.02 * max(1, centre / 3) * ar1(0.6, 500)
    assert autocorr(f"{name}\n" + table(centre + jitter))["status"] == "frozen"


def test_the_user_says_what_is_a_charge(autocorr):
    jitter = 0.02 * ar1(0.6, 2000)
    assert autocorr(table(1 + jitter), options="--no-charge")["status"] == "ok"
    assert autocorr("expdH\n" + table(1 + jitter))["status"] == "ok"
    assert "--charge" in autocorr(table(jitter))["notes"][0]
    assert autocorr(table(jitter), options="--charge")["status"] == "frozen"


def test_an_anticorrelated_history_is_not_ok(autocorr):
    assert autocorr(table(ar1(0.06, 500)))["status"] == "unresolved"


def test_replicas_that_interleave_without_labels_are_not_ok(autocorr):
    interleaved = np.stack([ar1(4, 5000, seed) for seed in (1, 2)], axis=1).ravel()
    result = autocorr(table(interleaved.round(3)))
    # The first lag is zero within errors, so the window may or may not close there.
    assert result["status"] != "ok"


def streams(*replicas):
    labels = [f"s{k}" for k, each in enumerate(replicas) for _ in each]
    return "stream,x\n" + csv(labels, np.concatenate(replicas).round(6))


def hot_start(seed, length=3000):
    return ar1(2, length, seed) - 40 * np.exp(-np.arange(length) / 15)


@pytest.mark.parametrize(
    "replicas",
    [[hot_start(1)], [hot_start(1), -hot_start(2)], [ar1(2, 3000, 1), hot_start(2)]],
    ids=["one chain", "hot and cold", "one of two"],
)
def test_a_warm_up_is_unresolved_with_the_rows_to_skip(autocorr, replicas):
    result = autocorr(streams(*replicas))
    assert result["status"] == "unresolved"
    assert f"--skip {result['skip']}" in result["reason"]
    assert 55 < result["skip"] < 1500  # the start is still 1σ off at 55
    cut = autocorr(streams(*replicas), options=f"--skip {result['skip']}")
    assert (cut["status"], cut["gamma_value"]) == ("ok", pytest.approx(2, rel=0.5))


def test_advice_after_too_small_a_skip_gives_the_total(autocorr):
    result = autocorr(table(hot_start(1)), options="--skip 10")
    assert result["skip"] == 10 + autocorr(table(hot_start(1)[10:]))["skip"] > 10


@pytest.mark.parametrize(("shift", "scale", "what"), [(0.5, 1, "mean"), (0, 2, "width")])
def test_a_replica_that_differs_is_named(autocorr, shift, scale, what):
    replicas = [ar1(1.5, 1000, seed) for seed in range(8)]
    replicas[5] = shift + scale * replicas[5]
    result = autocorr(streams(*replicas))
    assert result["status"] == "unresolved"
    assert result["reason"] == f"replica s5 has another {what} than the others"


def test_two_files_that_differ_are_both_named(autocorr):
    result = autocorr(table(ar1(2, 1000, 1)), table(3 + ar1(2, 1000, 2)))
    assert (result["status"], result["reason"][-21:]) == ("unresolved", "history0 and history1")


@pytest.mark.parametrize("chain", [ar1(8, 200), (2 * ar1(8, 200)).round()], ids=["real", "whole"])
def test_copies_of_a_chain_count_once(autocorr, chain):
    result = autocorr(streams(chain[:150], chain, chain, chain[40:]))
    assert numbers(result) == numbers(autocorr(streams(chain)))
    assert result["notes"] == [f"replica s{k} is a copy of s1, and was left out" for k in (0, 2, 3)]


@pytest.mark.parametrize(
    ("replicas", "cause"),
    [
        ([X[:400], X[200:]], "replica s1 has many measurements that repeat those of replica s0"),
        ([np.tile(X, 2)], "it has many measurements that repeat its own"),
        ([X, X.round(3)], "s0 and s1 are not independent"),
        ([ar1(2, 2000), 0.6 * ar1(2, 2000) + 0.8 * ar1(2, 2000, 2)], "not independent"),
    ],
    ids=["overlap", "pasted twice", "rounded copy", "shared random numbers"],
)
def test_measurements_that_are_not_independent_are_not_ok(autocorr, replicas, cause):
    result = autocorr(streams(*replicas))
    assert (result["status"], cause in result["reason"]) == ("unresolved", True)


@pytest.mark.parametrize("name", ["Q_flowed", "q_t4", "Qtop_wilson", "Q_t2", "top charge"])
def test_a_named_charge_that_is_frozen_at_0_needs_no_option(autocorr, name):
    assert autocorr(f"{name}\n" + table(0.02 * ar1(0.6, 500)))["status"] == "frozen"


def test_a_small_positive_observable_is_not_suspected_of_being_a_charge(autocorr):
    assert autocorr(table(X - 0.5))["notes"] == []
