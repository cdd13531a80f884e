"""What a closed model must be like to be solved, and how its customers move in step."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from pollsym.errors import InputError, UnsupportedError, quoted
from pollsym.model import Model
from pollsym.numerics import markov
from pollsym.numerics.arithmetic import Array

_INDEPENDENT = ("exhaustive", "gated", "globally-gated", "binomial-gated")


@dataclass(frozen=True)
class Place:
    """Where a customer can be, and what a visit there does with them. `routes` lead to places, and leave
    out a return that the same visit serves."""

    queue: int
    routes: Mapping[int, Any]
    take: Any = Fraction(1)
    done: Any = Fraction(1)


class Network:
    """A closed model as places. The first are its queues. Each globally gated queue has a second, for
    those who came after the gate closed: opening it is a visit there that takes no time.

    Values stay as the model has them, so they may be symbolic.
    """

    def __init__(self, model: Model) -> None:
        _check_queues(model)
        self.model, self.size = model, len(model.queues)
        _check_irreducible(model)
        gated = [j for j, queue in enumerate(model.queues) if queue.discipline.kind == "globally-gated"]
        entrance = dict(enumerate(range(self.size))) | {j: self.size + n for n, j in enumerate(gated)}
        self.places = [self._queue_place(j, entrance) for j in range(self.size)]
        self.places += [Place(j, {j: Fraction(1)}) for j in gated]
        self.steps = (*model.visits, *range(self.size, len(self.places)))

    @property
    def endless(self) -> bool:
        """Whether the server stays for ever: it does at a single exhaustive queue."""
        return self.size == 1 and self.model.queues[0].discipline.kind == "exhaustive"

    def _queue_place(self, index: int, entrance: Mapping[int, int]) -> Place:
        discipline, routes = self.model.queues[index].discipline, self.model.routes[index]
        routes = {entrance[target]: chance for target, chance in routes.items()}
        if discipline.kind == "exhaustive" and not self.endless:
            done = Fraction(1) - routes.pop(index, 0)
            return Place(index, routes, done=done)
        return Place(index, routes, take=discipline.parameters.get("p", Fraction(1)))

    @cached_property
    def _edges(self) -> Array:
        """Whether a customer at one queue when a cycle starts can be at another when the next does."""
        reach = np.eye(len(self.places), self.size, dtype=bool)
        for index in reversed(self.steps):
            place = self.places[index]
            reach[index] = reach[[*place.routes, *[index] * (place.take != 1)]].any(axis=0)
        return reach[: self.size]

    @cached_property
    def _cyclic_classes(self) -> tuple[int, Array]:
        members, drawn = markov.recurrent_class(self._edges)
        if not drawn.all():
            raise UnsupportedError(
                f"table: with this visit order, customers who begin a cycle at {_names(self.model, members)} "
                f"never mix with those at {_names(self.model, ~drawn)}, so the steady state depends on the "
                "start; change the table, or use simulate"
            )
        return markov.cyclic_classes(self._edges, int(np.argmax(members)))

    @property
    def period(self) -> int:
        """The number of cycles after which the law of a customer's position repeats."""
        return self._cyclic_classes[0]

    @property
    def phases(self) -> Array:
        """The phase of a customer who begins a cycle at each queue; each cycle adds one, modulo the period.
        It is −1 for a queue that, in the long run, is empty then."""
        return self._cyclic_classes[1]

    def customers_by_phase(self, start: Iterable[int]) -> Counter[int]:
        counts: Counter[int] = Counter()
        for queue, count in enumerate(start):
            if count:
                counts[self._phase_from(queue)] += count
        return counts

    def _phase_from(self, queue: int) -> int:
        frontier, found = np.arange(self.size) == queue, set()
        for cycles in range(2 * self.size):
            found.update(((self.phases[frontier & (self.phases >= 0)] - cycles) % self.period).tolist())
            frontier = self._edges[frontier & (self.phases < 0)].any(axis=0)
            if not frontier.any():
                break
        if len(found) > 1:
            raise UnsupportedError(
                f"start: a customer at {quoted(self.model.queues[queue].name)} falls into one of several "
                f"rhythms by chance; start them at {_names(self.model, self.phases >= 0)}"
            )
        return found.pop()


def _check_queues(model: Model) -> None:
    for queue in model.queues:
        if queue.bounded:
            key = "capacity" if queue.capacity is not None else "waiting_room"
            raise UnsupportedError(
                f"queue {quoted(queue.name)}: {key}: a closed network loses nobody; remove this key"
            )
        if queue.discipline.kind not in _INDEPENDENT:
            raise UnsupportedError(
                f"queue {quoted(queue.name)}: discipline: {quoted(str(queue.discipline))} is not solved in a "
                f"closed network; choose from {', '.join(_INDEPENDENT)}, or use simulate"
            )


def _check_irreducible(model: Model) -> None:
    edges = np.zeros((len(model.queues),) * 2, dtype=bool)
    for row, routes in zip(edges, model.routes, strict=True):
        row[list(routes)] = True
    members, _ = markov.recurrent_class(edges)
    if not members.all():
        raise InputError(
            f"routing: customers at {_names(model, members)} never reach {_names(model, ~members)}; "
            "add a route between them, or solve the parts as separate models"
        )


def _names(model: Model, chosen: Array) -> str:
    names = [quoted(model.queues[index].name) for index in np.flatnonzero(chosen)]
    return ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
