"""Which named parts some expressions rest on."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from pollsym.derivations.record import Derivation, Equation


def needed_parts(derivation: Derivation, expressions: Iterable[Any]) -> list[Equation]:
    """In the derivation's order. A part that defines a function is always kept."""
    wanted = sp.Tuple(*expressions).free_symbols
    found = []
    for part in reversed(derivation.parts):
        if part.left in wanted or not part.left.is_Symbol:
            found.append(part)
            wanted |= sp.sympify(part.right, strict=True).free_symbols
    return found[::-1]
