"""One model's law of motion and waiting-time transforms, written out in its own symbols."""

from collections.abc import Iterator
from typing import Any

import sympy as sp

from pollsym.derivations import calculus
from pollsym.derivations.branching import disciplines, law, steps, transforms
from pollsym.derivations.record import Equation, Formula
from pollsym.derivations.symbols import to_sympy, transform_of
from pollsym.model import Model


class WaitTransforms:
    """For a model with switchovers and no global gate."""

    def __init__(self, model: Model, s: sp.Symbol, markers: list[sp.Symbol]) -> None:
        self.model, self.s, self.markers = model, s, markers
        self.polling = [sp.Function(f"F_{visit + 1}") for visit in range(len(model.visits))]

    def equations(self) -> Iterator[Equation]:
        """The law of motion at each visit."""
        for visit, function in enumerate(self.polling):
            yield Equation(function(*self.markers), self._after(visit - 1, self.markers))

    def formula(self, queue: int, cycle: Any) -> Formula:
        """At a FIFO queue with single arrivals and no routed input."""
        own = self.model.queues[queue]
        rate, service = to_sympy(own.arrival_rate), self._service(queue, self.s)
        marker = 1 - self.s / rate
        fate = self._fate(queue, self._at(queue, marker)).replace(calculus.FixedPoint, lambda _: sp.S.One)
        visits = [visit for visit, each in enumerate(self.model.visits) if each == queue]
        begun, completed = (
            sum(self._polled(visit, self._at(queue, x)) for visit in visits) for x in (marker, fate)
        )
        value = transforms.left_waiting(begun, completed, marker, service, rate * cycle)
        return Formula("wait_transform", queue, sp.Function(f"W_{queue + 1}_star")(self.s), value)

    def _at(self, queue: int, marker: Any) -> list[Any]:
        return [marker if index == queue else sp.S.One for index in range(len(self.markers))]

    def _polled(self, visit: int, z: list[Any]) -> sp.Expr:
        """F_v(z): explicit where the visit before it leaves nobody who is marked."""
        if all(each == 1 for each in z):
            return sp.S.One
        if len(z) == 1 and isinstance(self._fate(0, z), calculus.FixedPoint):
            return self._switchover(visit - 1, self._arrivals(0, z[0]))
        return self.polling[visit](*z)

    def _after(self, visit: int, z: list[Any]) -> sp.Expr:
        queue = self.model.visits[visit]
        return law.next_polling_instant(
            lambda fate: self.polling[visit](*z[:queue], fate, *z[queue + 1 :]),
            self._fate(queue, z),
            lambda s: self._switchover(visit, s),
            sum(self._arrivals(index, each) for index, each in enumerate(z)),
        )

    def _fate(self, queue: int, z: list[Any]) -> sp.Expr:
        discipline, routes = self.model.queues[queue].discipline, self.model.routes[queue]
        rule = steps.fate_of(discipline)
        s = sum(self._arrivals(index, each) for index, each in enumerate(z) if index != queue)
        y = sum(to_sympy(chance) * (1 - z[index]) for index, chance in routes.items() if index != queue)

        def serve(x: Any) -> sp.Expr:
            service, arrivals = (lambda at: self._service(queue, at)), (lambda at: self._arrivals(queue, at))
            return disciplines.one_service(x, service, arrivals, to_sympy(routes.get(queue, 0)), s, y)

        # The law's own symbols go first, so that they cannot be taken for the model's.
        values = dict(zip(rule.parameters, map(to_sympy, discipline.parameters.values()), strict=True))
        values |= {
            each: sp.Dummy(each.name) for root in rule.fate.atoms(sp.Lambda) for each in root.variables
        }
        return rule.fate.xreplace(values | {disciplines.z: z[queue]}).replace(disciplines.SERVE, serve)

    def _arrivals(self, queue: int, marker: Any) -> sp.Expr:
        own = self.model.queues[queue]
        sizes = sum(to_sympy(chance) * marker**size for size, chance in own.batch_sizes.items())
        return to_sympy(own.arrival_rate) * (1 - sizes)

    def _service(self, queue: int, s: Any) -> sp.Expr:
        return transform_of(self.model.queues[queue].service, to_sympy(s), f"B_{queue + 1}")

    def _switchover(self, visit: int, s: Any) -> sp.Expr:
        number = visit % len(self.polling) + 1
        laws = self.model.gaps[visit]
        return sp.Mul(
            *(
                transform_of(each, to_sympy(s), f"{name}_{number}")
                for each, name in zip(laws, "RS", strict=False)
            )
        )
