"""The distribution P(Q) of the integer charge, and the sectors that streams get from it."""

import functools
import hashlib
import math
from collections.abc import Sequence

import numpy as np

from retherm.analysis.resampling import Array
from retherm.base.groups import USUAL_NC

CUMULANT_RATIO = 0.259  # <Q⁴>_c/<Q²>, from b2 = -0.0216(15) in arXiv:1512.01544
_BLOCK = 1024  # streams that share one grid of quantiles
_MOST_EXCESS = 0.02


def probabilities(q2: float, nc: int = USUAL_NC) -> Array:
    """P(|Q|) for |Q| = 0, 1, 2, ..., with this <Q²>.

    SU(3) has the published fourth cumulant. The free energy F(θ) = x (1 - cos(θ/n)) has the
    cumulant ratio 1/n², and unlike its Taylor series it gives no negative weight: P(Q) ∝ I_nQ(x).
    In a large box x = n² <Q²>. Any other group has the Gaussian exp(-Q²/2x) of large N.
    """
    from scipy.optimize import brentq
    from scipy.special import ive

    charges = np.arange(math.ceil(8 * math.sqrt(q2)) + 12)

    def weights(x: float) -> Array:
        if nc == USUAL_NC:
            found = ive(charges / math.sqrt(CUMULANT_RATIO), x)
        else:
            found = np.exp(-(charges**2) / (2 * x)) if x else (charges == 0) * 1.0
        found = found * np.where(charges, 2, 1)
        return np.asarray(found / found.sum())

    return weights(brentq(lambda x: weights(x) @ charges**2 - q2, 0, 2 * q2 / CUMULANT_RATIO + 4))


def _uniform(*key: object) -> float:
    """A uniform number in [0, 1) from a hash, as NumPy's generators may change between versions."""
    return int.from_bytes(hashlib.sha256(repr(key).encode()).digest()[:6]) / 2**48


def _balanced_order(sizes: Sequence[int], key: tuple[int, ...]) -> list[int]:
    """Order descending |Q| by splitting them into halves of nearly equal ΣQ², again and again.

    A coin decides which half comes first. So each entry is equally likely at every place.
    """
    if len(sizes) == 1:
        return list(sizes)
    halves: list[list[int]] = [[], []]
    sums = [0, 0]
    for size in sizes:
        side = min((0, 1), key=lambda k: (2 * len(halves[k]) == len(sizes), sums[k]))
        halves[side].append(size)
        sums[side] += size**2
    first, second = halves if _uniform("half", key) < 0.5 else halves[::-1]
    return _balanced_order(first, (*key, 0)) + _balanced_order(second, (*key, 1))


@functools.lru_cache(maxsize=4)
def _block_of_sectors(q2: float, nc: int, seed: int, block: int) -> list[int]:
    """The sectors of _BLOCK successive streams.

    Their |Q| are a randomly shifted grid of the quantiles of P(|Q|), so <Q²> has far less noise
    than in a free draw. The streams of each |Q| take the two signs in turn.
    """
    quantiles = (np.arange(_BLOCK) + _uniform("shift", seed, block)) / _BLOCK
    sizes = np.searchsorted(np.cumsum(probabilities(q2, nc)), quantiles[::-1]).tolist()
    signs = {size: 1 if _uniform("sign", seed, block, size) < 0.5 else -1 for size in sizes}
    sectors = []
    for size in _balanced_order(sizes, (seed, block)):
        signs[size] *= -1
        sectors.append(signs[size] * size)
    return sectors


def drawn_sector(q2: float, seed: int, stream: int, nc: int = USUAL_NC) -> int:
    """The sector of one stream, which over the seeds has exactly the distribution P(Q).

    It does not depend on the number of streams, so an ensemble can be extended. Yet the first 2^k
    streams have nearly the exact <Q²>. Changing this would change the fields of existing folders.
    """
    block, place = divmod(stream, _BLOCK)
    return _block_of_sectors(q2, nc, seed, block)[place]


def allowed_miss(q2: float) -> int:
    """The largest h by which a start may miss its sector, if <Q²> is to stay within 2%.

    Misses that are even over -h, ..., h add their variance h (h + 1)/3 to <Q²>. If they follow
    P(Q) instead, they take as much away. Those of a search lie in between.
    """
    return math.floor((math.sqrt(1 + 12 * _MOST_EXCESS * q2) - 1) / 2)


def mean_allowed_miss(q2: float, memory: float) -> float:
    """The miss of its sector that a start is allowed, on average over the streams.

    It is `allowed_miss` for a <Q²> that keeps only the share `memory` of its error up to the first
    field.

    The fractional part is the share of the streams that may miss by one more. No miss is
    wider than a third of the width of P(Q), so in a small box each start is in its sector.
    """
    miss, widest = allowed_miss(q2 / memory), max(allowed_miss(q2), math.floor(math.sqrt(q2) / 3))
    spare = _MOST_EXCESS * q2 / memory - miss * (miss + 1) / 3
    return min(widest, miss + spare / (2 * (miss + 1) / 3))


def drawn_miss(mean: float, seed: int, stream: int) -> int:
    """One stream's allowed miss: `mean` rounded up or down at random, whatever its sector."""
    return math.floor(mean + _uniform("miss", seed, stream))
