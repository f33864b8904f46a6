"""Tables that hold several histories, and the options --where and --skip."""

import re

import numpy as np
import pytest

pytestmark = pytest.mark.any_width
TIMES = [0.25, 0.5, 1, 2]
Q = np.random.default_rng(1).normal(size=(60, len(TIMES))).round(5)
BY_FIELD = [(n, k) for n in range(60) for k in range(len(TIMES))]
BY_TIME = sorted(BY_FIELD, key=lambda place: place[1])


def flow_table(header, row="{traj} {t:.2f} {q}", order=BY_FIELD):
    cells = ({"traj": 5 * n, "k": k, "t": TIMES[k], "q": Q[n, k]} for n, k in order)
    return "\n".join([header, *(row.format(i=i, **each) for i, each in enumerate(cells))])


@pytest.mark.parametrize(
    ("text", "options", "where"),
    [
        (flow_table("traj t Q"), "", "t=2.00"),
        (flow_table("traj t Q"), "--column Q", "t=2.00"),
        (flow_table("traj smear Q", "{traj} {k} {q}"), "--column Q", "smear=3"),
        (flow_table("traj t Q", order=BY_TIME), "--column Q", "t=2.00"),
        (flow_table("traj t Q", order=BY_FIELD[1:5] + BY_FIELD[6:]), "--column Q", "t=2.00"),
        (flow_table("t Q", "{t} {q}"), "--column Q", "t=2"),
        (flow_table("t Q", "{t} {q}", BY_TIME), "--column Q", "t=2"),
        (flow_table(",t,Q", "{i},{t},{q}"), "--column Q", "t=2"),
        (flow_table(""), "--column 3", "2=2.00"),
        (flow_table("", "{traj} {k} {q}"), "--column 3", "2=3"),
        (flow_table("", "flow: {t} {q}"), "--column 3", "2=2"),
    ],
    ids=lambda value: value[:24],
)
def test_several_flow_times_are_refused_with_advice_that_works(read, refusal, text, options, where):
    assert re.search(rf"--where {where}(,|$)", refusal(text, options))
    assert read(text, f"{options} --where {where}")[0] == [Q[:, -1].tolist()]


@pytest.mark.parametrize(
    ("header", "options"),
    [("traj t Q", "--column Q --replica-column t"), ("", "--column 3 --replica-column 2")],
)
def test_flow_times_are_no_replicas(refusal, header, options):
    message = refusal(flow_table(header), options)
    assert ("--where" in message, "--replica-column" in message) == (True, False)


def test_a_flow_with_adaptive_steps_is_refused(refusal):
    random = np.random.default_rng(1)
    times = [t for _ in range(30) for t in [0, *np.cumsum(random.random(random.integers(3, 9)))]]
    text = "".join(f"{t:.5f} {random.normal():.5f}\n" for t in times)
    assert "a history for each value of column 1" in refusal(text, "--column 2")


@pytest.mark.parametrize("where", ["t=1", "t=1.0", "T=1e0", "2=1,0"])
def test_where_compares_numbers_and_leaves_one_column_of_values(read, where):
    replicas, updates, result = read(flow_table("traj t Q"), f"--where {where}")
    assert (replicas, updates) == ([Q[:, 2].tolist()], [list(range(0, 300, 5))])
    assert result["files"][0]["skipped_lines"][0]["count"] == 180


def test_where_takes_text_and_several_conditions_and_skip_follows_them(read):
    text = flow_table("stream traj t Q", "a {traj} {t} {q}")
    text += flow_table("", "b {traj} {t} 1{i}.5")
    assert read(text, "--where stream=a --where t=2 --skip 7")[0] == [Q[7:, -1].tolist()]
    assert list(map(len, read(text, "--where t=2 --skip 7")[0])) == [53, 53]


def test_skip_counts_measurements_and_its_lines_are_in_the_account(read):
    replicas, updates, result = read("traj Q\n1 0.1\n2 NA\n3 0.3\n4 0.4\n5 0.5\n", "--skip 2")
    assert (replicas, updates) == ([[0.4, 0.5]], [[4, 5]])
    warm_up = {"reason": "warm-up", "count": 2, "lines": [[2, 2], [4, 4]]}
    assert result["files"][0]["skipped_lines"][0] == warm_up


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--where t=3", "no row has t=3: column t has values such as 0.25, 0.50, 1.00, 2.00"),
        ("--where t", "--where takes COLUMN=VALUE"),
        ("--where time=1", "it has no column 'time'"),
        ("--where t=1 --skip 60", "--skip 60 leaves nothing"),
        ("--where t=1 --skip -1", "--skip must be at least 0"),
    ],
)
def test_a_bad_choice_is_named(refusal, options, cause):
    assert cause in refusal(flow_table("traj t Q"), options)


def test_other_columns_of_one_history_raise_no_alarm(read):
    random = np.random.default_rng(1)
    flags, rare = random.integers(2, size=60), np.arange(60) % 25 == 0
    text = "".join(f"2.0 {flags[n]} {int(rare[n])} {Q[n, 0]}\n" for n in range(60))
    clock = "".join(f"{n} {n // 10} {Q[n, 0]}\n" for n in range(60))
    assert read("traj t Q\n" + clock, "--column Q")[0] == [Q[:, 0].tolist()]
    assert read("t accepted saved Q\n" + text, "--column Q")[0] == [Q[:, 0].tolist()]
