"""The distributions whose transforms are elementary functions."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from math import factorial, inf, prod
from typing import Any, ClassVar

import numpy as np

from pollsym.errors import InputError
from pollsym.model import ranges
from pollsym.model.distributions.base import Distribution, Phases
from pollsym.model.distributions.special import by_series_near_zero, gamma_tail
from pollsym.model.syntax import to_value
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array, Scalar

MAX_STAGES = 1_000_000
# A longer Erlang chain is handled as a general law, not as a dense matrix.
MAX_PHASES = 200

_NO_TIME = Phases((), ())


@dataclass(frozen=True, init=False, repr=False)
class Exponential(Distribution):
    kind = "exponential"
    mean: Any

    def __init__(self, mean: Any = None, *, rate: Any = None) -> None:
        if (mean is None) == (rate is None):
            raise InputError("give either mean or rate")
        if mean is None:
            ranges.positive("rate", rate := to_value(rate))
            mean = 1 / rate
        object.__setattr__(self, "mean", mean)
        self.__post_init__()

    def check(self) -> None:
        ranges.nonnegative("mean", self.mean)

    def moment(self, order: int) -> Any:
        return self.mean if order == 1 else factorial(order) * self.mean**order

    def transform(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        return 1 / (1 + s * arithmetic.number(self.mean))

    def complement(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        scaled = s * arithmetic.number(self.mean)
        return scaled / (1 + scaled)

    def survival(self, time: Fraction, arithmetic: Arithmetic = FLOATS) -> Scalar:
        return (
            arithmetic.function("exp")(-arithmetic.number(time / self.mean))
            if self.mean
            else arithmetic.number(0)
        )

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        return generator.exponential(float(self.mean), size)

    def phases(self) -> Phases:
        return _stages(1, self.mean)

    def decay_rate(self) -> float:
        return _rate(self.mean)


@dataclass(frozen=True, repr=False)
class Deterministic(Distribution):
    kind = "deterministic"
    mean: Any

    def check(self) -> None:
        ranges.nonnegative("mean", self.mean)

    def moment(self, order: int) -> Any:
        return self.mean**order

    def transform(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        if self.mean == 0:
            return 1 + 0 * s
        return arithmetic.function("exp")(s * -arithmetic.number(self.mean))

    def complement(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        if self.mean == 0:
            return 0 * s
        return -arithmetic.function("expm1")(s * -arithmetic.number(self.mean))

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        return np.full(size, float(self.mean))

    def phases(self) -> Phases | None:
        return _NO_TIME if self.mean == 0 else None

    def outcomes(self) -> Iterable[tuple[Scalar, Scalar]]:
        return [(self.mean, 1)]


class _GammaFamily(Distribution):
    """The gamma law of a given mean and squared coefficient of variation; at 0, a constant."""

    mean: Any
    scv: Any

    def _whole_shape(self) -> int | None:
        shape = 1 / self.scv if isinstance(self.scv, Fraction) and self.scv else None
        return int(shape) if shape is not None and shape.denominator == 1 and shape <= MAX_PHASES else None

    def moment(self, order: int) -> Any:
        if order == 1:
            return self.mean
        return self.mean**order * prod(1 + j * self.scv for j in range(1, order))

    def _logarithm(self, s: Any, arithmetic: Arithmetic) -> Any:
        mean, scv = arithmetic.number(self.mean), arithmetic.number(self.scv)
        return s * -mean if self.scv == 0 else -arithmetic.function("log1p")(s * (mean * scv)) / scv

    def transform(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        if shape := self._whole_shape():
            return (1 / (1 + s * arithmetic.number(self.mean / shape))) ** shape
        return arithmetic.function("exp")(self._logarithm(s, arithmetic))

    def complement(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        if self._whole_shape() == 1:
            scaled = s * arithmetic.number(self.mean)
            return scaled / (1 + scaled)
        if arithmetic.epsilon == 0:
            return 1 - self.transform(s, arithmetic)
        return -arithmetic.function("expm1")(self._logarithm(s, arithmetic))

    def survival(self, time: Fraction, arithmetic: Arithmetic = FLOATS) -> Scalar:
        if 0 in (self.scv, self.mean):
            return super().survival(time, arithmetic)
        shape, scaled = map(arithmetic.number, (1 / self.scv, time / (self.mean * self.scv)))
        return gamma_tail(shape, scaled, arithmetic)

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        if self.scv == 0:
            return np.full(size, float(self.mean))
        return generator.gamma(float(1 / self.scv), float(self.mean * self.scv), size)

    def phases(self) -> Phases | None:
        shape = self._whole_shape()
        return None if shape is None else _stages(shape, self.mean)

    def corner_power(self) -> Fraction:
        return 1 / self.scv if self.scv else Fraction(0)

    def decay_rate(self) -> float:
        return _rate(self.mean * self.scv)


@dataclass(frozen=True, repr=False)
class Gamma(_GammaFamily):
    kind = "gamma"
    mean: Any
    scv: Any

    def check(self) -> None:
        ranges.nonnegative("mean", self.mean)
        ranges.nonnegative("scv", self.scv)


@dataclass(frozen=True, repr=False)
class Erlang(_GammaFamily):
    kind = "erlang"
    k: Any
    mean: Any

    @property
    def scv(self) -> Any:  # type: ignore[override]
        return 1 / self.k

    def check(self) -> None:
        ranges.whole("k", self.k, 1, MAX_STAGES)
        ranges.nonnegative("mean", self.mean)


@dataclass(frozen=True, repr=False)
class Hyperexponential(Distribution):
    kind = "hyperexponential"
    list_depth: ClassVar[dict[str, int]] = {"probs": 1, "means": 1}
    probs: Any
    means: Any

    def check(self) -> None:
        if len(self.probs) != len(self.means):
            raise InputError("probs and means differ in length; give one probability for each mean")
        object.__setattr__(self, "probs", ranges.probabilities("probs", self.probs, complete=True))
        for mean in self.means:
            ranges.nonnegative("an entry of means", mean)

    def moment(self, order: int) -> Any:
        return factorial(order) * sum(p * mean**order for p, mean in zip(self.probs, self.means, strict=True))

    def _branches(self, arithmetic: Arithmetic) -> list[tuple[Any, Any]]:
        pairs = zip(self.probs, self.means, strict=True)
        return [(arithmetic.number(p), arithmetic.number(mean)) for p, mean in pairs]

    def transform(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        return sum(1 / (1 + s * mean) * p for p, mean in self._branches(arithmetic))

    def complement(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        return sum(s * (p * mean) / (1 + s * mean) for p, mean in self._branches(arithmetic))

    def survival(self, time: Fraction, arithmetic: Arithmetic = FLOATS) -> Scalar:
        pairs = zip(self.probs, self.means, strict=True)
        return sum(Exponential(mean).survival(time, arithmetic) * arithmetic.number(p) for p, mean in pairs)

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        means = generator.choice(FLOATS.array(self.means), size, p=FLOATS.array(self.probs))
        return generator.exponential(means)

    def phases(self) -> Phases:
        live = [(p, mean) for p, mean in zip(self.probs, self.means, strict=True) if p != 0 and mean != 0]
        rows = (
            tuple(-1 / mean if i == j else Fraction(0) for j in range(len(live)))
            for i, (_, mean) in enumerate(live)
        )
        return Phases(tuple(p for p, _ in live), tuple(rows))

    def atoms(self) -> dict[Fraction, Fraction]:
        instant = sum(p for p, mean in zip(self.probs, self.means, strict=True) if mean == 0)
        return {Fraction(0): instant} if instant else {}

    def decay_rate(self) -> float:
        return _rate(max(self.means))


@dataclass(frozen=True, repr=False)
class Uniform(Distribution):
    kind = "uniform"
    low: Any
    high: Any

    def check(self) -> None:
        ranges.nonnegative("low", self.low)
        ranges.nonnegative("high", self.high)
        ranges.put_off("nonnegative", self.high, less=[self.low])
        if isinstance(self.low, Fraction) and isinstance(self.high, Fraction) and self.high < self.low:
            raise InputError("high is below low; swap them")

    def moment(self, order: int) -> Any:
        return sum(self.low**j * self.high ** (order - j) for j in range(order + 1)) / (order + 1)

    def transform(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        shift = arithmetic.function("exp")(s * -arithmetic.number(self.low))
        return shift * (1 - _unit_uniform_complement(s * arithmetic.number(self.high - self.low), arithmetic))

    def complement(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        shift = -arithmetic.function("expm1")(s * -arithmetic.number(self.low))
        spread = _unit_uniform_complement(s * arithmetic.number(self.high - self.low), arithmetic)
        return shift + spread * (1 - shift)

    def survival(self, time: Fraction, arithmetic: Arithmetic = FLOATS) -> Scalar:
        inside = self.low <= time < self.high
        return arithmetic.number(
            (self.high - time) / (self.high - self.low) if inside else int(time < self.low)
        )

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        return generator.uniform(float(self.low), float(self.high), size)

    def corners(self) -> set[Fraction]:
        return {self.low, self.high}

    def decay_rate(self) -> float:
        return inf


def _rate(mean: Fraction) -> float:
    return float(1 / mean) if mean else inf


def _stages(size: int, mean: Any) -> Phases:
    if mean == 0:
        return _NO_TIME
    rate = size / mean
    rows = (tuple({i: -rate, i + 1: rate}.get(j, Fraction(0)) for j in range(size)) for i in range(size))
    return Phases(tuple(Fraction(i == 0) for i in range(size)), tuple(rows))


def _unit_uniform_complement(x: Any, arithmetic: Arithmetic) -> Any:
    terms = (arithmetic.number(Fraction(1, factorial(n + 1))) for n in count(1))
    return by_series_near_zero(x, terms, lambda x: 1 + arithmetic.function("expm1")(-x) / x, arithmetic)
