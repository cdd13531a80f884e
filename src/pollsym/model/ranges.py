"""Checks that a value lies in its range. A symbolic value passes, and is checked once it is a number.

Code that evaluates symbols by itself can have those checks `collected`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction
from typing import Any, NamedTuple

from pollsym.errors import InputError, TooLargeError
from pollsym.model.values import Expression, text

# Squares and cubes of these still fit a double.
SMALLEST, LARGEST = Fraction(1, 10**60), Fraction(10**60)
# The relative error of a sum of computed floats, or of a spreadsheet's 15 digits.
ROUNDING = Fraction(1, 10**14)


class Conditions(NamedTuple):
    """The expressions whose values must be of each kind."""

    positive: list[Expression]
    nonnegative: list[Expression]
    whole: list[Expression]


_collecting: ContextVar[Conditions | None] = ContextVar("conditions", default=None)


@contextmanager
def collected() -> Iterator[Conditions]:
    """Gathers the checks that are put off inside the block."""
    token = _collecting.set(conditions := Conditions([], [], []))
    try:
        yield conditions
    finally:
        _collecting.reset(token)


def put_off(kind: str, *terms: Any, less: Iterable[Any] = ()) -> None:
    """Note that the sum of `terms`, less some others, must be of a `kind` of `Conditions`."""
    if (conditions := _collecting.get()) is not None:
        value = _sum([*terms, *(-each for each in less)])
        if isinstance(value, Expression):
            getattr(conditions, kind).append(value)


def _sum(terms: list[Any]) -> Any:
    """By halves, since an expression's depth is limited."""
    half = len(terms) // 2
    return _sum(terms[:half]) + _sum(terms[half:]) if half else terms[0] if terms else 0


def shown(value: Any) -> str:
    written = text(value)
    if isinstance(value, Fraction) and len(written) > 20 and SMALLEST <= abs(value) <= LARGEST:
        written = written if float(value).is_integer() else repr(float(value))
    return written if len(written) <= 40 else f"{written[:37]}..."


def nonnegative(name: str, value: Any) -> None:
    put_off("nonnegative", value)
    if not isinstance(value, Fraction) or not value:
        return
    if value.numerator < 0:
        raise InputError(f"{name} is {shown(value)}, which is negative; give 0 or more")
    if not SMALLEST <= value <= LARGEST:
        raise TooLargeError(f"{name} is outside the limits 1e-60 to 1e60; choose another unit")


def positive(name: str, value: Any) -> None:
    put_off("positive", value)
    if isinstance(value, Fraction) and value <= 0:
        raise InputError(f"{name} is {shown(value)}; give a number above 0")
    nonnegative(name, value)


def probability(name: str, value: Any) -> None:
    put_off("nonnegative", value)
    put_off("nonnegative", 1, less=[value])
    if isinstance(value, Fraction) and not 0 <= value <= 1:
        raise InputError(f"{name} is {shown(value)}; give a probability from 0 to 1")


def whole(name: str, value: Any, low: int, high: int) -> None:
    if not isinstance(value, Fraction):
        put_off("whole", value)
        put_off("nonnegative", value, less=[low])
        return
    if value.denominator != 1 or value < low:
        raise InputError(f"{name} is {shown(value)}; give a whole number, {low} or more")
    if value > high:
        raise TooLargeError(f"{name} is {shown(value)}, above the limit of {high:,}; give a smaller number")


def probabilities(name: str, values: Iterable[Any], *, complete: bool) -> tuple[Any, ...]:
    """The `values`, which add up to 1, or to at most 1 where not `complete`. If they miss it only by
    rounding, the largest makes up for that."""
    listed = list(values)
    known = [value for value in listed if isinstance(value, Fraction)]
    total = _total(name, known)
    if symbolic := [value for value in listed if isinstance(value, Expression)]:
        for value in symbolic:
            put_off("nonnegative", value)
        put_off("nonnegative", 1 - total, less=symbolic)
        if complete:
            put_off("nonnegative", *symbolic, less=[1 - total])
    if total > 1 or (complete and total < 1 and len(known) == len(listed)):
        if abs(total - 1) > ROUNDING:
            raise InputError(
                f"the probabilities of {name} add up to {shown(total)}; make them add up to "
                f'{"" if complete else "at most "}1 (decimals are exact, so write a third as "1/3")'
            )
        listed[listed.index(max(known, key=float))] += 1 - total
    return tuple(listed)


def _total(name: str, chances: Iterable[Fraction]) -> Fraction:
    # Whole numbers are ten times quicker than fractions, and a network may have a million routes.
    numerators = defaultdict[int, int](int)
    for chance in chances:
        numerator, denominator = chance.as_integer_ratio()
        if not 0 <= numerator <= denominator:
            probability(f"an entry of {name}", chance)
        numerators[denominator] += numerator
    return sum((Fraction(above, below) for below, above in numerators.items()), Fraction())
