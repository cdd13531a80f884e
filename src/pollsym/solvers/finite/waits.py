"""The law of the wait at an exhaustive queue that nobody is routed to; see derivations/finite/waiting.py."""

import math
from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np

from pollsym.errors import NotConvergedError, UnsupportedError
from pollsym.generated import finite as kernels
from pollsym.numerics.arithmetic import Array
from pollsym.numerics.series import Series
from pollsym.solvers.finite.arrivals import arrival_counts
from pollsym.solvers.finite.averages import Averages
from pollsym.solvers.finite.cycle import Stationary
from pollsym.solvers.finite.system import System
from pollsym.solvers.finite.vacations import Vacations, agree, series_of

MAX_COUNTS = 600
# Each point of the transform costs a pass through the other visits.
MAX_EULER_TERMS = 405
# The digits that may cancel in a moment: without trying another way, and at most.
_CANCELLING_FLOATS, _CANCELLING_DIGITS = (5, 8), (12, 15)


def obstacle(system: System, queue: int) -> str | None:
    """Why the law of the wait at a queue is not offered, if it is not."""
    if queue in system.routed_to:
        return "customers are routed to it"
    if (kind := system.buffers[queue].discipline.kind) != "exhaustive":
        return f"its service is {kind}"
    return None


class Wait:
    """An arrival falls in one of two kinds of period, so the pairs here are (vacation, service)."""

    def __init__(self, stationary: Stationary, averages: Averages, queue: int) -> None:
        if reason := obstacle(stationary.system, queue) or (not averages.served[queue] and "nobody joins it"):
            raise UnsupportedError(f"the law of this queue's wait is not solved, as {reason}; use simulate")
        self.averages, self.queue, self.arithmetic = averages, queue, stationary.arithmetic
        self.buffer, self.vacations = stationary.system.buffers[queue], Vacations(stationary, queue)
        self.rate = self.arithmetic.number(self.buffer.rate)
        self._known_counts: dict[int, Array] = {}

    def transform(self, s: Array) -> Array:
        """E[exp(−sW)] at each s."""
        service, room = self.buffer.service.transform(s, self.arithmetic), self.buffer.room
        # Upwards, each place multiplies errors by |rate / (rate − s)|. Allow that to cost a few digits.
        spare = 1.5 if self.arithmetic.dtype is float else 12
        nearest = self.buffer.rate * 10 ** (-spare / max(1, room)) if self.arithmetic.epsilon else 0
        far = np.abs(s - self.rate) > nearest
        remainders = np.empty((2, len(s), room + 1), service.dtype)
        if np.any(far):
            wholes = np.array([list(map(self.vacations.transform, s[far])), service[far]])
            remainders[:, far] = kernels.remainders_upwards(
                self._counts(room)[:, None], self.rate, s[far], wholes
            )[..., :-1]
        if not np.all(far):
            counts = self._counts(room * (1 + math.ceil(((self.arithmetic.digits or 10) + 5) / spare)))
            remainders[:, ~far] = kernels.remainders_downwards(counts[:, None], self.rate, s[~far])[
                ..., : room + 1
            ]
        return self._averaged(self._seen(*remainders).T, service)

    def sojourn_transform(self, s: Array) -> Array:
        return self.transform(s) * self.buffer.service.transform(s, self.arithmetic)

    def moments(self, order: int) -> tuple[Array, Array]:
        """The raw moments 0..order of the wait and of the sojourn."""
        if not self.arithmetic.epsilon:
            raise UnsupportedError("the wait's moments are not solved in rationals; ask for digits instead")
        service = series_of(self.buffer.service, order, self.arithmetic)
        wait, lost = self._series_upwards(service)
        harmless, bearable = _CANCELLING_FLOATS if self.arithmetic.dtype is float else _CANCELLING_DIGITS
        if not lost <= harmless:
            wait = self._series_downwards(service) or (wait if lost <= bearable else None)
        if wait is None:
            raise NotConvergedError(
                f"the wait's moments up to order {order} lose their accuracy with such heavy tails; "
                f"ask for fewer{', or use --digits' if self.arithmetic.dtype is float else ''}"
            )
        factorials = self.arithmetic.array([math.factorial(power) for power in range(order + 1)])
        return wait.terms * factorials, (wait * Series(service)).terms * factorials

    def _counts(self, cap: int) -> Array:
        if cap not in self._known_counts:
            in_service = arrival_counts(self.buffer.service, [self.buffer.rate], [cap], self.arithmetic)
            self._known_counts[cap] = np.array([self.vacations.counts(cap), in_service])
        return self._known_counts[cap]

    def _seen(self, vacation: Array, service: Array) -> Array:
        """The remainders that admitted arrivals see, by the number waiting ahead, on the last axis."""
        room, top = self.buffer.room, self.buffer.top
        empty = self.arithmetic.array(np.eye(1, room + 1, dtype=int)[0])
        seen = kernels.admissions(empty, vacation[..., : room + 1])
        starts = self.averages.waiting_at_starts[self.queue]
        seen[..., :top] += kernels.admissions(starts, service[..., : top + 1])
        return seen

    def _averaged(self, seen: Iterable[Any], service: Any) -> Any:
        """Each customer ahead adds a service. Those who wake an idle server do not wait."""
        waits = reduce(lambda later, here: later * service + here, reversed(list(seen)), service * 0)
        return (waits + self.averages.idle_time * self.rate) / self.averages.served[self.queue]

    def _series(self, remainders: Array, service: Array) -> Series:
        return self._averaged(map(Series, self._seen(*remainders.swapaxes(1, 2)).T), Series(service))

    def _series_upwards(self, service: Array) -> tuple[Series | None, float]:
        """From the moments of the two periods, and the number of digits that cancel on the way."""
        if (vacation := self.vacations.series(len(service) - 1, self.averages.cycle)) is None:
            return None, math.inf
        counts, wholes = self._counts(self.buffer.room), np.array([vacation, service])
        # With the signs turned nothing cancels, which bounds the rounding error.
        with np.errstate(all="ignore"):
            found, bound = (
                self._series(kernels.moments_upwards(counts * sign, self.rate * sign, wholes), service)
                for sign in (1, -1)
            )
        pairs = [(float(most), float(abs(term))) for most, term in zip(bound.terms, found.terms, strict=True)]
        return found, max(math.log10(most / term) if term else math.inf for most, term in pairs if most)

    def _series_downwards(self, service: Array) -> Series | None:
        """From ever more counts, if the last ones come to make no difference."""
        order = len(service) - 1
        cap, previous = 2 * (self.buffer.room + order), None
        while cap <= max(MAX_COUNTS, 4 * (self.buffer.room + order)):
            found = self._series(kernels.moments_downwards(self._counts(cap), self.rate, order), service)
            if previous is not None and agree(previous.terms, found.terms, self.arithmetic):
                return found
            cap, previous = 2 * cap, found
        return None
