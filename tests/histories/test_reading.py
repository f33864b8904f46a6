"""What `retherm autocorr` reads from a file, number by number, and what it refuses."""

import json
import os
import re
import time
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.any_width
VALUES, UPDATES = [0.5, -1.25, 0.003, 2.0], [10, 20, 40, 50]


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n-1.25\n3e-3\n2\n",
        "# t 10.0\n# topc\n0.5\n\n−1.25 # odd\n3D-3\n+2.\n",
        'Q\r\n"0.5"\r\n-1.25\r\n.003\r\n2\r\n\r\n',
        "Q\n0,5\n-1,25\n0,003\n2\n",
        "Run 7 of the study\n\nQ,\n0.5,\n-1.25,\n0.003,\n2,\n,\n",
    ],
)
def test_one_column(read, text):
    replicas, _, result = read(text)
    assert (replicas, result["unit"]) == ([VALUES], "measurements")


def test_a_lone_column_keeps_every_digit(read):
    values = [0.59, 0.59, 0.58, 0.1 + 0.2, 1.2345678901234567e-19]
    assert read("".join(f"{value:.40f}\n" for value in values))[0] == [values]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    "text",
    [
        "update,Q²\n10,0.5\n20,-1.25\n40,0.003\n50,2\n",
        "10 0.5\n20 -1.25\n  40\t0.003\n50   2\n",
        "# Q  traj\n0.5 10\n-1.25 20\n0.003 40\n2 50\n",
        "sep=;\rA title;\rSweep;Q\r10;0,5\r20;-1,25\r;\r40;0,003\r50;2\r",
        "cfg\tthe charge\n10\t0,5\n20\t-1,25\n30\t\n40\t0,003\n50\t2\n",
        '"n", "Q"\n10, "0,5"\n20, "-1,25"\n40, "0,003"\n50.0, 2\n',
        "10 0,5\n20 -1,25\n40 0,003\n50 2\n",
    ],
)
def test_updates_and_values(read, text, encoding):
    replicas, updates, result = read(text.encode(encoding))
    assert (replicas, updates, result["unit"]) == ([VALUES], [UPDATES], "updates")


@pytest.mark.parametrize(
    ("row", "header", "column"),
    [
        ("N200|r0,{},{}", "replica,cfg,x", 3),
        ("a;b {} {}", "", 3),
        ("[gf] (n,value) = {} {}", "", 5),
        ("run 1,{},{}", "label,traj,x", 3),
        ("run 1,{},{}", "# label,traj,x", 3),
        ("| {} | {} |", "| traj | x |\n|---|---|", 3),
        ("one, two;{};{}", "", 3),
    ],
)
def test_a_separator_within_a_label_is_text(read, row, header, column):
    text = "\n".join([header, *map(row.format, UPDATES, VALUES)])
    assert read(text, f"--column {column}")[:2] == ([VALUES], [UPDATES])


