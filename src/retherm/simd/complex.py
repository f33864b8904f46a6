"""Complex numbers on lanes."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from retherm.simd.vector import Lanes, Real


@dataclass(frozen=True)
class Complex(Lanes):
    re: Real
    im: Real

    @classmethod
    def size(cls) -> int:
        return 2

    @classmethod
    def from_vectors(cls, vectors: Sequence[Any]) -> Self:
        return cls(Real(vectors[0]), Real(vectors[1]))

    @classmethod
    def of(cls, re: Real | float, im: Real | float = 0.0) -> Self:
        return cls(Real.of(re), Real.of(im))

    def vectors(self) -> list[Any]:
        return [self.re.value, self.im.value]

    def conj(self) -> Complex:
        return Complex(self.re, -self.im)

    def __neg__(self) -> Complex:
        return Complex(-self.re, -self.im)

    def __add__(self, other: Complex) -> Complex:
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: Complex) -> Complex:
        return Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, factor: Real | float) -> Complex:
        return Complex(self.re * factor, self.im * factor)


_Number = TypeVar("_Number", Real, Complex)


def total(terms: Iterable[_Number]) -> _Number:
    return functools.reduce(operator.add, terms)


def real_dot(pairs: Iterable[tuple[Real, Real]], start: Real | None = None) -> Real:
    """start + Σ a b, as one chain of fused multiply-adds."""
    total = start
    for a, b in pairs:
        total = a * b if total is None else a.fma(b, total)
    assert total is not None
    return total


def dot(pairs: Iterable[tuple[Complex, Complex]], start: Complex | None = None) -> Complex:
    """start + Σ a b."""
    re, im = (None, None) if start is None else (start.re, start.im)
    for a, b in pairs:
        re = real_dot([(a.re, b.re), (-a.im, b.im)], re)
        im = real_dot([(a.re, b.im), (a.im, b.re)], im)
    assert re is not None
    assert im is not None
    return Complex(re, im)


def squared_length(numbers: Iterable[Complex]) -> Real:
    return real_dot((part, part) for z in numbers for part in (z.re, z.im))
