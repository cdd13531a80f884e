"""A time made of exponential stages, answered by matrix algebra that shares nothing with the paper's sums."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from pollsym.checking.instantiate.world import MP, real
from pollsym.model.distributions import PhaseType
from pollsym.numerics.arithmetic import RATIONALS, Array


@dataclass(frozen=True, eq=False)
class Stages:
    """A phase-type time in fractions. Initial mass that is missing is no time at all."""

    initial: Array
    generator: Array

    @classmethod
    def in_turn(cls, steps: Sequence[tuple[Any, Any]]) -> "Stages":
        """Each step is the chance that its stage is taken, and the stage's mean."""
        size = len(steps)

        def entering(first: int) -> Array:
            skipped = (prod(1 - chance for chance, _ in steps[first:at]) for at in range(size))
            return RATIONALS.array([steps[at][0] * p * (at >= first) for at, p in enumerate(skipped)])

        unit = RATIONALS.array(np.eye(size, dtype=int))
        rows = [(entering(at + 1) - unit[at]) / mean for at, (_, mean) in enumerate(steps)]
        return cls(entering(0), np.array(rows, dtype=object).reshape(size, size))

    def or_else(self, chance: Fraction, other: "Stages") -> "Stages":
        """This time with the probability `chance`, and otherwise the other."""
        size = len(self.initial)
        initial = np.concatenate([self.initial * chance, other.initial * (1 - chance)])
        generator = RATIONALS.zeros(len(initial), len(initial))
        generator[:size, :size], generator[size:, size:] = self.generator, other.generator
        return Stages(initial, generator)

    @property
    def law(self) -> PhaseType:
        return PhaseType(self.initial, self.generator)

    @property
    def _exits(self) -> Array:
        return -self.generator.sum(axis=1)

    @cached_property
    def elapsed(self) -> "Stages":
        """The part that has passed at a random instant. It has the law of the part to come, which starts
        from the stationary phase of the process that repeats this time for ever."""
        balance = (self.generator + np.outer(self._exits, self.initial)).T
        balance[0] = Fraction(1)
        return Stages(
            RATIONALS.solve(balance, RATIONALS.array(np.eye(len(balance), dtype=int)[0])), self.generator
        )

    def _phases_at(self, time: Any) -> Array:
        moved = MP.expm(MP.matrix([[real(entry * time) for entry in row] for row in self.generator]))
        return self.initial @ np.array(moved.tolist(), dtype=object)

    def survival(self, time: Any) -> Any:
        return self._phases_at(time).sum()

    def density(self, time: Any) -> Any:
        return self._phases_at(time) @ self._exits


class Arrivals:
    """The probability of m Poisson arrivals during a time, which must take at least one stage."""

    def __init__(self, time: Stages, rate: Fraction) -> None:
        unit = RATIONALS.array(np.eye(len(time.initial), dtype=int))
        # The mean time in each phase until the next arrival or the end.
        stays = RATIONALS.solve((unit * rate - time.generator).T, unit)
        self._next, self._ends = stays * rate, stays @ -time.generator.sum(axis=1)
        self._phases = [time.initial]

    def __call__(self, count: int) -> Fraction:
        while len(self._phases) <= count:
            self._phases.append(self._phases[-1] @ self._next)
        return self._phases[count] @ self._ends
