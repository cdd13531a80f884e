"""Gives names to the transforms that an expression holds with their whole definitions, for printing."""

from collections.abc import Iterable, Sequence

import sympy as sp
from sympy.core.symbol import Str

from pollsym.codegen.typeset.notation import latex_name, plain_name
from pollsym.derivations.calculus import FixedPoint, Solution, TimeTransform
from pollsym.derivations.calculus.nodes import applied
from pollsym.derivations.record import Equation
from pollsym.symbolic.names import VARIABLE, primed, suffixes


class Definitions:
    """`parts` define the names that `named` has used, `equations` are the recursions, and `notes` the
    rest. Different transforms get different names, and none gets one that is `taken`."""

    def __init__(self, taken: Iterable[str] = (), parameters: Iterable[str] = ()) -> None:
        self.parts: list[Equation] = []
        self.equations: list[Equation] = []
        self.notes: list[str] = []
        self._taken, self._parameters = set(map(latex_name, taken)), set(parameters)
        self._named: dict[sp.Basic, sp.Basic] = {}
        self._endings: dict[object, str] = {}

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
            return self._recursion(node).written([self.named(each) for each in node.point])
        if isinstance(node, TimeTransform):
            return self._time(node).written([self.named(node.point)])
        return node.func(*map(self.named, node.args))

    def _ending(self, names: Sequence[str]) -> str:
        """Takes these names, with the first ending that makes them all new on the page."""
        ending = next(e for e in suffixes() if self._taken.isdisjoint(latex_name(each + e) for each in names))
        self._taken.update(latex_name(each + ending) for each in names)
        return ending

    def _root(self, node: FixedPoint) -> sp.Expr:
        name = node.equation.variables[0].name
        name += self._ending([name])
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
        return bool(VARIABLE.fullmatch(name)) and name not in self._parameters

    def _recursion(self, node: Solution) -> Solution:
        """The solution under its name on the page. Those of one cycle, from any visit on, share an ending."""
        key = (frozenset(zip(node.names, node.stages, strict=True)), node.about)
        if is_new := key not in self._endings:
            self._endings[key] = self._ending(node.names)
        names = [each + self._endings[key] for each in node.names]
        held = {each.name for each in node.stages.free_symbols}
        for name, earlier, stage in (
            zip(names, [*names[1:], names[0]], node.stages, strict=True) if is_new else ()
        ):
            z = [sp.Symbol(primed(each.name, held)) for each in stage.variables]
            factor, *marks = map(self.named, applied(stage, z))
            self.equations.append(Equation(sp.Function(name)(*z), factor * sp.Function(earlier)(*marks)))
        return Solution(Str(" ".join(names)), *node.args[1:], evaluate=False)

    def _time(self, node: TimeTransform) -> TimeTransform:
        """The transform under its name on the page."""
        key = node.args[:2]
        if is_new := key not in self._endings:
            self._endings[key] = self._ending([f"{node.name}_star"])
        name = Str(node.name + self._endings[key])
        if is_new:
            s = sp.Symbol(primed("s", {each.name for each in node.args[1].free_symbols}))
            whole = TimeTransform(name, node.args[1], 0, s)
            if (value := whole.rewrite(sp.exp)) != whole:
                self.parts.append(Equation(whole.written(), sp.factor(value), defines=True))
            else:
                self.notes.append(f"{plain_name(name.name)}* is the transform of the law '{node.law}'.")
        return TimeTransform(name, *node.args[1:], evaluate=False)
