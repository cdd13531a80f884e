"""The transforms of models with finite buffers or sources, from their chain of periods."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from math import prod

import sympy as sp

from pollsym.derivations import calculus
from pollsym.derivations.law import periods
from pollsym.derivations.law.periods import Vector
from pollsym.derivations.rational_functions import RationalFunction, unknowns_in
from pollsym.derivations.readings.written.admitted import Admitted
from pollsym.derivations.readings.written.motion import coefficient, replaced
from pollsym.derivations.symbols import to_sympy
from pollsym.errors import TooLargeError, UnsupportedError, quoted
from pollsym.model.reach import refuse_stalls
from pollsym.symbolic.families.elimination import first_passage
from pollsym.symbolic.families.period_chain import Marks, Node, Periods
from pollsym.symbolic.families.population import periods_of, polling_of
from pollsym.symbolic.families.small_buffers import ClosedForm, is_rational, is_small
from pollsym.symbolic.field import Field
from pollsym.symbolic.parts import put_in
from pollsym.symbolic.transforms.family import Family, Naming, written_out

MAX_TERMS = 1500
MAX_VISIT_ROOM = 30
MAX_STATES = 128

_DONE = "done"
_TOO_LARGE = (
    "this transform has no closed form in reach, which ends at a few places in all, or about a hundred "
    "states if all times are phase-type with numbers; make the buffers smaller, give symbols values, or use "
    "solve"
)

Weighted = Iterable[tuple[Hashable, RationalFunction]]


class Bounded(Family):
    def _periods(self, s: sp.Expr = sp.S.Zero) -> Periods:
        return periods_of(self.polling_model, Field(MAX_TERMS), Marks(s))

    @cached_property
    def _frequencies(self) -> dict[Node, sp.Expr] | None:
        """How often a cycle holds each period."""
        if not is_small(self.polling_model, MAX_STATES):
            return None
        refuse_stalls(self.model)
        for in_one_piece in (True, False) if is_rational(self.model) else (False, True):
            try:
                solved = ClosedForm(self.model, self._periods(), in_one_piece=in_one_piece)
                values = {node: solved.field.expression(each) for node, each in solved.frequencies.items()}
            except (TooLargeError, ZeroDivisionError):
                continue
            return {node: put_in(each, solved.parts.equations) for node, each in values.items()}
        return None

    def _over_periods(
        self, field: Field, total: Callable[[dict[Node, RationalFunction]], RationalFunction]
    ) -> sp.Expr:
        """`total` of the frequencies. Those that are no plain quotients pass through it unopened."""
        if self._frequencies is None:
            raise TooLargeError(_TOO_LARGE)
        plain = all(each.is_Symbol for value in self._frequencies.values() for each in unknowns_in(value))
        names = {value: value if plain else sp.Dummy() for value in self._frequencies.values()}
        try:
            found = field.expression(
                total({at: field.of(names[each]) for at, each in self._frequencies.items()})
            )
        except TooLargeError:
            raise TooLargeError(_TOO_LARGE) from None
        return found if plain else found.xreplace({name: value for value, name in names.items()})

    def polling(self, visit: int, z: Vector) -> sp.Expr:
        if not self.model.switches:
            return sp.S.One
        if self._frequencies is None:
            return self.unknown(visit, z)
        polls = (each for each in self._frequencies.items() if each[0][:2] == (visit, "poll"))
        return sp.Add(*(chance * _monomial(z, node.waiting) for node, chance in polls))

    def length(self, queue: int, z: sp.Expr) -> sp.Expr:
        chain = self._periods()

        def total(frequencies: dict[Node, RationalFunction]) -> RationalFunction:
            times: dict[int, RationalFunction] = defaultdict(lambda: chain.field.of(0))
            for node, frequency in frequencies.items():
                for count, time in enumerate(chain.dwell(node, queue), chain.serves(node) == queue):
                    times[count] += frequency * time
            marked = (time * chain.field.of(z**count) for count, time in times.items())
            return sum(marked, chain.field.of(0)) / sum(times.values())

        return self._over_periods(chain.field, total)

    def cycle(self, visit: int, s: sp.Expr) -> sp.Expr:
        if not self.model.switches:
            return sp.S.One
        timed = self._periods(s)

        def onward(node: Node) -> Weighted:
            return ((_DONE if to[:2] == (visit, "poll") else to, each) for to, each in timed.successors(node))

        def total(frequencies: dict[Node, RationalFunction]) -> RationalFunction:
            polls = [each for each in frequencies.items() if each[0][:2] == (visit, "poll")]
            return first_passage(polls, onward, _is_done, timed.field)[_DONE]

        return self._over_periods(timed.field, total)

    def wait(self, queue: int, s: sp.Expr) -> sp.Expr:
        """Follow a customer from the period in which it joins, by its place in the queue."""
        timed = self._periods(s)
        plain = periods_of(self.polling_model, timed.field, Marks())

        def placed(place: int, outcomes: Iterable[tuple[Node, RationalFunction]]) -> Weighted:
            for node, weight in outcomes:
                left = place - (timed.serves(node) == queue)
                yield (node, left) if left else _DONE, weight

        def joining(frequencies: dict[Node, RationalFunction]) -> Weighted:
            for node, frequency in frequencies.items():
                for place, outcomes in plain.joining(node, queue, timed):
                    yield from ((to, timed.field.product(frequency, w)) for to, w in placed(place, outcomes))

        def total(frequencies: dict[Node, RationalFunction]) -> RationalFunction:
            if not (served := sum(each for node, each in frequencies.items() if timed.serves(node) == queue)):
                raise self.nobody_joins(queue)
            ends = first_passage(
                joining(frequencies), lambda at: placed(at[1], timed.successors(at[0])), _is_done, timed.field
            )
            return ends[_DONE] / served

        return self._over_periods(timed.field, total)

    def busy_period(self, queue: int, found: sp.Expr, u: sp.Expr, s: sp.Expr) -> sp.Expr:
        if self.model.sources is not None and len(self.model.queues) > 1:
            raise UnsupportedError(
                "with sources, a busy period depends on who waits at the other queues; use step, which "
                "holds that"
            )
        if self.polling_model.stations[queue].room is None:
            return super().busy_period(queue, found, u, s)
        return self._visit(queue, int(found), Marks(s, served=u), sp.S.One, until_empty=True)

    def _visit(self, queue: int, found: int, marks: Marks, z: sp.Expr, until_empty: bool = False) -> sp.Expr:
        """The transform of a visit that finds so many, where z marks those whom it leaves at its queue."""
        own, room = self.model.queues[queue], self.polling_model.stations[queue].room
        too_large = TooLargeError(
            f"a visit to {quoted(own.name)} is written out for a given buffer of up to {MAX_VISIT_ROOM} "
            "places, or about 12 if its service is not phase-type; step and latex give the recursion for "
            "any size"
        )
        if not isinstance(room, int) or room > MAX_VISIT_ROOM:
            raise too_large
        routing = {name: chance for name, chance in own.routing.items() if name == own.name}
        alone = replace(own, routing=routing, switchover="deterministic(1)", setup=None)
        polling = polling_of(replace(self.model, queues=(alone,), table=None).expanded)
        chain = periods_of(polling, Field(MAX_TERMS), marks, first=queue + 1)
        try:
            # A service with no state of a discipline is followed by others until the queue is empty.
            first = (
                Node(0, "service", (), (found - 1,))
                if until_empty and found
                else Node(0, "poll", (), (found,))
            )
            start = [(first, chain.field.of(1))]
            ends = first_passage(start, chain.successors, lambda node: node.stage == "gap", chain.field)
            return chain.field.expression(
                sum(w * chain.field.of(z ** at.waiting[0]) for at, w in ends.items())
            )
        except TooLargeError:
            raise too_large from None

    def step(self, visit: int, z: Vector, named: Naming = written_out) -> sp.Expr:
        """Arrivals elsewhere are counted first and turned away at the end, which gives the same lengths."""
        if self.model.sources is not None:
            return self._step_by_states(visit, z)
        stations = self.polling_model.stations
        bounded = [at for at, each in enumerate(stations) if each.room is not None]
        x = [calculus.bound(name) if at in bounded else z[at] for at, name in enumerate(self.motion.names)]
        free = self.motion.next_polling(visit, partial(self._after_visit, visit, named), x)
        rooms = sp.Tuple(*(to_sympy(stations[at].room) for at in bounded))
        return Admitted(sp.Lambda(tuple(x[at] for at in bounded), free), rooms, *(z[at] for at in bounded))

    def _after_visit(self, visit: int, named: Naming, z: Vector) -> sp.Expr:
        """Σ_k J^k times the part of F that has k at the polled queue: (1) of Grasman, Olsen and Birge."""
        queue, motion = self.model.visits[visit], self.motion
        station, others = self.polling_model.stations[queue], replaced(z, queue, sp.S.One)
        if station.room is None:
            in_rounds = station.policy.kernels.drift and station.policy.limit is None
            if station.policy.discipline.has_counter and not (
                in_rounds or isinstance(station.policy.limit, int)
            ):
                raise UnsupportedError("at a queue with no bound, a step needs a fate or a given limit")
            return motion.after_visit(visit, partial(self.unknown, visit), z)
        chances, theta = motion.chances(queue), motion.exponent(others)
        leaving = (periods.routed(chances, others) - chances[queue]) / (1 - chances[queue])
        leaving = sp.S.One if chances[queue] == 1 else leaving

        def part(count: sp.Expr) -> sp.Expr:
            return coefficient(
                lambda x: self.unknown(visit, replaced(z, queue, x)), count, motion.names[queue]
            )

        marks = {sp.Dummy(): value for value in (theta, leaving)}
        time, left = (value if value.is_Number else name for name, value in marks.items())
        is_busy_period = station.policy.exhausts and chances[queue] == 0
        if not is_busy_period or (named is written_out and isinstance(station.room, int)):
            try:
                visits = [
                    self._visit(queue, found, Marks(time, left=left), z[queue])
                    for found in range(station.room + 1 if isinstance(station.room, int) else 1)
                ]
                return sum(
                    part(k) * named(f"J_{queue + 1}^{k}", j.xreplace(marks)) for k, j in enumerate(visits)
                )
            except TooLargeError:
                if not is_busy_period:
                    raise
        k = sp.Symbol("k", integer=True)
        busy = sp.Function(f"J_{queue + 1}^#")(k, leaving, theta)
        return sp.Sum(busy * part(k), (k, 0, to_sympy(station.room)))

    def _step_by_states(self, visit: int, z: Vector) -> sp.Expr:
        """With sources the queues share their arrivals, so each joint state has its own transform."""
        if not is_small(self.polling_model, MAX_STATES):
            raise TooLargeError(_TOO_LARGE)
        if not self.model.switches:
            raise UnsupportedError("with sources and no switchover time there is no step; add a switchover")
        chain, terms = self._periods(), []
        for start in _polls(chain, visit):
            ends = first_passage(chain.successors(start), chain.successors, _is_poll, chain.field)
            following = sum(w * chain.field.of(_monomial(z, at.waiting)) for at, w in ends.items())
            x = list(map(calculus.bound, self.motion.names))
            part = self.unknown(visit, x).diff(*zip(x, start.waiting, strict=True)).subs(dict.fromkeys(x, 0))
            terms.append(part * chain.field.expression(following) / prod(map(sp.factorial, start.waiting)))
        return sp.Add(*terms)


def _is_done(state: Hashable) -> bool:
    return state == _DONE


def _is_poll(node: Node) -> bool:
    return node.stage == "poll"


def _polls(chain: Periods, visit: int) -> Iterator[Node]:
    return (node for node in chain.rows() if node[:2] == (visit, "poll"))


def _monomial(z: Vector, counts: tuple[int, ...]) -> sp.Expr:
    return sp.Mul(*map(pow, z, counts))
