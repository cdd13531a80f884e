"""The fixed points x = A x + g and X = A X Aᵀ + Q of a nonnegative contraction A, with batch axes.

Doubling (Smith, 1968) sums the series Σ Aⁿ g without a subtraction, so a small entry keeps its relative
accuracy beside large ones, which SciPy's Schur method does not promise. It also runs in any precision.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from pollsym.numerics.arithmetic import Arithmetic, Array

# 2^n cycles cost n bits, so past this many doublings fewer than six digits of a double would be left.
MAX_DOUBLINGS = 36


def by_doubling(
    matrix: Array, offset: Array, epsilon: Any = 2.0**-52, limit: int = MAX_DOUBLINGS
) -> tuple[Array, Callable[[Array], Array]]:
    """x, and the function that takes Q to X; NaN where `limit` doublings do not reach them."""
    powers: list[Array] = []
    power, vector = matrix, offset
    while True:
        rest = (power @ vector[..., None])[..., 0]
        slow = np.any(abs(rest) > epsilon**0.5 * abs(vector), axis=-1)
        vector = vector + rest
        if not slow.any() or len(powers) == limit:
            break
        powers.append(power)
        power = power @ power

    def second(total: Array) -> Array:
        for power in powers:
            total = total + power @ total @ power.swapaxes(-1, -2)
        return total

    return np.where(slow[..., None], np.nan, vector) if slow.any() else vector, second


def by_elimination(
    matrix: Array, offset: Array, arithmetic: Arithmetic
) -> tuple[Array, Callable[[Array], Array]]:
    """The same for one small matrix, in exact arithmetic."""
    size = len(matrix)
    rows, columns = map(list, zip(*combinations_with_replacement(range(size), 2), strict=True))

    def second(total: Array) -> Array:
        direct = matrix[np.ix_(rows, rows)] * matrix[np.ix_(columns, columns)]
        mirrored = matrix[np.ix_(rows, columns)] * matrix[np.ix_(columns, rows)] * np.not_equal(rows, columns)
        entries = arithmetic.solve(np.eye(len(rows), dtype=int) - direct - mirrored, total[rows, columns])
        found = arithmetic.zeros(size, size)
        found[rows, columns] = found[columns, rows] = entries
        return found

    return arithmetic.solve(np.eye(size, dtype=int) - matrix, offset), second
