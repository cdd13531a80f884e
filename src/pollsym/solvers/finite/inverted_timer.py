"""A time-limited stay whose laws allow no exact way to follow the time that has passed.

The laws before the services depend linearly on P(timer > t). With exp(−st) in its place they are sums of
discounted services. A Fourier series up a line of such points s then gives the true timer.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from pollsym.errors import NotConvergedError, UnsupportedError
from pollsym.numerics.arithmetic import FLOATS, Array
from pollsym.numerics.fourier import FilteredSum, Line
from pollsym.solvers.finite.arrivals import Discount, Tables, arrival_counts
from pollsym.solvers.finite.operators import Operators
from pollsym.solvers.finite.quadrature import Integrand, nodes
from pollsym.solvers.finite.timers import MAX_CONSTANT_SERVICES, MAX_TICKS, Played, Timed

LOOSEST_TOLERANCE = 0.01
# The rounding of the series, and the tolerance at which more points are not worth their work.
_ROUNDING, _FAIR = 1e-10, 1e-8
_MOST_POINTS, _MOST_ENTRIES = 1024, 100_000
# A timer is cut short where it is this unlikely to be still running; a term is dropped below the second.
_LONG_TIMER, _NEGLIGIBLE = 1e-10, 1e-18
_ORDER = 40


class InvertedTimer(Timed):
    def __init__(self, operators: Operators, classes: Sequence[int]) -> None:
        super().__init__(operators, classes)
        if self.arithmetic.dtype is not float:
            raise UnsupportedError(
                f"time_limit: with {self.timer} and this service the visit is solved only in floats; drop "
                "--digits, or give the timer or the service a phase-type law"
            )
        times, self._chances = nodes(self.timer, Integrand(_ORDER, float(operators.system.rate)), FLOATS)
        order = np.argsort(times)[::-1]
        top = times[order][np.argmax(np.cumsum(self._chances[order]) > _LONG_TIMER)]
        self._times, self._line = np.minimum(times, top), Line(Fraction(top or 1), FLOATS)
        self._services = MAX_CONSTANT_SERVICES
        points = 2 * self._line.narrowest
        while not self._suffice(points) and 2 * points <= min(
            _MOST_POINTS, _MOST_ENTRIES // self.everywhere.size
        ):
            points *= 2
        if not self.tolerance <= LOOSEST_TOLERANCE:
            raise NotConvergedError(
                f"time_limit: the law of a visit under {self.timer} has too many jumps to be inverted; "
                "give the timer or the service a phase-type law, or use simulate"
            )

    def _suffice(self, count: int) -> bool:
        """Take so many points, and measure the error against three quarters of them."""
        self._points, self._weights = self._line.points(0, count), self._series(count)
        self._counts = [self._discounted(index) for index in range(len(self.visits))]
        later, self._services = self._later_starts(self.everywhere, trial=True)
        fewer = self._series(3 * count // 4)
        found, rougher = (np.tensordot(each, later[: len(each)], 1).real for each in (self._weights, fewer))
        error = np.abs(found - rougher).sum() / (self.everywhere.sum() + np.abs(found).sum())
        self.tolerance = max(_ROUNDING, float(error))
        return self.tolerance <= _FAIR

    def _series(self, count: int) -> Array:
        """The w for which P(timer > t) is about the real part of Σ w_k exp(−s_k t)."""
        points = self._line.points(0, count)
        coefficients = np.where(np.arange(count), 2, 1) / (points * float(self._line.period))
        filtered = FilteredSum(self._line, coefficients, float(self._line.top)).terms
        return filtered * (np.exp(np.multiply.outer(points, self._times)) @ self._chances)

    def _discounted(self, index: int) -> Array:
        """By number and point: the discounted weight of so many arrivals in a service of that class."""
        service, rate, cap = self.visits[index].buffer.service, [self.operators.system.rate], 8
        while (
            cap < MAX_TICKS
            and abs(arrival_counts(service, rate, [cap], FLOATS, self._discount(0))[-1]) > _NEGLIGIBLE
        ):
            cap *= 2
        tables: Tables = {}
        return np.array(
            [arrival_counts(service, rate, [cap], FLOATS, Discount(s, tables)) for s in self._points]
        ).T

    def _discount(self, point: int) -> Discount:
        return Discount(self._points[point], {})

    @property
    def work(self) -> float:
        return 2.0 * self._services * sum(counts.size for counts in self._counts) * self.everywhere.size

    def played(self, found: Array, carried: Sequence[Array]) -> Played:
        starts = found + np.tensordot(self._weights, self._later_starts(found)[0], 1).real
        return found + self.serve(starts) - starts, (), starts

    def _later_starts(self, found: Array, *, trial: bool = False) -> tuple[Array, int]:
        """At each point, the discounted laws before all services but the first; and how many matter."""
        rows = np.multiply.outer(np.ones(len(self._points), complex), found)
        total = rows * 0
        for services in range(1, (MAX_CONSTANT_SERVICES if trial else self._services) + 1):
            rows = sum(self._served(index, rows) for index in range(len(self.visits))) * self.busy
            total += rows
            if trial and abs(rows[0]).sum() <= _NEGLIGIBLE * found.sum():
                return total, services
        if trial:
            raise NotConvergedError(
                f"time_limit: a visit may take over {MAX_CONSTANT_SERVICES:,} services; shorten the timer, "
                "give it a phase-type law, or use simulate"
            )
        return total, self._services

    def _served(self, index: int, rows: Array) -> Array:
        visit = self.visits[index]
        held = visit.begun(rows * self.turns[index]).reshape(len(rows), -1)
        total = held * self._counts[index][-1, :, None]
        for weights in self._counts[index][-2::-1]:
            total = self.operators.arrival(total) + held * weights[:, None]
        return visit.completed(total.reshape(rows.shape))
