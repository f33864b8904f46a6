"""Counter-based random numbers: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).

The key is the seed, and the counter is (global link, draw, update, stream). So a number depends on
neither the lane that draws it, nor the thread, nor anything drawn before.
"""

import math
from typing import NamedTuple

from retherm.base.errors import whole_number
from retherm.simd.bridge import emitted
from retherm.simd.complex import Complex
from retherm.simd.elementary import cos_sin, log, sqrt
from retherm.simd.su3 import Algebra, Matrix, orthonormalise
from retherm.simd.vector import Real, Word, emitter

_LOW = 2**32 - 1

# Each use has its own range of draws, so no two ever share a number.
HOT_START, MOMENTA, ACCEPT_STEP, HEAT_BATH = (purpose << 28 for purpose in range(4))

Key = tuple[int, int, int, int]
"""The seed's low and high words, the update and the stream, as kernels take them."""


class Source(NamedTuple):
    """One independent sequence of random numbers."""

    seed: int
    stream: int = 0

    @classmethod
    def checked(cls, seed: object, stream: object = 0) -> "Source":
        return cls(
            whole_number("seed", seed, 0, 2**64 - 1), whole_number("stream", stream, 0, _LOW)
        )

    def key(self, update: int) -> Key:
        return (
            self.seed & _LOW,
            self.seed >> 32,
            whole_number("update", update, 0, _LOW),
            self.stream,
        )


@emitted
def link_numbers(sites: Word, mu: int) -> Word:
    return sites * 4 + mu


@emitted
def philox(key: Key, link: Word, draw: int) -> tuple[Word, Word, Word, Word]:
    k0, k1, update, stream = (Word.of(part) for part in key)
    c0, c1, c2, c3 = link, Word.of(draw), update, stream
    for _ in range(10):
        (high0, low0), (high2, low2) = c0.long_product(0xD2511F53), c2.long_product(0xCD9E8D57)
        c0, c1, c2, c3 = high2 ^ c1 ^ k0, low2, high0 ^ c3 ^ k1, low0
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return c0 & _LOW, c1 & _LOW, c2 & _LOW, c3 & _LOW


@emitted
def uniforms(key: Key, link: Word, draw: int) -> tuple[Real, Real, Real, Real]:
    """Four numbers (k + 1/2)/2³², which are never 0 or 1. Singles keep the first 23 bits of k."""
    point = emitter().mantissa_bits
    kept, one = min(32, point), emitter().exponent_bias << point
    a, b, c, d = (
        (word >> 32 - kept << point - kept | one).as_real() - (1 - 2.0 ** -(kept + 1))
        for word in philox(key, link, draw)
    )
    return a, b, c, d


def _gaussians(key: Key, link: Word, first_draw: int, pairs: int) -> list[Complex]:
    """Box-Muller: the real and the imaginary parts each have variance 1/4."""
    numbers = [x for draw in range(pairs // 2) for x in uniforms(key, link, first_draw + draw)]
    return [
        Complex(*cos_sin(angle)) * sqrt(log(radius) * -0.5)
        for radius, angle in zip(numbers[::2], numbers[1::2], strict=True)
    ]


@emitted
def haar_matrix(key: Key, link: Word) -> Matrix:
    z = _gaussians(key, link, HOT_START, 6)
    return orthonormalise(Matrix([z[:3], z[3:], z[:3]]))


@emitted
def gaussian_algebra(key: Key, link: Word) -> Algebra:
    """P with weight exp(tr P²)."""
    *above, diagonal = _gaussians(key, link, MOMENTA, 4)
    third, eighth = diagonal.re, diagonal.im * (1 / math.sqrt(3))
    return Algebra([x for z in above for x in (z.re, z.im)] + [eighth + third, eighth - third])
