"""The gauge group SU(N), which is named by its number of colours `nc`."""

import math

from retherm.base.errors import whole_number

USUAL_NC, LEAST_NC, MOST_NC = 3, 2, 8


def checked_nc(nc: object, name: str = "nc") -> int:
    return whole_number(name, nc, LEAST_NC, MOST_NC)


def group_name(nc: int) -> str:
    return f"SU({nc})"


def matrix_reals(nc: int) -> int:
    return 2 * nc**2


def algebra_reals(nc: int) -> int:
    return nc**2 - 1


def centre_sectors(nc: int) -> range:
    """The k of the centre's elements exp(2πi k/N), as near to 0 as they can be."""
    return range(-((nc - 1) // 2), nc // 2 + 1)


def field_bytes(shape: tuple[int, ...], nc: int) -> int:
    """The size of a gauge field in double precision."""
    return 4 * math.prod(shape) * 8 * matrix_reals(nc)


def flow_reference(nc: int) -> float:
    """The t²E that defines t0, and w0 through its slope: 0.1125 (N² - 1)/N, or 0.3 for SU(3)."""
    return 9 * algebra_reals(nc) / (80 * nc)
