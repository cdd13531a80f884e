"""Weibull's law: a power of an exponential time."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pollsym.errors import TooLargeError, UnsupportedError
from pollsym.model.distributions.base import Phases
from pollsym.model.distributions.integrated import Integrated
from pollsym.model.distributions.special import MOMENT_BITS, balls, midpoint, nats_of
from pollsym.model.distributions.standard import Exponential
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array, Scalar
from pollsym.numerics.dual import dual, slope_of
from pollsym.numerics.special import digamma

MAX_SCV = 1000
# What cancels in the equation for the power, at the least scv that a model may have.
_GUARD_BITS = 400


class Form(NamedTuple):
    """T/mean = exp(`power` · log E − `shift`) for an exponential E of mean 1. The usual shape is 1/power."""

    power: Fraction
    shift: Fraction


@dataclass(frozen=True, repr=False)
class Weibull(Integrated):
    kind = "weibull"
    mean: Any
    scv: Any

    def check(self) -> None:
        super().check()
        if isinstance(self.scv, Fraction) and self.scv > MAX_SCV:
            raise TooLargeError(f"scv is above the limit of {MAX_SCV:,}; give a smaller one")

    def form(self, arithmetic: Arithmetic) -> Form:
        return _form(self.scv, _bits(arithmetic))

    def moment(self, order: int) -> Scalar:
        if order <= 2 or self.scv in (0, 1):
            return self.mean**order * math.prod(1 + j * self.scv for j in range(1, order))
        if not isinstance(self.scv, Fraction):
            raise UnsupportedError(
                f"the moment of order {order} of {self} has no formula; give its scv a value"
            )
        return self.mean**order * _unit_moment(self.scv, order)

    @staticmethod
    def path(scv: Fraction, angle: Array, arithmetic: Arithmetic) -> tuple[Array, Array]:
        """By the trapezoid rule in log E, along the middle of the strip in which both the density and
        exp(−sT) stay bounded."""
        form, exp, nats = _form(scv, _bits(arithmetic)), arithmetic.function("exp"), nats_of(arithmetic)
        power, right = float(form.power), math.pi / 2
        step = 1.6 * math.pi * min(right / 2, right / power) / nats
        ends = (round(end / step) for end in (-nats, math.log(2 * nats + 6 * power)))
        logs: Array = arithmetic.array(np.arange(*ends)) * step
        total = np.sum(exp(logs - exp(logs)))
        if np.any(angle):
            angle = np.clip(angle, -right, right)
            edges = np.maximum((angle - right) / power, -right), np.minimum((angle + right) / power, right)
            logs = logs - 0.5j * np.add(*edges)[..., None]
        times = exp(logs * arithmetic.number(form.power) - arithmetic.number(form.shift))
        return times, exp(logs - exp(logs)) / total

    def survival(self, time: Fraction, arithmetic: Arithmetic = FLOATS) -> Scalar:
        if 0 in (self.scv, self.mean):
            return super().survival(time, arithmetic)
        if time == 0:
            return arithmetic.number(1)
        power, shift = map(arithmetic.number, self.form(arithmetic))
        exp, log = arithmetic.function("exp"), arithmetic.function("log")
        return exp(
            -exp(min((log(arithmetic.number(time / self.mean)) + shift) / power, arithmetic.number(700)))
        )

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        power, shift = map(float, self.form(FLOATS)) if self.scv else (0, 0)
        return float(self.mean) * math.exp(-shift) * generator.exponential(1, size) ** power

    def phases(self) -> Phases | None:
        return Exponential(self.mean).phases() if self.scv == 1 else None

    def corner_power(self) -> Fraction:
        return (1 / self.form(FLOATS).power).limit_denominator(10**12) if self.scv else Fraction(0)


def _bits(arithmetic: Arithmetic) -> int:
    return 4 * ((arithmetic.digits or 0) + 25)


def _form(scv: Fraction, bits: int) -> Form:
    power, shift = _powers(Fraction(scv), bits)
    if not (slope := slope_of(scv)):
        return Form(power, shift)
    once, twice = digamma(float(1 + power)), digamma(float(1 + 2 * power))
    rise = float(slope / (1 + scv)) / (2 * (twice - once))
    return Form(dual(power, rise), dual(shift, once * rise))


@lru_cache(maxsize=256)
def _powers(scv: Fraction, bits: int) -> tuple[Fraction, Fraction]:
    """The power c solves Γ(1 + 2c) = (1 + scv) Γ(1 + c)². Its logarithm is convex, as Newton needs."""
    with balls(bits + _GUARD_BITS) as ball:
        wanted = ball(1 + scv).log()
        power = (6 * wanted).sqrt() / wanted.pi()
        while True:
            excess = (1 + 2 * power).lgamma() - 2 * (1 + power).lgamma() - wanted
            change = excess / (2 * (1 + 2 * power).digamma() - 2 * (1 + power).digamma())
            power = (power - change).mid()
            if abs(midpoint(change / power)) * 2**bits < 1:
                return midpoint(power), midpoint((1 + power).lgamma())


@lru_cache(maxsize=1024)
def _unit_moment(scv: Fraction, order: int) -> Fraction:
    power, shift = _powers(scv, MOMENT_BITS)
    with balls(MOMENT_BITS) as ball:
        return midpoint((ball(1 + order * power).lgamma() - ball(order * shift)).exp())
