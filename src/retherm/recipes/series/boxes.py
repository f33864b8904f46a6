"""Chooses the lattice that is nearest to a box, among those that have the usual coarse levels."""

import math

from retherm.base.errors import InputError
from retherm.base.shapes import Shape, checked_shape, shape_name
from retherm.recipes.production.depth import usual_levels
from retherm.recipes.production.ladder import level_counts
from retherm.recipes.production.scales import target_scale
from retherm.recipes.series.config import SeriesConfig

_ANY_LATTICE = (8, 8, 8, 8)  # the scale does not depend on it
_LARGEST_MISS = 0.25


def _nearest(sites: list[float], levels: int) -> Shape:
    """The nearest lattice whose extents are still even on the coarsest of these levels."""
    unit = 2**levels
    return checked_shape([unit * max(1, math.floor(each / unit + 0.5)) for each in sites])


def lattice_for(config: SeriesConfig, name: str) -> Shape:
    """The lattice of one member: the nearest to the box that allows its coarse levels.

    Levels that the member cannot have anyway, as at a coarse spacing, do not restrict it.
    """
    assert config.box is not None
    spacing = target_scale(config.member(name, _ANY_LATTICE)).spacing
    sites = [side / spacing for side in config.box]
    try:
        lattice = _nearest(
            sites, usual_levels(spacing) if config.levels == "auto" else config.levels
        )
    except InputError as error:
        raise InputError(f"box: at {spacing:.3g} fm, {error}") from None
    lattice = _nearest(sites, level_counts(config.member(name, lattice))[0].levels)
    if max(abs(n / wanted - 1) for n, wanted in zip(lattice, sites, strict=True)) > _LARGEST_MISS:
        raise InputError(
            f"box: at {spacing:.3g} fm the nearest lattice is {shape_name(lattice)}, which is off "
            f"by more than {_LARGEST_MISS:.0%}: use a larger box, or fewer levels"
        )
    return lattice


def describe_box(box: tuple[float, ...], lattice: Shape, spacing: float) -> str:
    """Each different side in fm, and how far it is from the one that was asked for."""
    sides = dict.fromkeys((n * spacing, wanted) for n, wanted in zip(lattice, box, strict=True))
    # Adding zero turns -0 into 0.
    return " and ".join(
        f"{side:.3f} fm ({round(side / wanted - 1, 3) + 0.0:+.1%})" for side, wanted in sides
    )
