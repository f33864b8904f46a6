"""Choices, reductions and elementary functions on lanes.

`log`, `exp` and `cos_sin` take doubles, and are good to a few units in the last place.
"""

import math
from collections.abc import Sequence
from typing import TypeVar, cast

from llvmlite import ir

from retherm.simd.bridge import emitted
from retherm.simd.vector import Lanes, Mask, Real, emitter

AnyLanes = TypeVar("AnyLanes", bound=Lanes)

# Adding 1.5 * 2^52 rounds a small double to an integer, which then stands in its lowest bits.
_ROUNDER = 1.5 * 2.0**52
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10


@emitted
def every_lane(value: float) -> Real:
    """A double in every lane."""
    return Real.of(value)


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
    """For normal x > 0. With x = 2^e m and m within √2 of 1: e ln 2 + 2 artanh((m-1)/(m+1))."""
    root_half, one = 0x3FE6A09E667F3BCD, 0x3FF0000000000000
    shifted = x.as_word() + (one - root_half)
    exponent = ((shifted >> 52) | 0x4330000000000000).as_real() - (2.0**52 + 1023)
    mantissa = ((shifted & (2**52 - 1)) + root_half).as_real()
    s = (mantissa - 1) / (mantissa + 1)
    return exponent.fma(math.log(2), s * polynomial(s * s, [2 / (2 * k + 1) for k in range(10)]))


@emitted
def exp(x: Real) -> Real:
    """For x < 709, with anything under -700 raised to that. 2^n exp(x - n ln 2)."""
    x = maximum(x, -700.0)
    rounded = x.fma(1 / math.log(2), _ROUNDER)
    n = rounded - _ROUNDER
    rest = n.fma(-_LN2_LOW, n.fma(-_LN2_HIGH, x))
    power_of_two = ((rounded.as_word() + 1023) << 52).as_real()
    return power_of_two * polynomial(rest, [1 / math.factorial(k) for k in range(14)])


@emitted
def cos_sin(turns: Real) -> tuple[Real, Real]:
    """Cosine and sine of 2π turns, from the nearest multiple n of π and the rest."""
    rounded = turns.fma(2.0, _ROUNDER)
    angle = turns.fma(2.0, _ROUNDER - rounded) * math.pi
    square = angle * angle
    cos = polynomial(square, [(-1) ** k / math.factorial(2 * k) for k in range(11)])
    sin = angle * polynomial(square, [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)])
    odd = rounded.as_word() << 63
    return (cos.as_word() ^ odd).as_real(), (sin.as_word() ^ odd).as_real()
