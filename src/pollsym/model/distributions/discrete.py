"""Laws that take separate values."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pollsym.errors import InputError
from pollsym.model import ranges
from pollsym.model.distributions.base import Distribution
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array, Scalar
from pollsym.numerics.atoms import Atoms

_ATOM_NATS, _MOST_ATOMS = 46, 1000


@dataclass(frozen=True, repr=False)
class Discrete(Distribution):
    kind = "discrete"
    list_depth: ClassVar[dict[str, int]] = {"values": 1, "probs": 1}
    values: Any
    probs: Any

    def check(self) -> None:
        if len(self.probs) != len(self.values):
            raise InputError("values and probs differ in length; give one probability for each value")
        object.__setattr__(self, "probs", ranges.probabilities("probs", self.probs, complete=True))
        for value in self.values:
            ranges.nonnegative("an entry of values", value)

    def outcomes(self) -> Iterable[tuple[Scalar, Scalar]]:
        pairs = zip(self.values, self.probs, strict=True)
        return [(value, p) for value, p in pairs if np.ndim(p) or p != 0]

    def moment(self, order: int) -> Scalar:
        return sum(p * value**order for value, p in self.outcomes())

    def _average(self, function: str, s: Scalar, arithmetic: Arithmetic) -> Scalar:
        apply, number = arithmetic.function(function), arithmetic.number
        return sum(apply(s * -number(value)) * number(p) for value, p in self.outcomes())

    def transform(self, s: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        return self._average("exp", s, arithmetic)

    def complement(self, s: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        if arithmetic.dtype is float and self._lattice is not None:
            return self._lattice.complement(s)
        return -self._average("expm1", s, arithmetic)

    @cached_property
    def _lattice(self) -> Atoms | None:
        known = all(isinstance(each, Fraction) for each in (*self.values, *self.probs))
        return Atoms.of(self.atoms()) if known else None

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        return generator.choice(FLOATS.array(self.values), size, p=FLOATS.array(self.probs))

    def atoms(self) -> dict[Fraction, Fraction]:
        found: dict[Fraction, Fraction] = {}
        for value, p in self.outcomes():
            found[value] = found.get(value, 0) + p
        return found

    def decay_rate(self) -> float:
        return math.inf


@dataclass(frozen=True, repr=False)
class Geometric(Distribution):
    """The number of trials up to the first success, which has the probability 1/mean."""

    kind = "geometric"
    mean: Any

    def check(self) -> None:
        ranges.nonnegative("mean", self.mean)
        ranges.put_off("nonnegative", self.mean, less=[1])
        if isinstance(self.mean, Fraction) and self.mean < 1:
            raise InputError(f"mean is {ranges.shown(self.mean)}, but the values are 1, 2, …; give 1 or more")

    def moment(self, order: int) -> Scalar:
        """From the factorial moments j! m (m − 1)^(j − 1). `onto` is j! times a Stirling number."""
        onto = [1]
        for _ in range(order):
            onto = [j * (a + b) for j, (a, b) in enumerate(zip([0, *onto], [*onto, 0], strict=True))]
        higher = sum(onto[j] * (self.mean - 1) ** (j - 1) for j in range(2, order + 1))
        return self.mean * (1 + higher) if order else 1

    def transform(self, s: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        lapse = -arithmetic.function("expm1")(-s)
        return arithmetic.function("exp")(-s) / (1 + lapse * arithmetic.number(self.mean - 1))

    def complement(self, s: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        return self.generating_complement(-arithmetic.function("expm1")(-s), arithmetic)

    def check_slots(self, least: int) -> None:
        """Its values are 1, 2, …"""

    def slot_chance(self, count: int) -> Scalar:
        return (1 - 1 / self.mean) ** (count - 1) / self.mean if count else 0

    def generating(self, x: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        return x / (1 + (1 - x) * arithmetic.number(self.mean - 1))

    def generating_complement(self, u: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        return u * arithmetic.number(self.mean) / (1 + u * arithmetic.number(self.mean - 1))

    def survival(self, time: Fraction, arithmetic: Arithmetic = FLOATS) -> Scalar:
        return arithmetic.number(1 - 1 / self.mean) ** math.floor(time)

    def atoms(self) -> dict[Fraction, Fraction]:
        """The first ones: as many as doubles can tell, up to a limit."""
        last = min(math.ceil(_ATOM_NATS / self.decay_rate()), _MOST_ATOMS) or 1
        return {Fraction(count): self.slot_chance(count) for count in range(1, last + 1)}

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        if self.mean == 1:
            return np.ones(size)
        return np.floor(generator.exponential(1 / self.decay_rate(), size)) + 1

    def decay_rate(self) -> float:
        return -math.log1p(-float(1 / self.mean)) if self.mean != 1 else math.inf
