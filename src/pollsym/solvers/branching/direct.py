"""The means of a few queues by elimination, in one compiled kernel for any number of points."""

from functools import cache

import numpy as np

from pollsym.generated.series import direct
from pollsym.numerics.arithmetic import Array
from pollsym.numerics.backend import fastest
from pollsym.solvers.branching.cycle import Averages, Inputs, averages_of, fate_table, routing_matrix

# Elimination takes N⁶/24 steps, and doubling is quicker from here on.
MAX_STATIONS = 9
# A block of points holds some ten arrays of visits times stations, which should stay in the cache.
MAX_VISITS = 100
# Below this pivot fewer than six digits would be left.
_LEAST_PIVOT = 2.0**-32


def is_small(inputs: Inputs) -> bool:
    return len(inputs.owners) <= MAX_STATIONS and len(inputs.visits) <= MAX_VISITS


def by_elimination(inputs: Inputs) -> Averages:
    """NaN at a point that is too close to instability."""
    routing = routing_matrix(inputs) if len(inputs.links) else np.zeros((len(inputs.owners),) * 2)
    fate = fate_table(inputs, routing.diagonal(axis1=-2, axis2=-1))
    model = (inputs.rate, inputs.pairs, inputs.b, inputs.b_m2, inputs.r, inputs.r_variance)
    visits, (first, second, place) = inputs.visits, _pairs(len(inputs.owners))
    kernel = fastest(direct, 0)
    length, polled, queued, pivots = kernel(visits, first, second, place, inputs.scale, *model, routing, fate)
    if not pivots.min() > _LEAST_PIVOT:
        blank = np.where(pivots.min(axis=-1) > _LEAST_PIVOT, 1, np.nan)
        length, polled, queued = length * blank, polled * blank[..., None, None], queued * blank[..., None]
    return averages_of(inputs, length, polled, queued)


@cache
def _pairs(size: int) -> tuple[Array, Array, Array]:
    """The two stations of each second cumulant, and the place of each pair among them."""
    first, second = (each.copy() for each in np.triu_indices(size))
    place = np.empty((size, size), int)
    place[first, second] = place[second, first] = np.arange(len(first))
    return first, second, place
