"""The transforms and higher moments of a network in steady state."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from math import factorial

import numpy as np

from pollsym.errors import UnsupportedError
from pollsym.generated import points as kernels
from pollsym.numerics.arithmetic import Array, Scalar
from pollsym.numerics.series import Series
from pollsym.solvers.branching.algebras import Algebra, ContinuedPoints, Element, PowerSeries
from pollsym.solvers.branching.closure import Closure
from pollsym.solvers.branching.means import Means
from pollsym.solvers.branching.network import Network
from pollsym.solvers.branching.walk import Start, Walk

# Columns times stations in one walk.
WALK_ENTRIES = 1_000_000


class SteadyState(Means):
    """Visits and queues count from 0, as in `Model.visits`."""

    def polling_mean(self, visit: int, j: int) -> Scalar:
        polled = self.cycle.polled[self.network.spans[visit][0]]
        return polled[self.network.members(j)].sum() * self.network.scale

    def polling_factorial_moment(self, visit: int, j: int, k: int) -> Scalar:
        """E[X^j X^k], or E[X^j (X^j − 1)] where j = k."""
        if j == k:
            return self.polling_moments(visit, j, 2)[1]
        algebra = PowerSeries(self.arithmetic, 3)
        markers = {j: [1, 0, 1], k: [0, 1, 1]}
        series = {each: algebra.variable(self.arithmetic.array(slopes)) for each, slopes in markers.items()}
        alone, other, both = self._polled(visit, series, algebra).terms[2]
        return both - alone - other

    def polling_moments(self, visit: int, j: int, order: int) -> list[Scalar]:
        """The factorial moments 1…order of X^j."""
        algebra, x = self._series(max(order, 2) + 1)
        return _moments(self._polled(visit, {j: x}, algebra), order)[:, 0].tolist()

    def polling_pgf(self, visit: int, z: Sequence[Scalar]) -> Scalar:
        markers = dict(enumerate(1 - self.arithmetic.array(z)[:, None]))
        return self._polled(visit, markers, Algebra(self.arithmetic))[0]

    def _polled(self, visit: int, markers: Mapping[int, Array], algebra: Algebra) -> Element:
        """F_v, where each queue in `markers` has that value of 1 − z."""
        network, width = self.network, next(iter(markers.values())).shape[-1]
        starts = [
            Start(2 * network.spans[visit][0], network.members(j), slice(None), x) for j, x in markers.items()
        ]
        return 1 - Walk(network, algebra).complements(starts, width, self._closure(algebra)) * network.scale

    def _series(self, size: int) -> tuple[PowerSeries, Array]:
        """An algebra of series, and its variable in one column."""
        algebra = PowerSeries(self.arithmetic, size)
        return algebra, algebra.variable(self.arithmetic.array([1]))

    def period_moments(self, period: str, order: int, visit: int = 0) -> list[Scalar]:
        """The moments 1…order of a "cycle", "visit" or "intervisit" time."""
        transform = self._period(period, visit, *self._series(max(order, 2) + 1))
        return _moments(transform, order)[:, 0].tolist()

    def period_transform(self, period: str, s: Scalar, visit: int = 0) -> Scalar:
        return self._period(period, visit, Algebra(self.arithmetic), self.arithmetic.array([s]))[0]

    def _period(self, period: str, visit: int, algebra: Algebra, omega: Array) -> Element:
        """A cycle runs from the visit's start; an "end_cycle" and an intervisit time run from its end."""
        network = self.network
        here, count, within = network.spans[visit][0], len(network.visits), 2 * len(network.spans[visit]) - 1
        ahead = min((other - here - 1) % count + 1 for other in network.visits_to(network.visits[here]))
        cycles = {"cycle": (0, 2 * count), "end_cycle": (within, 2 * count)}
        offset, steps = (cycles | {"visit": (0, within), "intervisit": (within, 2 * ahead - within)})[period]
        rest = Walk(network, algebra).elapsed(2 * here + offset, steps, omega, self._closure(algebra))
        return 1 - rest * network.scale

    def wait_moment(self, queue: int, order: int) -> Scalar:
        return self.wait_moments([queue], order)[-1, 0]

    def wait_moments(self, queues: Sequence[int], order: int) -> Array:
        """The moments 1…order (rows) of the wait at each of `queues` (columns)."""
        factorials = self.arithmetic.array([factorial(k) for k in range(order + 1)])
        return np.array([(each.terms * factorials)[1:] for each in self.wait_series(queues, order)]).T

    def wait_series(self, queues: Sequence[int], order: int) -> list[Series]:
        """E[exp(tW)] up to t^order, at each of `queues`."""
        algebra, t = self._series(order + 2)
        found = self._waits(dict.fromkeys(queues, -t), algebra)
        return [Series(found[queue].terms[: order + 1, 0]) for queue in queues]

    def wait_transform(self, queue: int, s: Scalar) -> Scalar:
        """E[exp(−sW)] at one point, or at each of a vector of points."""
        points = np.atleast_1d(s) if isinstance(s, np.ndarray) else self.arithmetic.array([s])
        values = self.wait_transforms(np.full(len(points), queue), points)
        return values if np.ndim(s) else values[0]

    def wait_transforms(self, queues: Array, points: Array) -> Array:
        """E[exp(−sW)] at each point, for the queue beside it. Doubles may have Re s < 0, and give NaN at the
        real points where it diverges."""
        values = np.empty(len(points), object if self.arithmetic.dtype is object else complex)
        left = points.real < 0 if values.dtype == complex else np.zeros(len(points), bool)
        run = self._run(set(queues.tolist()))
        for algebra, chosen in ((self._points, ~left), (self._continued, left)):
            for start in range(0, chosen.sum(), run):
                part = np.flatnonzero(chosen)[start : start + run]
                columns = {queue: part[queues[part] == queue] for queue in set(queues[part].tolist())}
                with algebra.guard():
                    found = self._waits({queue: points[at] for queue, at in columns.items()}, algebra)
                for queue, at in columns.items():
                    values[at] = found[queue]
        return values

    @cached_property
    def _points(self) -> Algebra:
        return Algebra(self.arithmetic)

    @cached_property
    def _continued(self) -> Algebra:
        return ContinuedPoints(self.arithmetic)

    def length_transform(self, queue: int, x: Array, queued: bool = False) -> Array:
        """E[z^L] at z = 1 − x, for the number present; if `queued`, without the one in service."""
        run = self._run([queue])
        parts = np.split(x, range(run, len(x), run))
        return np.concatenate([self._length(queue, queued, self._points, part) for part in parts])

    def length_moments(self, queue: int, order: int, queued: bool = False) -> list[Scalar]:
        """The factorial moments 1…order of the number present."""
        return _moments(self._length(queue, queued, *self._series(order + 2)), order)[:, 0].tolist()

    def _length(self, queue: int, queued: bool, algebra: Algebra, x: Array) -> Element:
        walk, marker = Walk(self.network, algebra), algebra.wrap(x)
        arrivals = walk.arrivals(self.network.members(queue)[-1], marker)
        served = algebra.complement(self.network.stations[queue].service, arrivals)
        turn = self._turn(walk, queue, arrivals)
        completed = algebra.complement(self.network.stations[queue].service, turn)
        (waiting,) = self._left_waiting(walk, [queue], [x], [completed], [self.throughput[queue]], [turn])
        return kernels.queue_length(waiting, 0 if queued else served, self._ahead(walk, queue, marker))

    def _turn(self, walk: Walk, queue: int, s: Element) -> Element:
        """The argument at which a service's transform is that of the time until the queue's next service may
        start: the service itself, and the busy periods of any higher classes that are exhausted after it."""
        classes = self.network.served(queue)
        higher = classes[: classes.index(queue)]
        return walk.exhausted(higher, s, [0] * len(higher))

    def _run(self, queues: Iterable[int]) -> int:
        """How many points one walk may take."""
        visits = max(len(self.network.visits_to(queue)) for queue in queues)
        return max(1, WALK_ENTRIES // (2 * visits * len(self.network.stations)))

    def _batched(self, queue: int) -> bool:
        return self.network.stations[queue].batched

    def _ahead(self, walk: Walk, queue: int, x: Element) -> Element:
        mean_size = self.arithmetic.number(self.network.stations[queue].batch_moment(1))
        return kernels.ahead_in_batch(x, mean_size, partial(walk.batch, queue)) if self._batched(queue) else 1

    def _waits(self, omegas: Mapping[int, Array], algebra: Algebra) -> dict[int, Element]:
        """The transform at each queue's own points. Queues without batches share one walk."""
        groups = [[queue for queue in omegas if not self._batched(queue)]]
        groups += [[queue] for queue in omegas if self._batched(queue)]
        found: dict[int, Element] = {}
        for group in filter(None, groups):
            found.update(zip(group, self._walked_waits(group, omegas, algebra), strict=True))
        return found

    def _walked_waits(
        self, queues: Sequence[int], omegas: Mapping[int, Array], algebra: Algebra
    ) -> list[Element]:
        """A batch waits as one customer would; then each customer waits for those ahead in it."""
        members, stations = self.network.members, self.network.stations
        walk = Walk(self.network, algebra, [each for q in queues if self._batched(q) for each in members(q)])
        rates = [walk.rates[members(queue)[-1]] for queue in queues]
        turns = [self._turn(walk, queue, algebra.wrap(omegas[queue])) for queue in queues]
        services = [algebra.complement(stations[q].service, s) for q, s in zip(queues, turns, strict=True)]
        lumps = [walk.batch(queue, service) for queue, service in zip(queues, services, strict=True)]
        instants = (algebra.raw(walk.instant(algebra.wrap(omegas[queue]))) for queue in queues)
        markers = [instant / rate for instant, rate in zip(instants, rates, strict=True)]
        firsts = self._left_waiting(walk, queues, markers, lumps, rates, turns)
        return [
            first * self._ahead(walk, *pair) for first, *pair in zip(firsts, queues, services, strict=True)
        ]

    def _left_waiting(
        self,
        walk: Walk,
        queues: Sequence[int],
        markers: list[Array],
        served: list[Element],
        rates: list[Scalar],
        turns: list[Element],
    ) -> list[Element]:
        """The generating function of those waiting at each queue as one of its services starts. Higher
        classes that are found at the poll delay the first service by their busy periods, and so does each
        service of a lower class."""
        algebra, width, blocks = walk.algebra, 0, []
        starts: list[Start] = []
        for queue, marker, turn in zip(queues, markers, turns, strict=True):
            classes = self.network.served(queue)
            higher = {h: algebra.raw(walk.serve(h, 0 * turn, turn)) for h in classes[: classes.index(queue)]}
            for step in (2 * visit + side for visit in self.network.visits_to(queue) for side in (0, 1)):
                blocks.append(columns := slice(width, width := width + marker.shape[-1]))
                starts.append(Start(step, self.network.members(queue), columns, marker))
                starts += [Start(step, [each], columns, busy) for each, busy in higher.items()]
        found = algebra.raw(walk.complements(starts, width, self._closure(algebra)))
        parts, laws = (found[..., columns] for columns in blocks), []
        for queue, marker, replacement, rate, turn in zip(queues, markers, served, rates, turns, strict=True):
            sides = [next(parts) for _ in range(2 * len(self.network.visits_to(queue)))]
            begun, completed = (algebra.wrap(np.sum(sides[side::2], axis=0)) for side in (0, 1))
            classes = self.network.served(queue)
            for lower in classes[classes.index(queue) + 1 :]:
                delay = algebra.complement(self.network.stations[lower].service, turn)
                begun = begun + delay * (self.cycle.length[()] * self.throughput[lower])
            services = self.cycle.length[()] * rate
            law = kernels.left_waiting(begun, completed, algebra.wrap(marker), replacement, services)
            laws.append(algebra.while_shrinking(law, marker, replacement))
        return laws

    def _closure(self, algebra: Algebra) -> Closure:
        if reason := transform_obstacle(self.network):
            raise UnsupportedError(f"only means are exact, as {reason}; use simulate, or ask for means only")
        means = self.cycle.polled[0]
        closure = Closure(algebra, means, self.cycle.cumulants + np.outer(means, means) * self.network.scale)
        if not self.arithmetic.epsilon:
            if not isinstance(algebra, PowerSeries):
                raise UnsupportedError("a transform has no exact rational value; ask for a number of digits")
            closure.extend(Walk(self.network, algebra), algebra)
        return closure


def transform_obstacle(network: Network, *, fixed_order: bool = True) -> str | None:
    """Why the law of motion cannot be followed back, if it cannot. One step needs no `fixed_order`."""
    model = network.polling.model
    if model.has_next and fixed_order:
        return "the order of visits is random"
    for classes in (each for each in map(network.served, network.visits) if len(each) > 1):
        if model.slotted:
            return "exhaustive classes are served in slotted time"
        if any(to in classes for each in classes for to in network.stations[each].routes):
            return "customers are routed among the exhaustive classes of a station"
    return None


def _moments(transform: Element, order: int) -> Array:
    return np.array([transform.terms[k] * ((-1) ** k * factorial(k)) for k in range(1, order + 1)])
