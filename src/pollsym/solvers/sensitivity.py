"""The derivatives of a model's means with respect to a symbol.

The model's own solver runs once with a complex step (see `numerics.dual`), or twice in more digits if digits
are asked for. Plain solves on both sides then confirm the slopes, so that a kink or a jump is refused.
"""

import math
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pollsym.errors import (
    InputError,
    NotConvergedError,
    PollsymError,
    TooLargeError,
    UnstableError,
    UnsupportedError,
    located,
)
from pollsym.model import Model
from pollsym.model.conditions import conditions_of
from pollsym.model.parameters import numbered, resolver, to_symbol
from pollsym.model.reach import joined_queues
from pollsym.model.values import Operation, Symbol, Value, symbols_in
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Multiprecision, Scalar
from pollsym.numerics.dual import STEP, STEPPED, dual
from pollsym.results import QUEUE_MEANS, SYSTEM_MEANS, Result
from pollsym.solvers import solved_by
from pollsym.solvers.points import with_numbers
from pollsym.solvers.request import Request

Solver = Callable[[Model, Request], Result]
# By field, and by queue for a field of the queues.
Means = dict[tuple[str, int | None], Scalar]

# The symbol is moved by this part of its value, which no double shows. The model then has no coincidence
# that a shortcut could rest on, such as two equal rates or a gamma law that is also Erlang's.
_ASIDE = Fraction(1, 2**100)
# The plain solves change no mean by more than the first part of itself, and are right to the second.
_CHANGE, _NOISE = 1e-4, 3e-9
# Slopes that bend by this part of themselves are extrapolated to about its power 3/2.
_STRAIGHT = 1e-8
# No model can have a symbol that starts with @.
_SHIFT = "@"
_AT_AN_END = "no derivative can be found at this end of the symbol's range; give it a value just inside"


class Slopes(NamedTuple):
    """`side` is 0, or at an end of the symbol's range the one direction in which it can move."""

    means: Means
    queues: int
    side: int

    def of(self, field: str) -> Scalar:
        """One derivative, or a list of those at each queue; None where the field does not apply."""
        if field in SYSTEM_MEANS:
            return self.means.get((field, None))
        return [self.means.get((field, at)) for at in range(self.queues)]


def derivatives(
    solver: Solver,
    model: Model,
    values: Mapping[str, Fraction],
    symbol: str,
    arithmetic: Arithmetic = FLOATS,
    scale: Fraction | None = None,
    known: Result | None = None,
) -> Slopes:
    """At these `values` of an expanded model's symbols. `scale` is the size of the symbol, if that is not its
    value, and `known` the result there."""

    def moved(by: Fraction) -> Model:
        return with_numbers(model, {**values, symbol: values[symbol] + by})

    def means_at(by: Fraction, numbers: Arithmetic) -> Means:
        return _means(solved_by(solver, moved(by), Request(numbers, selected=(), settles=True)))

    here = _means(known) if known else means_at(Fraction(0), FLOATS)
    unit = abs(values[symbol] if scale is None else scale) or Fraction(1)
    sides = [side for side in (1, -1) if _is_valid(moved, side * unit * _ASIDE)]
    if not sides:
        raise UnsupportedError("the model is valid at no other value nearby, so there is no derivative")

    def slopes_at(by: Fraction) -> Means:
        with warnings.catch_warnings(action="ignore", category=np.exceptions.ComplexWarning):
            stepped = means_at(dual(sides[0] * by, unit), STEPPED)
        return {key: each.imag / STEP / float(unit) for key, each in stepped.items()}

    try:
        if arithmetic.digits:
            small = sides[0] * unit / 10 ** (arithmetic.digits + 5)
            precise = Multiprecision(2 * arithmetic.digits + 15)
            near, far = (means_at(small * each, precise) for each in (1, 2))
            slopes = {key: (far[key] - near[key]) / precise.number(small) for key in here if key in near}
        else:
            opens = len(sides) == 1 and _joins_more(moved(Fraction(0)), moved(sides[0] * unit * _ASIDE))
            found = _from_inside(slopes_at, here, unit) if opens else slopes_at(unit * _ASIDE)
            slopes = {key: found[key] for key in here if key in found}
    except UnstableError:
        raise UnsupportedError(
            "the least change makes the system unstable, so there is no derivative"
        ) from None
    except TooLargeError:
        if len(sides) == 2:
            raise
        raise UnsupportedError(_AT_AN_END) from None
    slopes = {key: slope for key, slope in slopes.items() if abs(here[key]) < math.inf}
    _confirm(lambda by: means_at(by, FLOATS), here, slopes, float(unit), sides)
    return Slopes(
        {key: arithmetic.finish(each + 0) for key, each in slopes.items()}, len(model.queues), sum(sides)
    )


