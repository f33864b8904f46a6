import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import retherm as rt
from retherm.formats.histories import ColumnChoice, read_history

pytestmark = pytest.mark.any_width
VALUES, UPDATES = [0.5, -1.25, 0.003, 2.0], [10, 20, 40, 50]


def read(tmp_path, text, *choice, encoding="utf-8"):
    path = tmp_path / "history.txt"
    path.write_bytes(text.encode(encoding))
    return read_history(path, ColumnChoice(*choice or [[]]))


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
def test_one_column(tmp_path, text):
    history = read(tmp_path, text)
    assert (history.replicas[0].tolist(), history.unit) == (VALUES, "measurements")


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
def test_updates_and_values(tmp_path, text, encoding):
    history = read(tmp_path, text, encoding=encoding)
    assert (history.replicas[0].tolist(), history.updates[0].tolist()) == (VALUES, UPDATES)
    assert history.unit == "updates"


@pytest.mark.parametrize(
    ("text", "choice"),
    [
        ("stream,update,q\na,1,0.1\nb,1,0.4\na,2,0.2\nb,2,0.5\na,3,0.3\n", []),
        ("r1,r2\n0.1,0.4\n0.2,0.5\n0.3,\n", []),
        ("x,y,z\n0.1,9.5,0.4\n0.2,9.5,0.5\n0.3,9.5,\n", [["X", "3"]]),
        ("7 0.1\n7 0.2\n7 0.3\n8 0.4\n8 0.5\n", [["2"], None, "1"]),
    ],
)
def test_replicas(tmp_path, text, choice):
    history = read(tmp_path, text, *choice)
    assert [each.tolist() for each in history.replicas] == [[0.1, 0.2, 0.3], [0.4, 0.5]]
    assert all((np.diff(each) == 1).all() for each in history.updates)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows of numbers"),
        ("# nothing\nQ\n", "no rows of numbers"),
        ('"1 0.1"\n"2 0.2"\n', "no rows of numbers: line 2 has only text, such as '2 0.2'"),
        ("1,5\n2,25\n3,1\n", "two numbers, or one with a decimal comma"),
        ('Q\n"1,234"\n"2,500"\n', "thousands or decimals"),
        ("Q\n0.1\nlost\n0.3\n0.4\n0.5\n", "line 3: 'lost'"),
        ('traj,Q\n990,0.1\n"1,000",0.2\n', "line 3: '1,000' .* thousands"),
        ("traj;Q\n990;0,1\n1.000;0,2\n", "line 3: '1.000' .* thousands"),
        ("cfg\tS\n1\t1,234.5\n2\t1,236.5\n", "line 2: '1,234.5' .* thousands"),
        ("cfg\tS\n1\t1 234.5\n2\t1 236.5\n", "line 2: '1 234.5' .* thousands"),
        ("traj;S\n1;999,5\n2;1.001\n", "a comma in '999,5' on line 2 and a point"),
        ("traj,Q\n1,0,5\n2,0,7\n", "line 1 names 2 columns, and line 2 has 3"),
        ("traj Q\n30 0.1\n20 0.2\n10 0.3\n", "line 3: update 20 follows 30: sort the rows"),
        ("stream,Q\na,0.1\n,0.2\nb,0.3\n,0.4\n", "line 3: .* label every row"),
        ("0.1\n" * 2000 + "\0\0\0\n", "line 2001: it holds NUL bytes"),
        ("0.1 " * 300_000, "line 1: it is over the limit"),
        ("0.1\nnan\n0.3\n", "line 2: nan is not a finite number"),
        ("1 0.1x\n2 0.2\n3 0.3\n4 0.4\n", "line 1 is neither"),
        ("run,n,Q\na,2,#DIV/0!\na,4,0.2\na,6,0.3\n", "line 2 is neither .* '#DIV/0!' is no number"),
        ("Q\n０．１\n0.2\n0.3\n", "line 2 is neither .* '０．１' is no number"),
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
def test_faults_and_ambiguities_are_named(tmp_path, text, cause):
    with pytest.raises(rt.InputError, match=f"history.txt: .*{cause}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "row", ["{k} 0.{k}\n", "{digit}\n", "s{digit},{k},1.5\n"], ids=["updates", "digits", "labels"]
)
def test_memory_grows_by_under_five_times_the_file(tmp_path, row):
    def peak_and_size(rows):
        header = "stream,update,x\n" * ("," in row)
        path = tmp_path / "long"
        path.write_text(header + "".join(row.format(k=k, digit=k * k % 7) for k in range(rows)))
        tracemalloc.start()
        read_history(path, ColumnChoice([]))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([peak, path.stat().st_size])

    peak_and_size(20)  # compiles the patterns
    memory, size = peak_and_size(9000) - peak_and_size(4500)
    assert memory < 5 * size


def test_a_history_can_come_through_a_pipe():
    reading, writing = os.pipe()
    os.write(writing, b"0.5\n-1.25\n3e-3\n2")
    os.close(writing)
    history = read_history(Path(f"/dev/fd/{reading}"), ColumnChoice([]))
    os.close(reading)
    assert history.replicas[0].tolist() == VALUES
