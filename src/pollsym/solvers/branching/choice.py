"""Which algorithm gives the means of a plain network in doubles: elimination, descendant sets or doubling."""

import numpy as np

from pollsym.errors import TooLargeError
from pollsym.generated.series import descendant_cumulants, direct
from pollsym.numerics.backend import is_compiled
from pollsym.solvers.branching.cycle import Averages, Inputs, by_matrices
from pollsym.solvers.branching.descendants import by_descendants, has_one_sum, numpy_seconds
from pollsym.solvers.branching.direct import by_elimination, is_small

# Visits times stations, for the matrices of doubling. The largest model takes 3 GB in doubles.
MAX_ENTRIES = 10_000_000
# Descendant sets are quicker from so many stations on: compiled, and in NumPy.
MANY_COMPILED, MANY = 16, 600
# Nearer to a load of 1, doubling keeps more digits.
HEAVY_LOAD = 0.995
# Visits squared times cycles, where doubling cannot take over: about a minute when compiled.
MAX_STEPS = 10**11
_USUAL_CYCLES, _NUMPY_SLOWNESS = 24, 40
# NumPy's time for doubling: for a call, and for each point and entry of its matrices.
_CALL_SECONDS, _ENTRY_SECONDS = 5e-4, 3e-7


def compiled_for(inputs: Inputs, points: int) -> bool:
    """Whether so many points like `inputs` are to run compiled. Asking counts them as a job."""
    stations, visits = len(inputs.owners), len(inputs.visits)
    if not (is_small(inputs) or (stations >= MANY_COMPILED and has_one_sum(inputs))):
        return False
    each = numpy_seconds(visits) if stations >= MANY else _ENTRY_SECONDS * stations * visits
    kernel = direct if is_small(inputs) else descendant_cumulants
    return is_compiled(kernel.__module__, _CALL_SECONDS + points * each, kernel.__name__)


def solve_means(inputs: Inputs, compiled: bool) -> Averages:
    """NaN at a point that has a NaN rate, or is too close to instability."""
    stations, batch = len(inputs.owners), inputs.rate.shape[:-1]
    if compiled and is_small(inputs):
        return by_elimination(inputs)
    if not (stations >= (MANY_COMPILED if compiled else MANY) and has_one_sum(inputs)):
        return by_matrices(inputs)
    if not batch:
        return _of_many(inputs, compiled)
    found = [_of_many(inputs.converted(lambda each, at=at: each[at]), compiled) for at in np.ndindex(batch)]  # type: ignore[misc]
    return Averages(*(np.reshape(each, batch + np.shape(each[0])) for each in zip(*found, strict=True)))


def _of_many(inputs: Inputs, compiled: bool) -> Averages:
    stations, visits = len(inputs.owners), len(inputs.visits)
    fits, load = stations * visits <= MAX_ENTRIES, (inputs.rate * inputs.b).sum()
    if np.isnan(load + inputs.b_m2.sum() + inputs.r_variance.sum()):
        return by_matrices(inputs) if fits else Averages(np.nan, np.nan * inputs.r, np.nan * inputs.rate)
    if fits and load > HEAVY_LOAD:
        return by_matrices(inputs)
    # Where doubling can take over, the attempt may cost about as much as that will.
    cycles = (stations // 2 if fits else MAX_STEPS // visits**2) // (1 if compiled else _NUMPY_SLOWNESS)
    if found := by_descendants(inputs, _USUAL_CYCLES + cycles):
        return found
    if fits:
        return by_matrices(inputs)
    raise TooLargeError(
        f"{stations:,} queues forget their state too slowly for a system of this size; lower the load, let "
        "each visit serve more of those that it finds, or use simulate"
    )
