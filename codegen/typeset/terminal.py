"""Formulas as plain text, for a terminal."""

from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from pollsym.codegen.typeset.notation import plain_name
from pollsym.codegen.typeset.printers import (
    LongNumbers,
    Series,
    joined,
    one_variable_derivative,
    ordered_terms,
    with_indices,
)
from pollsym.codegen.typeset.products import product_of


def plain(expression: Any) -> str:
    """`expression` on one line, for a terminal."""
    return _Plain().doprint(expression).replace("**", "^").replace("*", "·").replace("\0", "*")


def plain_lines(expression: Any, width: int) -> list[str]:
    """`expression` for a terminal. A line ends before a sign, or else before a product's dot or a slash, as
    far outside brackets as keeps it a third full."""
    text, depth, breaks = plain(expression), 0, dict[int, float]()
    for position, character in enumerate(text):
        depth += (character in "([{") - (character in ")]}")
        if text.startswith((" + ", " - "), position):
            breaks[position] = depth
        elif character in "·/" and text.startswith("(", position + 1):
            breaks[position] = depth + (0.5 if character == "/" else 2.5)
    lines, start = list[str](), 0
    while len(text) - start > (room := width - 4 * (breaks.get(start, 0) > 0)):
        near = [at for at in range(start + room // 3, start + room + 1) if at in breaks]
        end = min(near, key=lambda at: (breaks[at], -at), default=None)
        if (end := end or next((at for at in breaks if at > start + room), None)) is None:
            break
        lines.append("    " * (breaks.get(start, 0) > 0) + text[start:end].lstrip())
        start = end
    return [*lines, "    " * (breaks.get(start, 0) > 0) + text[start:].lstrip()]


class _Plain(LongNumbers):
    """A star in a name is held as NUL, so that `plain` can tell it from a product."""

    printmethod = "_plain_text"  # or Indexed would print itself

    def _as_ordered_terms(self, expr: Any, order: Any = None) -> list[Any]:
        return ordered_terms(expr)

    def _print_Add(self, expr: sp.Add, order: str | None = None) -> str:
        return joined(
            [self._factor(each) if each.is_Add else self._print(each) for each in ordered_terms(expr)]
        )

    def _print_Mul(self, expr: sp.Expr) -> str:
        negative, above, below = product_of(expr)
        top, bottom = ("*".join(map(self._factor, side)) for side in (above, below))
        return (
            "-" * negative + (top or "1") + (f"/({bottom})" if len(below) > 1 else f"/{bottom}" * len(below))
        )

    def _factor(self, expr: sp.Expr) -> str:
        text = self._print(expr)
        return f"({text})" if expr.is_Add or expr.is_Mul or text.startswith("-") else text

    def _print_Limit(self, expr: sp.Limit) -> str:
        value, variable, point, _ = expr.args
        return f"lim_{{{self._print(variable)}→{self._print(point)}}} {self._factor(value)}"

    def _print_Series(self, expr: Series) -> str:
        return joined(list(map(self._print, expr.args)))

    def _print_Infinity(self, expr: sp.Expr) -> str:
        return "∞"

    def _print_Min(self, expr: sp.Expr) -> str:
        return f"{type(expr).__name__.lower()}({self.stringify(sp.ordered(expr.args), ', ')})"

    _print_Max = _print_Min

    def _print_factorial(self, expr: sp.Expr) -> str:
        return f"{self._factor(expr.args[0])}!"

    def _name(self, name: str, subscripts: tuple[str, ...] = ()) -> str:
        return plain_name(name, subscripts).replace("*", "\0")

    def _print_Symbol(self, expr: Any) -> str:
        return self._name(expr.name)

    _print_Dummy = _print_IndexedBase = _print_Symbol

    def _print_Indexed(self, expr: Any) -> str:
        return self._name(expr.base.name, tuple(self._print(each).replace(" ", "") for each in expr.indices))

    def _print_Pow(self, expr: Any, rational: bool = False) -> str:
        named = isinstance(expr.base, sp.Symbol | sp.Indexed)
        if named and expr.exp.is_Integer and expr.exp > 1 and "^" in (base := self._print(expr.base)):
            return f"({base})^{expr.exp}"
        if expr.exp.is_Integer and expr.exp < 0:
            return self._print_Mul(expr)
        return super()._print_Pow(expr, rational)

    def _print_Function(self, expr: Any) -> str:
        if not isinstance(expr, AppliedUndef):
            return f"{type(expr).__name__}({self.stringify(expr.args, ', ')})"
        name, below, above, rest = with_indices(expr)
        name = self._name(name, tuple(self._print(each).replace(" ", "") for each in below))
        return name + "".join(f"^{self._factor(each)}" for each in above) + f"({self.stringify(rest, ', ')})"

    def _print_Derivative(self, expr: Any) -> str:
        if found := one_variable_derivative(expr):
            return f"{self._name(found[0].name)}^({self._print(found[1])})({self._print(found[0].args[0])})"
        if isinstance(expr, sp.Subs):
            point = ", ".join(self._print(sp.Eq(*at)) for at in zip(expr.variables, expr.point, strict=True))
            return f"[{self._print(expr.expr)}]_{{{point}}}"
        order = sum(count for _, count in expr.variable_count)
        bottom = "".join(f"∂{self._print(each**count)}" for each, count in expr.variable_count)
        return f"∂{'' if order == 1 else f'^{self._factor(order)} '}{self._factor(expr.expr)}/{bottom}"

    _print_Subs = _print_Derivative

    def _print_Relational(self, expr: Any) -> str:
        sign = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}.get(expr.rel_op, expr.rel_op)
        return f"{self._print(expr.lhs)} {sign} {self._print(expr.rhs)}"

    def _print_Sum(self, expr: Any) -> str:
        sign = "Σ" if isinstance(expr, sp.Sum) else "Π"
        ranges = (
            f"{self._print(i)}={self._print(low)}..{self._print(high)}" for i, low, high in expr.limits[::-1]
        )
        return (
            "".join(f"{sign}_{{{each.replace(' ', '')}}}" for each in ranges)
            + f"[{self._print(expr.function)}]"
        )

    _print_Product = _print_Sum

    def _print_KroneckerDelta(self, expr: Any) -> str:
        return self._name("delta", tuple(self._print(each).replace(" ", "") for each in expr.args))

    def _print_Piecewise(self, expr: Any) -> str:
        cases = (
            f"{self._print(value)} {'otherwise' if holds == sp.true else f'if {self._print(holds)}'}"
            for value, holds in expr.args
        )
        return "{" + "; ".join(cases) + "}"

    def _print_FixedPoint(self, expr: Any) -> str:
        unknown = self._print(expr.equation.variables[0])
        return f"[{unknown}: {unknown} = {self._print(expr.equation.expr)}]"
