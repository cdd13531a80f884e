"""Where each queue spends its time in one cycle, from the laws at the start of every service and gap."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pollsym.errors import UnstableError
from pollsym.generated import finite as kernels
from pollsym.model.distributions import Distribution
from pollsym.numerics.arithmetic import Arithmetic, Array
from pollsym.solvers.finite.arrivals import arrival_counts, dwell_times
from pollsym.solvers.finite.cycle import Tally
from pollsym.solvers.finite.system import System


class Lengths(NamedTuple):
    """A queue's time averages, and the integrals of its length over a cycle's services and vacations."""

    pmf: Array
    present: Any
    waiting: Any
    in_service: Any
    in_vacation: Any


@dataclass(frozen=True)
class Averages:
    """Means over one cycle. `idle` is the number of idle periods in it."""

    system: System
    tallies: Sequence[Tally]
    idle: Any
    arithmetic: Arithmetic

    def __post_init__(self) -> None:
        if self.cycle == 0:
            raise UnstableError("routing: customers circulate forever in no time; let some leave")

    def of_visits(self, queue: int) -> list[Tally]:
        return [tally for tally, at in zip(self.tallies, self.system.visits, strict=True) if at == queue]

    def _starts(self, source: int, queue: int) -> Array:
        """The services at `source`, by the length of `queue` as they start."""
        return np.sum([tally.starts[queue] for tally in self.of_visits(source)], axis=0)

    @cached_property
    def waiting_at_starts(self) -> list[Array]:
        """For each queue, its services by the number who wait as they start."""
        found = []
        for queue, buffer in enumerate(self.system.buffers):
            starts = self._starts(queue, queue)
            waiting = kernels.service_begun(starts[:, None])[: buffer.top + 1, 0]
            waiting[0] += sum(tally.walk_ins for tally in self.of_visits(queue))
            found.append(waiting)
        return found

    @cached_property
    def served(self) -> list[Any]:
        return [waiting.sum() for waiting in self.waiting_at_starts]

    @cached_property
    def busy(self) -> Any:
        means = [self.arithmetic.number(buffer.service.moment(1)) for buffer in self.system.buffers]
        return np.dot(self.served, means)

    @cached_property
    def idle_time(self) -> Any:
        return self.idle and self.idle / self.arithmetic.number(self.system.rate)

    @cached_property
    def cycle(self) -> Any:
        gaps = sum(law.moment(1) for gap in self.system.gaps for law in gap)
        return self.busy + self.idle_time + self.arithmetic.number(gaps)

    @cached_property
    def behind(self) -> list[Array]:
        """For each queue, the time in its services with each number waiting."""
        return [
            kernels.after_arrivals(waiting, self._dwell(buffer.service, (rate,), buffer.top)[0])
            for buffer, rate, waiting in zip(
                self.system.buffers, self._rates, self.waiting_at_starts, strict=True
            )
        ]

    @cached_property
    def away(self) -> dict[int, Array]:
        """For each queue, the time with each length while the server switches or serves elsewhere."""
        by_room = defaultdict(list)
        for queue, buffer in enumerate(self.system.buffers):
            by_room[buffer.room].append(queue)
        return {
            queue: times
            for room, queues in by_room.items()
            for queue, times in zip(queues, self._away(room, queues), strict=True)
        }

    def _away(self, room: int, queues: list[int]) -> Array:
        rates = tuple(self._rates[queue] for queue in queues)
        column = np.array(queues)[:, None]
        starts: dict[Distribution, Any] = defaultdict(int)
        for tally, at, gap in zip(self.tallies, self.system.visits, self.system.gaps, strict=True):
            starts[self.system.buffers[at].service] += np.array([tally.starts[j] for j in queues]) * (
                column != at
            )
            lengths = np.array([tally.ended[queue] for queue in queues])
            for position, law in enumerate(gap):
                if position:
                    counts = [
                        arrival_counts(gap[position - 1], [each], [room], self.arithmetic) for each in rates
                    ]
                    lengths = kernels.after_arrivals(lengths, np.array(counts))
                starts[law] = starts[law] + lengths
        return np.sum(
            [kernels.after_arrivals(each, self._dwell(law, rates, room)) for law, each in starts.items()],
            axis=0,
        )

    @cached_property
    def _rates(self) -> list[Any]:
        return [self.arithmetic.number(buffer.rate) for buffer in self.system.buffers]

    @cached_property
    def _dwells(self) -> dict[Any, Array]:
        return {}

    def _dwell(self, law: Distribution, rates: tuple[Any, ...], cap: int) -> Array:
        positions = {rate: position for position, rate in enumerate(dict.fromkeys(rates))}
        distinct = tuple(positions)
        if (times := self._dwells.get((law, distinct, cap))) is None:
            times = self._dwells[law, distinct, cap] = dwell_times(law, distinct, cap, self.arithmetic)
        return times[[positions[rate] for rate in rates]]

    @cached_property
    def lengths(self) -> list[Lengths]:
        found = []
        for queue, behind in enumerate(self.behind):
            away = self.away[queue].copy()
            away[0] += self.idle_time
            found.append(Lengths(*kernels.time_averages(away, behind, away.sum() + behind.sum())))
        return found

    def blocking(self, queue: int) -> Any:
        """Poisson arrivals see time averages."""
        full = self.away[queue][-1] + self.behind[queue][-1]
        return full / (self.away[queue].sum() + self.behind[queue].sum() + self.idle_time)

    def loss(self, queue: int) -> Any:
        """The larger of the fractions of external and of routed customers who are turned away."""
        return max(self.blocking(queue), self.routed_blocking[queue] or 0)

    def at_polling(self, queue: int) -> Array:
        """The law of the number found, over all the queue's visits."""
        return np.mean([tally.polled for tally in self.of_visits(queue)], axis=0)

    def at_completions(self, source: int, queue: int) -> Array:
        """The services at `source`, by the number that they leave at `queue` before any routing."""
        buffer = self.system.buffers[queue]
        starts = self.waiting_at_starts[queue]
        if source != queue:
            starts = self._starts(source, queue)
        service = self.system.buffers[source].service
        counts = arrival_counts(service, [buffer.rate], [len(starts) - 1], self.arithmetic)
        return kernels.after_arrivals(starts, counts)

    @cached_property
    def routed_blocking(self) -> list[Any]:
        """For each queue, the fraction of those routed to it who find it full; None if there are none."""
        sent, lost = self.arithmetic.zeros(2, len(self.system.buffers))
        for source, buffer in enumerate(self.system.buffers):
            for queue, chance in buffer.routes.items():
                found = self.at_completions(source, queue) * self.arithmetic.number(chance)
                sent[queue] += found.sum()
                lost[queue] += found[self.system.buffers[queue].room :].sum()
        return [part / whole if whole else None for part, whole in zip(lost, sent, strict=True)]
