"""The numbers that come with a question about a model, read by the rules of the model's own."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from pollsym.errors import InputError, located, quoted
from pollsym.model import ranges
from pollsym.model.syntax import to_value

MAX_MOMENTS = 30
MAX_POINTS = 10_000


def read_number(name: str, given: Any) -> Fraction:
    with located(name):
        if not isinstance(value := to_value(given), Fraction):
            raise InputError(f"{quoted(given)} is not a number; give a number")
    ranges.nonnegative(name, value)
    return value


def read_whole(name: str, given: Any, low: int, high: int) -> int:
    ranges.whole(name, value := read_number(name, given), low, high)
    return int(value)


def read_points(name: str, given: Any) -> tuple[Fraction, ...]:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    ranges.whole(f"{name}: the number of points", Fraction(len(listed)), 0, MAX_POINTS)
    return tuple(read_number(name, point) for point in listed)


def read_percentiles(given: Any) -> tuple[Fraction, ...]:
    levels = read_points("percentiles", given)
    if not all(0 < level < 100 for level in levels):
        raise InputError("percentiles: give numbers between 0 and 100, such as 50, 95, 99.9")
    return levels
