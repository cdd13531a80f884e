"""A user's SymPy expressions: taking them in, and their series and values at points that may be 0/0."""

from collections.abc import Mapping
from fractions import Fraction
from math import factorial
from numbers import Number

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from pollsym.derivations import calculus
from pollsym.derivations.calculus.expansion import INFINITE, NoSeries
from pollsym.derivations.calculus.numbers import Quotients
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
    return substituted(calculus.with_moments(direct) if fixed else direct, moving)
