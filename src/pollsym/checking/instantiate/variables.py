"""Random variables as SymPy symbols, and arithmetic that remembers when a double went in."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from pollsym.checking.instantiate.evaluation import combined
from pollsym.checking.instantiate.world import Unevaluable

MAX_MOMENT = 30

_TESTS = {"=": "is_zero", r"\ne": "is_nonzero", "<": "is_negative", r"\le": "is_nonpositive"}
_TESTS |= {">": "is_positive", r"\ge": "is_nonnegative"}


class Variable(NamedTuple):
    """Queues count from 0. `polled` is the queue at whose polling instant a count is taken."""

    kind: str
    queue: int | None
    polled: int | None = None


@dataclass(frozen=True)
class Entries:
    """A vector or a set. Unlike a tuple it takes no part in arithmetic, so 2z is refused and not repeated."""

    values: tuple[Any, ...]


def symbol_of(kind: str, queue: int | None = None, polled: int | None = None) -> Any:
    return sp.Symbol(f"{kind}:{queue}:{polled}")


def variable_of(symbol: Any) -> Variable:
    kind, *places = symbol.name.split(":")
    queue, polled = (None if place == "None" else int(place) for place in places)
    return Variable(kind, queue, polled)


def random_symbols(expression: Any) -> list[Any]:
    return sorted((each for each in expression.free_symbols if ":" in each.name), key=lambda each: each.name)


class Event(sp.Function):
    """1 if its first argument compares with 0 as its second one says, and else 0."""

    @classmethod
    def eval(cls, gap: Any, test: Any) -> Any:
        return sp.Integer(bool(getattr(gap, list(_TESTS.values())[test]))) if gap.is_number else None


def event(sign: str, left: Any, right: Any) -> Any:
    return Event(sp.S(left) - sp.S(right), list(_TESTS).index(sign))


def power_and_exponentials(term: Any, symbol: Any) -> tuple[int, list[tuple[Any, Any]]]:
    """For X^k a^{cX} …: k, and each pair a, c."""
    power, pairs = 0, []
    for factor in (part for part in sp.Mul.make_args(term) if part.has(symbol)):
        base, exponent = factor.as_base_exp()
        if base == symbol and exponent.is_Integer and 0 < exponent <= MAX_MOMENT:
            power += int(exponent)
        elif not random_symbols(base) and not random_symbols(exponent / symbol):
            pairs.append((base, exponent / symbol))
        else:
            raise Unevaluable(f"only whole powers up to {MAX_MOMENT} and exponentials of this are averaged")
    return power, pairs


def times(*values: Any) -> Any:
    return combined(operator.mul, values)


def total(values: Iterable[Any]) -> Any:
    return combined(operator.add, [0, *values])


def ratio(top: Any, bottom: Any) -> Any:
    return times(top, Fraction(1, bottom) if isinstance(bottom, int) else 1 / bottom)
