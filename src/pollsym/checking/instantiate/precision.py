"""The number systems in which the solvers are asked."""

from collections.abc import Callable
from functools import cache
from typing import Any

from pollsym.checking.instantiate.world import MP
from pollsym.errors import UnsupportedError
from pollsym.numerics.arithmetic import GUARD_DIGITS, RATIONALS, Arithmetic, Multiprecision

multiprecision = cache(Multiprecision)

# For results, which lose their guard digits; and for inversion, whose cost grows fast with its digits.
RESULT_DIGITS, TAIL_DIGITS = 45, 34


def precise() -> Arithmetic:
    """It works at ten digits below the engine's precision, which rises while differences are taken."""
    return multiprecision(MP.dps - 10 - GUARD_DIGITS)


def exactly(solve: Callable[[Arithmetic], Any], otherwise: Arithmetic | None = None) -> Any:
    """In rationals where that can be done."""
    try:
        return solve(RATIONALS)
    except UnsupportedError:
        return solve(otherwise or precise())
