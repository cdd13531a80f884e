"""Transforms that are limits of an iteration. Stand-alone kernels hold a copy, so it needs only NumPy.

The same code runs on doubles, complex numbers, decimals and mpmath numbers, singly or in arrays. `rounding`
is the relative rounding error of those numbers.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

MOST_ROOT_STEPS = 2000
MOST_CYCLES = 50_000


def least_root(equation: Callable[[Any], Any], rounding: Any) -> Any:
    """The root of x = equation(x) that iteration from 0 reaches. Aitken's step is taken where it stays in the
    unit disc, which holds no other root of a transform's equation."""
    root = equation(0 * rounding)
    for steps in range(2, MOST_ROOT_STEPS):
        image = equation(root)
        moved = image - root
        if not np.any(abs(moved) > rounding * steps**2 * abs(image)):
            return image
        further = equation(image)
        bend = further - image - moved
        guess = root - moved * moved / np.where(bend == 0, bend + 1, bend)[()]
        root = np.where((abs(guess) <= 1) & (abs(further - image) < abs(moved)), guess, further)[()]
    raise FloatingPointError(
        "an implicit equation does not settle at this point; see that it has a root there"
    )


def product_of_stages(
    stages: Sequence[Callable[..., Sequence[Any]]], about: Sequence[int], point: Sequence[Any], rounding: Any
) -> Any:
    """F(point), where F(z) = F(f(z))·g(z) and F(about) = 1. Each stage gives its g and then its f. It is NaN
    where the points come to rest elsewhere, as they do in an unstable system."""
    total = 1 + 0 * rounding
    for cycles in range(4, MOST_CYCLES):
        start = point
        for stage in stages:
            if not any(np.any(abs(z - at) > rounding * cycles) for z, at in zip(point, about, strict=True)):
                return total + 0 * sum(point)
            factor, *point = stage(*point)
            total = total * factor
        if not any(np.any(abs(z - was) > 2 * rounding) for z, was in zip(point, start, strict=True)):
            distance = sum(abs(z - at) for z, at in zip(point, about, strict=True))
            return np.where(distance * distance > rounding, type(rounding)("nan"), total)[()]
    raise FloatingPointError(f"a recursion does not settle in {MOST_CYCLES:,} cycles; lower the load")
