"""Choices, reductions and elementary functions on lanes.

`log`, `exp` and `cos_sin` are good to a few units in the last place, in either precision.
"""

import math
from collections.abc import Sequence
from typing import TypeVar, cast

from llvmlite import ir

from retherm.simd.bridge import emitted
from retherm.simd.vector import Lanes, Mask, Real, emitter

AnyLanes = TypeVar("AnyLanes", bound=Lanes)
_Value = TypeVar("_Value")

# ln 2 in two parts, of which the first has so few bits that n times it is exact.
_LN2_PARTS = {64: (0.6931471803691238, 1.9082149292705877e-10), 32: (0.693359375, -2.12194440e-4)}


def _by_precision(double: _Value, single: _Value) -> _Value:
    return double if emitter().bits == 64 else single


def _rounder() -> float:
    """A constant whose addition rounds a small real to an integer, in the sum's lowest bits."""
    return 1.5 * 2.0 ** emitter().mantissa_bits


@emitted
def every_lane(value: float) -> Real:
    """A double in every lane."""
    return Real.of(value)


@emitted
def by_precision(like: Real, double: Real | float, single: Real | float) -> Real:
    """One of two constants in every lane, in the precision of `like`."""
    return Real.of(_by_precision(double, single))


@emitted
def where(mask: Mask, chosen: AnyLanes, otherwise: AnyLanes) -> AnyLanes:
    pairs = zip(chosen.vectors(), otherwise.vectors(), strict=True)
    return type(chosen).from_vectors([emitter().builder.select(mask.value, *p) for p in pairs])


@emitted
def any_lane(mask: Mask) -> bool:
    builder, bits = emitter().builder, ir.IntType(emitter().lanes)
    return cast(bool, builder.icmp_unsigned("!=", builder.bitcast(mask.value, bits), bits(0)))


@emitted
def maximum(x: Real, y: Real | float) -> Real:
    """The larger value; NaN if `x` is."""
    return where(x < y, Real.of(y), x)


@emitted
def sqrt(x: Real) -> Real:
    return x.intrinsic("sqrt")


def polynomial(x: Real, coefficients: Sequence[float]) -> Real:
    """Σ c_k x^k, as two Horner chains in x², which halves the latency."""
    square = x * x

    def horner(terms: Sequence[float]) -> Real:
        total = Real.of(terms[-1])
        for term in reversed(terms[:-1]):
            total = total.fma(square, term)
        return total

    return horner(coefficients[1::2]).fma(x, horner(coefficients[::2]))


@emitted
def log(x: Real) -> Real:
    """ln x for a normal x > 0.

    With x = 2^e m and m within a factor √2 of 1, it is e ln 2 + 2 artanh((m - 1)/(m + 1)).
    """
    point, bias = emitter().mantissa_bits, emitter().exponent_bias
    root_half = _by_precision(0x3FE6A09E667F3BCD, 0x3F3504F3)
    shifted = x.as_word() + ((bias << point) - root_half)
    exponent = ((shifted >> point) | (bias + point << point)).as_real() - (2.0**point + bias)
    mantissa = ((shifted & (2**point - 1)) + root_half).as_real()
    s = (mantissa - 1) / (mantissa + 1)
    series = [2 / (2 * k + 1) for k in range(_by_precision(10, 5))]
    return exponent.fma(math.log(2), s * polynomial(s * s, series))


@emitted
def exp(x: Real) -> Real:
    """exp x as 2^n exp(x - n ln 2). It must not overflow, and x is clipped against underflow."""
    target = emitter()
    x = maximum(x, _by_precision(-700.0, -80.0))
    rounded = x.fma(1 / math.log(2), _rounder())
    n = rounded - _rounder()
    high, low = _LN2_PARTS[target.bits]
    rest = n.fma(-low, n.fma(-high, x))
    power_of_two = ((rounded.as_word() + target.exponent_bias) << target.mantissa_bits).as_real()
    series = [1 / math.factorial(k) for k in range(_by_precision(14, 8))]
    return power_of_two * polynomial(rest, series)


@emitted
def cos_sin(turns: Real) -> tuple[Real, Real]:
    """Cosine and sine of 2π turns, from the nearest multiple n of π and the rest."""
    rounded = turns.fma(2.0, _rounder())
    angle = turns.fma(2.0, _rounder() - rounded) * math.pi
    square, orders = angle * angle, range(_by_precision(11, 7))
    cos = polynomial(square, [(-1) ** k / math.factorial(2 * k) for k in orders])
    sin = angle * polynomial(square, [(-1) ** k / math.factorial(2 * k + 1) for k in orders])
    odd = rounded.as_word() << emitter().bits - 1
    return (cos.as_word() ^ odd).as_real(), (sin.as_word() ^ odd).as_real()
