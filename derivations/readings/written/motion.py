"""The periods of one model, as functions of the marks z of its queues and a mark s of time.

A globally gated queue has two marks. Its own is for those behind the gate; one more, after those of all the
queues, is for those who wait outside it until the next cycle.
"""

from collections.abc import Callable
from functools import cache, partial

import sympy as sp

from pollsym.derivations import calculus
from pollsym.derivations.law import periods, server
from pollsym.derivations.law.disciplines import BEHIND_A_GATE
from pollsym.derivations.law.periods import Transform, Vector
from pollsym.derivations.readings import disciplines, fates
from pollsym.derivations.symbols import to_sympy
from pollsym.model import Model

Joint = Callable[[Vector], sp.Expr]


def replaced(z: Vector, place: int, mark: sp.Expr) -> list[sp.Expr]:
    return [*z[:place], mark, *z[place + 1 :]]


def coefficient(function: Transform, power: sp.Expr, name: str = "x") -> sp.Expr:
    """That of x^power in function(x)."""
    if power == 0:
        return function(sp.S.Zero)
    x = sp.Dummy(name, dummy_index=1)  # it prints as the mark that it stands for, and is another symbol
    return function(x).diff((x, power)).subs(x, 0) / sp.factorial(power)


class Motion:
    """Of an expanded `model`. At the queue `lumped`, a whole batch counts as one customer."""

    def __init__(self, model: Model, lumped: int | None = None) -> None:
        self.model, self.lumped, self.visits = model, lumped, model.visits
        self.rates = [to_sympy(queue.arrival_rate) for queue in model.queues]
        self.gated = [at for at, queue in enumerate(model.queues) if queue.discipline.kind in BEHIND_A_GATE]
        self.entry = list(range(len(model.queues)))
        for number, queue in enumerate(self.gated, len(model.queues)):
            self.entry[queue] = number
        self.ones: list[sp.Expr] = [sp.S.One] * (len(model.queues) + len(self.gated))
        self.names = [f"z_{at + 1}" for at in range(len(model.queues))] + [f"y_{at + 1}" for at in self.gated]

    def marked(self, queue: int, mark: sp.Expr) -> list[sp.Expr]:
        """Every customer of one queue has this mark, and nobody else has any."""
        return replaced(replaced(self.ones, queue, mark), self.entry[queue], mark)

    def batch(self, queue: int, mark: sp.Expr) -> sp.Expr:
        """K(z), the generating function of the size of a batch."""
        return sum(to_sympy(p) * mark**size for size, p in self.model.queues[queue].batch_sizes.items())

    def entering(self, z: Vector) -> list[sp.Expr]:
        """The mark that a newcomer to each queue gets."""
        return [z[place] for place in self.entry]

    def batches(self, z: Vector) -> list[sp.Expr]:
        return [
            mark if at == self.lumped else self.batch(at, mark) for at, mark in enumerate(self.entering(z))
        ]

    def exponent(self, z: Vector, s: sp.Expr = 0) -> sp.Expr:
        """s + Σ λ_j (1 − K_j(z_j)), at which the law takes the transform of a time."""
        return periods.during(sp.S, self.rates, self.batches(z), s)

    def chances(self, queue: int) -> list[sp.Expr]:
        return [to_sympy(self.model.routes[queue].get(target, 0)) for target in range(len(self.rates))]

    def service_time(self, queue: int, s: sp.Expr) -> sp.Expr:
        return calculus.time_transform(self.model.queues[queue].service, sp.S(s), f"B_{queue + 1}")

    def gap_time(self, visit: int, s: sp.Expr) -> sp.Expr:
        """The switchover after a visit, and the setup of the next."""
        left, ahead = (self.visits[each % len(self.visits)] for each in (visit, visit + 1))
        times = {
            f"R_{left + 1}": self.model.queues[left].switchover,
            f"U_{ahead + 1}": self.model.queues[ahead].setup,
        }
        return sp.Mul(*(calculus.time_transform(law, sp.S(s), name) for name, law in times.items() if law))

    def service(self, queue: int, z: Vector, s: sp.Expr = 0) -> sp.Expr:
        """One service at a queue, jointly with those whom it brings."""
        time = partial(self.service_time, queue)
        one = periods.service(time, self.rates, self.batches(z), self.chances(queue), self.entering(z), s)
        return self.batch(queue, one) if queue == self.lumped else one

    def fate(self, queue: int, z: Vector, s: sp.Expr = 0) -> sp.Expr:
        """θ: what replaces one customer found at a queue with a branching discipline."""
        discipline = self.model.queues[queue].discipline
        law = disciplines.fate_of(discipline)
        values = dict(zip(law.parameters, map(to_sympy, discipline.parameters.values()), strict=True))

        def written(node: sp.Expr, marks: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
            if node.func == fates.SERVE:
                return self.service(queue, replaced(z, queue, written(node.args[0], marks)), s)
            if isinstance(node, calculus.FixedPoint):
                (unknown,), right = node.equation.variables, node.equation.expr
                name = f"theta_{queue + 1}" + "_prime" * (len(marks) - len(values) - 1)
                return root(lambda x: written(right, marks | {unknown: x}), name)
            if node.has(fates.SERVE, calculus.FixedPoint):
                return node.func(*(written(each, marks) for each in node.args))
            return node.xreplace(marks)

        return written(law.fate, values | {fates.z: z[queue]})

    def busy_period(self, queue: int, u: sp.Expr, s: sp.Expr) -> sp.Expr:
        """The number served and the time until one customer and all its descendants at a queue are gone."""
        return root(lambda x: u * self.service(queue, self.marked(queue, x), s), f"Theta_{queue + 1}")

    def after_visit(self, visit: int, polled: Joint, z: Vector, s: sp.Expr = 0) -> sp.Expr:
        """The generating function as a visit to an unbounded queue ends, from that as it begins."""
        queue = self.visits[visit]
        if not (discipline := self.model.queues[queue].discipline).has_counter:
            return polled(replaced(z, queue, self.fate(queue, z, s)))
        (limit,) = discipline.parameters.values()
        return self._after_limited(queue, int(limit), polled, z, s)

    def _after_limited(self, queue: int, limit: int, polled: Joint, z: Vector, s: sp.Expr) -> sp.Expr:
        """Each service multiplies by β/z_q. That is right for all `limit` of them unless fewer are found."""
        own, served = z[queue], self.service(queue, z, s)

        def at(function: Joint) -> Transform:
            return lambda x: function(replaced(z, queue, x))

        @cache
        def shortfall(left: int, present: int) -> sp.Expr:
            """What a visit with `left` services to go gives, less what it would if it never ran dry."""
            if present == 0:
                return 1 - (served / own) ** left
            weights = (coefficient(at(lambda y: self.service(queue, y, s)), a) for a in range(left - present))
            return sum(each * shortfall(left - 1, present - 1 + a) for a, each in enumerate(weights))

        name = self.names[queue]
        dry = (coefficient(at(polled), found, name) * shortfall(limit, found) for found in range(limit))
        return polled(z) * (served / own) ** limit + sum(dry)

    def before_poll(self, visit: int, z: Vector) -> list[sp.Expr]:
        """The marks just before a polling instant. As a cycle starts, everyone passes the gate."""
        opens = visit % len(self.visits) == 0
        return [*z[: len(self.rates)], *(z[each] for each in self.gated)] if opens else list(z)

    def next_polling(self, visit: int, visited: Joint, z: Vector, s: sp.Expr = 0) -> sp.Expr:
        """F at the poll that follows a visit, from the generating function as that visit ends."""
        z = self.before_poll(visit + 1, z)
        return server.next_polling(visited(z), partial(self.gap_time, visit), self.rates, self.batches(z), s)

    def step(self, visit: int, polled: Joint, z: Vector, s: sp.Expr = 0) -> sp.Expr:
        """F at the poll that follows a visit, from that at its own."""
        return self.next_polling(visit, lambda y: self.after_visit(visit, polled, y, s), z, s)

    def steady(self, visit: int, z: Vector) -> sp.Expr:
        """F at a poll where every discipline is branching: the solution of one cycle of steps."""
        marks, count = list(map(calculus.bound, self.names)), len(self.visits)
        order = [(visit - back) % count for back in range(count + 1)]
        stages = [sp.Lambda(tuple(marks), self._stage(each, marks)) for each in order[1:]]
        if len(stages) == 1 and all(each == 1 for each in stages[0].expr[1:]):
            return calculus.with_moments(stages[0](*z)[0])
        return calculus.Solution.of(" ".join(f"F_{v + 1}" for v in order[:-1]), stages, self.ones, z)

    def _stage(self, visit: int, z: Vector) -> sp.Tuple:
        queue, before = self.visits[visit], self.before_poll(visit + 1, z)
        factor = self.next_polling(visit, lambda _: sp.S.One, z)
        return sp.Tuple(factor, *replaced(before, queue, self.fate(queue, before)))


def root(equation: Transform, name: str) -> sp.Expr:
    """The solution of x = equation(x), written out where that is linear, as it is when nobody arrives."""
    right = equation(unknown := calculus.bound(name))
    if right.is_polynomial(unknown) and unknown not in (slope := right.diff(unknown)).free_symbols:
        return right.subs(unknown, 0) / (1 - slope)
    return calculus.FixedPoint(sp.Lambda(unknown, right))
