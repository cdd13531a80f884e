"""When two values count as equal, as different, or as too close to tell."""

import operator
from functools import cache
from math import prod
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from pollsym.verification.functions import is_exact
from pollsym.verification.world import Unevaluable, real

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
    unknowns = _unknowns(difference)
    if _numerator(difference, unknowns).is_zero():
        return True
    if all(unknown.is_Symbol for unknown in unknowns):
        return False
    expanded = sp.expand(difference, multinomial=False, mul=False)
    return _numerator(expanded, _unknowns(expanded)).is_zero() or sp.simplify(difference) == 0 or None


def _is_field_operation(node: Any) -> bool:
    return node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer)


def _unknowns(expression: Any) -> list[Any]:
    """The largest parts that are not built by field operations."""
    seen, stack = {expression: None}, [expression]
    while stack:
        if _is_field_operation(node := stack.pop()):
            fresh = [part for part in node.args if part not in seen]
            seen.update(dict.fromkeys(fresh))
            stack.extend(fresh)
    return [node for node in seen if not (node.is_Rational or _is_field_operation(node))]


def _numerator(expression: Any, unknowns: list[Any]) -> Any:
    """Over one denominator, in FLINT: SymPy's own `cancel` is far slower with many unknowns."""
    ring = fmpq_mpoly_ctx.get(("x", max(len(unknowns), 1)), "lex")
    generators, one = dict(zip(unknowns, ring.gens(), strict=False)), ring.constant(1)

    @cache
    def fraction(node: Any) -> tuple[Any, Any]:
        if node in generators:
            return generators[node], one
        if node.is_Rational:
            return ring.constant(fmpq(int(node.p), int(node.q))), one
        if node.is_Pow:
            top, bottom = fraction(node.base)[:: 1 if node.exp > 0 else -1]
            if bottom.is_zero():
                raise ZeroDivisionError
            return top ** abs(int(node.exp)), bottom ** abs(int(node.exp))
        parts = [fraction(part) for part in node.args]
        if node.is_Mul:
            top, bottom = (prod(column, start=one) for column in zip(*parts, strict=True))
        else:
            top, bottom = parts[0]
            for numerator, denominator in parts[1:]:
                shared = bottom.gcd(denominator)
                top = top * (denominator / shared) + numerator * (bottom / shared)
                bottom = bottom * (denominator / shared)
        shared = top.gcd(bottom)
        return top / shared, bottom / shared

    return fraction(expression)[0]
