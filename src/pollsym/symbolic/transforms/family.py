"""What each family's transforms offer. Visits and queues count from 0, and the arguments are symbols."""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from pollsym.derivations.law import averages
from pollsym.derivations.law.periods import Vector
from pollsym.derivations.readings.written.motion import Motion
from pollsym.errors import UnsupportedError, quoted
from pollsym.model import Model
from pollsym.solvers.polling import Polling
from pollsym.symbolic.families.population import polling_of

# Given a name and a part of an expression, it returns what stands for that part.
Naming = Callable[[str, sp.Expr], sp.Expr]


def written_out(name: str, value: sp.Expr) -> sp.Expr:
    return value


class Family:
    """`letter` names the generating function at polling instants."""

    letter = "F"

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def motion(self) -> Motion:
        return Motion(self.model)

    @cached_property
    def polling_model(self) -> Polling:
        return polling_of(self.model)

    def unknown(self, visit: int, z: Vector) -> sp.Expr:
        if all(each == 1 for each in z):
            return sp.S.One
        return sp.Function(f"{self.letter}_{visit % len(self.model.visits) + 1}")(*z)

    def step(self, visit: int, z: Vector, named: Naming = written_out) -> sp.Expr:
        """F at the next polling instant, in terms of the `unknown` F at this one."""
        return self.motion.step(visit, lambda marks: self.unknown(visit, marks), z)

    def polling(self, visit: int, z: Vector) -> sp.Expr:
        raise NotImplementedError

    def busy_period(self, queue: int, found: sp.Expr, u: sp.Expr, s: sp.Expr) -> sp.Expr:
        if self.model.station_of[queue][0] != queue:
            raise UnsupportedError(
                f"higher classes interrupt the busy period of {quoted(self.model.queues[queue].name)}, so it "
                "has none of its own; ask for its wait or its cycle"
            )
        return self.motion.busy_period(queue, u, s) ** found

    def wait(self, queue: int, s: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def sojourn(self, queue: int, s: sp.Expr) -> sp.Expr:
        return averages.sojourn(self.wait(queue, s), self.motion.service_time(queue, s))

    def cycle(self, visit: int, s: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def length(self, queue: int, z: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def nobody_joins(self, queue: int) -> UnsupportedError:
        return UnsupportedError(
            f"nobody joins queue {quoted(self.model.queues[queue].name)}, so it has no wait; "
            "give it an arrival_rate or a route"
        )
