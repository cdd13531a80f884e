"""A premise such as ρ = 1 as values for the model's symbols, so that the systems tried satisfy it."""

from collections.abc import Callable, Sequence

import sympy as sp

from pollsym.checking.instantiate.sampling import Values
from pollsym.checking.instantiate.system import System
from pollsym.errors import UnsupportedError
from pollsym.model.syntax import to_value

# For a system with its symbols left in, the expressions in them that must be zero.
Equations = Callable[[System], list[sp.Expr]]

_MAX_DEGREE = 2


def solved(equations: Sequence[sp.Expr]) -> Values:
    """One symbol for each equation, as a rational function of those that stay free."""
    known: dict[sp.Symbol, sp.Expr] = {}
    for equation in equations:
        top = sp.fraction(sp.cancel(equation.xreplace(known)))[0]
        if top == 0:
            continue
        symbol, value = _solution(top)
        known = {name: sp.cancel(old.xreplace({symbol: value})) for name, old in known.items()}
        known[symbol] = value
    return {symbol.name: to_value(str(value)) for symbol, value in known.items()}


def _solution(polynomial: sp.Expr) -> tuple[sp.Symbol, sp.Expr]:
    """A second moment is solved for first, since it changes no mean; then a rate, which suits any time."""

    def rank(symbol: sp.Symbol) -> tuple[bool, bool, str]:
        return not symbol.name.endswith("_m2"), not symbol.name.startswith("lambda"), symbol.name

    for symbol in sorted(polynomial.free_symbols, key=rank):
        if polynomial.is_polynomial(symbol) and sp.degree(polynomial, symbol) <= _MAX_DEGREE:
            factors = (sp.Poly(factor, symbol) for factor, _ in sp.factor_list(polynomial)[1])
            for slope, constant in (each.all_coeffs() for each in factors if each.degree() == 1):
                if (value := sp.cancel(-constant / slope)) == 0 or not (value.is_number and value < 0):
                    return symbol, value
    raise UnsupportedError("a premise contradicts another, or fixes no symbol of the model")
