"""A small system as a chain of periods (services and gaps), solved in closed form.

This is the form of Grasman et al., equations 7 to 9, for any discipline: a transition probability is a
signed sum of derivatives of one transform at points z in {0, 1}, where z_j = 0 picks out a number of
arrivals at queue j and z_j = 1 allows any number.
"""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cache, partial
from itertools import product
from math import prod
from typing import Any, NamedTuple

import sympy as sp

from pollsym.derivations.calculus import time_transform
from pollsym.derivations.law import averages
from pollsym.derivations.rational_functions import RationalFunction
from pollsym.derivations.readings import periods
from pollsym.derivations.symbols import moment_of, to_sympy
from pollsym.model.distributions import Distribution
from pollsym.solvers.policies import State
from pollsym.solvers.polling import Polling
from pollsym.symbolic.families.elimination import reachable
from pollsym.symbolic.field import Field, too_long

MAX_DERIVATIVE = 12
_POINT = sp.Dummy()

Lengths = tuple[int, ...]
Counts = tuple[int | None, ...]
Row = dict["Node", RationalFunction]
Arrivals = Iterable[tuple[Lengths, RationalFunction]]
Outcomes = Iterable[tuple["Node", RationalFunction]]


class Node(NamedTuple):
    """The start of a stage of a visit: its "poll", a "service" or a part of the "gap" after it.

    `turn` is the discipline's state during a service, which is empty if it has no bearing; or it holds the
    part of the gap.
    `waiting` leaves out a customer in service."""

    visit: int
    stage: str
    turn: State
    waiting: Lengths


class Time(NamedTuple):
    name: str
    law: Distribution


class Marks(NamedTuple):
    """`s` marks time, `served` each service, and `left` each customer who leaves after one."""

    s: sp.Expr = sp.S.Zero
    served: sp.Expr = sp.S.One
    left: sp.Expr = sp.S.One


