"""A paper's own symbols, and the two constructions that SymPy lacks for transcribing formulas."""

from dataclasses import dataclass, field
from typing import Any

import sympy as sp


@dataclass(frozen=True)
class Term:
    """`latex` and `meaning` hold #1, #2, … for the arguments; `arguments` are typical ones."""

    latex: str
    meaning: str
    arguments: tuple[str, ...] = ()

    @property
    def words(self) -> list[str]:
        """The typical arguments as plain text."""
        return [argument.lstrip("\\") for argument in self.arguments]


@dataclass(frozen=True)
class Notation:
    """The terms by name. A world gives values under the same names."""

    terms: dict[str, Term] = field(default_factory=dict)

    def symbol(self, name: str, latex: str, meaning: str = "", *, integer: bool = False) -> Any:
        self._add(name, Term(latex, meaning))
        return sp.Symbol(name, integer=True) if integer else sp.Symbol(name)

    def function(self, name: str, latex: str, meaning: str = "", arguments: str = "") -> Any:
        self._add(name, Term(latex, meaning, tuple(arguments.split())))
        return sp.Function(name)

    def _add(self, name: str, term: Term) -> None:
        if self.terms.setdefault(name, term) != term:
            raise ValueError(f"{name} has two meanings")


class Where(sp.Expr):
    """`Where(term, condition)` directly inside a Sum or Product leaves out the terms that fail it."""

    is_commutative = True

    def __new__(cls, term: Any, condition: Any) -> Any:
        return super().__new__(cls, *sp.Tuple(term, condition))


class Vector(sp.Expr):
    """`Vector(entry, (j, 1, N))` is one argument that stands for N of them."""

    is_commutative = True

    def __new__(cls, entry: Any, span: Any) -> Any:
        return super().__new__(cls, *sp.Tuple(entry, sp.Tuple(*span)))

    @property
    def free_symbols(self) -> set[Any]:
        entry, (index, low, high) = self.args
        return (entry.free_symbols - {index}) | low.free_symbols | high.free_symbols
