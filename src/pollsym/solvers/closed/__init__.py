"""Closed polling networks: a fixed number of customers, routed from queue to queue for ever."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from pollsym import progress
from pollsym.errors import UnsupportedError
from pollsym.generated import closed as kernels
from pollsym.generated.averages import queue_means
from pollsym.model import Model
from pollsym.numerics.arithmetic import Array, Scalar
from pollsym.numerics.scaling import within_range
from pollsym.results import Result
from pollsym.solvers.assembly import assembled, by_queue
from pollsym.solvers.closed import lengths
from pollsym.solvers.closed.steady import SteadyState, steady_state
from pollsym.solvers.request import Request

_BATCH_ENTRIES = 2**23
# Nearer to underflow, a wait would be the quotient of two numbers that have lost their digits.
_SMALLEST_FLOW = 1e-280


def solve(model: Model, request: Request) -> Result:
    request.allow_options("start")
    request.refuse_wait_law("in a closed network only the mean wait is solved")
    with within_range():
        state = steady_state(model, request.arithmetic, request.options.get("start"))
        cycle, utilization, fields = _means(state)
        laws = _length_laws(state, request, cycle)
        cycle_m2 = None
        with suppress(UnsupportedError):
            cycle_m2 = state.cycle_moment(2)
    system = {
        "mean_cycle": None if state.network.endless else cycle,
        "utilization": utilization,
        "cycle_m2": cycle_m2,
    }
    queues = [each | {"length_pmf": laws.get(index)} for index, each in enumerate(by_queue(fields))]
    return assembled(
        model, request.arithmetic, system, queues, _notes(state, not laws and request.selected is None)
    )


def solve_batch(model: Model, values: Mapping[str, Array]) -> dict[str, Array]:
    """The means at each point, as `points.BatchSolver` describes them."""
    from pollsym.solvers.closed.batch import solved_together

    return solved_together(model, values)


def _means(state: SteadyState) -> tuple[Scalar, Scalar, dict[str, Array]]:
    """The mean cycle, the utilization, and each field of the queues that is known."""
    service, gap, visits = state.service, state.gap, state.visits
    cycle, utilization, throughput = kernels.cycle_means(state.served, service, gap, visits)
    if state.arithmetic.dtype is not object and throughput.min() * min(cycle, 1) < _SMALLEST_FLOW:
        raise FloatingPointError
    found = state.arithmetic.zeros(len(throughput))
    np.add.at(found, visits, state.present[np.arange(len(visits)), visits])
    fields = {"throughput": throughput, "mean_at_polling": found / np.bincount(visits).astype(found.dtype)}
    if state.counts is not None:
        queued = kernels.mean_queued(_waiting_in_service(state), state.present, cycle, gap)
        wait, sojourn, length = queue_means(queued, throughput, service)
        fields |= {"mean_queued": queued, "mean_length": length, "mean_wait": wait, "mean_sojourn": sojourn}
    return cycle, utilization, fields


def _waiting_in_service(state: SteadyState) -> Array:
    """Summed over the phase of the customer in service, a few phases at a time to bound the memory."""
    tagged, others = state.pairs
    batch, total = max(1, _BATCH_ENTRIES // state.present.size), 0
    for first in range(0, len(tagged), batch):
        served = state.through_cycle(tagged[first : first + batch])[1]
        present = state.through_cycle(others[first : first + batch])[0]
        total += kernels.waiting_in_service(served, present, state.service, state.visits).sum(axis=0)
        progress.report("time averages", min(first + batch, len(tagged)), len(tagged))
    return np.asarray(total)


def _length_laws(state: SteadyState, request: Request, cycle: Scalar) -> dict[int, Array]:
    queues = [index for index in range(state.network.size) if request.selects(index)]
    asked = request.laws or request.selected is not None
    if queues and (asked or (state.counts is not None and lengths.is_cheap(state, len(queues)))):
        return lengths.length_laws(state, queues, cycle)
    return {}


def _notes(state: SteadyState, lacks_laws: bool) -> tuple[str, ...]:
    notes = []
    if state.network.endless:
        notes.append("The server never leaves a single exhaustive queue, so there is no cycle.")
    if state.counts is None:
        notes.append(
            f"The customers' positions repeat every {state.network.period} cycles, so lengths, waits and "
            "cycle_m2 depend on where they start. Give a start state with --start to get them."
        )
    elif state.network.period > 1 and state.model.customers > 1:
        notes.append(
            f"The customers' positions repeat every {state.network.period} cycles. Lengths, waits and "
            "cycle_m2 hold for the start state given."
        )
    if state.counts is not None and lacks_laws:
        notes.append("length_pmf is costly at this size; ask for it with --laws, or --queue for one queue.")
    return tuple(notes)
