"""Any layout of a table reads as the clean table does, and what is written reads back."""

import itertools
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from properties import seeded

import retherm as rt
from retherm.base.gauge_formats import SUFFIXES
from retherm.formats.detection import header_of
from retherm.formats.files import export
from retherm.formats.histories import ColumnChoice, read_history


def some(*choices):
    return st.lists(st.sampled_from(choices), max_size=2)


@st.composite
def laid_out_tables(draw):
    """The text, its replicas as {label: [(update, value)]}, and the lines that hold them."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    names = ["plaq", *draw(st.sampled_from([[], ["traj"], ["traj", "stream"], ["stream"]]))]
    names = draw(st.permutations(names))
    delimiter = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   ", " | "]))
    quote = draw(st.sampled_from(["", '"']))
    commas = draw(st.booleans()) and bool(quote or "," not in delimiter)
    spelling = draw(st.sampled_from(["{:.4f}", "{:+.4f}", "{:.8e}", "{:.8E}"]))
    remark = draw(st.sampled_from(["", " # checked"]))

    def line(cells):
        return delimiter.join(f"{quote}{cells[name]}{quote}" for name in names)

    lines = draw(some("# stream 1", "% β = 6.0", "#", "", "Run 7 of the study at a new coupling"))
    # A comment cannot vouch that 1,5 is one number: the reader says so.
    commented = "" if commas and len(names) == 1 else draw(st.sampled_from(["", "# "]))
    lines.append(commented + line({name: name for name in names}))
    units = {"plaq": "[lattice]", "traj": "-", "stream": "-"}
    lines += draw(some("#", "", "# thermalized", line(units)))
    replicas, data_lines = {}, []
    stride, scale = draw(st.sampled_from([1, 4, 250])), draw(st.sampled_from([1, 30, 5000]))
    labels = "ab" if "stream" in names else "a"
    for k, label in itertools.product(range(draw(st.integers(10, 25))), labels):
        value = round(scale * random.normal(), 4)
        written = spelling.format(value).replace(".", "," if commas else ".")
        if k and random.random() < 0.05:
            written = "n/a"
        else:
            replicas.setdefault(label, []).append((stride * k if "traj" in names else k, value))
            data_lines.append(len(lines) + 1)
        lines.append(line({"plaq": written, "traj": stride * k, "stream": label}) + remark)
        lines += [["", "# restart 2"][k % 2]] * (random.random() < 0.05)
    lines += draw(some("", "# done", "finished"))
    return lines, replicas, data_lines


@pytest.mark.any_width
@seeded(150)
@given(
    laid_out_tables(),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from([[], ["plaq"]]),
)
def test_any_layout_gives_the_clean_table(tmp_path, table, newline, encoding, columns):
    lines, replicas, data_lines = table
    path = tmp_path / "history"
    path.write_bytes((newline.join(lines) + newline).encode(encoding, "replace"))
    history = read_history(path, ColumnChoice(columns))
    found = zip(history.updates, history.replicas, strict=True)
    assert [list(zip(*each, strict=True)) for each in found] == list(replicas.values())

    runs = (run for each in history.skipped for run in each.lines)
    skipped = [line for first, last in runs for line in range(first, last + 1)]
    assert sorted([*skipped, history.header_line, *data_lines]) == list(range(1, len(lines) + 1))


@pytest.mark.any_width
@seeded(50)
@given(laid_out_tables(), st.data(), st.sampled_from(["0.5x", "#DIV/0!", "nan", "1e999"]))
def test_a_bad_value_is_refused_by_its_line(tmp_path, table, data, bad):
    lines, _, data_lines = table
    number = data.draw(st.sampled_from(data_lines[1:-1]))
    lines[number - 1] = re.sub(r"[+-]?\d+[.,]\d{4,}([eE][+-]\d+)?(?![\d.])", bad, lines[number - 1])
    path = tmp_path / "history"
    path.write_text("\n".join(lines))
    with pytest.raises(rt.InputError, match=f"line {number}: .*{re.escape(bad)}"):
        read_history(path, ColumnChoice(["plaq"]))


@pytest.mark.parametrize("format", SUFFIXES)
@seeded(10)
@given(
    shape=st.tuples(*[st.sampled_from([2, 4, 6])] * 4),
    seed=st.integers(0, 2**32),
    update=st.none() | st.integers(1, 10**12),
    label=st.sampled_from(["", "beta6.42-seed1-s003"]),
    padding=st.sampled_from([b"", b"\n", b"\r\n", bytes(512)]),
)
def test_what_is_written_reads_back(tmp_path, format, shape, seed, update, label, padding):
    field, path = rt.GaugeField.hot(shape, seed), tmp_path / "field"
    export(field, path, format, update=update, label=label)
    path.write_bytes(path.read_bytes() + padding)
    expected = field.to_numpy().astype(np.complex64 if format == "milc" else complex)
    np.testing.assert_array_equal(rt.load(path).to_numpy(), expected)
    stated = {"nersc": update or 1, "ildg": update, "scidac": update}
    assert header_of(path).update == stated.get(format)
