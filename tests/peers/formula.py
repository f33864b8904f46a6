"""The field that the other codes were given. Its bits are the same on every machine.

Each link is a product of SU(2) matrices with rational entries. The numerators are whole numbers
below 2⁵³, so their products are exact in any order, with or without fused multiplication. The only
rounding is one division at the end, which IEEE 754 fixes.
"""

import hashlib
import math

import numpy as np

SHAPE = (6, 4, 10, 8)


def _subgroup(i, j, a, b, c, d):
    """The unit quaternion q²/|q|² in rows i and j, as its numerator and its denominator."""
    norm = a * a + b * b + c * c + d * d
    diagonal, off = 2 * a * a - norm + 2j * a * b, 2 * a * (c + 1j * d)
    m = norm[..., None, None] * np.eye(3, dtype=complex)
    m[..., i, i], m[..., i, j] = diagonal, off
    m[..., j, i], m[..., j, j] = -off.conj(), diagonal.conj()
    return m, norm


def _flux(shape):
    """Nearly one unit of flux along diag(1, -1, 0) through each of the planes xy and zt."""
    n, turns = np.indices(shape), np.zeros((*shape, 4))
    for mu, nu in (0, 1), (2, 3):
        turns[..., nu] = n[mu] / (shape[mu] * shape[nu])
        turns[..., mu] = -n[nu] / shape[nu] * (n[mu] == shape[mu] - 1)
    half_angle = 32 * np.array([np.cos(np.pi * turns), np.sin(np.pi * turns)])
    assert abs(half_angle - half_angle.round()).max() < 0.5 - 1e-6, "libm could decide a tie"
    return _subgroup(0, 1, *half_angle.round(), 0, 0)


def links(shape=SHAPE, is_smooth=False):
    """links[x, y, z, t, mu]: flux with |Q| = 2, under noise that leaves a plaquette of 0.56.

    The smooth field has no flux and half the noise, so that its gauge has no Gribov copies nearby.
    """
    noise = hashlib.shake_256(b"retherm").digest(36 * math.prod(shape))
    noise = np.frombuffer(noise, np.uint8).reshape(3, 3, *shape, 4) % 7 - 3.0
    numerator, denominator = (np.eye(3), 1) if is_smooth else _flux(shape)
    for rows, vector in zip([(0, 1), (1, 2), (0, 2)], noise, strict=True):
        m, norm = _subgroup(*rows, 36 if is_smooth else 18, *vector)
        numerator, denominator = numerator @ m, denominator * norm
    # Adding zero turns -0 into +0.
    return (numerator.view(float) / denominator[..., None, None] + 0.0).view(complex)
