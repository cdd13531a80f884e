"""The steady state of a closed network at its polling instants.

Customers move independently of one another from one polling instant to the next. In a periodic network
each also keeps its phase, and a law is the average over the cycles of one period.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from math import prod

import numpy as np

from pollsym.errors import InputError, TooLargeError, UnsupportedError
from pollsym.generated import closed as kernels
from pollsym.generated.disciplines import Derivatives
from pollsym.model import Model
from pollsym.model.arguments import read_start
from pollsym.numerics import markov
from pollsym.numerics.arithmetic import Arithmetic, Array, Scalar
from pollsym.solvers.closed.network import Network, Place

# Visits times the square of the number of queues: 3000 queues in doubles, or 200 in mpmath.
MAX_WORK, MAX_DIGITS_WORK = 3000**3, 200**3
# Following one phase of a periodic network through a cycle costs as much as this many more queues.
_PHASE_WORK = 16


def steady_state(model: Model, arithmetic: Arithmetic, start: object = None) -> "SteadyState":
    """`start` places the customers when the first cycle begins. It matters only in a periodic network."""
    check_size(model, arithmetic)
    network = Network.of(model)
    placed = None if start is None else read_start(model, start)
    if network.period == 1 or model.customers == 1:
        return SteadyState(network, arithmetic, Counter({0: model.customers}))
    if placed is None:
        return SteadyState(network, arithmetic, None)
    check_size(model, arithmetic, network.period)
    return SteadyState(network, arithmetic, network.customers_by_phase(placed))


def check_size(model: Model, arithmetic: Arithmetic, period: int = 1) -> None:
    doubles, queues, visits = arithmetic.dtype is not object, len(model.queues), len(model.visits)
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
        self.visits, self.steps = np.array(network.polling.visits), np.array(network.steps)
        self.gap_laws = network.gaps
        self.service_laws = [station.service for station in network.polling.stations]
        self.service = arithmetic.array([law.moment(1) for law in self.service_laws])
        self.gap = arithmetic.array([sum(law.moment(1) for law in laws) for laws in self.gap_laws])
        if not (self.service.any() or self.gap.any()):
            raise InputError(
                "every time is zero, so the clock never advances; give a service a positive mean"
            )
        self._routing = arithmetic.zeros(len(network.places), len(network.places))
        for row, place in zip(self._routing, network.places, strict=True):
            row[list(place.routes)] = arithmetic.array(list(place.routes.values()))
        # The derivatives were taken in fractions, so that 1 − P_ii keeps its digits.
        self._fates = Derivatives(*arithmetic.array([place.visit for place in network.places]).T)
        self._move = kernels.visit_moves(self._routing, self._fates.theta_z, self._fates.theta_y)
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
            self._by_place(initial), self._move, self._fates.nu, self.visits
        )
        present = means[..., :size]
        present[..., [place.station.queue for place in self.network.places[size:]]] += means[..., size:]
        return present, served

    def _by_place(self, by_queue: Array) -> Array:
        gates = self.arithmetic.zeros(*by_queue.shape[:-1], len(self.network.places) - self.network.size)
        return np.concatenate([by_queue, gates], axis=-1)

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

    def polling_mean(self, visit: int, queue: int) -> Scalar:
        return self.present[visit, queue]

    def polling_factorial_moment(self, visit: int, j: int, k: int) -> Scalar:
        """E[X^j X^k], or E[X^j (X^j − 1)] when j = k."""
        tagged, others = (self.through_cycle(means)[0][:, visit] for means in self.pairs)
        return tagged[:, j] @ others[:, k]

    def polling_pgf(self, visit: int, z: Sequence[Scalar]) -> Scalar:
        return self._generating_function(visit, np.asarray(z))

    def _generating_function(self, visit: int, z: Array) -> Scalar:
        def factor(count: int, law: Array) -> Scalar:
            return kernels.generating_function(self.through_cycle(law)[0][visit] @ z, count)

        return sum(prod(factor(*group) for group in groups) for groups in self.groups()) / self.network.period

    def cycle_transform(self, s: Scalar) -> Scalar:
        """E[exp(−sC)], for the time between polling instants of the cycle's first visit."""
        self._refuse_endless()
        # By place: the transform of the service that a customer there gets from a step on.
        work = self.arithmetic.zeros(len(self.network.places)) + 1 + 0 * s
        for index in reversed(self.steps):
            onward = self._routing[index] @ work
            work[index] = _fate(self.network.places[index], s, work[index], onward, self.arithmetic)
        gaps = prod(law.transform(s, self.arithmetic) for laws in self.gap_laws for law in laws)
        return self._generating_function(0, work[: self.network.size]) * gaps

    def cycle_moment(self, order: int) -> Scalar:
        self._refuse_endless()
        if order == 1:
            return kernels.cycle_means(self.served, self.service, self.gap, self.visits)[0][()]
        squares = [law.moment(2) for law in self.service_laws]
        variance = sum(law.moment(2) - law.moment(1) ** 2 for laws in self.gap_laws for law in laws)
        if order != 2 or not all(isinstance(value, int | Fraction) for value in (*squares, variance)):
            raise UnsupportedError("a cycle has two moments here, which need those of every time; give them")
        d = self._fates
        derivatives = (d.theta_z, d.theta_s, d.theta_y, d.theta_zs, d.theta_ss, d.theta_sy)
        first, second = kernels.work_moments(self._routing, *derivatives, self.steps)
        size, spread = self.network.size, self.arithmetic.number(variance)
        return kernels.cycle_second_moment(*self.pairs, first[:size], second[:size], self.gap, spread)

    def _refuse_endless(self) -> None:
        if self.network.endless:
            raise UnsupportedError("the server never leaves a single exhaustive queue; make the queue gated")


def _fate(place: Place, s: Scalar, own: Scalar, onward: Scalar, arithmetic: Arithmetic) -> Scalar:
    """The discipline's law for one customer, where s marks time, `own` is this place's mark, and `onward` is
    Σ P_ij z_j over the others. It is linear in each mark, so a root follows from two values."""
    time, feedback = place.station.service.transform(s, arithmetic), arithmetic.number(place.feedback)

    def root(equation: Callable[[Scalar], Scalar]) -> Scalar:
        return equation(0) / (1 - equation(1) + equation(0))

    policy = place.policy.converted(arithmetic.number)
    return policy.fate(own, lambda mark: time * (feedback * mark + onward), root)
