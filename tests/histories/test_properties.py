"""Any layout of a table reads as the clean table does."""

import itertools
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from properties import seeded

pytestmark = pytest.mark.any_width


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


@seeded(100)
@given(
    laid_out_tables(),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["", "--column plaq"]),
)
def test_any_layout_gives_the_clean_table(read, table, newline, encoding, options):
    lines, replicas, data_lines = table
    content = (newline.join(lines) + newline).encode(encoding, "replace")
    values, updates, result = read(content, options)
    found = zip(updates, values, strict=True)
    assert [list(zip(*each, strict=True)) for each in found] == list(replicas.values())

    account = result["files"][0]
    runs = (run for each in account["skipped_lines"] for run in each["lines"])
    skipped = [line for first, last in runs for line in range(first, last + 1)]
    assert sorted([*skipped, account["header_line"], *data_lines]) == list(range(1, len(lines) + 1))


@seeded(50)
@given(laid_out_tables(), st.data(), st.sampled_from(["0.5x", "#DIV/0!", "nan", "1e999"]))
def test_a_bad_value_is_refused_by_its_line(refusal, table, data, bad):
    lines, _, data_lines = table
    number = data.draw(st.sampled_from(data_lines[1:-1]))
    lines[number - 1] = re.sub(r"[+-]?\d+[.,]\d{4,}([eE][+-]\d+)?(?![\d.])", bad, lines[number - 1])
    message = refusal("\n".join(lines), "--column plaq")
    assert re.search(f"line {number}: .*{re.escape(bad)}", message)
