"""A small system as a chain of periods (services and gaps), solved in closed form.

This is the form of Grasman et al., equations 7 to 9, for any discipline: a transition probability is a
signed sum of derivatives of one transform at points z in {0, 1}, where z_j = 0 picks out a number of
arrivals at queue j and z_j = 1 allows any number.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import product
from math import comb, factorial, prod
from typing import Any, NamedTuple

import sympy as sp

from pollsym.derivations.finite import law
from pollsym.derivations.finite.field import Field, too_long
from pollsym.derivations.rational_functions import RationalFunction
from pollsym.derivations.symbols import moment_of, to_sympy, transform_of
from pollsym.model import Model
from pollsym.model.distributions import Distribution

MAX_DERIVATIVE = 12

Lengths = tuple[int, ...]
Row = dict["Node", RationalFunction]


class Node(NamedTuple):
    """The start of a stage of a visit: its "poll", a "service" or a part of the "gap" after it.

    `turn` is the number of services still allowed after this one (−1 for any), or the part of the gap.
    `waiting` leaves out a customer in service."""

    visit: int
    stage: str
    turn: int
    waiting: Lengths


class Time(NamedTuple):
    name: str
    law: Distribution


class Periods:
    """`named` is given each value of a transform, and returns what stands for it."""

    def __init__(self, model: Model, field: Field, named: Callable[[sp.Expr], sp.Expr]) -> None:
        self.model, self.field, self._named = model, field, named
        self.rates = [to_sympy(queue.arrival_rate) for queue in model.queues]
        self.rooms = [queue.capacity or queue.waiting_room for queue in model.queues]
        self.tops = [queue.capacity - 1 if queue.capacity else queue.waiting_room for queue in model.queues]
        self.gaps = [
            [time for time in self._gap(visit) if moment_of(time.law, 1) != 0]
            for visit in range(len(model.visits))
        ]
        self.empty = Node(0, "gap", 0, (0,) * len(model.queues))
        self._exactly: dict[Any, RationalFunction] = {}

    def _gap(self, visit: int) -> list[Time]:
        left, ahead = self.model.visits[visit], self.model.visits[(visit + 1) % len(self.model.visits)]
        times = (
            (f"R_{left + 1}", self.model.queues[left].switchover),
            (f"U_{ahead + 1}", self.model.queues[ahead].setup),
        )
        return [Time(name, given) for name, given in times if given is not None]

    def time_of(self, node: Node) -> Time | None:
        if node.stage == "service":
            queue = self.model.visits[node.visit]
            return Time(f"S_{queue + 1}", self.model.queues[queue].service)
        return self.gaps[node.visit][node.turn] if node.stage == "gap" and self.gaps[node.visit] else None

    def places(self, node: Node) -> list[int]:
        served = self.model.visits[node.visit] if node.stage == "service" else None
        return [self.tops[queue] if queue == served else room for queue, room in enumerate(self.rooms)]

    def idles(self, node: Node) -> bool:
        return node == self.empty and not any(self.gaps)

    def exactly(self, time: Time, counts: tuple[int | None, ...]) -> RationalFunction:
        """P(counts[j] arrivals at each queue j), where None allows any number (equation 7)."""
        if (time, counts) not in self._exactly:
            s, order = sp.Dummy(), sum(filter(None, counts))
            if order > MAX_DERIVATIVE:
                raise too_long()
            point = law.during(lambda argument: argument, self.rates, [int(each is None) for each in counts])
            scale = prod(
                (-rate) ** each / factorial(each)
                for rate, each in zip(self.rates, counts, strict=True)
                if each
            )
            if point == 0:
                value = sp.Integer(order == 0)
            else:
                value = scale * self._named(
                    transform_of(time.law, s, time.name).diff(s, order).subs(s, point)
                )
            self._exactly[time, counts] = self.field.of(value)
        return self._exactly[time, counts]

    def arrivals(self, node: Node) -> Iterator[tuple[Lengths, RationalFunction]]:
        """The law of those waiting as a period ends. A queue is full unless some fewer arrived."""
        if (time := self.time_of(node)) is None:
            yield node.waiting, self.field.of(1)
            return
        free = [place - waiting for place, waiting in zip(self.places(node), node.waiting, strict=True)]
        for counts in product(*(range(each + 1) for each in free)):
            ways = [
                [(1, count)] if count < most else [(1, None), *((-1, fewer) for fewer in range(most))]
                for count, most in zip(counts, free, strict=True)
            ]
            signed = (zip(*way, strict=True) for way in product(*ways))
            chance = sum(
                (self.exactly(time, chosen) * prod(signs) for signs, chosen in signed), self.field.of(0)
            )
            yield tuple(map(int, map(law.admitted, node.waiting, counts, self.places(node)))), chance

    def dwell(self, node: Node, queue: int) -> list[RationalFunction]:
        """The mean time in a period with each number waiting at a queue. A count is left by one arrival."""
        spent = [self.field.of(0)] * (self.places(node)[queue] + 1)
        if self.idles(node):
            return [self.field.of(1 / sum(self.rates)), *spent[1:]]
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
        rows: dict[Node, Row] = {}
        reached = [self.empty]
        for node in reached:
            row: Row = defaultdict(lambda: self.field.of(0))
            for following, chance in self._successors(node):
                row[following] += self.field.of(chance)
            rows[node] = {following: chance for following, chance in row.items() if chance}
            reached.extend(following for following in rows[node] if following not in reached)
        return rows

    def _successors(self, node: Node) -> Iterator[tuple[Node, Any]]:
        if self.idles(node):
            yield from self._wakes()
        elif node.stage == "poll":
            for allowed, chance in self._allowances(node.visit, node.waiting):
                yield self._next_in_visit(node.visit, allowed, node.waiting), chance
        elif node.stage == "service":
            for waiting, chance in self.arrivals(node):
                for present, share in self._routed(self.model.visits[node.visit], waiting):
                    yield (
                        self._next_in_visit(node.visit, node.turn, present),
                        self.field.product(chance, self.field.of(share)),
                    )
        else:
            following = Node((node.visit + 1) % len(self.gaps), "poll", 0, ())
            if node.turn + 1 < len(self.gaps[node.visit]):
                following = node._replace(turn=node.turn + 1)
            yield from ((following._replace(waiting=each), chance) for each, chance in self.arrivals(node))

    def _wakes(self) -> Iterator[tuple[Node, Any]]:
        """With no gaps, the idle server is equally likely to be before any visit."""
        visits = self.model.visits
        for start, (queue, rate) in product(range(len(visits)), enumerate(self.rates)):
            visit = visits.index(queue, start) if queue in visits[start:] else visits.index(queue)
            alone = tuple(int(j == queue) for j in range(len(self.rates)))
            woken = (
                Node(visit, "poll", 0, alone)
                if self.rooms[queue]
                else Node(visit, "service", 0, self.empty.waiting)
            )
            yield woken, rate / sum(self.rates) / len(visits)

    def _allowances(self, visit: int, lengths: Lengths) -> list[tuple[int, Any]]:
        queue = self.model.visits[visit]
        discipline, found = self.model.queues[queue].discipline, lengths[queue]
        if discipline.kind in ("exhaustive", "limited"):
            return [(int(discipline.parameters.get("k", -1)), 1)]
        p = to_sympy(discipline.parameters.get("p", 1))
        return [
            (count, comb(found, count) * p**count * (1 - p) ** (found - count)) for count in range(found + 1)
        ]

    def _next_in_visit(self, visit: int, allowed: int, present: Lengths) -> Node:
        queue = self.model.visits[visit]
        if allowed == 0 or present[queue] == 0:
            return Node(visit, "gap", 0, present)
        behind = int(law.left_behind(present[queue], 0, self.tops[queue]))
        return Node(visit, "service", max(allowed - 1, -1), _changed(present, queue, behind))

    def _routed(self, source: int, waiting: Lengths) -> Iterator[tuple[Lengths, Any]]:
        routes = {queue: to_sympy(chance) for queue, chance in self.model.routes[source].items()}
        yield waiting, law.routed(list(routes.values()), [0] * len(routes))
        for queue, chance in routes.items():
            yield _changed(waiting, queue, int(law.admitted(waiting[queue], 1, self.rooms[queue]))), chance


def _changed(lengths: Lengths, queue: int, length: int) -> Lengths:
    return (*lengths[:queue], length, *lengths[queue + 1 :])


def eliminate(rows: dict[Node, Row], nodes: list[Node], field: Field) -> list[tuple[Node, Row]]:
    """Take the nodes out of the chain in turn. Returns, last first, the mean visits to each for one visit
    to each node that outlasted it."""
    inflows = []
    for node in nodes:
        row = rows.pop(node)
        leaving = 1 - row.pop(node, field.of(0))
        inflow = {source: others.pop(node) / leaving for source, others in rows.items() if node in others}
        for (source, visits), (following, chance) in product(inflow.items(), row.items()):
            rows[source][following] = field.product(visits, chance) + rows[source].get(following, 0)
        inflows.append((node, inflow))
    return inflows[::-1]
