"""What every distribution offers: moments, a Laplace-Stieltjes transform and a sampler."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any, ClassVar, Self

import numpy as np

from pollsym.errors import InputError, UnsupportedError
from pollsym.model import ranges
from pollsym.model.distributions.special import mpmath_of
from pollsym.model.syntax import to_value
from pollsym.model.values import Value, substitute, symbols_in, text
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array, Scalar

MAX_SLOTS = 10**15


@dataclass(frozen=True)
class Phases:
    """A phase-type form: P(T > t) = initial · exp(generator t) · 1. Missing initial mass is T = 0."""

    initial: tuple[Any, ...]
    generator: tuple[tuple[Any, ...], ...]

    def survival(self, time: Fraction, arithmetic: Arithmetic) -> Scalar:
        if not self.initial:
            return arithmetic.number(0)
        exponent = arithmetic.array(self.generator) * arithmetic.number(time)
        if context := mpmath_of(arithmetic):
            power = np.array(context.expm(context.matrix(exponent.tolist())).tolist())
        else:
            from scipy.linalg import expm

            power = expm(exponent)
        return arithmetic.array(self.initial) @ power.sum(axis=1)


@dataclass(frozen=True)
class Distribution:
    """A nonnegative random time. Its formulas use only the arithmetic of its parameters, so after
    `converted` they give SymPy expressions or NumPy arrays as readily as fractions."""

    kind: ClassVar[str]
    # How deep each parameter that is a list is nested.
    list_depth: ClassVar[dict[str, int]] = {}

    def __post_init__(self) -> None:
        for each in fields(self):
            depth = self.list_depth.get(each.name, 0)
            object.__setattr__(self, each.name, read_parameter(each.name, getattr(self, each.name), depth))
        self.check()

    def check(self) -> None:
        """Refuse parameters that are out of range, and mend those that are so only by rounding."""

    @property
    def sizes(self) -> tuple[Scalar, ...]:
        """The parameters that formulas take as numbers, where they have values."""
        return ()

    def remarks(self) -> Iterable[str]:
        """Notes for the user on how the law is read."""
        return ()

    def branches(self) -> list[tuple[Scalar, "Distribution"]]:
        """The law as a mixture: the probability of each part, and a part that is no mixture itself."""
        return [(1, self)]

    def moment(self, order: int) -> Any:
        """E[T^order], exactly, or to more digits than any solver uses. One that is infinite is refused."""
        raise NotImplementedError

    def tail_index(self) -> Fraction | float:
        """The moments are finite below this order, and infinite from it on."""
        return math.inf

    def transform(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        """E[exp(−sT)] for Re s ≥ 0, elementwise."""
        return 1 - self.complement(s, arithmetic)

    def complement(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        """1 − E[exp(−sT)], without cancellation near s = 0."""
        raise self._incomplete("transform")

    def survival(self, time: Fraction, arithmetic: Arithmetic = FLOATS) -> Scalar:
        """P(T > time) for a time of 0 or more, without cancellation far out."""
        if (form := self.phases()) is not None:
            return form.survival(time, arithmetic)
        return arithmetic.number(sum(p for value, p in self.outcomes() if value > time))

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        """`size` independent draws."""
        raise self._incomplete("sampler")

    def phases(self) -> Phases | None:
        """The exact phase-type form, where there is one."""
        return None

    def atoms(self) -> dict[Fraction, Fraction]:
        """The times that have a probability of their own."""
        return {self.moment(1): Fraction(1)} if self.moment(2) == self.moment(1) ** 2 else {}

    def corners(self) -> set[Fraction]:
        """The times at which P(T ≤ t) is not smooth."""
        return set(self.atoms()) or {Fraction(0)}

    def corner_power(self) -> Fraction:
        """Past a corner, P(T ≤ t) is a series in whole powers of the distance, times this power of it."""
        return Fraction(0)

    def decay_rate(self) -> float:
        """E[exp(θT)] is finite for θ below this, and `transform` holds for Re s above minus this."""
        return math.inf if self.moment(2) == self.moment(1) ** 2 else 0.0

    def outcomes(self) -> Iterable[tuple[Scalar, Scalar]]:
        """Each value with its probability, for a law that has finitely many. They may be symbols."""
        if sum((atoms := self.atoms()).values()) != 1:
            raise InputError(
                f"{self} takes other values too; use deterministic, discrete, geometric or empirical"
            )
        return atoms.items()

    def check_slots(self, least: int) -> None:
        """Refuse a law with a value that is not a whole number from `least` on. For any other,
        `slot_chance`, `generating` and `generating_complement` hold."""
        for value, _ in self.outcomes():
            ranges.whole("a time", value, least, MAX_SLOTS)

    def slot_chance(self, count: int) -> Scalar:
        """P(T = count)."""
        return sum(p for value, p in self.outcomes() if value == count)

    def generating(self, x: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        """E[x^T], elementwise. With numbers for parameters it takes only the field operations of x."""
        return sum(x ** _exponent(value) * arithmetic.number(p) for value, p in self.outcomes())

    def generating_complement(self, u: Scalar, arithmetic: Arithmetic = FLOATS) -> Scalar:
        """1 − E[(1 − u)^T], without cancellation near u = 0."""
        return sum(_any_of(_exponent(value), u) * arithmetic.number(p) for value, p in self.outcomes())

    def _incomplete(self, missing: str) -> UnsupportedError:
        return UnsupportedError(
            f"{self} does not fix the whole law, so it has no {missing}; use a law such as gamma(mean, scv)"
        )

    def converted(self, convert: Callable[[Any], Any]) -> Self:
        """A copy with `convert` applied to each parameter, unchecked."""
        twin = object.__new__(type(self))
        for each in fields(self):
            object.__setattr__(twin, each.name, mapped(getattr(self, each.name), convert))
        return twin

    def substituted(self, lookup: Callable[[str], Value]) -> Self:
        """A copy with symbols replaced, and checked again."""
        if not any(self.symbols()):
            return self
        twin = self.converted(lambda value: substitute(value, lookup))
        twin.check()
        return twin

    def symbols(self) -> Iterator[str]:
        for each in fields(self):
            for value in leaves(getattr(self, each.name)):
                yield from symbols_in(value)

    def __str__(self) -> str:
        arguments = (f"{each.name}={_written(getattr(self, each.name))}" for each in fields(self))
        return f"{self.kind}({', '.join(arguments)})"

    __repr__ = __str__


def _exponent(value: Scalar) -> Scalar:
    return int(value) if isinstance(value, Fraction | float) else value


def _any_of(trials: Scalar, u: Scalar) -> Scalar:
    """1 − (1 − u)^trials, by doubling the trials."""
    if not isinstance(trials, int):
        return 1 - (1 - u) ** trials
    found = 0 * u
    for digit in f"{trials:b}":
        found = found * (2 - found)
        found = found + u * (1 - found) if digit == "1" else found
    return found


def read_parameter(name: str, given: Any, depth: int) -> Any:
    is_list = isinstance(given, list | tuple | np.ndarray)
    if is_list != (depth > 0) or (is_list and len(given) == 0):
        wanted = ("a single number", "a list such as [0.5, 2]", "a list of rows such as [[-2, 1], [0, -3]]")
        raise InputError(f"{name} has the wrong form; give {wanted[depth]}")
    return tuple(read_parameter(name, item, depth - 1) for item in given) if is_list else to_value(given)


def mapped(value: Any, convert: Callable[[Any], Any]) -> Any:
    if isinstance(value, Distribution):
        return value.converted(convert)
    return tuple(mapped(item, convert) for item in value) if isinstance(value, tuple) else convert(value)


def leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, tuple):
        for item in value:
            yield from leaves(item)
    elif isinstance(value, Distribution):
        for each in fields(value):
            yield from leaves(getattr(value, each.name))
    else:
        yield value


def _written(value: Any) -> str:
    return f"[{', '.join(map(_written, value))}]" if isinstance(value, tuple) else text(value)
