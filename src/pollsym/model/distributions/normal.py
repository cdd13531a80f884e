"""The normal law, given that it is not negative."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from pollsym.errors import UnsupportedError
from pollsym.model import ranges
from pollsym.model.distributions.base import Distribution
from pollsym.model.distributions.special import (
    MOMENT_BITS,
    balls,
    by_series_near_zero,
    midpoint,
    mpmath_of,
    normal_tail,
)
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array, Scalar
from pollsym.numerics.dual import dual, slope_of
from pollsym.numerics.special import erfc

# With its mean this many standard deviations above 0, the cut changes none of a moment's bits.
_UNCUT = 72


@dataclass(frozen=True, repr=False)
class Normal(Distribution):
    """`mean` and `sd` are those before the cut."""

    kind = "normal"
    mean: Any
    sd: Any

    def check(self) -> None:
        ranges.nonnegative("mean", self.mean)
        ranges.nonnegative("sd", self.sd)

    @property
    def sizes(self) -> tuple[Scalar, ...]:
        return self.mean, self.sd

    def remarks(self) -> Iterator[str]:
        if any(self.symbols()):
            yield f"{self} is cut at 0, which raises its mean."
        elif self.sd:
            lost, mean = normal_tail(float(self.mean / self.sd), FLOATS), float(self.moment(1))
            effect = f"removes a probability of {lost:.2g} and leaves a mean of {mean:.6g}"
            yield f"{self} is cut at 0, which {effect}."

    @cached_property
    def _rise(self) -> Fraction:
        """How far the cut raises the mean: σ φ(z)/Φ(z) at z = μ/σ."""
        if self.sd != 0 and any(self.symbols()):
            raise UnsupportedError(
                f"the moments of {self} are not elementary functions of its symbols; give them values, or "
                "use gamma(mean, sd=…)"
            )
        if self.sd == 0 or self.mean > _UNCUT * self.sd:
            return Fraction(0)
        ratio = _mills_ratio(z := self.mean / self.sd)
        return self.sd * dual(ratio, slope_of(z) and -float(ratio * (z + ratio) * slope_of(z)))

    def moment(self, order: int) -> Scalar:
        lower, found = 1, self.mean + self._rise
        for n in range(1, order):
            lower, found = found, self.mean * found + n * self.sd**2 * lower
        return found if order else 1

    def transform(self, s: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        """exp(−μs + σ²s²/2) Φ(z − σs)/Φ(z), in a form whose factors stay in range."""
        mean, sd, exp = arithmetic.number(self.mean), arithmetic.number(self.sd), arithmetic.function("exp")
        if self.sd == 0:
            return exp(s * -mean)
        root = arithmetic.function("sqrt")(arithmetic.number(2))
        start, w = mean / sd / root, (s * sd - mean / sd) / root
        if context := mpmath_of(arithmetic):
            tails = np.frompyfunc(context.erfc, 1, 1)(w) / context.erfc(-start)
            return exp(s * (s * (sd**2 / 2) - mean)) * tails
        from scipy.special import erfcx

        below = np.real(w) < 0
        scaled, near = erfcx(np.where(below, -w, w)) * exp(-(start**2)), np.where(below, s, 0)
        return np.where(below, 2 * exp(near * (near * (sd**2 / 2) - mean)) - scaled, scaled)[()] / erfc(
            -start
        )

    def complement(self, s: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        if self.sd == 0:
            return -arithmetic.function("expm1")(s * -arithmetic.number(self.mean))
        scale = arithmetic.number(self.mean + self.sd)
        return by_series_near_zero(
            s * scale,
            self._terms(arithmetic),
            lambda x: 1 - self.transform(x / scale, arithmetic),
            arithmetic,
        )

    def _terms(self, arithmetic: Arithmetic) -> Iterator[Scalar]:
        """E[U^n]/n! for U = T/(μ + σ)."""
        mean, sd, rise = (arithmetic.number(each) for each in (self.mean, self.sd, self._rise))
        mean, variance, lower, term = (
            mean / (mean + sd),
            (sd / (mean + sd)) ** 2,
            1,
            (mean + rise) / (mean + sd),
        )
        for n in count(2):
            yield term
            lower, term = term, (mean * term + variance * lower) / n

    def survival(self, time: Fraction, arithmetic: Arithmetic = FLOATS) -> Scalar:
        if self.sd == 0:
            return super().survival(time, arithmetic)
        beyond, kept = (
            normal_tail(arithmetic.number((t - self.mean) / self.sd), arithmetic) for t in (time, 0)
        )
        return beyond / kept

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        times = generator.normal(float(self.mean), float(self.sd), size)
        while (negative := np.flatnonzero(times < 0)).size:
            times[negative] = generator.normal(float(self.mean), float(self.sd), negative.size)
        return times

    def decay_rate(self) -> float:
        return math.inf


def _mills_ratio(z: Fraction) -> Fraction:
    """φ(z)/Φ(z)."""
    with balls(MOMENT_BITS + 64) as ball:
        x = ball(z) / ball(Fraction(2)).sqrt()
        ratio = midpoint((2 / x.pi()).sqrt() * (-x * x).exp() / (-x).erfc())
    return Fraction(round(ratio * 2**MOMENT_BITS), 2**MOMENT_BITS)
