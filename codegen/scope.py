"""What the printer knows while it prints one statement: the indices that are array axes."""

from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from pollsym.derivations.program import Range

# Python's precedence, loosest first.
LOOSE, SUM, PRODUCT, POWER, ATOM = range(5)


@dataclass
class Needs:
    """What printed code relies on, for the lines above it to supply."""

    functions: set[str] = field(default_factory=set)
    given_axes: set[sp.Symbol] = field(default_factory=set)
    grids: dict[str, str] = field(default_factory=dict)

    def grid(self, name: str, code: str) -> str:
        """The name of the index array `code`, to be defined before the statement."""
        while self.grids.setdefault(name, code) != code:
            name += "_"
        return name


@dataclass(frozen=True)
class Frame:
    """Code printed in a frame has the shape (*batch, *axes), with length 1 where it does not vary."""

    spans: tuple[Range, ...]
    needs: Needs
    arguments: frozenset[sp.Symbol] = frozenset()

    @property
    def indices(self) -> tuple[sp.Symbol, ...]:
        return tuple(span[0] for span in self.spans)

    def special(self, expression: Any) -> str | None:
        """The code of an expression that this kind of frame prints in a way of its own."""
        return None

    def limits(self, index: sp.Symbol) -> tuple[Any, Any]:
        _, low, high = self.spans[self.indices.index(index)]
        return sp.sympify(low, strict=True), sp.sympify(high, strict=True)

    def varying(self, expression: Any) -> tuple[sp.Symbol, ...]:
        """The axes along which `expression` varies."""
        free = free_symbols(expression)
        return tuple(index for index in self.indices if index in free)

    def only(self, indices: Any) -> "Frame":
        """The frame of just these axes, in the order given."""
        return replace(self, spans=tuple((index, *self.limits(index)) for index in indices))

    def extended(self, span: Range) -> "Frame":
        if span[0] in self.indices:
            raise ValueError(f"the index {span[0]} is bound twice")
        return replace(self, spans=(*self.spans, span))

    def spread(self, code: str, axes: tuple[sp.Symbol, ...]) -> str:
        """`code`, which has only `axes` in the frame's order, given all the frame's axes."""
        if len(axes) == len(self.spans):
            return code
        slots = ", ".join(":" if index in axes else "None" for index in self.indices)
        return f"{code}[..., {slots}]" if axes else f"np.asarray({code})[..., {slots}]"


def free_symbols(expression: Any) -> set[sp.Symbol]:
    """Free plain symbols. SymPy's own also counts arrays, and an entry whose index is summed over."""
    if isinstance(expression, sp.Symbol):
        return {expression}
    if isinstance(expression, sp.Indexed):
        return set().union(*map(free_symbols, expression.indices))
    if isinstance(expression, sp.Sum | sp.Product):
        found = free_symbols(expression.function)
        for index, low, high in expression.limits:
            found = (found - {index}) | free_symbols(low) | free_symbols(high)
        return found
    if isinstance(expression, sp.Lambda):
        return free_symbols(expression.expr) - set(expression.variables)
    return set().union(*map(free_symbols, getattr(expression, "args", ())))


def is_integer(expression: Any) -> bool:
    """Whether the code for `expression` gives machine integers, which have no batch axes."""
    if isinstance(expression, sp.Indexed):
        return bool(expression.base.is_integer)
    if isinstance(expression, sp.floor | sp.KroneckerDelta):
        return True
    if isinstance(expression, sp.Piecewise):
        return all(is_integer(value) for value, _ in expression.args)
    if isinstance(expression, sp.Pow):
        return is_integer(expression.base) and is_integer(expression.exp) and not expression.exp.is_negative
    if isinstance(expression, sp.Add | sp.Mul | sp.Mod | sp.Min | sp.Max | sp.Abs):
        return all(map(is_integer, expression.args))
    return bool(expression.is_Atom and expression.is_integer)


def unit_step(expression: Any, index: sp.Symbol) -> int:
    """+1 or −1 when `expression` is ±index plus something fixed, else 0."""
    return next((sign for sign in (1, -1) if index not in free_symbols(expression - sign * index)), 0)
