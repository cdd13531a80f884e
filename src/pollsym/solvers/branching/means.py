"""The means of a network in steady state, in any arithmetic."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pollsym.errors import TooLargeError
from pollsym.model import Model
from pollsym.model.distributions import General
from pollsym.model.reach import refuse_traps
from pollsym.numerics.arithmetic import GUARD_DIGITS, Arithmetic, Array, Scalar
from pollsym.numerics.lyapunov import MAX_DOUBLINGS, by_doubling, by_elimination
from pollsym.solvers.branching import traffic
from pollsym.solvers.branching.cycle import Cycle, mean_fields, solve_cycle, station_throughputs
from pollsym.solvers.branching.network import Network
from pollsym.solvers.branching.visits import solve_visits
from pollsym.solvers.capabilities import refuse_others
from pollsym.solvers.times import known_moment

# Visits times stations. The largest model takes 3 GB in doubles.
MAX_ENTRIES = 10_000_000
MAX_MULTIPRECISION_ENTRIES = 10_000


def refuse_size(network: Network, arithmetic: Arithmetic) -> None:
    stations, visits = len(network.stations), len(network.visits)
    limit = MAX_ENTRIES if arithmetic.dtype is float else MAX_MULTIPRECISION_ENTRIES
    if stations * visits > limit:
        raise TooLargeError(
            f"{stations:,} queues (a globally gated one counts twice) times {visits:,} visits are above the "
            f"limit of {limit:,}; {'use simulate' if limit == MAX_ENTRIES else 'drop --digits'}"
        )


class Means:
    # About how many cycles the system takes to forget its state; known once the cycle is solved.
    relaxation = 1.0

    def __init__(self, model: Model, arithmetic: Arithmetic, network: Network | None = None) -> None:
        """A `network` of one's own stands in for the model's, unchecked: its numbers may be symbols."""
        self.arithmetic, self.network = arithmetic, network or _checked_network(model, arithmetic)
        self.inputs = (self.network.inputs if self.network.is_plain else self.network.flows)(arithmetic.array)
        self.throughput = station_throughputs(self.inputs, arithmetic.solve)
        if network is None:
            traffic.refuse_overload(self.inputs, self.throughput, arithmetic)

    @cached_property
    def cycle(self) -> Cycle:
        if self.network.is_plain:
            return solve_cycle(self.inputs, self._fixed_points)
        cycle, self.relaxation = solve_visits(self.network, self.throughput, self.arithmetic)
        return cycle

    def _fixed_points(self, matrix: Array, offset: Array) -> tuple[Array, Callable[[Array], Array]]:
        if not self.arithmetic.epsilon:
            return by_elimination(matrix, offset, self.arithmetic)
        limit = MAX_DOUBLINGS if self.arithmetic.digits is None else 3 * GUARD_DIGITS
        vector, second = by_doubling(matrix, offset, self.arithmetic.epsilon, limit)
        if np.any(vector != vector):
            raise traffic.too_close(self.arithmetic)
        self.relaxation = float(vector.sum() / (offset.sum() or 1))
        return vector, second

    def fields(self) -> dict[str, Scalar]:
        inputs, cycle, polling = self.inputs, self.cycle, self.network.polling
        if not self.network.is_plain:
            # Every class is polled as its station's visit begins.
            spans = enumerate(self.network.spans)
            queues, polls = zip(
                *((q, span[0]) for at, span in spans for q in polling.classes(at)), strict=True
            )
            inputs, cycle = (
                inputs._replace(visits=np.array(queues)),
                cycle._replace(polled=cycle.polled[list(polls)]),
            )
        return mean_fields(inputs, self.throughput, cycle)


def _checked_network(model: Model, arithmetic: Arithmetic) -> Network:
    refuse_others(model, "branching")
    refuse_size(network := Network.of(model), arithmetic)
    refuse_traps(model)
    for law in (law for queue in model.queues for law in queue.times.values()):
        if isinstance(law, General):
            known_moment(law, 2)
    return network
