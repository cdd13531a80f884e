"""The fixed point of an affine map that is given as a function, in any arithmetic."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pollsym.errors import NotConvergedError
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array
from pollsym.numerics.krylov import gmres

# Up to this many unknowns the matrix is formed and factorised.
DENSE = 400
_STEP_TOLERANCE = 1e-9
_ROUNDING = 16
_RESTARTS, _BASIS = 5, 80


def affine_fixed_point(
    image: Callable[[Array], Array], linear: Callable[[Array], Array], size: int, arithmetic: Arithmetic
) -> Array:
    """x = image(x), for vectors with any leading batch axes. `linear` is the map without its constant, in
    doubles; each round corrects x with it, from a residual in the full precision."""
    if arithmetic.dtype is complex:
        # The complex step solves an equation of its own, with the same linear part.
        real = affine_fixed_point(lambda x: image(x + 0j).real, linear, size, FLOATS)
        return real + 1j * affine_fixed_point(lambda y: image(real + 1j * y).imag, linear, size, FLOATS)
    x = arithmetic.zeros(size)
    if not arithmetic.epsilon:
        constant, identity = image(x), arithmetic.array(np.eye(size, dtype=int))
        return arithmetic.solve((identity - image(identity) + constant).T, constant)
    correction = _corrector(linear, size)
    largest = np.inf
    while True:
        residual = image(x) - x
        before, largest = largest, abs(residual).max()
        if not 0 < largest < before / 8 or largest <= arithmetic.epsilon * abs(x).max():
            break
        x = x + arithmetic.array(correction((residual / largest).astype(float))) * largest
    if largest <= _ROUNDING * arithmetic.epsilon * abs(x).sum():
        return x
    raise NotConvergedError("the linear equations did not settle; ask for --digits, or use simulate")


def _corrector(linear: Callable[[Array], Array], size: int) -> Callable[[Array], Any]:
    if size <= DENSE:
        matrix = (np.eye(size) - linear(np.eye(size))).T
        return lambda right: np.linalg.solve(matrix, right)

    def restarted(right: Array) -> Array:
        x, left = np.zeros(size), right
        for _ in range(_RESTARTS):
            if (gain := _STEP_TOLERANCE * np.linalg.norm(right) / (np.linalg.norm(left) or 1e-300)) >= 1:
                break
            x = x + gmres(lambda each: each - linear(each), left, float(gain), _BASIS)
            left = right - x + linear(x)
        return x

    return restarted
