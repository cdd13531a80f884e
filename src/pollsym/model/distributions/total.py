"""A sum of independent times. No model file names it: it is how the law of motion stretches a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Any, Self

from pollsym.model.distributions.base import Distribution, Phases
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Scalar


@dataclass(frozen=True, repr=False)
class Total(Distribution):
    """Σ_i stretches[i] · T_i, where the T_i are independent times of one `law`."""

    kind = "total"
    law: Distribution
    stretches: tuple[Fraction, ...]

    def __post_init__(self) -> None:
        """Its parts are checked already."""

    def moment(self, order: int) -> Scalar:
        own, found = [self.law.moment(r) for r in range(order + 1)], [1] + [0] * order
        for stretch in self.stretches:
            found = [
                sum(
                    math.comb(n, r) * stretch**r * own[r] * found[n - r] for r in range(n + 1) if found[n - r]
                )
                for n in range(order + 1)
            ]
        return found[order]

    def complement(self, s: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        found, *others = (self.law.complement(s * arithmetic.number(c), arithmetic) for c in self.stretches)
        for other in others:
            found = found + (1 - found) * other
        return found

    def phases(self) -> Phases | None:
        """The parts' phases in turn. A part that takes no time is passed over."""
        if (own := self.law.phases()) is None:
            return None
        initial: tuple[Scalar, ...] = ()
        rows: list[tuple[Scalar, ...]] = []
        for stretch in self.stretches:
            later = [(0,) * len(own.initial) + row for row in rows]
            rows = [
                tuple(rate / stretch for rate in (*row, *(-sum(row) * chance for chance in initial)))
                for row in own.generator
            ] + later
            initial = (*own.initial, *((1 - sum(own.initial)) * chance for chance in initial))
        return Phases(initial, tuple(rows))

    def atoms(self) -> dict[Fraction, Fraction]:
        found: dict[Fraction, Fraction] = {}
        for parts in product(self.law.atoms().items(), repeat=len(self.stretches)):
            time = self._sum(tuple(time for time, _ in parts))
            found[time] = found.get(time, Fraction(0)) + math.prod(chance for _, chance in parts)
        return found

    def corners(self) -> set[Fraction]:
        return set(map(self._sum, product(self.law.corners(), repeat=len(self.stretches))))

    def _sum(self, times: tuple[Fraction, ...]) -> Fraction:
        return sum((c * time for c, time in zip(self.stretches, times, strict=True)), Fraction(0))

    def tail_index(self) -> Fraction | float:
        return self.law.tail_index()

    def corner_power(self) -> Fraction:
        return self.law.corner_power() * len(self.stretches)

    def decay_rate(self) -> float:
        return self.law.decay_rate() / max(self.stretches)

    def converted(self, convert: Callable[[Any], Any]) -> Self:
        return type(self)(self.law.converted(convert), self.stretches)

    def symbols(self) -> Iterator[str]:
        return self.law.symbols()

    def __str__(self) -> str:
        return " + ".join(f"{stretch} × {self.law}" for stretch in self.stretches)

    __repr__ = __str__
