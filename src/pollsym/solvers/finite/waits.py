"""The law of the wait at an exhaustive queue that nobody is routed to; see derivations/finite/waiting.py.

Such a queue's arrivals do not influence its vacation. So the vacation is measured by running the other
visits once more, with this queue replaced by a longer buffer, by a slow clock, or by a discount on time.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any

import numpy as np

from pollsym.errors import NotConvergedError, UnsupportedError
from pollsym.generated import finite as kernels
from pollsym.model.distributions import Distribution
from pollsym.numerics.arithmetic import Array
from pollsym.numerics.series import Series
from pollsym.solvers.finite.arrivals import arrival_counts
from pollsym.solvers.finite.averages import Averages
from pollsym.solvers.finite.cycle import Cycle, Stationary, precision_for
from pollsym.solvers.finite.system import System
from pollsym.solvers.finite.visits import marginals

MAX_COUNTS = 4096
# Moments weigh long vacations, so those are followed down to this probability.
_DEEP = 1e-25
_CANCELLATION = 100_000


def obstacle(system: System, queue: int) -> str | None:
    """Why the law of the wait at a queue is not offered, if it is not."""
    if system.routed_to(queue):
        return "customers are routed to it"
    if (kind := system.buffers[queue].discipline.kind) != "exhaustive":
        return f"its service is {kind}"
    return None


class Wait:
    def __init__(self, stationary: Stationary, averages: Averages, queue: int) -> None:
        self.stationary, self.averages, self.queue = stationary, averages, queue
        self.system, self.arithmetic = stationary.system, stationary.arithmetic
        if reason := obstacle(self.system, queue) or (
            "nobody joins it" if averages.served[queue] == 0 else None
        ):
            raise UnsupportedError(f"the law of this queue's wait is not solved, as {reason}; use simulate")
        self.buffer = self.system.buffers[queue]
        self.rate = self.arithmetic.number(self.buffer.rate)
        self._counts: dict[int, tuple[Array, Array]] = {}

    def transform(self, s: Array) -> Array:
        """E[exp(−sW)] at each s."""
        service = self.buffer.service.transform(s, self.arithmetic)
        absent = self.system.with_buffer(self.queue, rate=Fraction(0), room=0, top=0)
        # Solved upwards, the remainders multiply their errors by this ratio for each place.
        digits = 1.5 if self.arithmetic.dtype is float else 12
        upwards = np.abs(s - self.rate) >= self.rate * self.arithmetic.number(
            10 ** (-digits / max(1, self.buffer.room))
        )
        if not self.arithmetic.epsilon:
            upwards = s != self.rate
        found = np.empty((2, len(s), self.buffer.room + 1), service.dtype)
        if np.any(upwards):
            vacation = np.array([self._vacations(absent, discount=point)[0] for point in s[upwards]])
            for row, counts, whole in zip(
                found, self.counts(self.buffer.room), (vacation, service[upwards]), strict=True
            ):
                row[upwards] = kernels.remainders_upwards(counts[:-1], self.rate, s[upwards], whole)
        if not np.all(upwards):
            cap = self.buffer.room * (1 + math.ceil(((self.arithmetic.digits or 10) + 5) / digits))
            for row, counts in zip(found, self.counts(cap), strict=True):
                row[~upwards] = kernels.remainders_downwards(counts, self.rate, s[~upwards])[
                    :, : row.shape[-1]
                ]
        return self._averaged(list(self._seen(*found).T), service)

    def sojourn_transform(self, s: Array) -> Array:
        return self.transform(s) * self.buffer.service.transform(s, self.arithmetic)

    def moments(self, order: int) -> tuple[list[Any], list[Any]]:
        """The raw moments 0..order of the wait and of the sojourn."""
        wait = self._series_upwards(order) or self._series_downwards(order)
        sojourn = wait * self._series_of(self.buffer.service, order)
        factorials = self.arithmetic.array([math.factorial(power) for power in range(order + 1)])
        return list(wait.terms * factorials), list(sojourn.terms * factorials)

    def counts(self, cap: int) -> tuple[Array, Array]:
        """The arrivals in a cycle's vacations, and in one service."""
        if cap not in self._counts:
            longer = self.system.with_buffer(self.queue, room=cap, top=cap)
            in_service = arrival_counts(self.buffer.service, [self.buffer.rate], [cap], self.arithmetic)
            self._counts[cap] = self._vacations(longer, smallest=_DEEP), in_service
        return self._counts[cap]

    @cached_property
    def _departures(self) -> list[tuple[int, Array]]:
        return [
            (at, ended) for at, _, ended in self.stationary.laws() if self.system.visits[at] == self.queue
        ]

    def _vacations(self, system: System, discount: Any = 0, smallest: float = 1) -> Array:
        """This queue's length in a variant of the system as a vacation ends, summed over a cycle."""
        cycle, total = Cycle(system, precision_for(self.arithmetic, smallest), discount), 0
        for visit, ended in self._departures:
            while system.visits[visit := (visit + 1) % len(system.visits)] != self.queue:
                ended = cycle.ended(
                    cycle.polled(ended, visit, self.stationary.idle), visit, self.stationary.idle
                )
            total = total + marginals(cycle.polled(ended, visit, 0))[self.queue]
        return np.asarray(total)

    def _seen(self, vacation: Array, service: Array) -> Array:
        """The remainders that admitted arrivals see, by the number waiting ahead, on the last axis."""
        room, top = self.buffer.room, self.buffer.top
        seen = kernels.admissions(
            self.arithmetic.array(np.eye(1, room + 1, dtype=int)[0]), vacation[..., : room + 1]
        )
        seen[..., :top] += kernels.admissions(
            self.averages.waiting_at_starts[self.queue], service[..., : top + 1]
        )
        return seen

    def _averaged(self, seen: Sequence[Any], service: Any) -> Any:
        """Each customer ahead adds a service. Those who wake an idle server do not wait."""
        waits = reduce(lambda later, here: later * service + here, reversed(seen), service * 0)
        return (waits + self.averages.idle_time * self.rate) / self.averages.served[self.queue]

    def _series_of(self, law: Distribution, order: int) -> Series:
        return Series(self.arithmetic.array([law.moment(r) / math.factorial(r) for r in range(order + 1)]))

    def _series_from(self, vacation: Array, service: Array) -> Series:
        seen = [Series(terms) for terms in self._seen(vacation.T, service.T).T]
        return self._averaged(seen, self._series_of(self.buffer.service, vacation.shape[-1] - 1))

    def _series_upwards(self, order: int) -> Series | None:
        """From the moments of the vacation and the service; None where that would cancel too much."""
        if (vacation := self._vacation_series(order)) is None:
            return None
        periods = list(
            zip(
                self.counts(self.buffer.room),
                (vacation, self._series_of(self.buffer.service, order).terms),
                strict=True,
            )
        )

        def series(sign: int) -> Series:
            return self._series_from(
                *(
                    kernels.moments_upwards(counts[:-1] * sign, self.rate * sign, whole)
                    for counts, whole in periods
                )
            )

        # With the signs turned, nothing cancels, which bounds the rounding error.
        found, bound = series(1), series(-1)
        return found if np.all(bound.terms <= found.terms * _CANCELLATION) else None

    def _series_downwards(self, order: int) -> Series:
        """From ever more counts, until the last ones make no difference."""
        cap, previous = 2 * (self.buffer.room + order), None
        while cap <= MAX_COUNTS:
            found = self._series_from(
                *(kernels.moments_downwards(each, self.rate, order) for each in self.counts(cap))
            )
            if previous is not None and self._agree(previous.terms, found.terms):
                return found
            cap, previous = 2 * cap, found
        raise NotConvergedError(
            f"the wait's moments up to order {order} did not settle; ask for fewer, or simulate"
        )

    def _agree(self, left: Array, right: Array) -> bool:
        return bool(
            np.all(
                np.abs(left - right) <= right * self.arithmetic.number(10) ** -(self.arithmetic.digits or 10)
            )
        )

    def _vacation_series(self, order: int) -> Array | None:
        """E[V^r] / r! from the factorial moments of the ticks of a clock so slow that few ticks ever come."""
        times = [law for gap in self.system.gaps for law in gap] + [
            each.service for each in self.system.buffers
        ]
        longest = max(law.moment(order + 1) / (law.moment(order) or 1) for law in times)
        rate = 1 / (100_000 * Fraction(max(float(longest), float(self.averages.cycle))))
        cap = order + 4 + (self.arithmetic.digits or 0) // 4
        choices = self.arithmetic.array([[math.comb(n, r) for r in range(order + 1)] for n in range(cap + 1)])

        def series(ticks: Array) -> Array:
            return (ticks @ choices[: len(ticks)]) / self.arithmetic.number(rate) ** np.arange(order + 1)

        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                known = (series(arrival_counts(law, [rate], [cap], self.arithmetic)) for law in times)
                clock = replace(
                    self.system.with_buffer(self.queue, rate=rate, room=cap, top=cap), clock=self.queue
                )
                ticks = self._vacations(clock, smallest=_DEEP)
                trusted = self._agree(series(ticks[:-1]), series(ticks)) and all(
                    self._agree(found, self._series_of(law, order).terms)
                    for law, found in zip(times, known, strict=True)
                )
        except FloatingPointError:
            return None
        return series(ticks) if trusted else None
