"""Relations as LaTeX, in a paper's own notation."""

import re
from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from pollsym.codegen.typeset.breaking import UNBROKEN, width
from pollsym.codegen.typeset.printers import _Latex
from pollsym.derivations.papers import Notation, Relation, Where

_SIGNS = {"=": "=", "≈": r"\approx", "!=": r"\neq", "<": "<", "<=": r"\le", ">": ">", ">=": r"\ge"}
_TALL = re.compile(r"\\(sum|prod|int|t?frac)")
_ENDS_IN_SCRIPT = re.compile(r"(\^|').*[^)\]]$|'$")


def filled(template: str, arguments: Sequence[str]) -> str:
    """A term's LaTeX or meaning, with its arguments in place of #1, #2, …"""
    return re.sub(r"#(\d)", lambda match: arguments[int(match[1]) - 1], template)


class _ClaimPrinter(_Latex):
    def __init__(self, notation: Notation | None) -> None:
        super().__init__()
        self.terms = notation.terms if notation else {}

    def _print_Symbol(self, expr: Any, style: str = "plain") -> str:
        if expr.name not in self.terms:
            return super()._print_Symbol(expr)
        return _kept_whole(self.terms[expr.name].latex)

    def _print_AppliedUndef(self, expr: Any, exp: str | None = None) -> str:
        if expr.name not in self.terms:
            return super()._print_AppliedUndef(expr, exp)
        template, arguments = self.terms[expr.name].latex, [self._print(part) for part in expr.args]
        tall = any(map(_TALL.search, arguments))
        text = _kept_whole(filled(_with_tall_brackets(template) if tall else template, arguments))
        if exp is None:
            return text
        return rf"\bigl({text}\bigr)^{{{exp}}}" if _ENDS_IN_SCRIPT.search(text) else f"{text}^{{{exp}}}"

    def _as_ordered_terms(self, expr: Any, order: Any = None) -> list[Any]:
        """As an author writes them: n − k + 1 and 1 − ρ."""
        terms = sorted(expr.as_ordered_terms(), key=lambda t: (t.is_Number, t.could_extract_minus_sign()))
        first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
        return [first, *(term for term in terms if term is not first)]

    def _print_Mul(self, expr: Any) -> str:
        """Sums come last, and tall factors stay out of the numerator."""
        coefficient, factors = expr.as_coeff_mul()
        above = [sp.Integer(abs(coefficient.p))] * (abs(coefficient.p) != 1)
        below = [sp.Integer(coefficient.q)] * (coefficient.q != 1)
        for factor in sorted(factors, key=_place_in_product):
            if factor.is_Pow and factor.exp.is_negative:
                below.append(factor.base**-factor.exp)
            else:
                above.append(factor)
        sign = "- " if coefficient < 0 else ""
        if not below:
            return sign + self._product(above, bare=False)
        tall = [factor for factor in above if _TALL.search(self._print(factor))]
        top = self._product([factor for factor in above if factor not in tall]) or "1"
        return rf"{sign}\frac{{{top}}}{{{self._product(below)}}} {self._product(tall, bare=False)}".strip()

    def _product(self, factors: list[Any], bare: bool = True) -> str:
        """A lone factor is `bare` if it needs no brackets."""
        texts = []
        for later, factor in enumerate(reversed(factors)):
            open_ended = later and isinstance(factor, sp.Sum | sp.Product | sp.Integral)
            bracketed = open_ended or (factor.is_Add and not (bare and len(factors) == 1))
            texts.append(rf"\left({self._print(factor)}\right)" if bracketed else self._print(factor))
        return " ".join(reversed(texts))

    def _print_Sum(self, expr: Any) -> str:
        body, condition = expr.function.args if isinstance(expr.function, Where) else (expr.function, None)
        sign = r"\sum" if isinstance(expr, sp.Sum) else r"\prod"
        text = self._product([body], bare=False)
        for index, low, high in expr.limits:
            below = f"{self._print(index)}={self._print(low)}"
            if condition is not None:
                below, condition = rf"\substack{{{below} \\ {self._print(condition)}}}", None
            text = f"{sign}_{{{below}}}^{{{self._print(high)}}} {text}"
        return text

    _print_Product = _print_Sum

    def _print_factorial(self, expr: Any, exp: str | None = None) -> str:
        inner = self._print(expr.args[0])
        text = f"{inner}!" if isinstance(expr.args[0], sp.Atom | AppliedUndef) else f"({inner})!"
        return text if exp is None else f"({text})^{{{exp}}}"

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


def _place_in_product(factor: Any) -> tuple[Any, ...]:
    is_series = isinstance(factor, sp.Sum | sp.Product | sp.Integral)
    return is_series, factor.is_Add and factor.has(sp.Sum, sp.Product), factor.is_Add, factor.sort_key()


def _kept_whole(text: str) -> str:
    """Braces keep a line from breaking inside a short term, and its style from leaking out."""
    fragile = any(mark in text for mark in (" = ", r"\mid", r"\textstyle"))
    return f"{{{text}}}" if fragile and width(text) <= UNBROKEN else text


def _with_tall_brackets(template: str) -> str:
    template = re.sub(r"(?<![a-z])\(([^()]*#\d[^()]*)\)$", r"\\!\\left(\1\\right)", template)
    return re.sub(r"(?<![a-z])\\\{(#\d)\\\}$", r"\\!\\left\\{\1\\right\\}", template)


def relation_latex(relation: Relation, notation: Notation | None = None) -> str:
    show = _ClaimPrinter(notation).doprint
    chain = show(relation.sides[0])
    for sign, side in zip(relation.signs, relation.sides[1:], strict=True):
        chain += f" {_SIGNS[sign]} {show(side)}"
    scope = [rf"{{{show(index)} = {show(low)}, \dots, {show(high)}}}" for index, low, high in relation.over]
    if relation.where is not sp.true:
        scope.append(show(relation.where))
    return r", \quad ".join([chain, *scope])
