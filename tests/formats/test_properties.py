"""A gauge file that is written reads back."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from properties import seeded

import retherm as rt
from retherm.base.gauge_formats import SUFFIXES
from retherm.formats.detection import header_of
from retherm.formats.files import export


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
