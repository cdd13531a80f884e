"""A claim is data: what is printed, for which indices, and the setting in which to judge it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import sympy as sp

from pollsym.derivations.papers.notation import Notation
from pollsym.derivations.program import Range
from pollsym.derivations.record import Derivation
from pollsym.model import Model


@dataclass(frozen=True)
class Relation:
    """A chain such as a = b ≤ c, for all indices in `over` that satisfy `where`.

    SymPy's own relations will not do: they hold two sides only, and decide themselves when they can.
    """

    sides: tuple[Any, ...]
    signs: tuple[str, ...]
    over: tuple[Range, ...] = ()
    where: Any = sp.true


def related(*chain: Any, over: Iterable[Range] = (), where: Any = True) -> Relation:
    """Sides with one of =, !=, <, <=, >, >= between each two. A range includes both its ends."""
    ranges = tuple((index, _expression(low), _expression(high)) for index, low, high in over)
    return Relation(tuple(map(_expression, chain[::2])), chain[1::2], ranges, _expression(where))


def equal(*sides: Any, over: Iterable[Range] = (), where: Any = True) -> Relation:
    return related(*[item for side in sides for item in ("=", side)][1:], over=over, where=where)


def _expression(value: Any) -> Any:
    """Numbers and truth values become SymPy's; strict conversion refuses text."""
    return sp.sympify(value, strict=True)


def _relations(given: Relation | Iterable[Relation]) -> tuple[Relation, ...]:
    return (given,) if isinstance(given, Relation) else tuple(given)


@dataclass(frozen=True)
class Correction:
    """What should have been printed. With a `setting`, it is judged there instead of in the claim's."""

    note: str
    relations: Any
    setting: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "relations", _relations(self.relations))


@dataclass(frozen=True)
class Claim:
    """One or more relations under one label. In an approximation the last side is the exact one."""

    label: str
    about: str = ""
    relations: Any = ()
    setting: str = ""
    correction: Correction | None = None
    kind: Literal["exact", "definition", "approximation"] = "exact"

    def __post_init__(self) -> None:
        object.__setattr__(self, "relations", _relations(self.relations))


@dataclass(frozen=True)
class Paper:
    """Its report derives `model`, a small instance of its system, and shows its method's `derivation`."""

    title: str
    source: str
    notation: Notation
    claims: tuple[Claim, ...]
    model: Model | None = None
    derivation: Callable[[], Derivation] | None = None
