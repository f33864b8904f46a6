"""Counter-based random numbers: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).

The key is the seed, and the counter is (global link, draw, update, stream). So a number depends on
neither the lane that draws it, nor the thread, nor anything drawn before. A chain is therefore the
same on any number of threads and across restarts, and a checkpoint needs no generator's state.
"""

import math
from typing import NamedTuple

from retherm.base.errors import whole_number
from retherm.simd.algebra import Algebra, above_diagonal
from retherm.simd.bridge import emitted
from retherm.simd.complex import Complex, total
from retherm.simd.elementary import cos_sin, log, sqrt
from retherm.simd.group import orthonormalise
from retherm.simd.matrices import Matrix
from retherm.simd.target import colours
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
    """Complex Gaussians by Box-Muller, whose real and imaginary parts each have variance 1/4."""
    draws = range(first_draw, first_draw + (pairs + 1) // 2)
    numbers = [x for draw in draws for x in uniforms(key, link, draw)][: 2 * pairs]
    return [
        Complex(*cos_sin(angle)) * sqrt(log(radius) * -0.5)
        for radius, angle in zip(numbers[::2], numbers[1::2], strict=True)
    ]


@emitted
def haar_matrix(key: Key, link: Word) -> Matrix:
    n = colours()
    z = _gaussians(key, link, HOT_START, n * (n - 1))
    return orthonormalise(Matrix([z[n * i : n * (i + 1)] for i in (*range(n - 1), 0)]))


@emitted
def gaussian_algebra(key: Key, link: Word) -> Algebra:
    """Draw a momentum P with weight exp(tr P²). Its diagonal is in Gell-Mann's basis."""
    n, count = colours(), len(above_diagonal())
    numbers = _gaussians(key, link, MOMENTA, count + n // 2)
    weights = [x for z in numbers[count:] for x in (z.re, z.im)][: n - 1]
    # The generator k has 1 in its first k places and -k in the next, times √(2/(k (k + 1))).
    scaled = {k: x * (1 / math.sqrt(k * (k + 1) / 2)) for k, x in enumerate(weights, 1)}
    diagonal = [total(scaled[k] for k in range(i + 1, n)) for i in range(n - 1)]
    diagonal = [x - scaled[i] * i if i else x for i, x in enumerate(diagonal)]
    return Algebra.of(numbers[:count], diagonal)
