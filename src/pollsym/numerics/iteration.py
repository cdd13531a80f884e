"""Transforms that are limits of an iteration. Stand-alone kernels hold a copy, so it needs only NumPy.

The same code runs on doubles, complex numbers, decimals and mpmath numbers, singly or in arrays. `rounding`
is the relative rounding error of those numbers. `give_up` is told which points did not settle.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

MOST_ROOT_STEPS = 2000
MOST_CYCLES = 200_000
# An iteration is given up where its pace over so many steps or cycles shows that it would not settle.
ROOT_STRETCH, STRETCH = 50, 1000


GiveUp = Callable[[Any], None]


def least_root(equation: Callable[[Any], Any], rounding: Any, give_up: GiveUp | None = None) -> Any:
    """The root of x = equation(x) that iteration from 0 reaches, and NaN where it reaches none. A secant step
    is taken where it stays in the unit disc, which holds no other root of a transform's equation."""
    earlier = 0 * rounding
    root = moved_before = equation(earlier)
    least = least_before = abs(root)
    lost: Any = np.False_
    for steps in range(2, MOST_ROOT_STEPS):
        image = equation(root)
        moved = image - root
        moving = abs(moved) > rounding * steps**2 * abs(image)
        least = np.where(abs(moved) < least, abs(moved), least)[()]
        if steps % ROOT_STRETCH == 0:
            lost, least_before = lost | moving & (2 * least > least_before), least
        if not np.any(moving & ~lost):
            break
        bend = moved - moved_before
        guess = root - moved * (root - earlier) / np.where(bend == 0, bend + 1, bend)[()]
        following = np.where((abs(guess) <= 1) & (abs(moved) < abs(moved_before)), guess, image)[()]
        earlier, moved_before, root = root, moved, np.where(moving & ~lost, following, root)[()]
    if give_up:
        give_up(moving)
    return np.where(moving, type(rounding)("nan"), image)[()]


def product_of_stages(
    stages: Sequence[Callable[..., Sequence[Any]]],
    about: Sequence[int],
    point: Sequence[Any],
    rounding: Any,
    give_up: GiveUp | None = None,
) -> Any:
    """F(point), where F(z) = F(f(z))·g(z) and F(about) = 1. Each stage gives its g and then its f. It is NaN
    where the points come to rest elsewhere, as they do in an unstable system, and where at their pace they
    would need more than `MOST_CYCLES`."""
    total, earlier, nan = 1 + 0 * rounding, distance(point, about), type(rounding)("nan")
    going: Any = np.True_
    lost: Any = np.False_
    for cycles in range(4, MOST_CYCLES):
        start = point
        for stage in stages:
            going = going & (distance(point, about) > rounding * cycles)
            if not np.any(going):
                return np.where(lost, nan, total + 0 * sum(point))[()]
            factor, *point = stage(*point)
            total = total * factor
        left = distance(point, about)
        stops = going & (distance(point, start) <= 2 * rounding)
        lost = lost | stops & (left * left > rounding)
        if cycles % STRETCH == 0:
            pace, earlier = np.minimum(left / (earlier + rounding), 1), left
            at_the_end = left * pace ** ((MOST_CYCLES - cycles) // STRETCH)
            lost = lost | (too_slow := going & (at_the_end > rounding * MOST_CYCLES))
            if give_up:
                give_up(too_slow)
        going = going & ~(stops | lost)
    return np.where(lost | going, nan, total)[()]


def distance(point: Sequence[Any], other: Sequence[Any]) -> Any:
    return sum(abs(z - at) for z, at in zip(point, other, strict=True)) / len(point)
