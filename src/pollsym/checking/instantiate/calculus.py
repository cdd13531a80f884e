"""Derivatives and limits of the functions in a claim."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from fractions import Fraction
from functools import cache, lru_cache
from math import comb, factorial
from typing import Any

import sympy as sp

from pollsym.checking.instantiate.analysis import number
from pollsym.checking.instantiate.observables import Observed
from pollsym.checking.instantiate.variables import event, times
from pollsym.checking.instantiate.world import MP, Unevaluable, plain, real

MAX_ORDER = 30
# Beyond this order a symbolic derivative grows too large.
MAX_SYMBOLIC_ORDER = 4
STEP_DIGITS = 22
FAR_OUT = 2000

_depth: ContextVar[int] = ContextVar("depth", default=0)
_variable_at = cache(lambda depth: sp.Dummy())


@contextmanager
def _variable() -> Iterator[sp.Dummy]:
    """One symbol for each depth of nested derivatives. With a new one each time, nothing could be reused."""
    token = _depth.set(_depth.get() + 1)
    try:
        yield _variable_at(_depth.get())
    finally:
        _depth.reset(token)


@lru_cache(maxsize=1 << 12)
def differentiated(expression: sp.Expr, variable: sp.Symbol, order: int = 1) -> sp.Expr:
    return sp.diff(expression, variable, order)


class Pending(sp.Function):
    """An expectation that waits for the value of a variable. It is differentiated from within."""

    def _eval_derivative(self, variable: Any) -> Any:
        return Pending(differentiated(self.args[0], variable))


def derivative(function: Callable[[Any], Any], order: Any, point: Any, mean: Callable[[Any], Any]) -> Any:
    """In symbols, so that the derivative of a transform at 0 is an exact moment; at 0/0, by differences."""
    if isinstance(order, int) and order >= 0 and point == 0 and (term := _coefficient(function, order)):
        return times(factorial(order), mean(term))
    if not (isinstance(order, int) and 0 <= order <= MAX_ORDER):
        raise Unevaluable(f"the order of a derivative is not a whole number from 0 to {MAX_ORDER}")
    if order <= MAX_SYMBOLIC_ORDER:
        with suppress(Unevaluable, ZeroDivisionError, TypeError), _variable() as x:
            found = differentiated(function(x), x, order)
            if found.has(sp.Derivative, sp.Subs):
                raise Unevaluable("SymPy cannot differentiate it")
            found = found.xreplace({x: sp.S(point)})
            means = {
                each: mean(each.args[0]) for each in found.atoms(Pending) if not each.has(sp.zoo, sp.nan)
            }
            if not any(isinstance(value, float) for value in means.values()):
                return number(found.xreplace({each: sp.S(value) for each, value in means.items()}))
    return by_differences(function, order, point)


def _coefficient(function: Callable[[sp.Expr], object], order: int) -> sp.Expr | None:
    """If the function is E[x^Y g] for observed counts Y, the term 1{Y = order} g, whose mean is its Taylor
    coefficient at 0."""
    try:
        with _variable() as x:
            whole = function(x)
    except (Unevaluable, ZeroDivisionError, TypeError):
        return None
    if not (isinstance(whole, Pending) and whole.has(Observed)):
        return None
    rest, base, exponent = _as_power(whole.args[0], x)
    return rest * event("=", exponent, order) if base == x and not exponent.has(x) else None


@lru_cache(maxsize=1 << 8)
def _as_power(term: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The factors without x, and the base and exponent of the others."""
    rest, power = term.as_independent(x, as_Add=False)
    return rest, *sp.powsimp(power).as_base_exp()


def by_differences(function: Callable[[Any], Any], order: int, point: Any) -> Any:
    """From values on one side of the point, and never at it. Order 0 is the limit.

    Two differences, one step apart, are extrapolated to the point: the error is the square of the step.
    """
    if isinstance(point, sp.Basic) or order > MAX_ORDER:
        raise Unevaluable(f"a derivative is taken only at a number, and up to order {MAX_ORDER}")
    step = Fraction(-1 if point == 1 else 1, 10**STEP_DIGITS)
    with MP.workdps(MP.dps + STEP_DIGITS * (order + 1)):
        stride = step if isinstance(point, int | Fraction) else real(step)
        values = [function(point + k * stride) for k in range(1, order + 3)]
        if any(isinstance(value, float | sp.Basic) for value in values):
            raise Unevaluable("a function that is not known to enough digits is differentiated")
        near, far = (
            sum((-1) ** (order - k) * comb(order, k) * real(values[first + k]) for k in range(order + 1))
            / real(step) ** order
            for first in (0, 1)
        )
        if abs(far - near) > 1e-12 * max(abs(near), 1):
            raise Unevaluable("a derivative or limit is not finite, or does not settle")
        return plain(near - (far - near) * (order + 2) / 2)


def limit(function: Callable[[Any], Any], point: Any) -> Any:
    """At infinity, a value that has settled geometrically by `FAR_OUT`, or else a limit in 1/x."""
    if point is not sp.oo:
        return by_differences(function, 0, point)
    near, far = (function(x) for x in (FAR_OUT, 2 * FAR_OUT))
    if not isinstance(far, float | sp.Basic) and abs(real(far) - real(near)) <= 1e-45 * max(
        abs(real(far)), 1
    ):
        return real(far)
    return by_differences(lambda x: function(plain(1 / x)), 0, 0)
