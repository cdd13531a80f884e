"""The steady state of a closed network at its polling instants.

Customers move independently of one another from one polling instant to the next. In a periodic network
each also keeps its phase, and a law is the average over the cycles of one period.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from pollsym.errors import InputError, TooLargeError, UnsupportedError
from pollsym.generated import closed as kernels
from pollsym.model import Model
from pollsym.model.arguments import read_start
from pollsym.model.closed_network import Network
from pollsym.numerics import markov
from pollsym.numerics.arithmetic import Arithmetic, Array

# Visits times the square of the number of queues: 3000 queues in doubles, or 200 in mpmath.
MAX_WORK, MAX_DIGITS_WORK = 3000**3, 200**3
# Following one phase of a periodic network through a cycle costs as much as this many more queues.
_PHASE_WORK = 16


def steady_state(model: Model, arithmetic: Arithmetic, start: Any = None) -> "SteadyState":
    """`start` places the customers when the first cycle begins. It matters only in a periodic network."""
    _check_size(model, arithmetic)
    network = Network(model)
    placed = None if start is None else read_start(model, start)
    if network.period == 1 or model.customers == 1:
        return SteadyState(network, arithmetic, Counter({0: model.customers}))
    if placed is None:
        return SteadyState(network, arithmetic, None)
    _check_size(model, arithmetic, network.period)
    return SteadyState(network, arithmetic, network.customers_by_phase(placed))


def _check_size(model: Model, arithmetic: Arithmetic, period: int = 1) -> None:
    doubles, queues, visits = arithmetic.dtype is float, len(model.queues), len(model.visits)
    limit = MAX_WORK if doubles else MAX_DIGITS_WORK
    if visits * queues * max(queues, _PHASE_WORK * period) > limit:
        cures = ["use fewer", *["drop --digits"] * (not doubles), *["drop --start"] * (period > 1)]
        raise TooLargeError(
            f"{queues:,} queues with {visits:,} visits a cycle are above the limit for a closed network, "
            f"which is the work of {round(limit ** (1 / 3)):,} aperiodic queues; {', or '.join(cures)}"
        )


class SteadyState:
    """`counts` holds the number of customers of each phase, or is None where that is unknown."""

    def __init__(self, network: Network, arithmetic: Arithmetic, counts: Counter[int] | None) -> None:
        self.network, self.arithmetic, self.counts = network, arithmetic, counts
        self.model = model = network.model
        self.visits, self.steps = np.array(model.visits), np.array(network.steps)
        self.gap_laws = [() if network.endless else laws for laws in model.gaps]
        self.service = arithmetic.array([queue.service.moment(1) for queue in model.queues])
        self.gap = arithmetic.array([sum(law.moment(1) for law in laws) for laws in self.gap_laws])
        if not (self.service.any() or self.gap.any()):
            raise InputError(
                "every time is zero, so the clock never advances; give a service a positive mean"
            )
        self._visit_laws = _visit_laws(network, arithmetic)
        self._move, self._services = kernels.visit_moves(*self._visit_laws)
        recurrent = np.flatnonzero(network.phases >= 0)
        matrix = kernels.cycle_matrix(self._move, self.steps, network.size)[np.ix_(recurrent, recurrent)]
        self._at_start = arithmetic.zeros(network.size)
        self._at_start[recurrent] = markov.stationary(matrix, arithmetic)
        self.present, self.served = self.through_cycle(self._at_start * model.customers)

    def through_cycle(self, initial: Array) -> tuple[Array, Array]:
        """From mean numbers at the start of a cycle: those at each queue before each visit and after the
        last, and the number served in each visit."""
        size = self.network.size
        means, served = kernels.polling_means(
            self._by_place(initial), self._move, self._services, self.visits
        )
        present = means[..., :size]
        present[..., [place.queue for place in self.network.places[size:]]] += means[..., size:]
        return present, served

    def _by_place(self, by_queue: Array, at_gates: int = 0) -> Array:
        gates = self.arithmetic.zeros(*by_queue.shape[:-1], len(self.network.places) - self.network.size)
        return np.concatenate([by_queue, gates + at_gates], axis=-1)

    def phase_law(self, phase: int) -> Array:
        """Where a customer of this phase is when a cycle starts."""
        period = self.network.period
        return self._at_start * np.where(self.network.phases == phase % period, period, 0)

    @property
    def known_counts(self) -> Counter[int]:
        if self.counts is None:
            raise UnsupportedError(
                f"this depends on where the customers start, since their positions repeat every "
                f"{self.network.period} cycles; give a start state with --start"
            )
        return self.counts

    def groups(self) -> Iterator[list[tuple[int, Array]]]:
        """For each cycle of a period: the size and `phase_law` of each group of customers."""
        for cycle in range(self.network.period):
            yield [(count, self.phase_law(phase + cycle)) for phase, count in self.known_counts.items()]

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        """At the start of a cycle, for each phase: the mean number of its customers at each queue, and the
        mean number of other customers that one of them sees there."""
        period, phases, customers = self.network.period, self.network.phases, self.model.customers
        apart = [-customers] + [0] * (period - 1)
        for first, count in self.known_counts.items():
            for second, other in self.known_counts.items():
                apart[(second - first) % period] += count * other
        seen = self.arithmetic.array([Fraction(period * pairs, customers) for pairs in apart])
        each = np.arange(period)[:, None]
        return self._at_start * np.where(phases == each, customers, 0), self._at_start * seen[
            (phases - each) % period
        ]

    def polling_mean(self, visit: int, queue: int) -> Any:
        return self.present[visit, queue]

    def polling_factorial_moment(self, visit: int, j: int, k: int) -> Any:
        """E[X^j X^k], or E[X^j (X^j − 1)] when j = k."""
        tagged, others = (self.through_cycle(means)[0][:, visit] for means in self.pairs)
        return tagged[:, j] @ others[:, k]

    def polling_pgf(self, visit: int, z: Sequence[Any]) -> Any:
        return self._generating_function(visit, np.asarray(z))

    def _generating_function(self, visit: int, z: Array) -> Any:
        def factor(count: int, law: Array) -> Any:
            return kernels.generating_function(self.through_cycle(law)[0][visit], z, count)

        return sum(prod(factor(*group) for group in groups) for groups in self.groups()) / self.network.period

    def cycle_transform(self, s: Any) -> Any:
        """E[exp(−sC)], for the time between polling instants of the cycle's first visit."""
        self._refuse_endless()
        services = np.array([queue.service.transform(s, self.arithmetic) for queue in self.model.queues])
        work = kernels.work_transform(*self._visit_laws, self._by_place(services, at_gates=1), self.steps)
        gaps = prod(law.transform(s, self.arithmetic) for laws in self.gap_laws for law in laws)
        return self._generating_function(0, work[: self.network.size]) * gaps

    def cycle_moment(self, order: int) -> Any:
        self._refuse_endless()
        if order == 1:
            return kernels.cycle_means(self.served, self.service, self.gap, self.visits)[0][()]
        squares = [queue.service.moment(2) for queue in self.model.queues]
        variance = sum(law.moment(2) - law.moment(1) ** 2 for laws in self.gap_laws for law in laws)
        if order != 2 or not all(isinstance(value, int | Fraction) for value in (*squares, variance)):
            raise UnsupportedError("a cycle has two moments here, which need those of every time; give them")
        mean, square = self._by_place(self.service), self._by_place(self.arithmetic.array(squares))
        first, second = kernels.work_moments(*self._visit_laws, mean, square, self.steps)
        size, spread = self.network.size, self.arithmetic.number(variance)
        return kernels.cycle_second_moment(*self.pairs, first[:size], second[:size], self.gap, spread)

    def _refuse_endless(self) -> None:
        if self.network.endless:
            raise UnsupportedError("the server never leaves a single exhaustive queue; make the queue gated")


def _visit_laws(network: Network, arithmetic: Arithmetic) -> tuple[Array, Array, Array, Array]:
    """The kernels' routing, take, skip and done. Differences are taken exactly, before rounding."""
    places = network.places
    routing = arithmetic.zeros(len(places), len(places))
    for row, place in zip(routing, places, strict=True):
        row[list(place.routes)] = arithmetic.array(list(place.routes.values()))
    take, skip, done = arithmetic.array([(place.take, 1 - place.take, place.done) for place in places]).T
    return routing, take, skip, done
