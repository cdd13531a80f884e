"""The means of a network in steady state, in any arithmetic."""

from collections.abc import Callable
from functools import cached_property
from itertools import chain

import numpy as np

from pollsym.errors import TooLargeError
from pollsym.model import Model
from pollsym.model.distributions import General
from pollsym.model.reach import refuse_traps
from pollsym.numerics.arithmetic import GUARD_DIGITS, Arithmetic, Array, Scalar
from pollsym.numerics.lyapunov import MAX_DOUBLINGS, by_doubling, by_elimination
from pollsym.solvers.branching import traffic
from pollsym.solvers.branching.choice import MAX_ENTRIES, compiled_for, solve_means
from pollsym.solvers.branching.cycle import (
    Averages,
    Cycle,
    averages_of,
    mean_fields,
    solve_cycle,
    station_throughputs,
)
from pollsym.solvers.branching.network import Network
from pollsym.solvers.branching.visits import solve_visits
from pollsym.solvers.capabilities import refuse_others
from pollsym.solvers.times import known_moment

# Visits times stations.
MAX_MULTIPRECISION_ENTRIES = 10_000


def refuse_size(network: Network, arithmetic: Arithmetic, means_only: bool = False) -> None:
    """For `means_only`, descendant sets take a network of any size that has no routes, gates or batches."""
    stations, visits = len(network.stations), len(network.visits)
    limit = MAX_ENTRIES if arithmetic.dtype is not object else MAX_MULTIPRECISION_ENTRIES
    if stations * visits <= limit:
        return
    way = "use simulate" if limit == MAX_ENTRIES else "drop --digits"
    simple = network.is_plain and not any(each.routes or each.batched for each in network.stations)
    if simple and arithmetic.dtype is not object:
        if means_only:
            return
        way = "ask for means only, or use simulate"
    raise TooLargeError(
        f"{stations:,} queues (a globally gated one counts twice) times {visits:,} visits are above the "
        f"limit of {limit:,}; {way}"
    )


class Means:
    _relaxation = 1.0

    def __init__(self, model: Model, arithmetic: Arithmetic, network: Network | None = None) -> None:
        """A `network` of one's own stands in for the model's, unchecked: its numbers may be symbols."""
        self.arithmetic, self.network = arithmetic, network or _checked_network(model, arithmetic)
        self.inputs = (self.network.inputs if self.network.is_plain else self.network.flows)(arithmetic.array)
        self.throughput = station_throughputs(self.inputs, arithmetic.solve)
        if network is None:
            traffic.refuse_overload(self.inputs, self.throughput, arithmetic)

    @cached_property
    def cycle(self) -> Cycle:
        """All the moments that transforms start from. The means alone can do with less."""
        refuse_size(self.network, self.arithmetic)
        if self.network.is_plain:
            return solve_cycle(self.inputs, self._fixed_points)
        cycle, self._relaxation = solve_visits(self.network, self.throughput, self.arithmetic)
        return cycle

    @property
    def relaxation(self) -> float:
        """About how many cycles the system takes to forget its state."""
        _ = self.cycle
        return self._relaxation

    def _fixed_points(self, matrix: Array, offset: Array) -> tuple[Array, Callable[[Array], Array]]:
        if not self.arithmetic.epsilon:
            return by_elimination(matrix, offset, self.arithmetic)
        limit = MAX_DOUBLINGS if self.arithmetic.digits is None else 3 * GUARD_DIGITS
        vector, second = by_doubling(matrix, offset, self.arithmetic.epsilon, limit)
        if np.any(vector != vector):
            raise traffic.too_close(self.arithmetic)
        self._relaxation = float(vector.sum() / (offset.sum() or 1))
        return vector, second

    def fields(self, means_only: bool = False) -> dict[str, Scalar]:
        """With `means_only`, nobody will ask for the `cycle`."""
        inputs, network = self.inputs, self.network
        if means_only and network.is_plain and self.arithmetic.dtype is not object:
            return mean_fields(inputs, self.throughput, self._averages())
        length, polled, _, queued = self.cycle
        if not network.is_plain:
            # Every class is polled as its station's visit begins.
            spans = enumerate(network.spans)
            queues, polls = zip(
                *((q, span[0]) for at, span in spans for q in network.polling.classes(at)), strict=True
            )
            inputs, polled = inputs._replace(visits=np.array(queues)), polled[list(polls)]
        return mean_fields(inputs, self.throughput, averages_of(inputs, length, polled, queued))

    def _averages(self) -> Averages:
        averages = solve_means(self.inputs, self.arithmetic.dtype is float and compiled_for(self.inputs, 1))
        if averages.length != averages.length:
            raise traffic.too_close(self.arithmetic)
        return averages


def _checked_network(model: Model, arithmetic: Arithmetic) -> Network:
    refuse_others(model, "branching")
    refuse_size(network := Network.of(model), arithmetic, means_only=True)
    refuse_traps(model)
    for law in chain.from_iterable((queue.service, queue.switchover, queue.setup) for queue in model.queues):
        if isinstance(law, General):
            known_moment(law, 2)
    return network
