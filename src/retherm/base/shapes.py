"""Lattice shapes: (x, y, z, t), every extent even."""

import math
import re
import unicodedata
from collections.abc import Iterable

from retherm.base.errors import InputError, whole_number

Shape = tuple[int, int, int, int]
MOST_SITES = 2**30  # a link's number is one 32-bit word of the random counter


def checked_shape(shape: object) -> Shape:
    extents = list(shape) if isinstance(shape, Iterable) and not isinstance(shape, str) else []
    if len(extents) != 4:
        raise InputError(f"a lattice has four extents (x, y, z, t), not {shape!r}")
    x, y, z, t = (whole_number("an extent", extent, minimum=2) for extent in extents)
    for axis, extent in zip("xyzt", (x, y, z, t), strict=True):
        if extent % 2:
            raise InputError(
                f"extents must be even, but {axis} is {extent}: use {extent - 1} or {extent + 1}"
            )
    if math.prod((x, y, z, t)) > MOST_SITES:
        raise InputError(f"{shape_name((x, y, z, t))} is over the limit of 2^30 sites")
    return x, y, z, t


def shape_name(shape: Iterable[int]) -> str:
    return "x".join(map(str, shape))


def parse_shape(text: str) -> Shape:
    """Read a shape such as "24x24x24x48", "24^3x48", "24³×48", "12^4" or "24, 24, 24, 48"."""
    plain = re.sub("[¹²³⁴]", lambda digit: f"^{unicodedata.digit(digit[0])}", text.lower())
    plain = re.sub(r"\s*(\^|\*\*)\s*", "^", plain).strip(" []()")
    extents: list[int] = []
    for factor in re.split(r"\s*[x×*,]\s*|\s+", plain):
        match = re.fullmatch(r"([0-9]{1,12})(?:\^([1-4]))?", factor)
        if match is None:
            raise InputError(f"{text!r} is not a lattice: write it like 24x24x24x48 or 24^3x48")
        extents += [int(match[1])] * int(match[2] or 1)
    return checked_shape(extents)
