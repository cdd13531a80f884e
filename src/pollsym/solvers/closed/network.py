"""A closed model as places between which one customer moves, and how its customers move in step."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollsym.errors import InputError, UnsupportedError, quoted
from pollsym.generated.disciplines import Derivatives
from pollsym.model import Model
from pollsym.model.values import Expression
from pollsym.numerics import markov
from pollsym.numerics.arithmetic import Array, Scalar
from pollsym.solvers.assembly import listed
from pollsym.solvers.capabilities import refuse_others
from pollsym.solvers.policies import FatePolicy, policy_of
from pollsym.solvers.polling import EVERYONE_ONCE, Gaps, Polling, Station


class Place(NamedTuple):
    """Where a customer can be. `routes` lead to other places, and `feedback` is the chance of coming straight
    back. `visit` holds the derivatives of the customer's fate: theta_z is the chance of being left here."""

    station: Station
    policy: FatePolicy
    routes: Mapping[int, Scalar]
    feedback: Scalar
    visit: Derivatives


def _known(value: Scalar) -> Scalar:
    """A second moment may be unknown. Whoever needs it refuses."""
    return Fraction(0) if isinstance(value, Expression) else value


@dataclass(frozen=True)
class Network:
    """The first places are the queues, and the rest lie outside their gates. A cycle is the server's visits,
    and then one step of no length that opens each gate. If the network is `endless`, the server never
    leaves its single exhaustive queue, and each pass through the customers counts as a cycle."""

    polling: Polling
    places: tuple[Place, ...]
    endless: bool

    @classmethod
    def of(cls, model: Model, number: Callable[[Scalar], Scalar] = _known) -> "Network":
        """`number` gives each of the model's values exactly: as a fraction, or in SymPy."""
        refuse_others(model, "closed")
        polling = Polling.of(model)
        if tuple(each.routes for each in polling.stations) != model.routes:
            raise UnsupportedError("routing: the law lets customers leave a closed network")
        stations = polling.with_gates()
        if endless := len(stations) == 1 and stations[0].policy.exhausts:
            stations = (replace(stations[0], policy=policy_of(EVERYONE_ONCE)),)
        network = cls(polling, tuple(_place(*each, number) for each in enumerate(stations)), endless)
        network.check_irreducible()
        return network

    @property
    def model(self) -> Model:
        return self.polling.model

    @property
    def size(self) -> int:
        return len(self.polling.stations)

    @property
    def steps(self) -> tuple[int, ...]:
        return (*self.polling.visits, *range(self.size, len(self.places)))

    @property
    def gaps(self) -> Gaps:
        return ((),) * len(self.polling.gaps) if self.endless else self.polling.gaps

    def check_irreducible(self) -> None:
        edges = np.zeros((len(self.places),) * 2, dtype=bool)
        for row, place in zip(edges, self.places, strict=True):
            row[list(place.routes)] = True
        members = markov.recurrent_class(edges | np.eye(len(edges), dtype=bool))[0][: self.size]
        if not members.all():
            raise InputError(
                f"routing: customers at {_names(self.model, members)} never reach "
                f"{_names(self.model, ~members)}; add a route between them, or solve the parts as "
                "separate models"
            )

    @cached_property
    def _edges(self) -> Array:
        """Whether a customer at one queue when a cycle starts can be at another when the next does."""
        reach = np.eye(len(self.places), self.size, dtype=bool)
        for index in reversed(self.steps):
            place = self.places[index]
            reach[index] = reach[[*place.routes, *[index] * (place.visit.theta_z != 0)]].any(axis=0)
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


def _place(index: int, station: Station, number: Callable[[Scalar], Scalar]) -> Place:
    policy = station.policy.converted(number)
    assert isinstance(policy, FatePolicy)
    routes = dict(station.routes)
    feedback, zero = number(routes.pop(index, Fraction(0))), number(Fraction(0))
    if feedback == 1 and station.policy.may_not_end:
        raise UnsupportedError(
            f"routing: under {policy.discipline} service, a visit to a queue that keeps all its customers "
            "may never end; let some go on to another queue"
        )
    mean, square = (number(station.service.moment(order)) for order in (1, 2))
    return Place(station, policy, routes, feedback, policy.derivatives(zero, zero, mean, square, feedback))


def _names(model: Model, chosen: Array) -> str:
    return listed(model.queues[index].name for index in np.flatnonzero(chosen))
