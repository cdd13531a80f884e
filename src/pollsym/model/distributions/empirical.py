"""The law that gives each of some measured times an equal chance."""

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pollsym.model import ranges
from pollsym.model.distributions.base import Distribution
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array
from pollsym.numerics.atoms import Atoms


@dataclass(frozen=True, repr=False)
class Empirical(Distribution):
    kind = "empirical"
    list_depth: ClassVar[dict[str, int]] = {"samples": 1}
    samples: Any

    def check(self) -> None:
        for sample in self.samples:
            ranges.nonnegative("a sample", sample)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Laws are keys of caches, and hashing thousands of fractions is slow."""
        return hash(self.samples)

    @cached_property
    def _counted(self) -> Atoms | None:
        """How often each time occurs, unless the samples are symbols or arrays, or carry slopes."""
        return Atoms.of(Counter(self.samples)) if all(type(t) is Fraction for t in self.samples) else None

    def moment(self, order: int) -> Any:
        if (counted := self._counted) is None:
            return sum(sample**order for sample in self.samples) / len(self.samples)
        pairs = zip(counted.ticks, counted.masses.tolist(), strict=True)
        return (
            sum(tick**order * int(count) for tick, count in pairs) * counted.unit**order / len(self.samples)
        )

    def _average(self, function: str, s: Any, arithmetic: Arithmetic) -> Any:
        exponents = np.multiply.outer(s, -arithmetic.array(self.samples))
        return np.sum(arithmetic.function(function)(exponents), axis=-1) / len(self.samples)

    def transform(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        return self._average("exp", s, arithmetic)

    def complement(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        if arithmetic.dtype is float and self._counted is not None:
            return self._counted.complement(s) / len(self.samples)
        return -self._average("expm1", s, arithmetic)

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        return generator.choice(self._floats, size)

    @cached_property
    def _floats(self) -> Array:
        return FLOATS.array(self.samples)

    def atoms(self) -> dict[Fraction, Fraction]:
        return {time: Fraction(count, len(self.samples)) for time, count in Counter(self.samples).items()}

    def decay_rate(self) -> float:
        return math.inf
