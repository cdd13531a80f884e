"""A time-limited stay whose laws allow no exact way to follow the time that has passed.

The laws before the services depend linearly on P(timer > t). With exp(−st) in its place they are sums of
discounted services. A Fourier series up a line of such points s then gives the timers of one range of
lengths.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial, reduce
from itertools import islice

import numpy as np

from pollsym.errors import NotConvergedError, UnsupportedError
from pollsym.numerics.arithmetic import FLOATS, Array
from pollsym.numerics.counts import tails
from pollsym.numerics.fourier import FilteredSum, Line
from pollsym.solvers.finite.arrivals import Discount, Tables, arrival_counts
from pollsym.solvers.finite.operators import Operators
from pollsym.solvers.finite.quadrature import Integrand, nodes
from pollsym.solvers.finite.timers import MAX_CONSTANT_SERVICES, Played, Timed

LOOSEST_TOLERANCE = 0.01
# The rounding of a series, and the error at which more points are not worth their work.
_ROUNDING, _FAIR = 1e-10, 1e-8
_MOST_POINTS, _FAIR_WORK = 1024, 10_000_000
# A timer is cut short where it is this unlikely to be still running; a term is dropped below the second.
_LONG_TIMER, _NEGLIGIBLE = 1e-7, 1e-17
# One line serves timers that differ by this ratio. The last serves all those far shorter than a service.
_RANGE, _SHORT = 8, 4
_ORDER, _FIRST_CAP = 40, 16


class InvertedTimer(Timed):
    def __init__(self, operators: Operators, classes: Sequence[int]) -> None:
        super().__init__(operators, classes)
        if self.arithmetic.dtype is not float:
            raise UnsupportedError(
                f"time_limit: with {self.timer} and this service the visit is solved only in floats; drop "
                "--digits, or give the timer or the service a phase-type law"
            )
        times, chances = nodes(self.timer, Integrand(_ORDER, float(operators.system.rate)), FLOATS)
        order = np.argsort(times)[::-1]
        top = times[order][np.argmax(np.cumsum(chances[order]) > _LONG_TIMER)]
        # A service's atom is a jump in the timer's length, which a series blurs without a sign if they meet.
        atoms = (p for visit in self.visits for time, p in visit.buffer.service.atoms().items() if time)
        self.tolerance = _ROUNDING + float(chances[times > top].sum() + chances.max() * max(atoms, default=0))
        ranges = self._split(np.minimum(times, top), chances) if self.tolerance <= LOOSEST_TOLERANCE else ()
        self._ranges = [_Range(self, *each) for each in ranges]
        self.tolerance += sum(each.error for each in self._ranges)
        if not self.tolerance <= LOOSEST_TOLERANCE:
            raise NotConvergedError(
                f"time_limit: the law of a visit under {self.timer} has too many jumps to be inverted; "
                "give the timer or the service a phase-type law, or use simulate"
            )

    def _split(self, times: Array, chances: Array) -> Iterator[tuple[Array, Array]]:
        """The timer's times and their probabilities, range by range. A timer of 0 starts no later service."""
        short = float(min(visit.buffer.service.moment(1) for visit in self.visits)) / _SHORT
        while (top := times.max(initial=0)) > 0 and chances.sum() > _ROUNDING:
            within = times > (top / _RANGE if top > short else 0)
            yield times[within], chances[within]
            times, chances = times[~within], chances[~within]

    @property
    def work(self) -> float:
        return sum(each.work for each in self._ranges)

    def played(self, found: Array, carried: Sequence[Array]) -> Played:
        starts = sum((each.later_starts(found) for each in self._ranges), found)
        return found + self.serve(starts) - starts, (), starts


class _Range:
    """The timers of these `times`, which have those `chances`. `error` is that of its `later_starts`."""

    def __init__(self, stay: Timed, times: Array, chances: Array) -> None:
        self._stay, self._times, self._chances = stay, times, chances
        self._line = Line(Fraction(times.max()), FLOATS)
        count = 2 * self._line.narrowest
        while not self._suffice(count) and count < _MOST_POINTS and self.work < _FAIR_WORK:
            count *= 2

    @property
    def work(self) -> float:
        return 2.0 * self._services * sum(counts.size for counts in self._counts) * self._stay.everywhere.size

    def later_starts(self, found: Array) -> Array:
        """The sum of the laws before all services but the first."""
        rows = islice(self._discounted_starts(found), self._services)
        return np.tensordot(self._weights, reduce(np.add, rows), 1).real

    def _suffice(self, count: int) -> bool:
        """Take so many points, find how many services matter, and measure the error against fewer points."""
        self._points, self._weights = self._line.points(0, count), self._series(count)
        self._counts = [self._discounted_counts(index) for index in range(len(self._stay.visits))]
        everywhere, total = self._stay.everywhere, np.zeros((), complex)
        for services, rows in enumerate(self._discounted_starts(everywhere), 1):
            total, self._services = total + rows, services
            # Each service is less likely than the one before.
            if abs(np.tensordot(self._weights, rows, 1).real).sum() <= _ROUNDING / 10 * everywhere.sum():
                break
            if services == MAX_CONSTANT_SERVICES:
                raise NotConvergedError(
                    f"time_limit: a visit may take over {MAX_CONSTANT_SERVICES:,} services; shorten the "
                    "timer, give it a phase-type law, or use simulate"
                )
        both = (self._weights, self._series(3 * count // 4))
        found, rougher = (np.tensordot(each, total[: len(each)], 1).real for each in both)
        self.error = float(abs(found - rougher).sum() / (everywhere.sum() + abs(found).sum()))
        return self.error <= _FAIR

    def _series(self, count: int) -> Array:
        """The w for which P(the timer is in this range, and above t) is about Re Σ w_k exp(−s_k t)."""
        points = self._line.points(0, count)
        coefficients = np.where(np.arange(count), 2, 1) / (points * float(self._line.period))
        filtered = FilteredSum(self._line, coefficients, float(self._line.top)).terms
        return filtered * (np.exp(np.multiply.outer(points, self._times)) @ self._chances)

    def _discounted_counts(self, index: int) -> Array:
        """By number and point: the discounted weight of so many arrivals in a service of that class."""
        service, rate = self._stay.visits[index].buffer.service, self._stay.operators.system.rate
        counts, cap, tables = partial(arrival_counts, service, [rate]), _FIRST_CAP, Tables()
        while (left := tails(abs(counts([cap], FLOATS, Discount(self._points[0], {})))))[-1] > _NEGLIGIBLE:
            cap *= 2
        caps = [int(np.argmax(left <= _NEGLIGIBLE))]
        return np.array([counts(caps, FLOATS, Discount(s, tables)) for s in self._points]).T

    def _discounted_starts(self, found: Array) -> Iterator[Array]:
        """Before the second service, the third and so on: the discounted law at each point."""
        stay, rows = self._stay, np.multiply.outer(np.ones(len(self._points), complex), found)
        while True:
            before, rows = rows, rows * 0
            for visit, turn, counts in zip(stay.visits, stay.turns, self._counts, strict=True):
                held = visit.begun(before * turn).reshape(len(rows), -1)
                total = held * counts[-1, :, None]
                for weights in counts[-2::-1]:
                    total = stay.operators.arrival(total) + held * weights[:, None]
                rows += visit.completed(total.reshape(rows.shape)) * stay.busy
            yield rows
