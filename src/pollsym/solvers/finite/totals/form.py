"""A joint law with totals: the last index of each axis holds the sum over that axis, in place of the chance
of a full buffer. These are the terms with Y = 0 and Y = 1 in equations 7 to 9 of Grasman et al."""

from collections.abc import Iterable

import numpy as np

from pollsym.generated.buffers import after_arrival
from pollsym.numerics.arithmetic import Array


def with_totals(law: Array, axes: Iterable[int] | None = None) -> Array:
    found = law.copy()
    for axis in range(law.ndim) if axes is None else axes:
        levels = np.moveaxis(found, axis, 0)
        levels[-1] += levels[:-1].sum(0)
    return found


def without_totals(law: Array, axes: Iterable[int] | None = None) -> Array:
    """This subtracts, so the chance of a full buffer is right only to the rounding of the total."""
    found = law.copy()
    for axis in range(law.ndim) if axes is None else axes:
        levels = np.moveaxis(found, axis, 0)
        levels[-1] -= levels[:-1].sum(0)
    return found


def taking_totals(weights: Array, axes: Iterable[int]) -> Array:
    """Weights on a law, as weights on that law with totals."""
    found = weights.copy()
    for axis in axes:
        levels = np.moveaxis(found, axis, 0)
        levels[:-1] -= levels[-1]
    return found


def after_arrival_in_totals(before: Array, share: float) -> Array:
    after = after_arrival(before, share)
    after[..., -1, :] = before[..., -1, :] * share
    return after
