"""The charge in slabs of the lattice, which fluctuates even where the total is fixed.

With the total Q shared out evenly and taken away, a slab that is the share x of the box has a
charge of variance χV x (1 - x) - c (Bietenholz, de Forcrand and Gerber, arXiv:1509.06433). The
constant c comes from its two faces, once it is thicker than the lumps of charge.
"""

from collections.abc import Sequence

import numpy as np

from retherm.analysis.resampling import Array

_LEAST_LENGTH = 14  # in √t0: a quarter of the box must be thicker than the lumps of charge


def has_thick_slabs(shape: Sequence[int], t0: float) -> bool:
    return max(shape) ** 2 >= _LEAST_LENGTH**2 * t0


def slab_variance(slices: Array, thickness: int) -> float:
    """The variance of a slab's charge over all its positions, with the total Q taken away."""
    running = np.cumsum(slices - slices.mean())
    return float(np.mean((np.roll(running, -thickness) - running) ** 2))


def _q_squared(slices: Array) -> float:
    """χV, from the slabs of a half and a quarter of the box."""
    half, quarter = len(slices) // 2, len(slices) // 4
    x = quarter / len(slices)
    return (slab_variance(slices, half) - slab_variance(slices, quarter)) / (1 / 4 - x * (1 - x))


def slab_numbers(slices_by_axis: Sequence[Array]) -> dict[str, float]:
    """One field's slab variance, χV and longest wave, from its slices' charges along each axis.

    The first two are means over the longest axes. The wave is the lowest Fourier mode along the
    last of those axes.
    """
    length = max(map(len, slices_by_axis))
    longest = [slices for slices in slices_by_axis if len(slices) == length]
    wave = np.fft.rfft(longest[-1])[1]
    return {
        "slab_variance": float(np.mean([slab_variance(each, length // 2) for each in longest])),
        "slab_q2": float(np.mean([_q_squared(each) for each in longest])),
        "wave_re": wave.real,
        "wave_im": wave.imag,
    }
