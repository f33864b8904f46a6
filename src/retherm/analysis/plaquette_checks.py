"""What their plaquettes tell of gauge fields: copies, anisotropy and different couplings.

The plaquette is the most precise number that a single field gives. On V sites it scatters by about
0.2/√V, and a short extent N shifts it by about 1/N⁴, as a temperature does.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from retherm.analysis.resampling import Array
from retherm.base.groups import USUAL_NC
from retherm.base.shapes import Shape

_PLANES = tuple(itertools.combinations(range(4), 2))
_ROUNDING = 1e-6  # of an average plaquette, when the links are stored in 32 bits
_OPEN_ENDS = 0.004  # twice the anisotropy that is left two slices from an open boundary


class Plaquettes(NamedTuple):
    """A field's plaquettes, averaged over the 16 blocks that halving each axis makes."""

    blocks: Array
    """[block, plane], for the planes xy, xz, xt, yz, yt and zt."""
    volume: int
    """The number of sites that the blocks cover."""
    shortest: int
    """The lattice's shortest extent."""
    has_bulk: bool
    """False if every time slice is at an open boundary or next to one."""
    nc: int = USUAL_NC

    @property
    def random_scatter(self) -> float:
        """The standard deviation of Re tr/N for random links, which any action narrows.

        SU(2) is special, as its trace is real.
        """
        return 1 / 2 if self.nc == 2 else 1 / math.sqrt(2 * self.nc**2)


def block_averages(by_site: Array, shape: Shape, is_open: bool, nc: int = USUAL_NC) -> Plaquettes:
    """Reduce plaquettes[x, y, z, t, plane], leaving out the slices that open boundaries affect."""
    margin = min(2, shape[3] // 2 - 1) if is_open else 0
    bulk = by_site[:, :, :, margin : shape[3] - margin]
    halves = [(slice(extent // 2), slice(extent // 2, None)) for extent in bulk.shape[:4]]
    blocks = np.array([bulk[block].mean(axis=(0, 1, 2, 3)) for block in itertools.product(*halves)])
    return Plaquettes(blocks, math.prod(bulk.shape[:4]), min(shape), not is_open or margin == 2, nc)


def equal_fields(fields: Sequence[Plaquettes]) -> list[list[int]]:
    """The fields' indices, in sets that agree up to rounding and a gauge transformation."""
    means = np.array([field.blocks.mean() for field in fields])
    sets: dict[int, list[int]] = {}
    for k, field in enumerate(fields):
        candidates = np.flatnonzero(abs(means[:k] - means[k]) < _ROUNDING).tolist()
        equal = (
            other
            for other in candidates
            if other in sets and abs(fields[other].blocks - field.blocks).max() < _ROUNDING
        )
        sets.setdefault(next(equal, k), []).append(k)
    return list(sets.values())


class Anisotropy(NamedTuple):
    """The mean plaquettes in the three planes that contain an axis, and in the other three."""

    axis: str
    along: float
    across: float


def anisotropy(field: Plaquettes) -> Anisotropy | None:
    """The axis that stands out, if neither noise, temperature nor an open end can explain it."""
    if not field.has_bulk:
        return None
    planes, axes = field.blocks.mean(axis=0), []
    for mu, name in enumerate("xyzt"):
        contains = np.array([mu in plane for plane in _PLANES])
        axes.append(Anisotropy(name, planes[contains].mean(), planes[~contains].mean()))
    largest = max(axes, key=lambda each: abs(each.along - each.across))
    noise = field.random_scatter * math.sqrt(2 / (3 * field.volume))
    allowed = 6 * noise + 1 / field.shortest**4 + _OPEN_ENDS
    return largest if abs(largest.along - largest.across) > allowed else None


def _scatter(fields: Sequence[Plaquettes], plaquette: float) -> float:
    """Estimate the standard deviation of one field's plaquette in its ensemble.

    The variance is (dP/dβ)/(6V), whose root reaches 0.45 (1 - P)/√V at SU(3)'s crossover.
    SU(2) scatters more, as its β is smaller. Smoothed or prolongated fields scatter more
    too, which their blocks show.
    """
    in_equilibrium = min(0.23, 0.45 * (1 - plaquette)) / math.sqrt(fields[0].volume)
    in_equilibrium *= math.sqrt(8 / 3) if fields[0].nc == 2 else 1
    of_blocks = np.mean([field.blocks.mean(axis=1).var(ddof=1) for field in fields])
    return max(in_equilibrium, math.sqrt(of_blocks / len(fields[0].blocks)))


def coupling_groups(fields: Sequence[Plaquettes]) -> list[list[int]]:
    """The fields' indices, in groups whose plaquettes are too far apart for one ensemble.

    The distance is measured in the scatter of one field, and not in the error of a group's mean,
    so that autocorrelation cannot feign it.
    """
    means = np.array([field.blocks.mean() for field in fields])

    def split(members: Array) -> list[list[int]]:
        values = means[members]
        below = np.arange(1, len(values))
        above, sums = len(values) - below, np.cumsum(values)[:-1]
        distance = (values.sum() - sums) / above - sums / below
        # The halves of one normal distribution are 1.6 σ apart, and its few extreme values more.
        sigmas = 3 + 2.5 / np.sqrt(np.minimum(below, above))
        latent_heat = 2 / fields[0].shortest ** 4  # an ensemble at T_c has both phases
        allowed = sigmas * _scatter([fields[k] for k in members], values.mean()) + latent_heat
        if not (distance > allowed).any():
            return [sorted(members.tolist())]
        cut = 1 + np.argmax(np.where(distance > allowed, np.diff(values), -1))
        return split(members[:cut]) + split(members[cut:])

    return split(np.argsort(means, kind="stable"))
