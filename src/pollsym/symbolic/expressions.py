"""A user's SymPy expressions: taking them in, and their series and values at points that may be 0/0."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from math import factorial
from numbers import Number

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.combinatorial.numbers import stirling

from pollsym.derivations import calculus
from pollsym.derivations.calculus.expansion import INFINITE, NoSeries
from pollsym.derivations.calculus.numbers import Quotients
from pollsym.derivations.calculus.unknowns import is_zero
from pollsym.errors import InputError, TooLargeError, UnsupportedError, quoted

MAX_ORDER = 200


def to_expression(value: object, what: str) -> sp.Expr:
    """A SymPy expression or a number, with each decimal as the fraction that it prints as. Text is refused,
    since SymPy would run it."""
    if isinstance(value, Fraction):
        value = sp.Rational(value.numerator, value.denominator)
    elif isinstance(value, Number) and not isinstance(value, bool | sp.Basic):
        value = sp.sympify(value, strict=True)
    if not isinstance(value, sp.Expr) or isinstance(value, sp.Lambda):
        raise InputError(
            f"{what} is {quoted(value)}; give a number, or a SymPy expression such as sympy.Symbol('s')"
        )
    if value.has(sp.nan, sp.zoo):
        raise InputError(f"{what} is not defined; see that nothing in it is divided by 0")
    return value.xreplace({each: sp.Rational(str(each)) for each in value.atoms(sp.Float)})


def to_variable(symbol: object, expression: sp.Expr | None = None) -> sp.Symbol:
    """A symbol. It is refused if `expression` has only a namesake of it, which would pass for a constant."""
    if not isinstance(symbol, sp.Symbol):
        raise InputError(f"{quoted(symbol)} is not a symbol; give one such as sympy.Symbol('s')")
    held = expression.free_symbols if expression is not None else {symbol}
    if symbol not in held and any(str(each) == symbol.name for each in held):
        raise InputError(
            f"the expression holds another symbol named {symbol}; give both the same assumptions"
        )
    return symbol


def to_order(order: object) -> int:
    if not (isinstance(order, int | sp.Integer) and not isinstance(order, bool) and order >= 0):
        raise InputError(f"the order is {quoted(order)}; give a whole number from 0 up")
    if order > MAX_ORDER:
        raise TooLargeError(f"the order is above the limit of {MAX_ORDER}; ask for a lower one")
    return int(order)


def series_of(expression: sp.Expr, variable: sp.Symbol, about: sp.Expr, order: int) -> list[sp.Expr]:
    """The Taylor coefficients 0…order, each in lowest terms."""
    numbers = Quotients()
    try:
        found = calculus.taylor(expression, variable, about, order, numbers)
    except NoSeries as error:
        place = "that point" if isinstance(variable, sp.Dummy) else f"{variable} = {about}"
        raise UnsupportedError(f"the expression has no power series at {place}: {error}") from None
    return list(map(numbers.expression, found))


def finite_or_not(moment: sp.Expr) -> sp.Expr:
    """∞ for a moment that rests on one that does not exist."""
    return sp.oo if moment.has(INFINITE) else moment


def refuse_unnormalised(transform: sp.Expr, variables: Sequence[sp.Symbol], about: sp.Expr) -> None:
    """A total probability in symbols may be that of a joint transform, and passes, unless the transform is 1
    at the origin of the other kind."""
    total = transform
    for each in variables:
        total = series_of(total, each, about, 0)[0]
    is_known = not (total.free_symbols or total.has(AppliedUndef))
    if total == 1 or (is_known and abs(sp.N(total - 1, 30, chop=1e-25)) == 0):
        return
    with suppress(UnsupportedError):
        if value_at(transform, dict.fromkeys(variables, 1 - about)) == 1:
            kind, way = (
                ("the transform of a time", "moment")
                if about
                else ("a generating function", "factorial_moment")
            )
            raise InputError(f"this is 1 at {1 - about} and not at {about}, as {kind} is; use {way}")
    if is_known:
        raise InputError(
            f"the total probability is {sp.N(total, 6)}, and not 1; give a normalised transform of a stable "
            "system, or use coefficients"
        )


def time_moments(transform: sp.Expr, s: sp.Symbol, order: int) -> list[sp.Expr]:
    """E[T^k] for k = 0…order, from E[exp(−sT)]."""
    return [
        (-1) ** k * factorial(k) * each for k, each in enumerate(series_of(transform, s, sp.S.Zero, order))
    ]


def count_moments(generating: sp.Expr, z: sp.Symbol, order: int) -> list[sp.Expr]:
    """E[X^k] for k = 0…order, from E[z^X]."""
    terms = series_of(generating, z, sp.S.One, order)
    return raw_moments([factorial(k) * each for k, each in enumerate(terms)])


def raw_moments(falling: list[sp.Expr]) -> list[sp.Expr]:
    """From the factorial moments 0, 1, 2, …"""
    return [sum(falling[k] * int(stirling(n, k)) for k in range(n + 1)) for n in range(len(falling))]


def substituted(expression: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """With all the values put in at once, also for a symbol that a derivative is taken by."""
    derivatives = (each for each in expression.atoms(sp.Derivative) if values.keys() & set(each.variables))
    return expression.xreplace({each: each.subs(values) for each in derivatives} | dict(values))


def value_at(expression: sp.Expr, point: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`expression` with values for some symbols, and its limit where that makes it 0/0."""
    moving = {name: value for name, value in point.items() if value.free_symbols}
    fixed = {name: value for name, value in point.items() if name not in moving}
    direct = substituted(expression, fixed)
    if fixed and (direct == 0 or calculus.with_moments(direct).has(sp.nan, sp.zoo)):
        if len(fixed) == 1:
            direct = series_of(expression, *next(iter(fixed.items())), 0)[0]
        else:
            # One at a time, and first those that alone make nothing vanish.
            direct = expression
            for name in sorted(fixed, key=lambda each: fixed[each] in (0, 1)):
                direct = value_at(direct, {name: fixed[name]})
    return _at_expressions(calculus.with_moments(direct) if fixed else direct, moving)


def _at_expressions(expression: sp.Expr, point: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """A value in the expression's own symbols, such as z = μ/λ, can make it 0/0 too."""
    direct, own = substituted(expression, point), expression.free_symbols
    may_cancel = any(value.free_symbols <= own for value in point.values())
    if not point or not (direct.has(sp.nan, sp.zoo) or (may_cancel and _divides_by_zero(expression, point))):
        return direct
    for name, value in point.items():
        at_zero = _divides_by_zero(expression, {name: value})
        expression = (
            series_of(expression, name, value, 0)[0] if at_zero else substituted(expression, {name: value})
        )
    return expression


def _divides_by_zero(expression: sp.Expr, point: Mapping[sp.Symbol, sp.Expr]) -> bool:
    divisors = (each.base for each in expression.atoms(sp.Pow) if each.exp.is_negative and each.has(*point))
    values = (calculus.with_moments(substituted(each, point)) for each in divisors)
    return any(each.has(sp.nan, sp.zoo) or is_zero(each) for each in values)
