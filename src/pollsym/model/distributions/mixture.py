"""A time that follows one of several laws, chosen at random."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from pollsym.errors import InputError, located
from pollsym.model import ranges
from pollsym.model.distributions.base import Distribution, Phases, read_parameter
from pollsym.model.distributions.partial import General, Moments
from pollsym.model.distributions.standard import MAX_PHASES
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array, Scalar


@dataclass(frozen=True, repr=False)
class Mixture(Distribution):
    kind = "mixture"
    probs: Any
    laws: Any

    def __post_init__(self) -> None:
        from pollsym.model.distributions import to_distribution

        if not isinstance(self.laws, list | tuple):
            raise InputError(
                "laws has the wrong form; give a list such as [deterministic(1), exponential(5)]"
            )
        object.__setattr__(self, "probs", read_parameter("probs", self.probs, 1))
        with located("laws"):
            object.__setattr__(self, "laws", tuple(map(to_distribution, self.laws)))
        self.check()

    def check(self) -> None:
        if len(self.probs) != len(self.laws):
            raise InputError("probs and laws differ in length; give one probability for each law")
        object.__setattr__(self, "probs", ranges.probabilities("probs", self.probs, complete=True))
        for law in self.laws:
            if isinstance(law, General | Moments):
                raise InputError(f"{law} is not a whole law; mix laws such as gamma(mean, scv)")
            law.check()

    def branches(self) -> list[tuple[Scalar, Distribution]]:
        pairs = ((p, law) for p, law in zip(self.probs, self.laws, strict=True) if np.ndim(p) or p != 0)
        return [(p * share, part) for p, law in pairs for share, part in law.branches()]

    @property
    def sizes(self) -> tuple[Scalar, ...]:
        return tuple(size for law in self.laws for size in law.sizes)

    def remarks(self) -> Iterator[str]:
        return (remark for _, law in self.branches() for remark in law.remarks())

    def _average(self, of: Callable[[Distribution], Scalar], arithmetic: Arithmetic | None = None) -> Scalar:
        return sum(of(law) * (arithmetic.number(p) if arithmetic else p) for p, law in self.branches())

    def moment(self, order: int) -> Scalar:
        return self._average(lambda law: law.moment(order))

    def tail_index(self) -> Fraction | float:
        return min(law.tail_index() for _, law in self.branches())

    def transform(self, s: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        return self._average(lambda law: law.transform(s, arithmetic), arithmetic)

    def complement(self, s: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        return self._average(lambda law: law.complement(s, arithmetic), arithmetic)

    def survival(self, time: Fraction, arithmetic: Arithmetic = FLOATS) -> Scalar:
        return self._average(lambda law: law.survival(time, arithmetic), arithmetic)

    def outcomes(self) -> Iterable[tuple[Scalar, Scalar]]:
        return [(value, p * share) for p, law in self.branches() for value, share in law.outcomes()]

    def check_slots(self, least: int) -> None:
        for _, law in self.branches():
            law.check_slots(least)

    def slot_chance(self, count: int) -> Scalar:
        return self._average(lambda law: law.slot_chance(count))

    def generating(self, x: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        return self._average(lambda law: law.generating(x, arithmetic), arithmetic)

    def generating_complement(self, u: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        return self._average(lambda law: law.generating_complement(u, arithmetic), arithmetic)

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        chosen, times = generator.choice(len(self.laws), size, p=FLOATS.array(self.probs)), np.empty(size)
        for at in np.unique(chosen).tolist():
            times[chosen == at] = self.laws[at].sample(generator, np.count_nonzero(chosen == at))
        return times

    def phases(self) -> Phases | None:
        initial: tuple[Scalar, ...] = ()
        rows: list[tuple[Scalar, ...]] = []
        for p, law in self.branches():
            if (own := law.phases()) is None or len(initial) + len(own.initial) > MAX_PHASES:
                return None
            before, after = ((Fraction(0),) * len(each) for each in (initial, own.initial))
            rows = [row + after for row in rows] + [before + row for row in own.generator]
            initial += tuple(p * chance for chance in own.initial)
        return Phases(initial, tuple(rows))

    def atoms(self) -> dict[Fraction, Fraction]:
        found = defaultdict[Fraction, Fraction](Fraction)
        for p, law in self.branches():
            for time, share in law.atoms().items():
                found[time] += p * share
        return dict(found)

    def corners(self) -> set[Fraction]:
        return {corner for _, law in self.branches() for corner in law.corners()}

    def corner_power(self) -> Fraction:
        """The roughest of the branches."""
        powers = (law.corner_power() for _, law in self.branches())
        return min((power for power in powers if power % 1), default=Fraction(0))

    def decay_rate(self) -> float:
        return min(law.decay_rate() for _, law in self.branches())
