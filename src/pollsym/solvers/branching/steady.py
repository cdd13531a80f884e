"""The steady state of a network: its means at once, and its transforms and higher moments on request."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from math import factorial
from typing import Any

import numpy as np

from pollsym.errors import TooLargeError, UnsupportedError
from pollsym.generated import branching as kernels
from pollsym.model import Model
from pollsym.model.reach import refuse_traps
from pollsym.numerics.arithmetic import GUARD_DIGITS, Arithmetic, Array
from pollsym.numerics.lyapunov import MAX_DOUBLINGS, by_doubling, by_elimination
from pollsym.solvers.branching import traffic
from pollsym.solvers.branching.closure import Closure
from pollsym.solvers.branching.cycle import mean_fields, solve_cycle, station_throughputs
from pollsym.solvers.branching.network import Network
from pollsym.solvers.branching.spaces import SeriesSpace, Space
from pollsym.solvers.branching.walk import Start, Walk
from pollsym.solvers.times import known_moment

# Visits times stations. The largest model takes 3 GB in doubles.
MAX_ENTRIES = 10_000_000
MAX_MULTIPRECISION_ENTRIES = 10_000
MAX_EXACT_UNKNOWNS = 500
# Columns times stations in one walk.
WALK_ENTRIES = 1_000_000


def refuse_size(network: Network, arithmetic: Arithmetic) -> None:
    stations, visits = len(network.stations), len(network.visits)
    limit = MAX_ENTRIES if arithmetic.dtype is float else MAX_MULTIPRECISION_ENTRIES
    if stations * visits > limit:
        raise TooLargeError(
            f"{stations:,} queues (a globally gated one counts twice) times {visits:,} visits are above the "
            f"limit of {limit:,}; {'use simulate' if limit == MAX_ENTRIES else 'drop --digits'}"
        )


class SteadyState:
    """Visits and queues count from 0, as in `Model.visits`."""

    def __init__(self, model: Model, arithmetic: Arithmetic, network: Network | None = None) -> None:
        """A `network` of one's own stands in for the model's, unchecked: its numbers may be symbols."""
        self.arithmetic, self.network = arithmetic, network or Network.of(model)
        if network is None:
            refuse_size(self.network, arithmetic)
            refuse_traps(model)
            for law in (
                law for queue in model.queues for law in (queue.service, queue.switchover, queue.setup)
            ):
                if law is not None and law.kind == "general":
                    known_moment(law, 2)
        self.inputs = self.network.inputs(arithmetic.array)
        self.throughput = station_throughputs(self.inputs, arithmetic.solve)
        if network is None:
            traffic.refuse_overload(self.inputs, self.throughput, arithmetic)

    @cached_property
    def cycle(self) -> Any:
        return solve_cycle(self.inputs, self._fixed_points)

    def _fixed_points(self, matrix: Array, offset: Array) -> tuple[Array, Callable[[Array], Array]]:
        if not self.arithmetic.epsilon:
            return by_elimination(matrix, offset, self.arithmetic)
        limit = MAX_DOUBLINGS if self.arithmetic.digits is None else 3 * GUARD_DIGITS
        vector, second = by_doubling(matrix, offset, self.arithmetic.epsilon, limit)
        if np.any(vector != vector):
            raise traffic.too_close(self.arithmetic)
        return vector, second

    def fields(self) -> dict[str, Any]:
        return mean_fields(self.inputs, self.throughput, self.cycle)

    def polling_mean(self, visit: int, j: int) -> Any:
        polled = self.cycle.polled[self.network.gates + visit]
        return polled[self.network.members(j)].sum() * self.network.scale

    def polling_factorial_moment(self, visit: int, j: int, k: int) -> Any:
        """E[X^j X^k], or E[X^j (X^j − 1)] where j = k."""
        space, step = SeriesSpace(self.arithmetic, 3), 2 * (self.network.gates + visit)
        unit = space.variable(self.arithmetic.array([1]))
        starts = [
            Start(step, self.network.members(each), [column], unit) for column, each in enumerate((j, k))
        ]
        starts += [Start(step, self.network.members(each), [2], unit) for each in (j, k)]
        alone, other, both = (
            -2 * Walk(self.network, space).complements(starts, 3, self._closure(space)).terms[2]
        )
        return (alone if j == k else (both - alone - other) / 2) * self.network.scale

    def polling_pgf(self, visit: int, z: Sequence[Any]) -> Any:
        space, step = Space(self.arithmetic), 2 * (self.network.gates + visit)
        starts = [
            Start(step, self.network.members(j), 0, 1 - x) for j, x in enumerate(self.arithmetic.array(z))
        ]
        return (
            1 - Walk(self.network, space).complements(starts, 1, self._closure(space))[0] * self.network.scale
        )

    def period_moments(self, period: str, order: int, visit: int = 0) -> list[Any]:
        """The moments 1…order of a "cycle", "visit" or "intervisit" time."""
        space = SeriesSpace(self.arithmetic, max(order, 2) + 1)
        transform = self._period(period, visit, space, space.variable(self.arithmetic.array([1])))
        return _moments(transform, order)[:, 0].tolist()

    def period_transform(self, period: str, s: Any, visit: int = 0) -> Any:
        return self._period(period, visit, Space(self.arithmetic), self.arithmetic.array([s]))[0]

    def _period(self, period: str, visit: int, space: Space, omega: Array) -> Any:
        """A cycle runs from the visit's start, and an intervisit time from its end to the next one."""
        network = self.network
        here, count = network.gates + visit, len(network.visits)
        ahead = min((other - here - 1) % count for other in network.visits_to(network.visits[here]))
        offset, steps = {"cycle": (0, 2 * count), "visit": (0, 1), "intervisit": (1, 2 * ahead + 1)}[period]
        return (
            1
            - Walk(network, space).elapsed(2 * here + offset, steps, omega, self._closure(space))
            * network.scale
        )

    def wait_moment(self, queue: int, order: int) -> Any:
        return self.wait_moments([queue], order)[-1, 0]

    def wait_moments(self, queues: Sequence[int], order: int) -> Array:
        """The moments 1…order (rows) of the wait at each of `queues` (columns)."""
        space = SeriesSpace(self.arithmetic, order + 2)
        omega = space.variable(self.arithmetic.array([1]))
        groups = [[queue for queue in queues if not self._batched(queue)]]
        groups += [[queue] for queue in queues if self._batched(queue)]
        found: dict[int, Any] = {}
        for group in filter(None, groups):
            found.update(zip(group, self._waits(group, omega, space), strict=True))
        return np.hstack([_moments(found[queue], order) for queue in queues])

    def wait_transform(self, queue: int, s: Any) -> Any:
        """E[exp(−sW)] at one point, or at each of a vector of points."""
        points = np.atleast_1d(s) if isinstance(s, np.ndarray) else self.arithmetic.array([s])
        values = self._in_parts(
            lambda part: self._waits([queue], part, Space(self.arithmetic))[0], queue, points
        )
        return values if np.ndim(s) else values[0]

    def length_transform(self, queue: int, x: Array) -> Array:
        """E[z^L] at z = 1 − x, for the number present."""

        def values(part: Array) -> Array:
            walk = Walk(self.network, Space(self.arithmetic))
            entrance = self.network.members(queue)[-1]
            served = walk.space.complement(
                self.network.stations[queue].service, walk.arrivals(entrance, part)
            )
            (waiting,) = self._left_waiting(walk, [queue], [part], [served], [self.throughput[queue]])
            return kernels.queue_length(waiting, served, self._ahead(walk, queue, part))

        return self._in_parts(values, queue, x)

    def _in_parts(self, function: Callable[[Array], Array], queue: int, points: Array) -> Array:
        run = max(1, WALK_ENTRIES // (2 * len(self.network.visits_to(queue)) * len(self.network.stations)))
        return np.concatenate([function(points[start : start + run]) for start in range(0, len(points), run)])

    def _batched(self, queue: int) -> bool:
        return list(self.network.stations[queue].batch_sizes) != [1]

    def _ahead(self, walk: Walk, queue: int, x: Any) -> Any:
        mean_size = self.arithmetic.number(self.network.stations[queue].batch_moment(1))
        return kernels.ahead_in_batch(x, mean_size, partial(walk.batch, queue)) if self._batched(queue) else 1

    def _waits(self, queues: Sequence[int], omega: Array, space: Space) -> list[Any]:
        """A batch waits as one customer would; then each customer waits for those ahead in it."""
        members = [self.network.members(queue) for queue in queues]
        walk = Walk(
            self.network,
            space,
            lumped=[each for q in queues if self._batched(q) for each in self.network.members(q)],
        )
        rates = [walk.rates[stations[-1]] for stations in members]
        services = [
            space.complement(self.network.stations[queue].service, space.wrap(omega)) for queue in queues
        ]
        lumps = [walk.batch(queue, service) for queue, service in zip(queues, services, strict=True)]
        firsts = self._left_waiting(walk, queues, [omega / rate for rate in rates], lumps, rates)
        return [
            first * self._ahead(walk, *pair) for first, *pair in zip(firsts, queues, services, strict=True)
        ]

    def _left_waiting(
        self, walk: Walk, queues: Sequence[int], markers: list[Array], served: list[Any], rates: list[Any]
    ) -> list[Any]:
        space, width = walk.space, markers[0].shape[-1]
        starts: list[Start] = []
        for queue, marker in zip(queues, markers, strict=True):
            for step in (2 * visit + side for visit in self.network.visits_to(queue) for side in (0, 1)):
                columns = slice(len(starts) * width, (len(starts) + 1) * width)
                starts.append(Start(step, self.network.members(queue), columns, marker))
        found = space.raw(walk.complements(starts, len(starts) * width, self._closure(space)))
        blocks = iter(np.split(found, len(starts), axis=-1))
        laws = []
        for queue, marker, replacement, rate in zip(queues, markers, served, rates, strict=True):
            sides = [next(blocks) for _ in range(2 * len(self.network.visits_to(queue)))]
            begun, completed = (space.wrap(np.sum(sides[side::2], axis=0)) for side in (0, 1))
            services = self.cycle.length[()] * rate
            laws.append(kernels.left_waiting(begun, completed, space.wrap(marker), replacement, services))
        return laws

    def _closure(self, space: Space) -> Closure:
        means = self.cycle.polled[0]
        closure = Closure(space, means, self.cycle.cumulants + np.outer(means, means) * self.network.scale)
        if not self.arithmetic.epsilon:
            if not isinstance(space, SeriesSpace):
                raise UnsupportedError("a transform has no exact rational value; ask for a number of digits")
            closure.extend(Walk(self.network, space), space)
        return closure


def _moments(transform: Any, order: int) -> Array:
    return np.array([transform.terms[k] * ((-1) ** k * factorial(k)) for k in range(1, order + 1)])
