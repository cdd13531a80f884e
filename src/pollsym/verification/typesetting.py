"""Relations as LaTeX, in a paper's own notation."""

import re
from collections.abc import Sequence
from typing import Any

import sympy as sp

from pollsym.codegen.typeset.printers import _Latex
from pollsym.derivations.papers import Notation, Relation, Where

_SIGNS = {"=": "=", "!=": r"\neq", "<": "<", "<=": r"\le", ">": ">", ">=": r"\ge"}
_ENDS_IN_SCRIPT = re.compile(r"(\^|').*[^)\]]$|'$")


def filled(template: str, arguments: Sequence[str]) -> str:
    """A term's LaTeX or meaning, with its arguments in place of #1, #2, …"""
    return re.sub(r"#(\d)", lambda match: arguments[int(match[1]) - 1], template)


class _ClaimPrinter(_Latex):
    def __init__(self, notation: Notation | None) -> None:
        super().__init__()
        self.terms = notation.terms if notation else {}

    def _print_Symbol(self, expr: Any, style: str = "plain") -> str:
        return self.terms[expr.name].latex if expr.name in self.terms else super()._print_Symbol(expr)

    def _print_AppliedUndef(self, expr: Any, exp: str | None = None) -> str:
        if expr.name not in self.terms:
            return super()._print_AppliedUndef(expr, exp)
        template, arguments = self.terms[expr.name].latex, [self._print(part) for part in expr.args]
        tall = any(sign in part for part in arguments for sign in (r"\sum", r"\prod", r"\frac"))
        text = filled(_with_tall_brackets(template) if tall else template, arguments)
        if exp is None:
            return text
        return rf"\bigl({text}\bigr)^{{{exp}}}" if _ENDS_IN_SCRIPT.search(text) else f"{text}^{{{exp}}}"

    def _print_Sum(self, expr: Any) -> str:
        body, condition = expr.function.args if isinstance(expr.function, Where) else (expr.function, None)
        text = rf"\left({self._print(body)}\right)" if body.is_Add else self._print(body)
        for index, low, high in expr.limits:
            below = f"{self._print(index)}={self._print(low)}"
            if condition is not None:
                below, condition = rf"\substack{{{below} \\ {self._print(condition)}}}", None
            text = rf"\{'sum' if isinstance(expr, sp.Sum) else 'prod'}_{{{below}}}^{{{self._print(high)}}} {text}"
        return text

    _print_Product = _print_Sum

    def _print_Lambda(self, expr: Any) -> str:
        return self._print(expr.expr)

    def _print_Derivative(self, expr: Any) -> str:
        """In full, since a prime has no place in a term's own LaTeX."""
        if isinstance(expr, sp.Subs):
            point = ", ".join(self._print(sp.Eq(*at)) for at in zip(expr.variables, expr.point, strict=True))
            return rf"\left({self._print(expr.expr)}\right)_{{{point}}}"
        operators = (
            rf"\frac{{\partial{order}}}{{\partial {self._print(variable)}{order}}}"
            for variable, count in expr.variable_count
            for order in ["" if count == 1 else f"^{{{self._print(count)}}}"]
        )
        return f"{' '.join(operators)} {self.parenthesize(expr.expr, 50, strict=False)}"

    _print_Subs = _print_Derivative

    def _print_Vector(self, expr: Any) -> str:
        entry, (index, low, high) = expr.args
        span = f"_{{{self._print(index)}={self._print(low)}}}^{{{self._print(high)}}}"
        return rf"\left({self._print(entry)}\right){span}"


def _with_tall_brackets(template: str) -> str:
    template = re.sub(r"(?<![a-z])\(([^()]*#\d[^()]*)\)$", r"\\!\\left(\1\\right)", template)
    return re.sub(r"(?<![a-z])\\\{(#\d)\\\}$", r"\\!\\left\\{\1\\right\\}", template)


def relation_latex(relation: Relation, notation: Notation | None = None) -> str:
    show = _ClaimPrinter(notation).doprint
    chain = show(relation.sides[0])
    for sign, side in zip(relation.signs, relation.sides[1:], strict=True):
        chain += f" {_SIGNS[sign]} {show(side)}"
    scope = [rf"{show(index)} = {show(low)}, \dots, {show(high)}" for index, low, high in relation.over]
    if relation.where is not sp.true:
        scope.append(show(relation.where))
    return r", \quad ".join([chain, *scope])