def test_labels_in_a_legacy_code_page_stay_distinct(read):
    text = "stream,x\nα,0.1\nβ,0.2\nα,0.3\nβ,0.4\n"
    assert read(text.encode("cp1253"))[0] == [[0.1, 0.3], [0.2, 0.4]]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("stream,update,q\na,1,0.1\nb,1,0.4\na,2,0.2\nb,2,0.5\na,3,0.3\n", ""),
        ("r1,r2\n0.1,0.4\n0.2,0.5\n0.3,\n", ""),
        ("x,y,z\n0.1,9.5,0.4\n0.2,9.5,0.5\n0.3,9.5,\n", "--column X --column 3"),
        ("7 0.1\n7 0.2\n7 0.3\n8 0.4\n8 0.5\n", "--column 2 --replica-column 1"),
    ],
)
def test_replicas(read, text, options):
    replicas, updates, _ = read(text, options)
    assert replicas == [[0.1, 0.2, 0.3], [0.4, 0.5]]
    assert all((np.diff(each) == 1).all() for each in updates)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows of numbers"),
        ("# nothing\nQ\n", "no rows of numbers"),
        ('"1 0.1"\n"2 0.2"\n', "line 2: '2 0.2' is text, .* no rows of numbers"),
        ("1,5\n2,25\n3,1\n", "two numbers, or one with a decimal comma"),
        ('Q\n"1,234"\n"2,500"\n', "thousands or decimals"),
        ("Q\n0.1\nlost\n0.3\n0.4\n0.5\n", "line 3: 'lost'"),
        ('traj,Q\n990,0.1\n"1,000",0.2\n', "line 3: '1,000' .* thousands"),
        ("traj;Q\n990;0,1\n1.000;0,2\n", "line 3: '1.000' .* thousands"),
        ("cfg\tS\n1\t1,234.5\n2\t1,236.5\n", "line 2: '1,234.5' .* thousands"),
        ("cfg\tS\n1\t1 234.5\n2\t1 236.5\n", "line 2: '1 234.5' .* thousands"),
        (
            "traj;S\n1;999,5\n2;1.001\n",
            "line 2: '999,5' has a comma, and line 3 a point",
        ),
        ("traj,Q\n1,0,5\n2,0,7\n", "line 1 names 2 columns, and line 2 has 3"),
        ("traj Q\n30 0.1\n20 0.2\n10 0.3\n", "line 3: update 20 follows 30: sort the rows"),
        ("stream,Q\na,0.1\n,0.2\nb,0.3\n,0.4\n", "line 3: .* label every row"),
        ("0.1\n" * 2000 + "\0\0\0\n", "line 2001: it holds NUL bytes"),
        ("0.1 " * 300_000, "line 1: it is over the limit"),
        ("0.1 " * 20_000, "over the limit of 10000 columns"),
        ("0.1\nnan\n0.3\n", "line 2: 'nan' is not a finite number"),
        ("1 0.1x\n2 0.2\n3 0.3\n4 0.4\n", "line 1: '0.1x' is no number"),
        ("run,n,Q\na,2,#DIV/0!\na,4,0.2\na,6,0.3\n", "line 2: '#DIV/0!' is no number"),
        ("Q\n０．１\n0.2\n0.3\n", "line 2: '０．１' is no number"),
        ("plaq\n０．１\n0.2\n0.3\n", "line 2: '０．１' is no number"),
        ("plaq\n#DIV/0!\n0.2\n0.3\n", "line 2: '#DIV/0!' is no number"),
        ("n\tS\n0\t1,234.5\n1\t998.5\n2\t997.5\n", "line 2: '1,234.5' .* thousands"),
        ("980,0.1\n990,0.2\n1.000,0.3\n", "line 3: '1.000' .* thousands"),
        ("update,Q\n10,\n20,\n30,\n", "no column of values"),
        ("E Q\n0.1 0.2\n0.3 0.4\n", "are E, Q: choose with --column"),
        ("1 0.1\n2 0.2\n3\n", "line 3: it has 1 columns"),
        ("update q\n1 0.1\n2 0.2\n2 0.3\n", "line 4: update 2 follows 2"),
        ("update q\n1 0.1\n2.5 0.2\n", "not a whole number"),
        ("\0\1\2\3" * 9 + "binary", "not a text file"),
    ],
    ids=lambda text: text[:40],
)
def test_faults_and_ambiguities_are_named(refusal, text, cause):
    assert re.search(cause, refusal(text))


def test_a_long_file_is_read_across_its_blocks(read, refusal):
    values = np.random.default_rng(1).normal(size=60_000).round(12).tolist()
    lines = ["traj Q", *(f"{2 * k} {value:.12f}" for k, value in enumerate(values))]
    lines[50_000:50_000] = ["# restart", "traj Q"]
    replicas, updates, result = read("\n".join(lines))
    assert (replicas, updates) == ([values], [list(range(0, 120_000, 2))])
    skipped = {each["reason"]: each["lines"] for each in result["files"][0]["skipped_lines"]}
    assert skipped == {"comment": [[50_001, 50_001]], "repeated header": [[50_002, 50_002]]}
    assert "line 60004: '0,5' has a comma" in refusal("\n".join([*lines, "120000 0,5"]))


def test_a_file_over_the_limit_is_refused_at_once(retherm):
    Path("large").write_text("0.5\n" * 2**18)
    os.truncate("large", 2**30 + 1)
    start = time.process_time()
    assert retherm("autocorr", "large")[2].endswith("over the limit of 1 GiB for a text file\n")
    assert time.process_time() - start < 5


def test_a_history_can_come_through_a_pipe(retherm):
    reading, writing = os.pipe()
    os.write(writing, b"0.5\n-1.25\n3e-3\n2")
    os.close(writing)
    output = retherm("autocorr", f"/dev/fd/{reading}", "--json")[1]
    os.close(reading)
    assert json.loads(output)["measurements"] == 4


def test_many_columns_of_replicas(read):
    values = np.random.default_rng(1).normal(size=(12, 150)).round(6)
    rows = [[f"r{k}" for k in range(150)], *values]
    assert read("\n".join(",".join(map(str, row)) for row in rows))[0] == values.T.tolist()
