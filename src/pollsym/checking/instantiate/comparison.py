"""When two values count as equal, as different, or as too close to tell."""

import operator
from typing import Any

import sympy as sp

from pollsym.checking.instantiate.functions import is_exact
from pollsym.checking.instantiate.world import Unevaluable, real, refuse_vectors
from pollsym.derivations.rational_functions import RationalFunctions, unknowns_in

DIGITS = 30
# Relative and absolute gaps. Between the two pairs, lost digits might explain the gap.
_SAME = (10.0**-DIGITS, 1e-38)
_DIFFERENT = (1e-26, 1e-34)
_DIFFERENT_FLOATS = (1e-6, 1e-12)

_SIGNS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class TooCoarse(Unevaluable):
    """Two values agree as far as floats can tell, which is not far enough."""


def satisfies(left: Any, sign: str, right: Any) -> bool:
    return _SIGNS[sign](_order(left, right, ordered=sign not in ("=", "!=")), 0)


def _order(left: Any, right: Any, ordered: bool) -> int:
    """The sign of left − right."""
    if is_exact(left) and is_exact(right):
        return (left > right) - (left < right)
    refuse_vectors(left, right)
    if isinstance(left, sp.Basic) or isinstance(right, sp.Basic):
        raise Unevaluable("symbols are left where numbers are needed")
    gap, scale = real(left) - real(right), max(abs(real(left)), abs(real(right)))
    coarse = isinstance(left, float) or isinstance(right, float)
    if not scale < float("inf") or gap != gap:
        raise Unevaluable("a value is not finite")

    def within(relative: float, absolute: float) -> bool:
        return abs(gap) <= relative * scale or abs(gap) <= absolute

    if coarse and within(*_DIFFERENT_FLOATS):
        raise TooCoarse("the sides agree, but the reference has only double precision")
    if within(*_SAME):
        return 0
    if within(*_DIFFERENT):
        raise Unevaluable(f"the sides agree to fewer than {DIGITS} digits, but rounding may be the cause")
    if ordered and gap.imag:
        raise Unevaluable("complex numbers are compared")
    return -1 if gap.real < 0 else 1


def reduces_to_zero(difference: Any) -> bool | None:
    """True if it is identically zero, False if it is a nonzero rational function, None if unknown."""
    difference = sp.Add(difference, 0)
    if difference.has(sp.Float, sp.nan, sp.zoo):
        return None
    if _cancels(difference):
        return True
    if all(unknown.is_Symbol for unknown in unknowns_in(difference)):
        return False
    expanded = sp.expand(difference, multinomial=False, mul=False)
    return _cancels(expanded) or sp.simplify(difference) == 0 or None


def _cancels(expression: Any) -> bool:
    """In FLINT: SymPy's own `cancel` is far slower with many unknowns."""
    return not RationalFunctions(unknowns_in(expression)).number(expression)
