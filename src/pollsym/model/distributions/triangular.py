"""The triangular law, which is a rising ramp up to its mode and a falling one after it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from pollsym.errors import InputError
from pollsym.model import ranges
from pollsym.model.distributions.base import Distribution
from pollsym.model.distributions.special import by_series_near_zero
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array, Scalar


class Ramp(NamedTuple):
    share: Scalar
    start: Scalar
    width: Scalar
    rises: bool


@dataclass(frozen=True, repr=False)
class Triangular(Distribution):
    kind = "triangular"
    low: Any
    mode: Any
    high: Any

    def check(self) -> None:
        for name in ("low", "mode", "high"):
            ranges.nonnegative(name, getattr(self, name))
        for before, after in ((self.low, self.mode), (self.mode, self.high), (self.low, self.high)):
            ranges.put_off("nonnegative", after, less=[before])
            if isinstance(before, Fraction) and isinstance(after, Fraction) and after < before:
                raise InputError("low, mode and high are out of order; give them from the least to the most")

    def ramps(self) -> list[Ramp]:
        if self.low == self.high:
            return [Ramp(1, self.low, 0, True)]
        sides = ((self.low, self.mode, True), (self.mode, self.high, False))
        return [Ramp((b - a) / (self.high - self.low), a, b - a, rises) for a, b, rises in sides if a != b]

    def moment(self, order: int) -> Scalar:
        """A multiple of the sum of all products of `order` of the three corners."""
        sums = [1] + [0] * order
        for corner in (self.low, self.mode, self.high):
            for degree in range(1, order + 1):
                sums[degree] = sums[degree] + corner * sums[degree - 1]
        return sums[order] / math.comb(order + 2, 2) if order else 1

    def transform(self, s: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        exp = arithmetic.function("exp")
        return sum(exp(before) * (1 - own) * share for share, before, own in self._parts(s, arithmetic))

    def complement(self, s: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        expm1 = arithmetic.function("expm1")
        return sum(
            (own - expm1(before) * (1 - own)) * share for share, before, own in self._parts(s, arithmetic)
        )

    def _parts(self, s: Scalar, arithmetic: Arithmetic) -> Iterator[tuple[Scalar, Scalar, Scalar]]:
        """For each ramp, its share, the exponent of the time before it, and the complement of the rest."""
        for *numbers, rises in self.ramps():
            share, start, width = map(arithmetic.number, numbers)
            yield share, s * -start, _ramp_complement(s * width, rises, arithmetic)

    def survival(self, time: Fraction, arithmetic: Arithmetic = FLOATS) -> Scalar:
        total = Fraction(0)
        for share, start, width, rises in self.ramps():
            past = min(max((time - start) / width, 0), 1) if width else time >= start
            total += share * (1 - past**2 if rises else (1 - past) ** 2)
        return arithmetic.number(total)

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        if self.low == self.high:
            return np.full(size, float(self.low))
        return generator.triangular(float(self.low), float(self.mode), float(self.high), size)

    def corners(self) -> set[Fraction]:
        return {self.low, self.mode, self.high}

    def decay_rate(self) -> float:
        return math.inf


def _ramp_complement(x: Scalar, rises: bool, arithmetic: Arithmetic) -> Scalar:
    """For the density 2u, or 2(1 − u), from 0 to 1."""

    def far(x: Scalar) -> Scalar:
        lapse = arithmetic.function("expm1")(-x)
        return 1 + 2 * (x + (1 + x) * lapse if rises else -x - lapse) / x**2

    terms = (arithmetic.number(Fraction(2 * (n + 1) ** rises, math.factorial(n + 2))) for n in count(1))
    return by_series_near_zero(x, terms, far, arithmetic)