def _joins_more(model: Model, moved: Model) -> bool:
    return len(joined_queues(moved)) > len(joined_queues(model))


def _from_inside(slopes_at: Callable[[Fraction], Means], here: Means, unit: Fraction) -> Means:
    """The slopes at an end where a queue gets its first customers. Right beside it they are rarer than any
    event that a solver keeps, so the slopes at three points further in are extrapolated."""
    for step in (unit / 10**power for power in (6, 9, 12, 15, 18)):
        with suppress(InputError, UnstableError, NotConvergedError):
            one, two, three = (slopes_at(step * each) for each in (1, 2, 3))
            keys = [key for key in here if key in one and abs(here[key]) < math.inf]
            bends = {key: one[key] - 2 * two[key] + three[key] for key in keys}
            # A mean that starts as a higher power has a bend as large as its slope, and both are tiny.
            if max(map(abs, bends.values())) <= _STRAIGHT * max(abs(one[key]) for key in keys):
                return {key: 2 * one[key] - two[key] + bends[key] for key in keys}
    raise UnsupportedError(_AT_AN_END)


def _means(result: Result) -> Means:
    if not result.exact:
        raise UnsupportedError(
            f"this model is solved only approximately, by {result.method}, so there is no exact derivative; "
            "compare two values with sweep"
        )
    means: Means = {(name, None): getattr(result, name, None) for name in SYSTEM_MEANS}
    for at, queue in enumerate(result.queues):
        means |= {(name, at): getattr(queue, name, None) for name in QUEUE_MEANS}
    return {key: value for key, value in means.items() if value is not None}


def _is_valid(moved: Callable[[Fraction], Model], by: Fraction) -> bool:
    """Probabilities that miss their sum by rounding are mended, so the move is made larger than that."""
    try:
        moved(by / _ASIDE / 10**12)
    except InputError:
        return False
    return True


def _confirm(
    means_at: Callable[[Fraction], Means], here: Means, slopes: Means, unit: float, sides: list[int]
) -> None:
    """Refuse unless the parabola through three values of each mean has the slope that was found."""
    reach = min([unit, *(float(abs(here[key] / each)) for key, each in slopes.items() if each and here[key])])
    first, second = sides if len(sides) == 2 else (sides[0], 2 * sides[0])
    for step in (Fraction(f"{reach * _CHANGE / shorter:.1e}") for shorter in (1, 30, 1000, 10**6)):
        with suppress(InputError, UnstableError, NotConvergedError):
            near, far = means_at(first * step), means_at(second * step)
            break
    else:
        raise UnsupportedError("the point is too close to the edge of the model's range or stability")
    for key, slope in slopes.items():
        value, change = float(here[key]), float(slope) * float(step)
        one, other = (float(each.get(key, math.nan)) - value for each in (near, far))
        bend = (other / second - one / first) / (second - first)
        allowed = _NOISE * abs(value) + 1e-6 * abs(change) + abs(bend) * (1e-2 if value else 10)
        if not abs(one / first - bend * first - change) <= allowed:
            if len(sides) == 1:
                raise UnsupportedError(_AT_AN_END)
            raise UnsupportedError(
                f"the values of {key[0]} beside this point confirm no derivative, as happens at a kink or a "
                "jump; use sweep to see them"
            )


