"""Gives names to the transforms that an expression holds with their whole definitions, for printing."""

import re
from collections.abc import Iterable

import sympy as sp

from pollsym.derivations.calculus import FixedPoint, Solution, TimeTransform
from pollsym.derivations.calculus.nodes import applied
from pollsym.derivations.record import Equation

_VARIABLE = re.compile(r"(s|z|y|u|x|w|omega|theta)(_?[0-9]+)?(_prime)*")


class Definitions:
    """`parts` define the names that `named` has used, `equations` are the recursions, and `notes` the
    rest."""

    def __init__(self, taken: Iterable[str] = (), parameters: Iterable[str] = ()) -> None:
        self.parts: list[Equation] = []
        self.equations: list[Equation] = []
        self.notes: list[str] = []
        self._taken, self._parameters = set(taken), set(parameters)
        self._named: dict[sp.Basic, sp.Basic] = {}
        self._stated: set[sp.Basic] = set()

    def named(self, node: sp.Basic) -> sp.Basic:
        if not node.has(FixedPoint, Solution, TimeTransform):
            return node
        if node not in self._named:
            self._named[node] = self._with_name(node)
        return self._named[node]

    def _with_name(self, node: sp.Basic) -> sp.Basic:
        if isinstance(node, FixedPoint):
            return self._root(node)
        if isinstance(node, Solution):
            self._recursion(node)
            return node.written([self.named(each) for each in node.point])
        if isinstance(node, TimeTransform):
            self._time(node)
            return node.written([self.named(node.point)])
        return node.func(*map(self.named, node.args))

    def _root(self, node: FixedPoint) -> sp.Expr:
        name = node.equation.variables[0].name
        while name in self._taken:
            name += "_prime"
        self._taken.add(name)
        variables = [each for each in sp.ordered(node.free_symbols) if self._is_variable(each)]
        symbol = sp.Function(name)(*variables) if variables else sp.Symbol(name)
        right = self.named(applied(node.equation, [symbol]))
        # In the definition, a numbered mark such as z_2 is a variable like any other, and gets a letter.
        numbered = [each for each in variables if "_" in each.name]
        used = self._taken | {each.name for each in right.atoms(sp.Symbol)}
        letters = [sp.Symbol(each) for each in "zxyw" if each not in used]
        formal = dict(zip(numbered, letters, strict=False)) if len(numbered) <= len(letters) else {}
        self.parts.append(Equation(symbol.xreplace(formal), right.xreplace(formal), defines=True))
        return symbol

    def _is_variable(self, symbol: sp.Basic) -> bool:
        name = getattr(symbol, "name", "")
        return bool(_VARIABLE.fullmatch(name)) and name not in self._parameters

    def _recursion(self, node: Solution) -> None:
        for name, earlier, stage in zip(node.names, [*node.names[1:], node.name], node.stages, strict=True):
            if (key := sp.Tuple(sp.Symbol(name), stage)) not in self._stated:
                self._stated.add(key)
                z = [sp.Symbol(each.name) for each in stage.variables]
                factor, *marks = map(self.named, applied(stage, z))
                self.equations.append(Equation(sp.Function(name)(*z), factor * sp.Function(earlier)(*marks)))

    def _time(self, node: TimeTransform) -> None:
        whole = TimeTransform(*node.args[:2], 0, sp.Symbol("s"))
        if whole not in self._stated:
            self._stated.add(whole)
            if (value := whole.rewrite(sp.exp)) != whole:
                self.parts.append(Equation(whole.written(), sp.factor(value), defines=True))
            else:
                self.notes.append(f"{node.name}* is the transform of the law '{node.law}'.")
