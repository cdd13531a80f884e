"""The means of many queues by descendant sets, in O(N²) operations and O(N) memory.

A column of descendants soon shrinks by one ratio in every entry, and the earlier cycles then sum as a
geometric series. The least and the greatest ratio bound that sum (Collatz and Wielandt), because a cycle acts
by a nonnegative matrix and adds nonnegative terms. So the number of cycles hardly grows with the load.
"""

from collections.abc import Callable

import numpy as np

from pollsym.generated.averages import mean_cycle, served_per_visit
from pollsym.generated.series import descendants_begun, descendants_earlier, left_at_starts
from pollsym.numerics.arithmetic import Array
from pollsym.numerics.backend import fastest
from pollsym.numerics.launch import in_threads
from pollsym.solvers.branching.cycle import Averages, Inputs, visit_derivatives

_EPSILON = 2.0**-52
# The error that the earlier cycles may leave, and the most that rounding may where the load is near 1.
_TOLERANCE, _WORST_ERROR = 64 * _EPSILON, 1e-7
# The fewest cycles between two looks at the ratios.
_FEWEST_CYCLES = 2
# Columns at once: compiled loops keep them in the cache, while NumPy pays for each call.
_COMPILED_COLUMNS, _NUMPY_ENTRIES = 128, 10_000_000
# NumPy's time for one visit of a typical solve: a fixed part, and a part for each column.
_VISIT_SECONDS, _COLUMN_SECONDS = 4e-4, 1e-7


class _Unsettled(Exception):
    """Some queue forgets its state too slowly for the cycles allowed."""


def has_one_sum(inputs: Inputs) -> bool:
    """Whether there are no routes, gates or batches, so that a visit sees the others through one sum."""
    return not len(inputs.links) and not inputs.pairs.any()


def numpy_seconds(visits: int) -> float:
    return visits * (_VISIT_SECONDS + _COLUMN_SECONDS * visits)


def by_descendants(inputs: Inputs, most_cycles: int) -> Averages | None:
    """For one stable point with `has_one_sum`. None if so many cycles do not settle it."""
    visits, rate, d = inputs.visits, inputs.rate, visit_derivatives(inputs, 0 * inputs.rate)
    cycle = mean_cycle(inputs.r.sum(), load := (rate * inputs.b).sum())
    # The cycles that exhaustive or gated queues usually need: 5 at a load of 0.1, and 17 near 1.
    usual = max(_FEWEST_CYCLES, int(35 / (2 - 2.5 * np.log(load + _EPSILON))))

    def moment(order: int, found: Array) -> Array:
        fate = (d.theta_z, d.theta_s, d.theta_zz, d.theta_zs, d.theta_ss)
        return _moment(order, (visits, rate, inputs.r, inputs.r_variance, found, *fate), usual, most_cycles)

    try:
        if len(visits) == len(rate):
            found = served_per_visit(rate[visits], cycle, 1) / d.nu
        else:
            found = moment(1, 0 * inputs.r)
        own = moment(2, found)
    except _Unsettled:
        return None
    starts, waiting = left_at_starts(visits, inputs.scale, found, own, d.theta_z, d.nu, d.nu_z, len(rate))
    return Averages(cycle, found, waiting / np.where(starts > 0, starts, 1))


def _moment(order: int, model: tuple[Array, ...], usual: int, most_cycles: int) -> Array:
    """The mean (order 1) or the second cumulant (order 2) of the number that each visit finds."""
    visits, stations = len(model[0]), len(model[1])
    begun, earlier = fastest(descendants_begun, 0), fastest(descendants_earlier, 0)
    compiled = earlier is not descendants_earlier
    width = _COMPILED_COLUMNS if compiled else max(1, _NUMPY_ENTRIES // stations)
    found = np.empty(visits)

    def block(first: int) -> None:
        targets = np.arange(first, min(first + width, visits))
        state = begun(*model, targets, targets[-1])
        found[targets] = _summed(
            order, state, lambda *rest: earlier(*model, *rest), visits, usual, most_cycles
        )

    if compiled:
        in_threads(block, range(0, visits, width))
    else:
        for first in range(0, visits, width):
            block(first)
    return found


def _summed(
    order: int,
    state: tuple[Array, ...],
    earlier: Callable[..., tuple[Array, ...]],
    visits: int,
    cycles: int,
    most: int,
) -> Array:
    """The sum over all cycles, from the `state` that the first leaves. The first look is after `cycles`."""
    total, done, last_error = state[order], 0, np.inf
    noise = 4 * _EPSILON * visits**0.5
    while done < most:
        before = earlier(state[0], cycles - 1)
        state = earlier(before[0], 1)
        total, done = total + before[order] + state[order], done + cycles
        with np.errstate(all="ignore"):
            ratios = np.divide(state[0], before[0], out=before[0])
            # Where an entry stays 0, its ratio is NaN and bounds nothing.
            low, high = np.fmax(np.fmin.reduce(ratios), 0), np.fmax(np.fmax.reduce(ratios), 0)
            least, greatest, rest = (
                np.where(each < 1, state[order] * each**order / (1 - each**order), np.inf)
                for each in (low, high, np.clip(_mean_ratio(ratios), low, high))
            )
            errors = np.where(state[order] == 0, 0, (greatest - least) / (total + least))
        errors = np.where((high - low < noise) & (errors < _WORST_ERROR), 0, errors)
        if (error := errors.max()) <= _TOLERANCE:
            return np.where(state[order] == 0, total, total + rest)
        # The error falls geometrically, by about 12 a cycle where nothing else is known yet.
        fall = np.log(last_error / error) / cycles if error < last_error < np.inf else 2.5
        needed = np.log(error / _TOLERANCE) / fall if error < np.inf else done
        cycles, last_error = int(np.clip(np.ceil(needed), _FEWEST_CYCLES, 2 * done)), error
    raise _Unsettled


def _mean_ratio(ratios: Array) -> Array:
    """Of a few rows of each column, so that their rounding errors partly cancel."""
    some = ratios[:: 1 + len(ratios) // 16]
    usable = np.isfinite(some)
    return np.where(usable, some, 0).sum(axis=0) / np.maximum(usable.sum(axis=0), 1)
