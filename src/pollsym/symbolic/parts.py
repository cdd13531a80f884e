"""Naming the parts of a formula, as an author would."""

import re
from collections.abc import Iterable, Sequence

import sympy as sp

from pollsym.derivations.calculus.numbers import Quotients
from pollsym.derivations.record import Equation, Formula
from pollsym.model import Model
from pollsym.symbolic.names import primed

_FEW = 12
# The names that are the field's own, so that a formula for one is a claim and no definition.
_QUANTITY = re.compile(r"E\[.*\]|(Lambda|P_B|U)(_[0-9i]+)?")


def put_in(value: sp.Expr, parts: Sequence[Equation], *, short: bool = False) -> sp.Expr:
    """`value` with each part replaced by what it stands for. If `short`, a part that rests on other parts is
    first brought to lowest terms, which keeps a long chain of them from doubling at each link."""
    known: dict[sp.Expr, sp.Expr] = {}
    by_base: dict[sp.Expr, sp.Lambda] = {}

    def opened(expression: sp.Expr) -> sp.Expr:
        entries = {
            each: _at_index(by_base[each.base], each.indices[0]) if each.base in by_base else each
            for each in (expression.atoms(sp.Indexed) if by_base else ())
        }
        return expression.xreplace(known | entries)

    for part in parts:
        right = opened(given := sp.S(part.right))
        if isinstance(part.left, sp.Indexed):
            by_base[part.left.base] = sp.Lambda(part.left.indices, right)
        elif short and len(given.free_symbols & known.keys()) > 1 and len(parts) > _FEW and not by_base:
            known[part.left] = Quotients().expression(right)
        else:
            known[part.left] = right
    return opened(sp.S(value))


def _at_index(entry: sp.Lambda, index: sp.Expr) -> sp.Expr:
    return entry.expr.subs(entry.variables[0], index)


class Parts:
    """Collects named parts in order. No name hides one of the model's own symbols."""

    def __init__(self, model: Model) -> None:
        self._taken = set(model.symbols)
        self._symbols: dict[sp.Expr, sp.Symbol] = {}

    @property
    def equations(self) -> tuple[Equation, ...]:
        pairs = self._symbols.items()
        return tuple(
            Equation(name, value, defines=not _QUANTITY.fullmatch(name.name)) for value, name in pairs
        )

    def reserve(self, names: Iterable[str]) -> None:
        self._taken.update(names)

    def symbol(self, name: str) -> sp.Symbol:
        return sp.Symbol(primed(name, self._taken))

    def name(self, name: str, value: sp.Expr) -> sp.Expr:
        """What stands for `value` from now on: itself if it is a number or symbol, or its first name."""
        value = sp.Add(value, 0)
        return value if value.is_Atom else self._symbols.setdefault(value, self.symbol(name))

    def formula(self, quantity: str, queue: int | None, name: str, value: sp.Expr) -> Formula:
        """A result, written out if it is the part of the same name. If the model has taken its name, it goes
        by that of the quantity."""
        if name in self._taken:
            name = (
                quantity if queue is None else quantity + ("_i" if name.endswith("_i") else f"_{queue + 1}")
            )
        symbol = self.symbol(name)
        if value == symbol:
            value = next(whole for whole, part in self._symbols.items() if part == symbol)
        return Formula(quantity, queue, symbol, value)
