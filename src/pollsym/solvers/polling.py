"""A model as the law of motion reads it: stations, and the server's visits with the gaps between them.

This is the only place where an exact solver takes rates, routes, times or buffers from a model. Each passes
through the coefficients that were read off the law, in `generated.periods`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollsym.errors import InputError, NotConvergedError, UnsupportedError, quoted
from pollsym.generated import periods as law
from pollsym.model import Model, Queue
from pollsym.model.disciplines import Discipline
from pollsym.model.distributions import Deterministic, Distribution
from pollsym.model.distributions.total import Total
from pollsym.numerics.arithmetic import Arithmetic, Array, Scalar
from pollsym.solvers.policies import FatePolicy, Policy, policy_of

Gaps = tuple[tuple[Distribution, ...], ...]

EVERYONE_ONCE, WHOLE_BUSY_PERIOD = Discipline("everyone-once"), Discipline("whole-busy-period")
_NO_TIME = Deterministic(0)
_UNCHANGED = ((1, 1),)
RAREST_MOVE = 1e-7


@dataclass(frozen=True)
class Station:
    """A place where customers wait. It belongs to the model's `queue`, and its `routes` are by station.

    It holds `room` customers while the server is away, and `top` behind one in service; both are None if
    it has no bound. A `timer` starts at each poll. Numbers are as the model has them, so they may be
    symbolic."""

    queue: int
    arrival_rate: Scalar
    batch_sizes: Mapping[int, Scalar]
    service: Distribution
    policy: Policy
    routes: Mapping[int, Scalar]
    room: Scalar = None
    top: Scalar = None
    timer: Distribution | None = None

    @property
    def batched(self) -> bool:
        return list(self.batch_sizes) != [1]

    def batch_moment(self, order: int) -> Scalar:
        """E[K] or E[K(K − 1)]."""
        return sum(size * (size - 1) ** (order - 1) * chance for size, chance in self.batch_sizes.items())


class Leg(NamedTuple):
    """A way on from a visit: its probability, the visit that it leads to, and its independent times."""

    chance: Scalar
    to: int
    times: tuple[Distribution, ...]


@dataclass(frozen=True)
class Polling:
    """One station for each queue of the expanded `model`. `visits[v]` is the station of visit v, or the
    first of its priority classes."""

    model: Model
    stations: tuple[Station, ...]
    visits: tuple[int, ...]

    @classmethod
    def of(cls, model: Model) -> "Polling":
        disciplines = {id(queue.discipline): queue.discipline for queue in model.queues}
        policies = {key: policy_of(each) for key, each in disciplines.items()}
        stations = (
            _station(index, queue, routes, policies[id(queue.discipline)])
            for index, (queue, routes) in enumerate(zip(model.queues, model.routes, strict=True))
        )
        return cls(model, tuple(stations), model.visits)

    def classes(self, visit: int) -> tuple[int, ...]:
        """The stations that a visit serves, the highest priority first."""
        return self.model.station_of[self.visits[visit]]

    @cached_property
    def gaps(self) -> Gaps:
        """The independent times that follow each visit, if their order is fixed."""
        if law.GAP == _UNCHANGED:
            return self.model.gaps
        return tuple(tuple(map(gap_time, gap)) for gap in self.model.gaps)

    @cached_property
    def legs(self) -> tuple[tuple[Leg, ...], ...]:
        """The ways on from each visit, without the times that are always zero."""

        def leg(visit: int, to: int, chance: Scalar) -> Leg:
            times = (gap_time(time) for time in self.model.gap(visit, to) if time.moment(1) != 0)
            return Leg(chance, to, tuple(times))

        return tuple(
            tuple(leg(visit, *move) for move in moves.items()) for visit, moves in enumerate(self.model.moves)
        )

    def frequencies(self, arithmetic: Arithmetic) -> Array:
        """The mean number of each visit in a cycle, which runs from one first visit to the next."""
        if not self.model.has_next:
            return arithmetic.array([1] * len(self.visits))
        return frequencies(self.legs, arithmetic)

    @cached_property
    def timed_gaps(self) -> Gaps:
        """The gaps without the times that are always zero."""
        return tuple(tuple(time for time in gap if time.moment(1) != 0) for gap in self.gaps)

    @cached_property
    def wakes(self) -> tuple[Scalar, ...]:
        """For each visit, the chance that it is the first to serve after the system was empty. It is empty
        where some gap takes time, since the server then never idles."""
        if self.model.switches:
            return ()
        rates, count = [each.arrival_rate for each in self.stations], len(self.visits)
        total = self.waking_rate()
        last = {queue: visit - count for visit, queue in enumerate(self.visits)}
        chances = []
        for visit, queue in enumerate(self.visits):
            chances.append(law.wake_chance(rates[queue] / total, visit - last[queue], count))
            last[queue] = visit
        return tuple(chances)

    def waking_rate(self) -> Scalar:
        """The rate of all batches, for a server that waits for one."""
        if (total := sum(each.arrival_rate for each in self.stations)) == 0:
            raise InputError("nobody arrives and the server never moves; give a queue an arrival_rate")
        return total

    def behind_own_gate(self, classes: Sequence[int]) -> list[int]:
        """The classes of a station whose gate closes at its poll, though others are served before them."""
        policy = self.stations[classes[0]].policy
        gated = len(classes) > 1 and isinstance(policy, FatePolicy) and policy.counts_down
        return list(classes[1:]) if gated and not policy.has_gate else []

    def with_gates(self) -> tuple[Station, ...]:
        """The stations, and after them one more for each gate. Whoever joins a queue with a gate waits at
        that outer station, until a visit of no length routes everyone there to the queue proper."""
        gated = [index for index, each in enumerate(self.stations) if each.policy.has_gate]
        if len(self.model.stations) < len(self.stations):
            gated += [index for classes in self.model.stations for index in self.behind_own_gate(classes)]
        if not gated:
            return self.stations
        entrance = {index: len(self.stations) + number for number, index in enumerate(gated)}
        stations = [
            replace(each, routes={entrance.get(target, target): p for target, p in each.routes.items()})
            for each in self.stations
        ]
        for index in gated:
            whole, opening = stations[index], policy_of(EVERYONE_ONCE)
            stations[index] = replace(whole, arrival_rate=Fraction(0))
            stations.append(replace(whole, service=_NO_TIME, policy=opening, routes={index: Fraction(1)}))
        return tuple(stations)


def frequencies(legs: Sequence[Sequence[Leg]], arithmetic: Arithmetic) -> Array:
    """The mean number of each visit between two of the first: n = n P, with n_0 = 1."""
    identity = arithmetic.array(np.eye(len(legs), dtype=int))
    balance = identity.copy()
    for visit, ways in enumerate(legs):
        for chance, to, _ in ways:
            balance[to, visit] -= arithmetic.number(chance if to else 0)
    return arithmetic.solve(balance, identity[0])


def refuse_rare_moves(legs: Sequence[Sequence[Leg]], arithmetic: Arithmetic) -> None:
    """The equations lose as many digits as the server takes to make its rarest move."""
    if arithmetic.dtype is float and any(len(ways) > 1 for ways in legs):
        solvable = all(leg.chance >= RAREST_MOVE for ways in legs for leg in ways)
        visits = frequencies(legs, arithmetic) if solvable else np.ones(len(legs))
        rarest = min(n * float(leg.chance) for n, ways in zip(visits, legs, strict=True) for leg in ways)
        if rarest < RAREST_MOVE * visits.sum():
            raise NotConvergedError(
                f"next: a move that is under {RAREST_MOVE:g} of all is too rare for floats; use --digits 15, "
                "or leave it out"
            )


def _station(index: int, queue: Queue, routes: Mapping[int, Scalar], policy: Policy) -> Station:
    room = top = None
    if queue.bounded:
        holds_served = int(queue.capacity is not None)
        room, top = law.places(queue.capacity if holds_served else queue.waiting_room, holds_served)
        if isinstance(room, int) and not 0 <= top <= room <= top + 1:
            raise UnsupportedError(
                f"queue {quoted(queue.name)}: the law gives it {room} places, and {top} behind a customer in "
                "service, which is neither a capacity nor a waiting_room"
            )
    return Station(
        queue=index,
        arrival_rate=queue.arrival_rate and law.arrival_rate(queue.arrival_rate),
        batch_sizes=queue.batch_sizes,
        service=_stretched(queue.service, law.SERVICE),
        policy=policy,
        routes={target: law.route_chance(chance) for target, chance in routes.items()} if routes else {},
        room=room,
        top=top,
        timer=queue.time_limit,
    )


def gap_time(time: Distribution) -> Distribution:
    """What the law makes of a model's switchover or setup."""
    return _stretched(time, law.GAP)


def _stretched(time: Distribution, ratios: tuple[tuple[int, int], ...]) -> Distribution:
    return time if ratios == _UNCHANGED else Total(time, tuple(Fraction(*ratio) for ratio in ratios))
