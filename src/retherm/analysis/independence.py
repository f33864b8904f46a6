"""Finds replicas that are not independent: copies, shared stretches and chains in step."""

import math

import numpy as np
import pandas as pd

from retherm.analysis.resampling import Array
from retherm.analysis.stationarity import normal_scores

_STRETCH = 32  # changes of value; even a two-valued series repeats so many with a chance of 1e-15
_LEAST_DISTINCT = 8
_NEGLIGIBLE_SHARE = 0.1
_LEAST_PAIRS, _MOST_PAIRS, _MOST_COMPARED = 30, 100_000, 500
_SIGMAS, _NEGLIGIBLE_CORRELATION = 5, 0.2


def _fingerprints(values: Array) -> Array:
    """Hash each stretch of successive changes, by its values and by how long each one lasts."""
    changes = np.flatnonzero(np.diff(values)) + 1
    if len(changes) <= _STRETCH:  # a short replica is compared as a whole, if it varies enough
        is_telling = len(np.unique(values)) >= _LEAST_DISTINCT
        return np.array([hash(tuple(values)) % 2**64] if is_telling else [], np.uint64)
    hashes = pd.util.hash_array(values[changes[:-1]] + 0.0) + np.diff(changes).astype(np.uint64)
    for step in 2 ** np.arange(int(math.log2(_STRETCH))):  # each pass doubles the stretch
        hashes = pd.util.hash_array(hashes[:-step]) + hashes[step:]
    return np.asarray(hashes)


def _repeats(replicas: list[Array], one_in: int = 1) -> pd.DataFrame:
    """List stretches with their `replica`, the `source` that has them first, and `is_repeat`."""
    order = sorted(range(len(replicas)), key=lambda k: -len(replicas[k]))
    prints = [_fingerprints(replicas[k]) for k in order]
    prints = [each[each % one_in == 0] for each in prints]  # a repeat is kept with its source
    owners = np.repeat(np.array(order, np.int32), [len(each) for each in prints])
    _, first, places = np.unique(np.concatenate(prints), return_index=True, return_inverse=True)
    first = first[places]
    is_repeat = first < np.arange(len(first))
    return pd.DataFrame({"replica": owners, "source": owners[first], "is_repeat": is_repeat})


def copies(replicas: list[Array]) -> dict[int, int]:
    """Map each replica that is a copy of another, or of a part of it, to that other one."""
    if len(replicas) < 2:
        return {}
    stretches = _repeats(replicas)
    sources = stretches.groupby("replica")["source"].agg(["min", "max"])
    sources = sources[(sources["min"] == sources["max"]) & (sources["min"] != sources.index)]
    return dict(zip(sources.index.tolist(), sources["min"].tolist(), strict=True))


def overlap(replicas: list[Array]) -> tuple[int, int] | None:
    """Find a replica and the one that it repeats, which may be itself, if much is repeated."""
    stretches = _repeats(replicas, 1 + sum(map(len, replicas)) // _MOST_PAIRS)
    repeats = stretches[stretches["is_repeat"]]
    if len(repeats) <= _NEGLIGIBLE_SHARE * len(stretches):
        return None
    replica, source = repeats[["replica", "source"]].value_counts().index[0]
    return int(replica), int(source)


def in_step(replicas: list[Array], tau: float) -> tuple[int, int, float] | None:
    """Find two replicas that rise and fall together, and their correlation."""
    length = min(int(np.median([len(each) for each in replicas])), _MOST_PAIRS)
    places = [k for k, each in enumerate(replicas) if len(each) >= length and np.ptp(each[:length])]
    places = places[:_MOST_COMPARED]
    if len(places) < 2 or length < _LEAST_PAIRS:
        return None
    scores = [normal_scores([replicas[k][:length]])[0] for k in places]
    correlation = np.triu(np.corrcoef(scores), 1)
    one, other = np.unravel_index(correlation.argmax(), correlation.shape)
    # By Bartlett's formula, independent chains give it a variance of Σ ρ² / N ≤ 2 τ_int / N.
    # Fisher's transformation keeps the limit below 1.
    limit = math.tanh((_SIGMAS + math.log10(len(places))) * math.sqrt(2 * tau / length))
    if correlation[one, other] > max(limit, _NEGLIGIBLE_CORRELATION):
        return places[one], places[other], float(correlation[one, other])
    return None
