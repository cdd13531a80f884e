"""The fixed point of an affine map that is given as a function, in any arithmetic."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pollsym.errors import NotConvergedError
from pollsym.numerics.arithmetic import Arithmetic, Array

# Up to this many unknowns the matrix is formed and factorised.
DENSE = 400
_STEP_TOLERANCE = 1e-9
_ROUNDING = 16


def affine_fixed_point(
    image: Callable[[Array], Array], linear: Callable[[Array], Array], size: int, arithmetic: Arithmetic
) -> Array:
    """x = image(x), for vectors with any leading batch axes. `linear` is the map without its constant, in
    doubles; each round corrects x with it, from a residual in the full precision."""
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
    raise NotConvergedError("the linear equations did not settle; use the default method")


def _corrector(linear: Callable[[Array], Array], size: int) -> Callable[[Array], Any]:
    if size <= DENSE:
        matrix = (np.eye(size) - linear(np.eye(size))).T
        return lambda right: np.linalg.solve(matrix, right)
    from scipy.sparse.linalg import LinearOperator, gmres

    operator = LinearOperator((size, size), lambda x: x - linear(x), dtype=float)
    return lambda right: gmres(operator, right, rtol=_STEP_TOLERANCE, restart=80, maxiter=5)[0]
