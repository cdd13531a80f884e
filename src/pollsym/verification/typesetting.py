"""Relations as LaTeX, in a paper's own notation."""

import re
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from pollsym.derivations.papers import Notation, Relation

SIGNS = {"=": "=", "!=": r"\neq", "<": "<", "<=": r"\le", ">": ">", ">=": r"\ge"}


def filled(template: str, arguments: list[str] | tuple[str, ...]) -> str:
    return re.sub(r"#(\d)", lambda match: arguments[int(match[1]) - 1], template)


class ClaimPrinter(LatexPrinter):
    def __init__(self, notation: Notation | None = None) -> None:
        super().__init__()
        self.terms = notation.terms if notation else {}

    def _print_Symbol(self, node: Any, style: str = "plain") -> str:
        return self.terms[node.name].latex if node.name in self.terms else super()._print_Symbol(node, style)

    def _print_Function(self, node: Any, exp: str | None = None) -> str:
        if not (isinstance(node, AppliedUndef) and node.name in self.terms):
            return super()._print_Function(node, exp)
        text = filled(self.terms[node.name].latex, [self._print(part) for part in node.args])
        return text if exp is None else f"{{{text}}}^{{{exp}}}"

    def _print_Where(self, node: Any) -> str:
        return rf"[{self._print(node.args[1])}] {self._print(node.args[0])}"

    def _print_Vector(self, node: Any) -> str:
        entry, (index, low, high) = node.args
        span = f"_{{{self._print(index)}={self._print(low)}}}^{{{self._print(high)}}}"
        return rf"\left({self._print(entry)}\right){span}"


def relation_latex(relation: Relation, notation: Notation | None = None) -> str:
    show = ClaimPrinter(notation).doprint
    chain = show(relation.sides[0])
    for sign, side in zip(relation.signs, relation.sides[1:], strict=True):
        chain += f" {SIGNS[sign]} {show(side)}"
    scope = [rf"{show(low)} \le {show(index)} \le {show(high)}" for index, low, high in relation.over]
    if relation.where is not sp.true:
        scope.append(show(relation.where))
    return r", \quad ".join([chain, *scope])
