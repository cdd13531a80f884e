"""Derivatives and limits of a function that is known by its values, from points on one side of it."""

from collections.abc import Callable
from fractions import Fraction
from math import comb
from typing import Any

import sympy as sp

from pollsym.verification.world import MP, Unevaluable, plain, real

MAX_ORDER = 30
STEP_DIGITS = 22


def derivative(function: Callable[[Any], Any], order: Any, point: Any) -> Any:
    """Order 0 is the limit. The point itself is never used, since transforms are often 0/0 there.

    Two differences, one step apart, are extrapolated to the point: the error is the square of the step.
    """
    if not (isinstance(order, int) and 0 <= order <= MAX_ORDER):
        raise Unevaluable(f"the order of a derivative is not a whole number from 0 to {MAX_ORDER}")
    if isinstance(point, sp.Basic):
        raise Unevaluable("a derivative is taken only at a number")
    step = Fraction(-1 if point == 1 else 1, 10**STEP_DIGITS)
    with MP.workdps(MP.dps + STEP_DIGITS * (order + 1)):
        offsets = (
            k * step if isinstance(point, int | Fraction) else real(k * step) for k in range(1, order + 3)
        )
        values = [function(point + offset) for offset in offsets]
        if any(isinstance(value, float | sp.Basic) for value in values):
            raise Unevaluable("a function that is not known to enough digits is differentiated")
        near, far = (
            sum((-1) ** (order - k) * comb(order, k) * real(values[first + k]) for k in range(order + 1))
            / real(step) ** order
            for first in (0, 1)
        )
        if abs(far - near) > 1e-12 * max(abs(near), 1):
            raise Unevaluable("a derivative or limit is not finite, or does not settle")
        return plain(near - (far - near) * (order + 2) / 2)
