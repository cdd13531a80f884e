"""Which results of a model are infinite because one of its times has a power tail.

A long time T delays all who arrive during it. A buffer admits only so many of them, so there the moments of
the wait are finite as far as those of T. An unbounded queue admits about λT, which costs one order.
"""

from collections.abc import Iterable
from fractions import Fraction
from math import ceil, inf

from pollsym.model.distributions import Distribution
from pollsym.model.reach import joined_queues
from pollsym.model.system import Model

Order = Fraction | float

_MEANS = {"mean_wait": "wait", "mean_queued": "wait", "mean_sojourn": "sojourn", "mean_length": "sojourn"}


class HeavyTails:
    """Of a numeric model. `index` is the least order at which a time that occurs has an infinite moment,
    and `law` is that time."""

    def __init__(self, model: Model) -> None:
        self.model = model
        heavy = any(law.tail_index() < inf for queue in model.queues for law in queue.times.values())
        self.served = _served(model) if heavy else set()
        self._gaps = [law for queue in model.queues for law in (queue.switchover, queue.setup) if law]
        self.law = self._heaviest(self.served)
        self.index = self.law.tail_index() if self.law else inf
        self.piles_up = any(map(self.is_unbounded, self.served))

    def _heaviest(self, served: Iterable[int]) -> Distribution | None:
        laws = (*self._gaps, *(self.model.queues[index].service for index in sorted(served)))
        return min(laws, key=lambda law: law.tail_index(), default=None)

    def is_unbounded(self, index: int) -> bool:
        return not (self.model.queues[index].bounded or self.model.customers or self.model.sources)

    def infinite_from(self, index: int, time: str) -> Order:
        """From this order on, the moments of a queue's "wait" or "sojourn" are known to be infinite.
        Routed customers may escape a long time, unless every discipline is branching."""
        model, queue = self.model, self.model.queues[index]
        if index not in self.served or model.model != "polling":
            return inf
        own = queue.service.tail_index() if time == "sojourn" else inf
        if (
            not (queue.arrival_rate or model.family == "branching")
            or model.sources
            or queue.waiting_room == 0
        ):
            return own
        if self.is_unbounded(index):
            return self.index - 1
        ahead = self._heaviest(self.served - {index}) if queue.capacity == 1 else self.law
        return min(own, ahead.tail_index() if ahead else inf)

    def infinite_fields(self, index: int, moments: int) -> list[str]:
        """Those of a queue, when the moments are asked for up to that order."""
        orders = {time: self.infinite_from(index, time) for time in ("wait", "sojourn")}
        names = [name for name, time in _MEANS.items() if orders[time] <= 1]
        names += ["mean_at_polling"] if names and self._is_backlog_polled(index) else []
        return names + [f"{time}_m{r}" for time in orders for r in range(2, moments + 1) if r >= orders[time]]

    def _is_backlog_polled(self, index: int) -> bool:
        """The backlog of a long time outlasts many polls where a counter ends each visit early. A
        decrementing visit clears what its own services bring, so there the long time must fall between the
        visits."""
        model, discipline = self.model, self.model.queues[index].discipline
        if not discipline.has_counter or discipline.law or discipline.chances == (1,) or model.idles:
            return False
        if discipline.kind != "decrementing":
            return True
        others = self.served - set(model.station_of[index])
        between = self._heaviest(others)
        passed_on = (
            self.is_unbounded(each) and not model.queues[each].discipline.has_counter for each in others
        )
        return bool(between and between.tail_index() <= 2) or any(passed_on)

    def note(self) -> str:
        return f"The moment of order {ceil(self.index)} of {self.law} is infinite, and so are some results."


def _served(model: Model) -> set[int]:
    """The queues that customers come to and fit into."""
    if model.customers is not None:
        return set(range(len(model.queues)))
    routed = {target for routes in model.routes for target in routes}
    served = set()
    for index in joined_queues(model):
        queue = model.queues[index]
        room = queue.capacity or (inf if queue.waiting_room is None else queue.waiting_room + model.idles)
        if (1 if index in routed else min(queue.batch_sizes)) <= room:
            served.add(index)
    return served
