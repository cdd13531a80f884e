"""The results of a small system in closed form, from how often a cycle holds each period."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain, combinations_with_replacement
from math import prod
from operator import mul
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from pollsym.derivations.law import averages
from pollsym.derivations.rational_functions import RationalFunction, unknowns_in
from pollsym.derivations.record import Formula
from pollsym.derivations.symbols import moment_of
from pollsym.model import Model
from pollsym.solvers.polling import Polling
from pollsym.symbolic.families.elimination import eliminate
from pollsym.symbolic.families.period_chain import Node, Periods, Row
from pollsym.symbolic.field import terms
from pollsym.symbolic.parts import Parts

_LETTERS = {"poll": "q", "service": "p", "gap": "e"}


def is_small(polling: Polling, most_states: int) -> bool:
    """Whether every size is given, and a poll has no more states than that for each visit to a queue."""
    rooms = [each.room for each in polling.stations]
    limits = (each.policy.limit for each in polling.stations if each.policy.limit is not None)
    counters = (each.policy.discipline.sizes for each in polling.stations)
    return (
        all(isinstance(room, int) for room in (*rooms, polling.model.sources or 0))
        and all(isinstance(value, Fraction) for value in chain(*counters))
        and all(limit <= most_states for limit in limits)
        and prod(room + 1 for room in rooms) * len(polling.visits) <= most_states * len(rooms)
    )


def is_rational(model: Model) -> bool:
    """Rational transforms tend to cancel into one short quotient; others read better in parts."""
    laws = (*(queue.service for queue in model.queues), *chain(*model.gaps))
    return all(each.phases() is not None for each in laws)


class ClosedForm:
    """In one piece, each result is one rational function. Otherwise the values of transforms, the periods'
    frequencies and the time averages are named as parts."""

    def __init__(self, model: Model, periods: Periods, *, in_one_piece: bool) -> None:
        self.model, self.periods, self.in_one_piece = model, periods, in_one_piece
        self.parts, self.field = Parts(model), periods.field
        self._series: dict[str, dict[sp.Expr, sp.Expr]] = {"a": {}, "d": {}}
        periods.named = self._transform_value
        self.frequencies = self._frequencies()

    def _transform_value(self, value: sp.Expr) -> sp.Expr:
        plain = self.in_one_piece and all(each.is_Symbol for each in unknowns_in(value))
        if plain or isinstance(value, AppliedUndef) or value.is_Atom:
            return value
        return self._numbered("a", value)

    def _part(self, name: str, value: Any) -> RationalFunction:
        value = self.field.of(value)
        if self.in_one_piece:
            return value
        return self.field.of(self.parts.name(name, self.field.expression(value)))

    def _frequencies(self) -> Row:
        """First the law as the first visit ends, then the periods that follow from it."""
        rows = self.periods.rows()
        ends = [node for node in rows if node[:3] == self.periods.empty[:3]]
        later = eliminate(rows, sorted(set(rows) - set(ends), key=self._position, reverse=True), self.field)
        weights = {self.periods.empty: self.field.of(1)}
        for node, inflow in eliminate(rows, sorted(ends, reverse=True)[:-1], self.field):
            weights[node] = self._part(_labelled("x", node), self._flow(weights, inflow))
        total = self._part("x_total", sum(weights.values()))
        found = {node: self._frequency(node, weight / total) for node, weight in weights.items()}
        for node, inflow in later:
            found[node] = self._frequency(node, self._flow(found, inflow))
        return found

    def _flow(self, known: Row, inflow: Row) -> RationalFunction:
        return sum((self.field.product(known[at], each) for at, each in inflow.items()), self.field.of(0))

    def _frequency(self, node: Node, value: Any) -> RationalFunction:
        return self._part(_labelled(f"{_LETTERS[node.stage]}_{node.visit + 1}", node), value)

    def _numbered(self, letter: str, value: sp.Expr) -> sp.Expr:
        """`value` under the next free name of a series, the first time that it is met."""
        known = self._series[letter]
        if value not in known:
            known[value] = self.parts.name(f"{letter}_{len(known) + 1}", value)
        return known[value]

    def _time(self, value: RationalFunction) -> Any:
        if self.in_one_piece or terms(value) <= 2:
            return value
        return self.field.of(self._numbered("d", self.field.expression(value)))

    def _position(self, node: Node) -> tuple[Any, ...]:
        """The order in which a cycle meets the periods."""
        visit = 0 if node.visit == 0 and node.stage == "gap" else node.visit or len(self.model.visits)
        progress = tuple(-each for each in node.turn) if node.stage == "service" else node.turn
        return visit, ("poll", "service", "gap").index(node.stage), progress, node.waiting

    def _mean(self, stage: str, queue: int, of: Any = lambda waiting: 1) -> RationalFunction:
        """The mean over a cycle of a function of the lengths, summed over one queue's polls or services."""
        at = (
            node for node in self.frequencies if (node.stage, self.model.visits[node.visit]) == (stage, queue)
        )
        return sum((self.frequencies[node] * of(node.waiting) for node in at), self.field.of(0))

    def results(self) -> list[Formula]:
        queues = range(len(self.model.queues))
        served = [self._part(f"n_{queue + 1}", self._mean("service", queue)) for queue in queues]
        busy = [
            each * self.field.of(moment_of(queue.service, 1))
            for each, queue in zip(served, self.periods.stations, strict=True)
        ]
        walk = self.field.of(sum(moment_of(time.law, 1) for gap in self.periods.gaps for time in gap))
        rest = walk or self.frequencies[self.periods.empty] / self.field.of(self.periods.total_rate())
        cycle = self._part("E[C]" if walk else "t_total", sum(busy) + rest)
        found: list[Any] = [
            ("mean_cycle", None, "E[C]", cycle if walk else 0),
            ("utilization", None, "U", sum(busy) / cycle),
        ]
        for queue in queues:
            fields = self._fields(queue, served[queue] / cycle, busy[queue] / cycle, cycle)
            found += [(field, queue, name.format(queue + 1), value) for field, name, value in fields]
        return [self._formula(*each) for each in found]

    def _fields(
        self, queue: int, throughput: RationalFunction, serving: RationalFunction, cycle: RationalFunction
    ) -> Iterator[Any]:
        """Renewal-reward gives the time averages, and Little's law the times."""
        waiting = full = self.field.of(0)
        for node, frequency in self.frequencies.items():
            spent = self.periods.dwell(node, queue)
            waiting += frequency * self._time(sum(map(mul, spent, range(len(spent)))))
            full += frequency * self._time(spent[-1]) * int(not self.periods.idles(node))
        queued = self._part(f"E[Q_{queue + 1}]", waiting / cycle)
        polled = self._mean("poll", queue, lambda lengths: lengths[queue]) / self.model.visits.count(queue)
        yield "throughput", "Lambda_{}", throughput
        if self.model.sources is None:
            yield "blocking", "P_B_{}", full / cycle
        elif self.model.queues[queue].bounded and len(self.model.queues) == 1 and not any(self.model.routes):
            idle = 1 - (queued + serving) / self.model.sources
            yield "blocking", "P_B_{}", 1 - throughput / (idle * self.field.of(self.periods.total_rate()))
        yield "mean_queued", "E[Q_{}]", queued
        yield "mean_length", "E[L_{}]", queued + serving
        yield "mean_at_polling", "E[X_{}]", polled if any(self.periods.gaps) else 0
        if throughput:
            yield "mean_wait", "E[W_{}]", averages.little(queued, throughput)
            yield "mean_sojourn", "E[T_{}]", averages.little(queued + serving, throughput)

    def polling_moments(self) -> list[Formula]:
        """E[X_i^j] and E[X_i^j X_i^k], of the numbers at queues j and k when queue i is polled."""
        queues, found = range(len(self.model.queues)), []
        for polled in queues:
            for chosen in (*((j,) for j in queues), *combinations_with_replacement(queues, 2)):
                value = self._mean("poll", polled, lambda n, chosen=chosen: prod(n[j] for j in chosen))
                name = " ".join(f"X_{polled + 1}^{j + 1}" for j in chosen)
                value = value / self.model.visits.count(polled) * int(any(self.periods.gaps))
                found.append(self._formula("polling_moments", polled, f"E[{name}]", value))
        return found

    def _formula(self, quantity: str, queue: int | None, name: str, value: Any) -> Formula:
        return self.parts.formula(quantity, queue, name, self.field.expression(value))


def _labelled(name: str, node: Node) -> str:
    return "_".join([name, *map(str, node.waiting), *map(str, node.turn if any(node.turn) else ())])
