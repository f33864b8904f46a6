import numpy as np
import plain
import pytest

import retherm as rt
from retherm.simd.arrays import lane_zeros
from retherm.simd.jit import kernel
from retherm.simd.memory import load_word, store
from retherm.simd.random import philox


@kernel
def _philox(words, key, draw):
    for k, word in enumerate(philox(key, load_word(words, 0), draw)):
        store(words, k, word)


# The known-answer tests that Random123 publishes for Philox4x32-10.
@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([2**32 - 1] * 4, [2**32 - 1] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
@pytest.mark.parametrize("dtype", [np.int64, np.uint32])
def test_philox_gives_the_published_words(counter, key, expected, dtype):
    words = lane_zeros((4,), dtype)
    words[0] = counter[0]
    _philox(words, (*key, *counter[2:]), counter[1])
    assert (expected == words.T).all()


def test_a_hot_start_has_the_moments_of_the_haar_measure():
    z = plain.trace(rt.GaugeField.hot((12,) * 4, seed=3).to_numpy()).ravel()
    for values, exact in [(z, 0), (z**2, 0), (abs(z) ** 2, 1), (z**3, 1), (abs(z) ** 4, 2)]:
        assert abs(values.mean() - exact) < 6 * values.std() / np.sqrt(len(z))


def test_both_halves_of_the_seed_count():
    plaquettes = {rt.plaquette(rt.GaugeField.hot((2,) * 4, seed)) for seed in (0, 1, 2**32, 2**63)}
    assert len(plaquettes) == 4
