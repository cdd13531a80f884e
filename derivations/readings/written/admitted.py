"""The generating function of queue lengths after each buffer has turned its overflow away."""

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.printer import Printer

from pollsym.derivations import calculus
from pollsym.derivations.calculus.nodes import applied
from pollsym.derivations.calculus.numbers import Quotients
from pollsym.derivations.law import periods


class Admitted(sp.Function):
    """Admitted(Lambda(x, H), rooms, *z) is E[Π z_j^min(X_j, room_j)], where H(x) is E[Π x_j^X_j]. It is H
    modulo each z_j^room_j (z_j − 1). `doit` writes it out, once H holds no unknown generating function."""

    is_commutative = True

    def doit(self, **hints: object) -> sp.Expr:
        function, rooms, *z = self.args
        value = function.expr.doit(**hints)
        unknown = any(not each.name.endswith("_star") for each in value.atoms(AppliedUndef))
        if unknown or not all(room.is_Integer for room in rooms):
            return self.func(sp.Lambda(function.variables, value), rooms, *z)
        numbers, marks = Quotients(), [sp.Dummy() for _ in z]
        for x, room, mark in zip(function.variables, rooms, marks, strict=True):
            whole = calculus.taylor(value, x, sp.S.One, 0, numbers)[0]
            below = calculus.taylor(value, x, sp.S.Zero, int(room), numbers)[:-1]
            weights = enumerate([*below, whole - sum(below)])
            terms = (numbers.of(mark ** periods.admitted(0, count, room)) * each for count, each in weights)
            value = numbers.expression(sum(terms))
        return value.xreplace(dict(zip(marks, z, strict=True)))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        return None if isinstance(written := self.doit(), Admitted) else written.diff(symbol)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return None if isinstance(written := self.doit(), Admitted) else written._eval_evalf(prec)

    def _shown(self, printer: Printer) -> tuple[str, str]:
        function, rooms, *z = self.args
        inside = (
            applied(function, z) if all(each.is_Symbol for each in z) else sp.Subs(*function.args[::-1], z)
        )
        return ",".join(map(printer._print, rooms)), printer._print(inside)

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        rooms, inside = self._shown(printer)
        return rf"\mathcal{{A}}_{{{rooms}}}\!\left[{inside}\right]" + ("" if exp is None else f"^{{{exp}}}")

    def _sympystr(self, printer: Printer) -> str:
        return "A_{{{}}}[{}]".format(*self._shown(printer))

    _plain_text = _sympystr