def refuse_whole(model: Model, symbol: str, name: str) -> None:
    """Refuse if a `symbol` of an expanded model, which the user calls `name`, stands in a whole number."""
    values: list[Value] = [*conditions_of(model).whole]
    for queue in model.queues:
        values += queue.discipline.sizes
    exponents = (each for value in _values(model) for each in _exponents(value))
    if any(symbol in symbols_in(each) for each in (*values, *exponents)):
        raise _whole(name)


def _whole(name: str) -> UnsupportedError:
    return UnsupportedError(
        f"sensitivity: {name} sets a whole number, so there is no derivative; compare its values with sweep"
    )


def _values(model: Model) -> list[Value]:
    values: list[Value] = []
    for queue in model.queues:
        tables = (queue.batch_sizes, queue.routing, queue.next, queue.discipline.parameters)
        values += [queue.arrival_rate, *(each for table in tables for each in table.values())]
        for law in queue.times.values():
            law.converted(values.append)
    return values


def _exponents(value: Value) -> list[Value]:
    if not isinstance(value, Operation):
        return []
    return [*_exponents(value.left), *([value.right] if value.sign == "^" else _exponents(value.right))]


def with_sensitivities(
    result: Result, solver: Solver, model: Model, symbols: Iterable[object], request: Request
) -> Result:
    """The `result` of a model as it was written, with the field `sensitivity` at each level."""

    def as_asked(moved: Model, own: Request) -> Result:
        return solver(moved, replace(own, options=request.options))

    found, notes = dict[str, Slopes](), []
    for name in dict.fromkeys(map(to_symbol, symbols)):
        free, value = _freed(model, name)
        with located(f"sensitivity to {name}"):
            found[name] = slopes = derivatives(
                as_asked, free, {_SHIFT: Fraction(0)}, _SHIFT, request.arithmetic, value, result
            )
        if slopes.side:
            way = "rise" if slopes.side > 0 else "fall"
            notes.append(f"{name} can only {way} from this value, so its derivatives are one-sided.")

    def at(queue: int | None) -> dict[str, dict[str, dict[str, Scalar]]]:
        fields = SYSTEM_MEANS if queue is None else QUEUE_MEANS
        return {
            "sensitivity": {
                name: {field: each.means[field, queue] for field in fields if (field, queue) in each.means}
                for name, each in found.items()
            }
        }

    queues = tuple(
        replace(each, details={**each.details, **at(index)}) for index, each in enumerate(result.queues)
    )
    return replace(
        result, queues=queues, details={**result.details, **at(None)}, notes=(*result.notes, *notes)
    )


def _freed(model: Model, name: str) -> tuple[Model, Fraction]:
    """The expanded model with a shift added to one parameter, and about that parameter's value. `x_3` falls
    back on `x_i`, and `x_i` moves each copy that has no value of its own."""
    with located("sensitivity"):
        model.with_parameters({name: model.parameters.get(name, Symbol(_SHIFT))})
    digits = re.findall(r"_([0-9]{1,5})(?=_|$)", name)
    fallbacks = (
        (key, int(each)) for each in digits for key in model.parameters if numbered(key, int(each)) == name
    )
    key, number = (name, None) if name in model.parameters else next(fallbacks, (name, None))
    if key not in model.parameters:
        raise InputError(f"sensitivity: {name} has no value; give it one with --set {name}=VALUE")
    given = model.parameters[key] if number is None else resolver(model.parameters, number)(key)
    try:
        free = model.with_parameters({name: given + Symbol(_SHIFT)}).expanded
    except PollsymError:
        raise _whole(name) from None  # only `copies` cannot stay a symbol
    if _SHIFT not in free.symbols:
        raise InputError(f"sensitivity: nothing in the model depends on {name}; name another symbol")
    refuse_whole(free, _SHIFT, name)
    value = resolver(model.parameters, number or 1)(key)
    return free, value if isinstance(value, Fraction) else Fraction(1)