class Periods:
    """Each weight is a probability, or with `marks` a transform. The first queue has the number `first`.
    `named` is given each value of a transform, and returns what stands for it."""

    def __init__(self, polling: Polling, field: Field, marks: Marks, first: int = 1) -> None:
        self.polling, self.field, self.marks, self._first = polling, field, marks, first
        self.named: Callable[[sp.Expr], sp.Expr] = sp.S
        self.transform: Callable[[Distribution, sp.Expr, str], sp.Expr] = time_transform
        self.stations, self.visits = polling.stations, polling.visits
        self.rates = [to_sympy(each.arrival_rate) for each in self.stations]
        self.policies = [each.policy.converted(_exact) for each in self.stations]
        self.gaps = [
            [time for time in self._gap(visit) if moment_of(time.law, 1) != 0]
            for visit in range(len(self.visits))
        ]
        self.empty = Node(0, "gap", (0,), (0,) * len(self.stations))
        self._after_arrivals, self._after_service = periods.after_arrivals(), periods.after_service()
        self._exactly: dict[tuple[Time, Counts], RationalFunction] = {}
        self._derivatives: dict[Time, list[sp.Expr]] = {}

    def _gap(self, visit: int) -> list[Time]:
        left, ahead = self.visits[visit], self.visits[(visit + 1) % len(self.visits)]
        names = [f"R_{left + 1}"] * (self.polling.model.queues[left].switchover is not None) + [
            f"U_{ahead + 1}"
        ]
        return list(map(Time, names, self.polling.gaps[visit]))

    def time_of(self, node: Node) -> Time | None:
        if node.stage == "service":
            queue = self.visits[node.visit]
            return Time(f"B_{queue + self._first}", self.stations[queue].service)
        return self.gaps[node.visit][node.turn[0]] if node.stage == "gap" and self.gaps[node.visit] else None

    def places(self, node: Node) -> list[int]:
        return [each.top if each.queue == self.serves(node) else each.room for each in self.stations]

    def idles(self, node: Node) -> bool:
        return node == self.empty and not any(self.gaps)

    def serves(self, node: Node) -> int | None:
        return self.visits[node.visit] if node.stage == "service" else None

    def total_rate(self) -> sp.Expr:
        """The rate of arrivals at an empty system."""
        return sp.Add(*self.rates)

    def transform_value(self, time: Time, point: sp.Expr, order: int) -> sp.Expr:
        """A derivative of the transform of a time."""
        if point == 0:
            return sp.Integer(order == 0)
        if order > MAX_DERIVATIVE * (3 if time.law.phases() else 1):
            raise too_long()
        if time not in self._derivatives:
            self._derivatives[time] = [self.transform(time.law, _POINT, time.name)]
        known = self._derivatives[time]
        while len(known) <= order:
            known.append(known[-1].diff(_POINT))
        return self.named(known[order].subs(_POINT, point))

    def exactly(self, time: Time, counts: Counts) -> RationalFunction:
        """P(counts[j] arrivals at each queue j), where None allows any number (equation 7)."""
        if (time, counts) not in self._exactly:
            counted = [
                (rate, each) for rate, each in zip(self.rates, counts, strict=True) if each is not None
            ]
            scale = prod((-rate) ** each / sp.factorial(each) for rate, each in counted)
            point, order = sp.Add(self.marks.s, *(rate for rate, _ in counted)), sum(n for _, n in counted)
            self._exactly[time, counts] = self.field.of(
                scale and scale * self.transform_value(time, point, order)
            )
        return self._exactly[time, counts]

    def arrivals(self, node: Node) -> Arrivals:
        """The law of those waiting as a period ends."""
        if (time := self.time_of(node)) is None:
            return [(node.waiting, self.field.of(1))]
        return self._admitted(node, partial(self.exactly, time))

    def _admitted(self, node: Node, exactly: Callable[[Counts], RationalFunction]) -> Arrivals:
        """A queue is full unless some fewer arrived."""
        free = [place - waiting for place, waiting in zip(self.places(node), node.waiting, strict=True)]
        for counts in product(*(range(each + 1) for each in free)):
            ways = [
                [(1, count)] if count < most else [(1, None), *((-1, fewer) for fewer in range(most))]
                for count, most in zip(counts, free, strict=True)
            ]
            signed = (zip(*way, strict=True) for way in product(*ways))
            chance = sum((exactly(chosen) * prod(signs) for signs, chosen in signed), self.field.of(0))
            queues = zip(node.waiting, counts, self.places(node), strict=True)
            yield tuple(int(self._after_arrivals(*each)) for each in queues), chance

    def arrivals_with(self, node: Node, queue: int, number: int, timed: "Periods") -> Arrivals:
        """The same on the event that a queue has at least `number` arrivals, with the time mark of `timed` on
        what remains of the period after that one. The law's balance links each count to the one before."""
        time, (rate, s) = self.time_of(node), map(self.field.of, (self.rates[queue], timed.marks.s))
        assert time is not None

        @cache
        def remainder(counts: Counts, before: int, after: int | None) -> RationalFunction:
            """With so many arrivals at the queue before ours, and so many after it, or any number."""
            if before < 0:
                return timed.exactly(time, _changed(counts, queue, after))
            previous = remainder(counts, before - 1, after)
            count = self.field.of(0) if after else self.exactly(time, _changed(counts, queue, before))
            # The balance is linear, and one more arrival after ours takes the place of the current term's
            # rate.
            rest = averages.remainder_balance(previous, 0, count, rate, s)
            if after is None:
                return rest / (s - rate)
            return (rest + (rate * remainder(counts, before, after - 1) if after else 0)) / s

        def exactly(counts: Counts) -> RationalFunction:
            own, others = counts[queue], _changed(counts, queue, None)
            if own is not None and own < number:
                return self.field.of(0)
            return remainder(others, number - 1, None if own is None else own - number)

        return self._admitted(node, exactly)

    def joining(self, node: Node, queue: int, timed: "Periods") -> Iterator[tuple[int, Outcomes]]:
        """The ways to join a queue in a period: each place in it, with the periods that then follow."""
        if self.idles(node):
            yield 1, [each for each in self.successors(node) if self.visits[each[0].visit] == queue]
        elif self.time_of(node) is not None and self.rates[queue] != 0:
            for place in range(node.waiting[queue] + 1, self.places(node)[queue] + 1):
                arrivals = self.arrivals_with(node, queue, place - node.waiting[queue], timed)
                yield place, self.successors(node, arrivals)
        if (source := self.serves(node)) is not None and queue in (routes := self.stations[source].routes):
            for waiting, chance in self.arrivals(node):
                if (place := waiting[queue] + 1) <= self.stations[queue].room:
                    weight = chance * self.field.of(routes[queue])
                    yield place, self._after_routing(node, _changed(waiting, queue, place), weight)

    def dwell(self, node: Node, queue: int) -> list[RationalFunction]:
        """The mean time in a period with each number waiting at a queue. A count is left by one arrival."""
        spent = [self.field.of(0)] * (self.places(node)[queue] + 1)
        if self.idles(node):
            return [self.field.of(1 / self.total_rate()), *spent[1:]]
        if (time := self.time_of(node)) is None:
            return spent
        level, more = node.waiting[queue], self.field.of(1)
        while level < len(spent) - 1 and self.rates[queue] != 0:
            count = level - node.waiting[queue]
            more -= self.exactly(time, tuple(count if j == queue else None for j in range(len(self.rates))))
            spent[level], level = more / self.field.of(self.rates[queue]), level + 1
        spent[level] = self.field.of(moment_of(time.law, 1)) - sum(spent)
        return spent

    def rows(self) -> dict[Node, Row]:
        """The transition probabilities of every period that the empty system can reach."""
        return reachable(self.empty, self.successors, self.field)

    def successors(self, node: Node, arrivals: Arrivals | None = None) -> Outcomes:
        """The periods that follow, if the `arrivals` are these or else the period's own."""
        queue, number = self.visits[node.visit], self.field.of
        arrivals = self.arrivals(node) if arrivals is None else arrivals
        if self.idles(node):
            yield from ((following, number(chance)) for following, chance in self._wakes())
        elif node.stage == "poll":
            for state, chance in self._first_states(queue, node.waiting[queue]).items():
                yield self._next_in_visit(node.visit, state, node.waiting), number(chance)
        elif node.stage == "service":
            for waiting, chance in arrivals:
                for present, share in self._routed(queue, waiting) if chance else ():
                    weight = self.field.product(chance, number(share * self.marks.served))
                    yield from self._after_routing(node, present, weight)
        else:
            following = Node((node.visit + 1) % len(self.gaps), "poll", (), ())
            if node.turn[0] + 1 < len(self.gaps[node.visit]):
                following = node._replace(turn=(node.turn[0] + 1,))
            yield from ((following._replace(waiting=each), p) for each, p in arrivals)

    def _after_routing(self, node: Node, present: Lengths, weight: RationalFunction) -> Outcomes:
        queue = self.visits[node.visit]
        for state, choice in self._next_states(
            queue, node.turn, present[queue] - node.waiting[queue]
        ).items():
            yield self._next_in_visit(node.visit, state, present), weight * self.field.of(choice)

    def _wakes(self) -> Iterator[tuple[Node, Any]]:
        """The customer who ends an idle time is polled, or walks in where there is no place to wait."""
        for visit, (queue, chance) in enumerate(zip(self.visits, self.polling.wakes, strict=True)):
            if self.stations[queue].room:
                yield Node(visit, "poll", (), _changed(self.empty.waiting, queue, 1)), chance
            else:
                yield Node(visit, "service", (), self.empty.waiting), chance

    def _first_states(self, queue: int, found: int) -> dict[State, Any]:
        """A visit that empties its queue needs no state, which keeps the names of its periods short."""
        return (
            {(): 1}
            if self.stations[queue].policy.exhausts or not found
            else self.policies[queue].start(found)
        )

    def _next_states(self, queue: int, state: State, joined: int) -> dict[State, Any]:
        return self.policies[queue].step(state, joined) if state else {(): 1}

    def _next_in_visit(self, visit: int, state: State, present: Lengths) -> Node:
        queue = self.visits[visit]
        if (state and not any(state)) or present[queue] == 0:
            return Node(visit, "gap", (0,), present)
        behind = int(self._after_service(present[queue], 0, self.stations[queue].top))
        return Node(visit, "service", state, _changed(present, queue, behind))

    def _routed(self, source: int, waiting: Lengths) -> Iterator[tuple[Lengths, Any]]:
        routes = {queue: to_sympy(chance) for queue, chance in self.stations[source].routes.items()}
        yield waiting, (1 - sp.Add(*routes.values())) * self.marks.left
        for queue, chance in routes.items():
            longer = int(self._after_arrivals(waiting[queue], 1, self.stations[queue].room))
            yield _changed(waiting, queue, longer), chance


def _exact(value: Any) -> Any:
    return value if isinstance(value, Fraction) else to_sympy(value)


def _changed(lengths: tuple[Any, ...], queue: int, length: int | None) -> tuple[Any, ...]:
    return (*lengths[:queue], length, *lengths[queue + 1 :])
