"""Colours for the sites of one periodic axis, such that near sites differ."""

import numpy as np

from retherm.simd.arrays import Array


def one_apart(length: int) -> Array:
    """Two colours, and a third at the end of an odd ring: equal ones are never neighbours."""
    colours = np.arange(length) % 2
    colours[-1] += 2 * (length % 2)
    return colours


def two_apart(length: int) -> Array:
    """Runs of 3 and 4 colours, or one of 5: equal ones are never within two steps."""
    fours = length % 3
    runs = [5] if length == 5 else [4] * fours + [3] * ((length - 4 * fours) // 3)
    return np.concatenate([np.arange(run) for run in runs])
