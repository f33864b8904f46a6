"""The autocorrelation function ρ of a history, and of the history less each of its blocks.

Measurements stand on a grid, with zeros where there are none. Then the sum of δx δx over the pairs
at a lag Δ is a correlation, which an FFT gives, and so is their number g_Δ. Gaps, several replicas
and a block that is left out all look alike.
"""

import numpy as np
from scipy import fft

from retherm.analysis.resampling import Array

_BATCH = 2**18  # numbers that are transformed at once


def pair_sums(values: Array, present: Array, lags: int) -> Array:
    """Σ x x', Σ (x + x') and the count, over the pairs at each Δ = 0..lags of the last axis."""
    size = fft.next_fast_len(values.shape[-1] + lags, real=True)
    x, w = fft.rfft(values, size), fft.rfft(present, size)
    spectra = np.stack([abs(x) ** 2, 2 * (x * w.conj()).real, abs(w) ** 2])
    sums: Array = fft.irfft(spectra, size)[..., : lags + 1]
    sums[2] = np.rint(sums[2])
    return sums


def pair_sums_in_pieces(values: Array, present: Array, lags: int) -> Array:
    """`pair_sums` of one long row, in pieces, as a single FFT would take ten times its memory."""
    step, sums = max(_BATCH, 4 * lags), np.zeros((3, lags + 1))
    for start in range(0, len(values), step):
        piece, overlap = (slice(first, start + step + lags) for first in (start, start + step))
        sums += pair_sums(values[piece], present[piece], lags)
        if overlap.start < len(values):  # the next piece counts the pairs within it
            sums -= pair_sums(values[overlap], present[overlap], lags)
    return sums


def _normalised(sums: Array, mean: Array | float) -> Array:
    """ρ about `mean`, from `pair_sums`. At a lag with no pair, it is interpolated linearly."""
    products, singles, count = sums
    with np.errstate(divide="ignore", invalid="ignore"):
        gamma = np.atleast_2d((products - mean * singles) / count + mean**2)
        lags, known = np.arange(gamma.shape[1]), np.atleast_2d(count) > 0
        for row in np.flatnonzero(~known.all(axis=1)):
            gamma[row] = np.interp(lags, lags[known[row]], gamma[row, known[row]])
        # What is left of a history can be constant. It then shows no correlation.
        return np.asarray(np.where(gamma[:, :1] > 1e-12, gamma / gamma[:, :1], lags == 0))


def jackknife_rho(
    replicas: list[Array], slots: list[Array], blocks: int, lags: int
) -> tuple[Array, Array]:
    """ρ[Δ] of the whole history, and ρ[block, Δ] with each block left out.

    `slots` are the measurements' places on the grid, from 0 in each replica.
    """
    starts = lags + np.cumsum([0] + [places[-1] + 1 + lags for places in slots])
    places = np.concatenate([start + each for start, each in zip(starts, slots, strict=False)])
    data = np.concatenate(replicas)
    data = (data - data.mean()) / data.std()

    edges = np.arange(blocks + 1) * len(data) // blocks
    first, last = places[edges[:-1]], places[edges[1:] - 1]
    width = (last - first).max() + 1 + 2 * lags
    values, present = np.zeros((2, starts[-1] + width))
    values[places], present[places] = data, 1
    whole = pair_sums_in_pieces(values, present, lags)
    means = -np.add.reduceat(data, edges[:-1]) / (len(data) - np.diff(edges))

    # Leaving a block out loses only pairs within `lags` of it, so a short window suffices.
    rows = []
    for batch in np.array_split(np.arange(blocks), min(blocks, 1 + blocks * width // _BATCH)):
        window = first[batch, None] - lags + np.arange(width)
        kept = (window < first[batch, None]) | (window > last[batch, None])
        lost = pair_sums(values[window], present[window], lags)
        lost -= pair_sums(values[window] * kept, present[window] * kept, lags)
        rows.append(_normalised(whole[:, None] - lost, means[batch, None]))
    return _normalised(whole, 0.0)[0], np.concatenate(rows)
