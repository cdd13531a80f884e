"""Evaluates a formula over broadcast arrays. Stand-alone kernels hold a copy, so it needs only NumPy."""

import decimal
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pollsym.numerics.arithmetic import Array
from pollsym.numerics.bounded import Bounded, in_doubles
from pollsym.numerics.refinement import refined

# Points at a time: few enough that a formula's temporaries stay in the processor's cache.
RUN = 16384
# Doubles are trusted while cancellation has cost them at most five of their sixteen digits.
MOST_CANCELLATION = 1e5
# After an underflow or an overflow, a smaller value may be its work.
LEAST_AFTER_A_SPILL = 1e-250


class Ranges(NamedTuple):
    """What must hold of the arguments, as the values that must be of each kind."""

    positive: Sequence[Bounded]
    nonnegative: Sequence[Bounded]
    whole: Sequence[Bounded]

    def violations(self) -> Iterator[Any]:
        """For each condition that fails somewhere, where it does. Rounding is no reason to fail, nor, if
        the value must be positive, to pass."""
        for each in self.positive:
            if not (holds := each.value > (0 if each.loss else each.noise * each.scale)).all():
                yield ~holds
        for each in self.nonnegative:
            if not (each.loss or each.value.min(initial=0) >= 0):
                yield ~(each.value >= -each.noise * each.scale)
        for each in self.whole:
            yield ~(abs(each.value - np.round(each.value)) <= each.noise * each.scale)


def spare_variance(variance: Bounded | int, mean: Bounded | int) -> Bounded:
    """In doubles, a number that is negative if no law on 0, 1, 2, … has these moments."""
    zero = in_doubles([])[0] * 0
    variance, mean = zero + variance, zero + mean
    part = mean.value % 1
    spare = np.where(mean.value == 0, -variance.value, variance.value - part * (1 - part))
    return Bounded(spare, zero.noise, scale=variance.scale + mean.scale)


class Domain(NamedTuple):
    """`ranges` and `inflows` take the number 1 and then the arguments. An inflow is 0 where nobody joins its
    queue. `orders` holds 2 for an argument that is a second moment, and else 1."""

    ranges: Callable[..., Ranges]
    inflows: Callable[..., Sequence[Bounded]]
    orders: Sequence[int]


def in_cache_runs(
    formula: Callable[..., Sequence[Bounded]],
    domain: Domain,
    values: Sequence[Any],
    queues: Sequence[int | None] | None,
    is_delay: bool,
) -> Any:
    """The results of `formula` wherever `values` broadcast, and NaN outside its domain.

    `queues` says which result goes to each place of a last axis, with NaN for None; without it there is one
    result and no such axis. A delay is NaN at a queue that nobody joins.
    """
    given = [np.asarray(each, dtype=float) for each in values]
    shape = np.broadcast_shapes(*(each.shape for each in given))
    flat = [each[()] if each.ndim == 0 else np.broadcast_to(each, shape).ravel() for each in given]
    table = np.full((len(queues or [0]), int(np.prod(shape))), np.nan)
    rows = {row: result for row, result in enumerate(queues or [0]) if result is not None}
    for start in range(0, table.shape[1], RUN):
        run = [each[start : start + RUN] if each.ndim else each for each in flat]
        fill_run(table[:, start : start + RUN], rows, formula, domain, run, is_delay)
    if queues is None:
        return table.reshape(shape)[()]
    return np.moveaxis(table.reshape(len(table), *shape), 0, -1)


def fill_run(
    part: Array,
    rows: dict[int, int],
    formula: Callable[..., Sequence[Bounded]],
    domain: Domain,
    run: list[Array],
    is_delay: bool,
) -> None:
    """Put each result in its row of `part`: from doubles where they can be trusted, else from decimals."""
    spills: list[str] = []
    with np.errstate(all="ignore", under="call", over="call", call=lambda kind, _: spills.append(kind)):
        arguments = in_doubles(run)
        undefined, doubtful = np.zeros(part.shape, bool), np.zeros(part.shape, bool)
        for failing in domain.ranges(*arguments).violations():
            undefined |= failing
        for row, inflow in enumerate(domain.inflows(*arguments) if is_delay else ()):
            undefined[row] |= inflow.value == 0
        results = formula(*arguments)
        undefined |= arguments[0].unsettled
        for row, result in rows.items():
            part[row], size = results[result].value, results[result].size
            doubtful[row] = ~((results[result].scale <= MOST_CANCELLATION * size) & (size < np.inf))
            if spills:
                doubtful[row] |= size < LEAST_AFTER_A_SPILL
        if (points := (doubtful & ~undefined).any(axis=0)).any():
            columns = [as_decimals(np.broadcast_to(each, points.shape)[points]) for each in run]
            found = refined(formula, columns, domain.orders)
            for row, result in rows.items():
                part[row, points] = found[result]
    if undefined.any():
        part[undefined] = np.nan


def as_decimals(column: Array) -> Array:
    """Each double as the decimal that it prints as, so that 0.1 is 1/10."""
    return np.array([decimal.Decimal(repr(each)) for each in column.tolist()], dtype=object)
