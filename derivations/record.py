"""What a family's derivation hands over to be printed, typeset or compiled.

`pollsym.symbolic.derivation` finds it in `symbolic/families`, as `derivation(model, quantity=None)`, for
an expanded model whose symbols may have no values.
"""

from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Equation:
    """`left = right` in SymPy, with an optional plain-text condition such as "j ≠ i". If it `defines` its
    left side, that is a name of our own and no quantity of the field."""

    left: sp.Expr
    right: sp.Expr
    condition: str = ""
    defines: bool = False


@dataclass(frozen=True)
class Step:
    """A paragraph of plain text, and the equations that it introduces."""

    title: str
    text: str
    equations: tuple[Equation, ...] = ()


@dataclass(frozen=True)
class Formula:
    """One result field in closed form. `queue` is the queue's index, or None for the whole system.
    A series has a `remainder`, and a busy period the number `found`."""

    quantity: str
    queue: int | None
    symbol: sp.Expr
    value: sp.Expr
    remainder: sp.Expr | None = None
    found: int | None = None


@dataclass(frozen=True)
class Derivation:
    """`parts` are the named parts of the formulas, each in terms of the model's symbols and earlier
    parts. Where a closed form would be unreadable, `equations` determine the symbols that remain."""

    title: str
    notation: tuple[tuple[sp.Expr, str], ...] = ()
    steps: tuple[Step, ...] = ()
    parts: tuple[Equation, ...] = ()
    formulas: tuple[Formula, ...] = ()
    equations: tuple[Equation, ...] = ()
    notes: tuple[str, ...] = ()
    # There is a steady state only where each of these is above 0.
    positive: tuple[sp.Expr, ...] = ()
    # The symbols that count something, and that the model's own checks do not cover.
    counts: tuple[sp.Expr, ...] = ()
