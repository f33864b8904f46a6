"""Published values and scale formulas of SU(3), for the Wilson action unless they say otherwise.

None is used outside its range.
"""

import math
from typing import NamedTuple

from retherm.base.shapes import Shape

R0_FM = 0.5
TC_ROOT_T0 = 0.2489  # arXiv:1503.05652
TC_R0 = TC_ROOT_T0 * math.sqrt(8) / 0.941  # with the continuum's √(8 t0)/r0, arXiv:1506.06052
T0_RANGE = (5.6, 6.42)
FINE_T0_RANGE = (6.42, 7.1146)
FINEST_T0_RANGE = (7.1146, 7.55)
R0_RANGE = (5.6, 6.92)
IWASAKI_RANGE = (2.2, 3.0)


class Published(NamedTuple):
    value: float
    error: float
    source: str


_CE, _LUSCHER, _ENDRES = "arXiv:1506.06052", "arXiv:1006.4518", "arXiv:1510.04675"
_OPEN = "arXiv:2410.02794"
_T0 = {
    (5.96, (12, 12, 12, 12)): Published(2.7984, 0.0009, _CE),
    (5.96, (16, 16, 16, 16)): Published(2.78867, 0.00016, _CE),
    (6.05, (14, 14, 14, 14)): Published(3.7960, 0.0012, _CE),
    (6.13, (16, 16, 16, 16)): Published(4.8855, 0.0015, _CE),
    (6.21, (18, 18, 18, 18)): Published(6.2191, 0.0020, _CE),
    (5.626, (12, 12, 12, 24)): Published(0.72966, 0.00069, _ENDRES),
    (5.78, (16, 16, 16, 36)): Published(1.3858, 0.0015, _ENDRES),
    (5.96, (24, 24, 24, 48)): Published(2.7891, 0.0045, _ENDRES),
    (6.17, (32, 32, 32, 72)): Published(5.5007, 0.0083, _ENDRES),
}
CHI_SOURCE, CHI_UNCERTAINTY = _CE, 0.03
_T0_LARGE_VOLUME = {
    5.96: Published(2.7854, 0.0062, f"{_LUSCHER}, large volume"),
    6.17: Published(5.489, 0.014, f"{_LUSCHER}, large volume"),
    6.42: Published(11.241, 0.023, f"{_LUSCHER}, large volume"),
    6.5619: Published(16.52, 0.06, f"{_OPEN}, large volume"),
    6.7859: Published(29.60, 0.10, f"{_OPEN}, large volume"),
    7.1146: Published(67.94, 0.23, f"{_OPEN}, large volume"),
}
_Q_SQUARED = {  # of the clover charge at t0
    (5.96, (12, 12, 12, 12)): Published(1.617, 0.006, _CE),
    (5.96, (16, 16, 16, 16)): Published(5.167, 0.006, _CE),
    (6.05, (14, 14, 14, 14)): Published(1.699, 0.007, _CE),
    (6.13, (16, 16, 16, 16)): Published(1.750, 0.007, _CE),
    (6.21, (18, 18, 18, 18)): Published(1.741, 0.007, _CE),
}


_R0 = {  # on 16³×32 and larger
    6.0: Published(5.369, 0.009, "hep-lat/9711003"),
    6.2: Published(7.380, 0.026, "hep-lat/9806005"),
}
_ROOT_TENSION = {6.0: Published(0.2189, 0.0009, "hep-lat/9711003")}


def published_potential(beta: float, quantity: str) -> Published | None:
    """r0/a or a√σ."""
    return {"r0": _R0, "sqrt_sigma": _ROOT_TENSION}[quantity].get(beta)


def published_t0(beta: float, shape: Shape) -> Published | None:
    return _T0.get((beta, shape)) or _T0_LARGE_VOLUME.get(beta)


def large_volume_t0(beta: float) -> Published | None:
    return _T0_LARGE_VOLUME.get(beta)


def published_q_squared(beta: float, shape: Shape) -> Published | None:
    return _Q_SQUARED.get((beta, shape))


