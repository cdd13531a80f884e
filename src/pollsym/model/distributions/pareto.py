"""Pareto's law, whose tail is a power of the time."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from pollsym.errors import InputError, UnsupportedError
from pollsym.model import ranges
from pollsym.model.distributions.base import Distribution
from pollsym.model.distributions.special import nats_of
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array, Scalar

_ENTRIES_AT_ONCE = 2**16


@dataclass(frozen=True, repr=False)
class Pareto(Distribution):
    """P(T > t) = (least/t)^shape from the `least` time on."""

    kind = "pareto"
    mean: Any
    shape: Any

    def check(self) -> None:
        ranges.positive("mean", self.mean)
        ranges.nonnegative("shape", self.shape)
        # Formulas may hold the second moment.
        ranges.put_off("positive", self.shape, less=[2])
        if isinstance(self.shape, Fraction) and self.shape <= 1:
            raise InputError(
                f"shape is {ranges.shown(self.shape)}, which makes the mean infinite; give more than 1"
            )

    @property
    def least(self) -> Scalar:
        return self.mean * (self.shape - 1) / self.shape

    @property
    def sizes(self) -> tuple[Scalar, ...]:
        return (self.shape,)

    def tail_index(self) -> Fraction | float:
        return self.shape if isinstance(self.shape, Fraction) else 3

    def moment(self, order: int) -> Scalar:
        if order < self.tail_index():
            return self.mean**order if order < 2 else self.least**order * self.shape / (self.shape - order)
        if isinstance(self.shape, Fraction):
            raise UnsupportedError(
                f"the moment of order {order} of {self} is infinite, and so is every result that needs it; "
                "use solve, which gives the others"
            )
        raise UnsupportedError(
            f"the moment of order {order} of {self} may be infinite; give its shape a value"
        )

    def complement(self, s: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        """T/least − 1 is exponential with a rate G that has the gamma law of this shape. So its complement
        is E[z/(z + G)], which has no pole in the right half-plane and does not oscillate."""
        z = np.asarray(s * arithmetic.number(self.least))
        flat = z.ravel()
        sizes = abs(flat.astype(complex))
        rates, weights = self._rates(sizes[sizes > 0].min(initial=1), arithmetic)
        parts = np.array_split(flat, len(flat) * len(rates) // _ENTRIES_AT_ONCE + 1)
        excess = np.concatenate([(1 / (part[:, None] + rates)) @ weights * part for part in parts])
        return (excess - arithmetic.function("expm1")(-flat) * (1 - excess)).reshape(z.shape)[()]

    def _rates(self, smallest: float, arithmetic: Arithmetic) -> tuple[Array, Array]:
        """Values of G and their weights, by the trapezoid rule in log G, for a |z| of `smallest` or more."""
        shape, nats = float(self.shape), nats_of(arithmetic)
        own, lesser = (depth + math.sqrt(2 * depth) for depth in (nats / shape, nats / float(self.shape - 1)))
        turns = 1.35 * 0.8 ** np.arange(60 + math.log(shape) * 3)
        step = float(np.max(2 * math.pi * turns / (nats - shape * np.log1p(-2 * np.sin(turns / 2) ** 2))))
        low, high = -min(lesser, own - math.log(smallest / shape)), math.log1p(own) + min(own, 0.1)
        logs = arithmetic.array(np.arange(math.floor(low / step), math.ceil(high / step) + 1)) * step
        exp, expm1, number = (
            arithmetic.function("exp"),
            arithmetic.function("expm1"),
            arithmetic.number(self.shape),
        )
        weights = exp((logs - expm1(logs)) * number)
        return exp(logs) * number, weights / weights.sum()

    def survival(self, time: Fraction, arithmetic: Arithmetic = FLOATS) -> Scalar:
        excess = arithmetic.number(max(time / self.least - 1, 0))
        return arithmetic.function("exp")(
            -arithmetic.function("log1p")(excess) * arithmetic.number(self.shape)
        )

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        return float(self.least) * (1 + generator.pareto(float(self.shape), size))

    def atoms(self) -> dict[Fraction, Fraction]:
        return {}

    def corners(self) -> set[Fraction]:
        return {self.least}

    def decay_rate(self) -> float:
        return 0.0


@dataclass(frozen=True, repr=False)
class MaskedPareto(Pareto):
    """With a finite placeholder for each infinite moment, so that a solver can give the results that do not
    depend on those. Whoever uses it must replace the other results."""

    def moment(self, order: int) -> Scalar:
        last = min(order, math.ceil(self.shape) - 1)
        if order == last:
            return super().moment(order)
        own, lower = super().moment(last), super().moment(last - 1)
        return own * (own / lower) ** (order - last) * math.factorial(order - last + 1)
