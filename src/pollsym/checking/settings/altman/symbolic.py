"""Worlds in which the routing, M and z are symbols.

They hold only what follows from the chain of a single customer, since each of M customers has that law.
So they prove the claims about means, and that the explicit forms solve their recursions.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from pollsym.checking.instantiate.comparison import reduces_to_zero
from pollsym.checking.instantiate.world import World, cyclic
from pollsym.checking.settings.altman.networks import cycle_matrix
from pollsym.numerics.arithmetic import Array

M = sp.Symbol("M")


def symbolic_world(size: int, globally_gated: bool) -> World:
    free = [[sp.Symbol(f"P_{i}{j}") for j in range(1, size)] for i in range(size)]
    routing = np.array([[1 - sum(row), *row] for row in free], dtype=object)

    @cache
    def lone(visit: int) -> list[Any]:
        """Under global gating, the queues before `visit` have routed those whom the cycle began with."""
        if not globally_gated:
            return _stationary(cycle_matrix(routing, visit))
        moved = np.vstack([routing[:visit], np.eye(size, dtype=int)[visit:]])
        return list(_stationary(routing) @ moved)

    def location(queue: int, visit: int) -> Any:
        return lone((visit - 1) % size)[queue - 1]

    values = {
        "N": size,
        "M": M,
        "z": cyclic(sp.symbols(f"z:{size}")),
        "P": lambda i, j: routing[i - 1, j - 1],
        "pi": cyclic(_stationary(routing)),
        "pi_hat": location,
        "f": lambda visit, queue: M * location(queue, visit),
        "c": lambda: M * sum(location(i, i) for i in range(1, size + 1)),
        "power": _powers(),
    }
    return World(f"N = {size} and every M", values, symbolic=True)


def _stationary(matrix: Array) -> list[Any]:
    """By the matrix-tree theorem: proportional to the principal minors of I − matrix."""
    laplacian = sp.eye(len(matrix)) - sp.Matrix(matrix).expand()
    minors = [laplacian.minor_submatrix(j, j).det(method="laplace") for j in range(len(matrix))]
    return [minor / sum(minors) for minor in minors]


def _powers() -> Callable[[Any], Any]:
    """x ↦ x^M, with one spelling for bases that are equal, so that their powers cancel."""
    bases: list[Any] = []

    def power(base: Any) -> Any:
        bases.append(base)
        return sp.Pow(next(known for known in bases if reduces_to_zero(known - base)), M, evaluate=False)

    return power
