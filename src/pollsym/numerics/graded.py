"""A polynomial in one pooled stream of customers, on a tensor whose last index along each axis is a total.

A customer raises the index of one axis, and drops out of sight at the end of it. A total does not feel that.
So the states fall into blocks, by the set of axes that are not totalled, and within a block into grades, by
the sum of those indices. Only a − b customers lead from grade b to grade a. Hence the polynomial ends at the
highest grade, however long the tail of the stream is.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from math import prod
from typing import NamedTuple

import numpy as np

from pollsym.numerics.arithmetic import Array
from pollsym.numerics.launch import in_threads

# A customer moves a grade of up to this many states as a dense matrix.
_DENSE_GRADE = 40
_GATHERED_ENTRIES = 50_000
_LARGE_MATRIX, _STATES_A_MATRIX = 600, 16
# The columns are worked off in groups, which depend on the sizes alone and may go to different threads.
_SHARED_ENTRIES, _GROUP_ENTRIES, _MOST_GROUPS = 2_000_000, 300_000, 8

# From the rows of one grade, and those that enter at the next: the rows of that grade, one customer later.
Raiser = Callable[[Array, Array], Array]
# The same, given also each state's shares and the states below it, with the axes in groups of four.
Compiled = Callable[[Array, Array, Array, Array], Array]


class _Grade(NamedTuple):
    """Its `states` in the order of the grades, and the `runs` of them that share a block. `below` holds the
    place in the grade before of the state one lower on each axis, where `has_below`."""

    states: slice
    runs: list[tuple[int, slice]]
    blocks: Array
    below: Array
    has_below: Array


def members(axes: int) -> Array:
    """For each block, which of the axes it does not total."""
    return np.arange(2**axes)[:, None] >> np.arange(axes) & 1


def highest_grade(shape: Sequence[int]) -> int:
    return sum(length - 2 for length in shape)


def has_wide_grades(shape: tuple[int, ...]) -> bool:
    """Whether a compiled kernel would be used."""
    return any(len(grade.blocks) > _DENSE_GRADE for grade in _grading(shape)[2])


def band(shape: Sequence[int], matrix: int) -> int:
    """How many grades are weighed at once. A large `matrix` should not be read for just a few states."""
    states = prod(length - 1 for length in shape) / (highest_grade(shape) + 1)
    return max(1, round(_STATES_A_MATRIX / states)) if matrix >= _LARGE_MATRIX else 1


def powers_held(shape: Sequence[int]) -> float:
    """How many pairs there are of a state and a number of customers that can lead to it."""
    return prod(shape) * (1 + sum((length - 2) * (length - 1) / (2 * length) for length in shape))


class GradedPolynomial:
    """`weights[block, n]` is the matrix that acts on the columns when n customers come to the block's axes,
    which share them in proportion to their `rates`. Each axis of `shape` has a length of at least 2."""

    def __init__(
        self, shape: tuple[int, ...], rates: Array, weights: Array, compiled: Compiled | None = None
    ) -> None:
        self._order, self._places, self._grades = _grading(shape)
        blocks, _, columns, self._width = weights.shape
        shares = members(len(shape)) * rates
        shares /= np.where(shares.any(-1), shares.sum(-1), 1)[:, None]
        entries = powers_held(shape) * columns
        self._raisers = [
            _raiser(grade, len(lower.blocks), shares[grade.blocks] * grade.has_below, compiled)
            for lower, grade in pairwise(self._grades)
        ]
        self._band, groups = band(shape, columns * self._width), 1
        if entries > _SHARED_ENTRIES:
            widest = max(len(grade.blocks) * at for at, grade in enumerate(self._grades, 1)) * columns
            groups = min(2 * (1 + widest // (2 * _GROUP_ENTRIES)), _MOST_GROUPS, columns)
        cuts = [slice(*pair) for pair in pairwise(np.arange(groups + 1) * columns // groups)]
        self._groups = [(cut, weights[:, ::-1, cut].reshape(blocks, -1, self._width)) for cut in cuts]

    def __call__(self, rows: Array) -> Array:
        """From a row of columns for each state to another."""
        graded, parts = rows.take(self._order, axis=0), dict[int, Array]()

        def work(group: int) -> None:
            cut, weights = self._groups[group]
            parts[group] = self._applied(graded[:, cut], weights)

        in_threads(work, range(len(self._groups)))
        for group in range(1, len(parts)):
            parts[0] += parts[group]
        return parts[0].take(self._places, axis=0)

    def _applied(self, graded: Array, weights: Array) -> Array:
        """`powers` holds what each lower grade has become on its way to the present one, side by side."""
        found, powers, waiting = np.empty((len(graded), self._width)), graded[:0], []
        for at, grade in enumerate(self._grades):
            powers = self._raisers[at - 1](powers, graded[grade.states]) if at else graded[grade.states]
            terms = weights[:, -powers.shape[1] :]
            if self._band == 1:
                own = found[grade.states]
                for block, run in grade.runs:
                    powers[run].dot(terms[block], own[run])
                continue
            waiting.append((grade, powers))
            if len(waiting) == self._band or grade is self._grades[-1]:
                _weighed_together(waiting, terms, found[waiting[0][0].states.start : grade.states.stop])
                waiting.clear()
        return found


def _weighed_together(band: list[tuple[_Grade, Array]], terms: Array, found: Array) -> None:
    blocks = np.concatenate([grade.blocks for grade, _ in band])
    rows, start = np.zeros((len(blocks), terms.shape[1])), 0
    for _, powers in band:
        rows[start : start + len(powers), -powers.shape[1] :] = powers
        start += len(powers)
    for block, _ in band[0][0].runs:
        own = np.flatnonzero(blocks == block)
        found[own] = rows[own] @ terms[block]


def _raiser(grade: _Grade, sources: int, shares: Array, compiled: Compiled | None) -> Raiser:
    if sources <= _DENSE_GRADE:
        dense = np.zeros((len(shares), sources))
        targets, axes = np.nonzero(shares)
        dense[targets, grade.below[targets, axes]] = shares[targets, axes]
    elif compiled:
        padding = ((0, 0), (0, -shares.shape[1] % 4))
        fours = [np.pad(each, padding).reshape(len(shares), -1, 4) for each in (shares, grade.below)]
        return lambda lower, entering: compiled(lower, fours[0], fours[1], entering)

    def raised(lower: Array, entering: Array) -> Array:
        powers = np.empty((len(shares), (width := lower.shape[1]) + entering.shape[1]))
        if sources <= _DENSE_GRADE:
            np.matmul(dense, lower, out=powers[:, :width])
        else:
            # A few rows at a time, so that what is gathered stays in the cache.
            run = max(1, _GATHERED_ENTRIES // (width * shares.shape[1]))
            for rows in (slice(start, start + run) for start in range(0, len(shares), run)):
                np.matmul(
                    shares[rows, None], lower.take(grade.below[rows], 0), out=powers[rows, None, :width]
                )
        powers[:, width:] = entering
        return powers

    return raised


@lru_cache(maxsize=8)
def _grading(shape: tuple[int, ...]) -> tuple[Array, Array, list[_Grade]]:
    """The states by grade and block, the place of each in that order, and the grades."""
    indices = np.indices(shape, np.int32).reshape(len(shape), prod(shape)).T
    counted = indices < np.array(shape, int) - 1
    blocks, heights = counted @ (1 << np.arange(len(shape))), (indices * counted).sum(-1)
    order = np.lexsort((blocks, heights))
    places, strides = np.argsort(order), [prod(shape[axis + 1 :]) for axis in range(len(shape))]
    starts, grades = np.searchsorted(heights[order], np.arange(heights.max() + 2)), []
    for height, (start, stop) in enumerate(pairwise(starts)):
        states = order[start:stop]
        has_below = counted[states] & (indices[states] > 0)
        below = (
            places[states[:, None] - has_below * np.array(strides, int)] - starts[height - 1]
        ) * has_below
        kinds, firsts = np.unique(blocks[states], return_index=True)
        runs = map(slice, firsts.tolist(), [*firsts[1:].tolist(), None])
        named = list(zip(kinds.tolist(), runs, strict=True))
        grades.append(_Grade(slice(int(start), int(stop)), named, blocks[states], below, has_below))
    return order, places, grades
