"""Numbers from the generated kernels: one subpackage for each family of models."""

from collections.abc import Iterable
from fractions import Fraction
from importlib import import_module
from typing import Any

from pollsym.errors import InputError, located, quoted, suggestion
from pollsym.model import Model, ranges
from pollsym.model.queue import to_count
from pollsym.model.syntax import to_value
from pollsym.numerics.arithmetic import FLOATS, Multiprecision
from pollsym.results import Result
from pollsym.solvers.request import Request

MAX_DIGITS = 1000
MAX_MOMENTS = 30
MAX_POINTS = 10_000

# "exact" is the subpackage named after the model's family. Each has solve(model, request).
METHODS = {"exact": None, "mva": "mva", "tran-gia": "tran_gia"}


def solve(
    model: Model,
    *,
    method: str = "exact",
    digits: int | None = None,
    moments: int = 1,
    tail: Iterable[Any] = (),
    percentiles: Iterable[Any] = (),
    laws: bool = False,
    queues: Iterable[str] | None = None,
    **options: Any,
) -> Result:
    """The steady state of `model`.

    `digits` works in mpmath. `moments` adds the wait's raw moments up to that order, `tail` adds
    P(W > t) at each t, `percentiles` the wait's percentiles, and `laws` the probability laws that are
    costly or large. `queues` names the queues for which those four are wanted; the default is all.
    """
    if not isinstance(model, Model):
        raise InputError(f"{quoted(model)} is not a model; read a file with pollsym.load(path)")
    if method not in METHODS:
        raise InputError(f"unknown method {quoted(method)}; {suggestion(str(method), METHODS)}")
    numeric = model.numeric
    request = Request(
        arithmetic=FLOATS if digits is None else Multiprecision(_whole("digits", digits, MAX_DIGITS)),
        moments=_whole("moments", moments, MAX_MOMENTS),
        tail=_points("tail", tail),
        percentiles=_points("percentiles", percentiles),
        laws=laws,
        selected=None if queues is None else _indices(numeric, queues),
        options={name: value for name, value in options.items() if value is not None},
    )
    if not all(0 < level < 100 for level in request.percentiles):
        raise InputError("percentiles: give numbers between 0 and 100, such as 50, 95, 99.9")
    solver = import_module(f"pollsym.solvers.{METHODS[method] or numeric.family}")
    with located(model.source):
        return solver.solve(numeric, request)


def _whole(name: str, given: Any, limit: int) -> int:
    if not isinstance(count := to_count(name, given, 1, limit), int):
        raise InputError(f"{name}: {quoted(given)} is not a number; give a whole number")
    return count


def _points(name: str, given: Any) -> tuple[Fraction, ...]:
    with located(name):
        listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        ranges.whole("the number of points", Fraction(len(listed)), 0, MAX_POINTS)
        points = []
        for item in listed:
            if not isinstance(point := to_value(item), Fraction):
                raise InputError(f"{quoted(item)} is not a number; give numbers")
            ranges.nonnegative("a point", point)
            points.append(point)
        return tuple(points)


def _indices(model: Model, names: Iterable[str]) -> tuple[int, ...]:
    return tuple(map(model.position, [names] if isinstance(names, str) else names))
