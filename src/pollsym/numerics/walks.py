"""A rough inverse of I − P, for a Markov operator P on a tensor that moves slowly along some axes.

A Krylov method needs a step for each place that probability has to travel. Here each slow axis is taken as
an independent random walk, and each other axis as forgetting its past at once. That chain is cheap to run
for any length of time, and with it as a preconditioner the steps no longer depend on the distance.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from pollsym.numerics import sparse
from pollsym.numerics.arithmetic import Array

Operator = Callable[[Array], Array]

# Each horizon is this many times as long as the one before.
_RATIO = 3
# These leave under 1e-50 of a law on its way.
_CROSSINGS, _LONG_RUNS = 100_000, 10
_LONGEST_DENSE, _LEAST_BLOCK = 512, 64
_RAREST_JUMP = 1e-18


class Walks:
    """`falls` holds, for each slow axis, the most that one step lowers its index. `law` is a flat estimate of
    the stationary law. One application of `step` for each slow axis measures the jumps of its walk."""

    def __init__(self, step: Operator, law: Array, shape: Sequence[int], falls: Mapping[int, int]) -> None:
        self.shape, self._slow = tuple(shape), sorted(falls)
        self._fast = tuple(axis for axis in range(len(shape)) if axis not in falls)
        tensor = law.reshape(shape)
        self._rest = tensor.sum(tuple(self._slow), keepdims=True)
        self._walks = [(_jumps(step, tensor, axis, falls[axis]), falls[axis]) for axis in self._slow]
        self._crossing = max(_crossing_time(*walk) for walk in self._walks)
        powers = range(1, 2 + int(math.log(self._crossing, _RATIO)))
        self._runs = [self._run_for(_RATIO**power) for power in powers]

    def _run_for(self, horizon: float) -> list[Operator]:
        return [_run(jumps, fall, horizon) for jumps, fall in self._walks]

    def inverse(self, residual: Array) -> Array:
        """About Σ_n P^n `residual`, for a flat tensor that adds up to 0.

        With R(t) = (I + t(I − P))⁻¹ and r the ratio, the product of I + (r − 1) R(r^i) telescopes to it."""
        total = start = residual.reshape(self.shape).sum(self._fast)
        for runs in self._runs:
            total = total + (_RATIO - 1) * _along_each(runs, total)
        return residual + (np.expand_dims(total - start, self._fast) * self._rest).ravel()

    def settled(self, law: Array) -> Array:
        """Where the walks take a flat law in the long run."""
        marginal = law.reshape(self.shape).sum(self._fast)
        runs = self._run_for(_CROSSINGS * self._crossing)
        for _ in range(_LONG_RUNS):
            marginal = _along_each(runs, marginal)
        return (np.expand_dims(marginal, self._fast) * self._rest).ravel()


def _jumps(step: Operator, tensor: Array, axis: int, fall: int) -> Array:
    """The law of the index after one step from `fall`, the lowest index that is clear of the boundary."""
    placed = np.zeros(tensor.shape)
    np.moveaxis(placed, axis, 0)[fall] = tensor.sum(axis)
    moved = np.moveaxis(step(placed.ravel()).reshape(tensor.shape), axis, 0)
    jumps = moved.reshape(len(moved), -1).sum(-1)
    return jumps / jumps.sum()


def _crossing_time(jumps: Array, fall: int) -> float:
    """About how many steps a walk takes to cross its axis, by drift or by diffusion."""
    sizes = np.arange(len(jumps)) - fall
    speed = abs(jumps @ sizes) + jumps @ sizes**2 / len(jumps)
    return max(1, len(jumps) / max(float(speed), 1e-9))


def _run(jumps: Array, fall: int, horizon: float) -> Operator:
    """R(horizon) of one walk, from the columns of a matrix to the rows of another."""
    length, taken = len(jumps), np.flatnonzero(jumps > _RAREST_JUMP)
    sources, landings = np.repeat(np.arange(length), len(taken)), np.tile(taken, length)
    targets, entries = np.clip(sources + landings - fall, 0, length - 1), jumps[landings] * -horizon
    if sparse.repays(length, _LONGEST_DENSE + 1):
        from scipy.sparse import csc_array, eye_array
        from scipy.sparse.linalg import splu

        moves = csc_array((entries, (targets, sources)), shape=(length, length))
        factors = splu(
            eye_array(length, format="csc") * (1 + horizon) + moves, "NATURAL", diag_pivot_thresh=0
        )
        return lambda columns: factors.solve(columns).T
    size = length if length <= _LONGEST_DENSE else max(_LEAST_BLOCK, fall, taken[-1])
    blocks = np.zeros((3, math.ceil(length / size), size, size))
    np.add.at(
        blocks,
        (1 + sources // size - targets // size, targets // size, targets % size, sources % size),
        entries,
    )
    blocks[1] += np.eye(size) * (1 + horizon)
    return _block_tridiagonal(*blocks)


def _block_tridiagonal(left: Array, middle: Array, right: Array) -> Operator:
    """Solves the system with these rows of blocks, by Thomas's algorithm."""
    inverses = [np.linalg.inv(middle[0])]
    for row in range(1, len(middle)):
        inverses.append(np.linalg.inv(middle[row] - left[row] @ inverses[-1] @ right[row - 1]))

    def solve(columns: Array) -> Array:
        found = np.zeros((len(middle), middle.shape[1], columns.shape[1]))
        found.reshape(-1, columns.shape[1])[: len(columns)] = columns
        for row, inverse in enumerate(inverses):
            found[row] = inverse @ (found[row] - left[row] @ found[row - 1] if row else found[row])
        for row in reversed(range(len(middle) - 1)):
            found[row] -= inverses[row] @ (right[row] @ found[row + 1])
        return found.reshape(-1, columns.shape[1])[: len(columns)].T

    return solve


def _along_each(runs: Sequence[Operator], tensor: Array) -> Array:
    shape = tensor.shape
    for run, length in zip(runs, shape, strict=True):
        tensor = run(tensor.reshape(length, -1))  # the first axis becomes the last
    return tensor.reshape(shape)