def nominal_t0(beta: float) -> float | None:
    """t0/a² up to β = 6.42, from a fit to published values that is good to 0.4% from 5.626 on."""
    if not T0_RANGE[0] <= beta <= T0_RANGE[1]:
        return None
    x = beta - 6
    return math.exp(1.16381 + 3.44313 * x - 1.63312 * x**2 + 0.26507 * x**3 + 2.57242 * x**4)


def fine_t0(beta: float) -> float | None:
    """t0/a² above β = 6.42, with ln t0 as the cubic in β through four published values."""
    if not FINE_T0_RANGE[0] <= beta <= FINE_T0_RANGE[1]:
        return None
    known = {b: t0.value for b, t0 in _T0_LARGE_VOLUME.items() if b >= FINE_T0_RANGE[0]}
    weights = (math.prod((beta - c) / (b - c) for c in known if c != b) for b in known)
    return math.prod(map(math.pow, known.values(), weights))


def finest_t0(beta: float) -> float | None:
    """t0/a² above β = 7.1146: the fit of arXiv:1503.05652, raised by 1.7% to be continuous."""

    def fit(b: float) -> float:
        power = (1 - 9.945 / b + 24.191 / b**2) / (1 - 5.334 / b + 1.452 / b**2)
        return math.pow(two_loop(b), -2 * power)

    first, last = FINEST_T0_RANGE
    return _T0_LARGE_VOLUME[first].value * fit(beta) / fit(first) if first <= beta <= last else None


def published_t0_chi(t0: float) -> Published | None:
    """t0²χ of the clover charge at t0, from a line in a² through Cè et al.'s values."""
    value = 6.67e-4 - 1.5e-4 / t0
    return Published(value, 0.02 * value, f"{_CE}, interpolated") if t0 >= 2.75 else None


def expected_q_squared(t0: float, shape: Shape) -> float | None:
    """<Q²> of the clover charge at t0 and zero temperature, from the published χ.

    It is None if the box is shorter than 7 √t0, as the smallest published one is 7.2 √t0 long.
    """
    known = published_t0_chi(t0)
    return (
        known.value * math.prod(shape) / t0**2
        if known and min(shape) >= 7 * math.sqrt(t0)
        else None
    )


def clover_share(t0: float) -> float:
    """<Q²> of the clover charge at t0, over that of the integer charge.

    This is a fit to our own fields from 0.04 to 0.1 fm, which validation/productions.py prints.
    """
    return (1 - 0.298 / t0 - 0.165 / t0**2) ** 2


def integer_q_squared(t0: float, shape: Shape) -> float | None:
    """<Q²> of the integer charge at zero temperature, which is good to CHI_UNCERTAINTY."""
    clover = expected_q_squared(t0, shape)
    return clover and clover / clover_share(t0)


def two_loop(beta: float) -> float:
    """a Λ_lattice, from the two-loop β function."""
    b0, b1 = 11 / (4 * math.pi) ** 2, 102 / (4 * math.pi) ** 4
    return math.pow(6 * b0 / beta, -b1 / (2 * b0**2)) * math.exp(-beta / (12 * b0))


def spacing_fm(beta: float) -> float | None:
    """The spacing of the Wilson action in fm, from published fits of r0/a.

    They are hep-lat/9711003 below β = 5.7, hep-lat/9806005 to 6.57, and hep-lat/0108008 to 6.92.
    """
    x = beta - 6
    if 5.6 <= beta < 5.7:
        h = two_loop(beta) / two_loop(6.0)
        return R0_FM * two_loop(beta) * (1 + 0.2106 * h**2 + 0.05492 * h**4) / 0.01596
    if 5.7 <= beta <= 6.57:
        return R0_FM * math.exp(-1.6805 - 1.7139 * x + 0.8155 * x**2 - 0.6667 * x**3)
    if 6.57 < beta <= 6.92:
        return R0_FM * math.exp(-1.6804 - 1.7331 * x + 0.7849 * x**2 - 0.4428 * x**3)
    return None


def iwasaki_spacing_fm(beta: float) -> float | None:
    """The spacing of Iwasaki's action in fm, from the fit of r0/a in hep-lat/0309017."""
    if not IWASAKI_RANGE[0] <= beta <= IWASAKI_RANGE[1]:
        return None
    y = beta - 3
    return R0_FM * math.exp(-2.1281 - 1.0056 * y + 0.6041 * y**2)
