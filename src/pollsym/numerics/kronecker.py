"""Sums of operators that each act on one axis of a tensor, and polynomials in such sums."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np

from pollsym.numerics.arithmetic import Array

# Short axes of floats are merged up to the first length, and up to the second are applied as matrices.
_MERGED_LENGTH = 81
_MATRIX_LENGTH = 128
_BLOCK_ENTRIES = 2**20

Operator = Callable[[Array], Array]


class KroneckerSum:
    """Σ_j weights[j] · (`move` along axis j), for tensors of `shape` that are held flat on the last axis.

    `move(x, weight)` acts along the last axis but one of x."""

    def __init__(self, move: Callable[[Array, Any], Array], shape: Sequence[int], weights: Array) -> None:
        self.move = move
        self.parts: list[tuple[int, int, Any]] = []
        floats = weights.dtype != object
        for first, stop in _runs(shape, _MERGED_LENGTH if floats else 0):
            length, after = prod(shape[first:stop]), prod(shape[stop:])
            if np.any(weights[first:stop] != 0):
                as_matrix = floats and (length <= _MATRIX_LENGTH or stop > first + 1)
                part = self._matrix(shape[first:stop], weights[first:stop]) if as_matrix else weights[first]
                self.parts.append((length, after, part))

    def _matrix(self, shape: Sequence[int], weights: Array) -> Array:
        size = prod(shape)
        return sum(
            self.move(np.eye(size).reshape(-1, length, prod(shape[axis + 1 :]) * size), weight).reshape(
                size, size
            )
            for axis, (length, weight) in enumerate(zip(shape, weights, strict=True))
        )

    def __call__(self, tensors: Array) -> Array:
        total = self._along(tensors, *self.parts[0])
        for part in self.parts[1:]:
            total += self._along(tensors, *part)
        return total

    def _along(self, tensors: Array, length: int, after: int, part: Any) -> Array:
        if not isinstance(part, np.ndarray):
            moved = self.move(tensors.reshape(-1, length, after), part)
        elif after == 1:
            moved = tensors.reshape(-1, length) @ part.T
        else:
            moved = part @ tensors.reshape(-1, length, after)
        return moved.reshape(tensors.shape)


def polynomial(weights: Array, operators: Sequence[Operator], tensors: Array) -> Array:
    """Row m of the result is Σ weights[m, k, a, b, …] A^a B^b … tensors[k], for commuting A, B, ….

    Powers are stored, so that one matrix product combines them. For a single row, Horner's rule in the
    last operator saves storing its powers."""
    horner = len(weights) == 1 and len(operators) > 0
    basis = tensors
    for axis, operator in enumerate(operators[: len(operators) - horner], 2):
        basis = _powers(operator, basis, weights.shape[axis])
    stored = weights.ndim - 1 - horner
    table = weights.transpose(0, *range(stored + 1, weights.ndim), *range(stored, 0, -1)).reshape(
        -1, len(basis)
    )
    if not horner:
        return table @ basis
    rows = max(1, _BLOCK_ENTRIES // basis.shape[-1])
    total = None
    for stop in range(len(table), 0, -rows):
        block = table[max(0, stop - rows) : stop]
        for term in (block @ basis)[::-1] if len(basis) > 1 else (basis[0] * each for each in block[::-1, 0]):
            if total is not None:
                term += operators[-1](total)
            total = term
    return np.array(total)[None]


def _powers(operator: Operator, tensors: Array, count: int) -> Array:
    powers = np.empty((count, *tensors.shape), tensors.dtype)
    powers[0] = tensors
    for power in range(1, count):
        powers[power] = operator(powers[power - 1])
    return powers.reshape(-1, tensors.shape[-1])


def _runs(shape: Sequence[int], limit: int) -> list[tuple[int, int]]:
    """Neighbouring axes in runs whose lengths multiply to at most `limit`, formed from the last axis."""
    runs: list[tuple[int, int]] = []
    for axis in reversed(range(len(shape))):
        if runs and prod(shape[axis : runs[-1][1]]) <= limit:
            runs[-1] = (axis, runs[-1][1])
        else:
            runs.append((axis, axis + 1))
    return runs
