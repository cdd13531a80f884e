"""The Markov chain of a model with phase-type or slotted times, built and solved by brute force."""

from collections.abc import Iterable
from typing import Any

from pollsym.model import Model
from pollsym.numerics.arithmetic import FLOATS, Arithmetic
from pollsym.references.chain.passage import Passage
from pollsym.references.chain.stationary import Chain
from pollsym.results import Result

__all__ = ["Chain", "Passage", "solve_chain"]


def solve_chain(
    model: Model,
    arithmetic: Arithmetic = FLOATS,
    *,
    cut: int | None = None,
    start: Any = None,
    moments: int = 1,
    tail: Iterable[Any] = (),
) -> Result:
    """The fields that `solve` gives, from the chain."""
    return Chain(model, arithmetic, cut=cut, start=start).result(moments, tail)
