"""The vacations of an exhaustive queue that nobody is routed to, summed over a cycle.

Such a queue's arrivals do not influence its vacation. So the vacation is measured by running the other
visits once more, with this queue replaced by a longer buffer, by a slow clock, or by a discount on time.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from pollsym import progress
from pollsym.model.distributions import Distribution
from pollsym.numerics.arithmetic import Arithmetic, Array
from pollsym.solvers.finite.arrivals import Discount, arrival_counts
from pollsym.solvers.finite.cycle import Cycle, Stationary, precision_for
from pollsym.solvers.finite.system import System
from pollsym.solvers.finite.visits import marginals

# Moments weigh long vacations, so those are followed down to this probability.
_DEEP = 1e-25
_CYCLES_A_TICK = 100_000


class Vacations:
    def __init__(self, stationary: Stationary, queue: int) -> None:
        self.system, self.arithmetic, self.queue = stationary.system, stationary.arithmetic, queue
        self._idle = stationary.idle
        self._starts = [(at, ended) for at, _, ended in stationary.laws() if self.system.visits[at] == queue]
        self._transforms: dict[Any, Any] = {}
        self._tables: dict[Any, Any] = {}

    def counts(self, cap: int) -> Array:
        """The number of arrivals, up to `cap`."""
        return self._run(self.system.with_buffer(self.queue, room=cap, top=cap), smallest=_DEEP)

    def transform(self, s: Any) -> Any:
        if s not in self._transforms:
            progress.report("inverting the law of the wait", len(self._transforms))
            absent = self.system.with_buffer(self.queue, rate=Fraction(0), room=0, top=0)
            (self._transforms[s],) = self._run(absent, Discount(s, self._tables) if s != 0 else None)
        return self._transforms[s]

    def series(self, order: int, cycle: Any) -> Array | None:
        """E[V^r] / r! up to `order`, from the factorial moments of the ticks of a clock so slow that few
        ever come. It is None unless the same clock gives the known moments of every service and gap."""
        laws = {*(law for gap in self.system.gaps for law in gap), *(b.service for b in self.system.buffers)}
        longest = max(cycle, *(float(law.moment(order + 1) / (law.moment(order) or 1)) for law in laws))
        rate = 1 / (_CYCLES_A_TICK * Fraction(float(longest)))
        cap = order + 5 + (self.arithmetic.digits + 15 if self.arithmetic.digits else 0) // 4
        choices = self.arithmetic.array([[math.comb(n, r) for r in range(order + 1)] for n in range(cap + 1)])
        clock = replace(self.system.with_buffer(self.queue, rate=rate, room=cap, top=cap), clock=self.queue)

        def timed(ticks: Array) -> Array:
            return (ticks @ choices[: len(ticks)]) / self.arithmetic.number(rate) ** np.arange(order + 1)

        with np.errstate(all="ignore"):
            ticks = self._run(clock, smallest=_DEEP)
            checks = [(timed(ticks[:-1]), timed(ticks))] + [
                (
                    timed(arrival_counts(law, [rate], [cap], self.arithmetic)),
                    series_of(law, order, self.arithmetic),
                )
                for law in laws
            ]
            return timed(ticks) if all(agree(*pair, self.arithmetic) for pair in checks) else None

    def _run(self, system: System, discount: Discount | None = None, smallest: float = 1) -> Array:
        """This queue's length as a vacation ends, in a variant of the system."""
        cycle, lengths = Cycle(system, precision_for(self.arithmetic, smallest), discount), []
        for visit, ended in self._starts:
            while system.visits[visit := (visit + 1) % len(system.visits)] != self.queue:
                ended = cycle.ended(cycle.polled(ended, visit, self._idle), visit, self._idle)
            lengths.append(marginals(cycle.polled(ended, visit, idle=0))[self.queue])
        return np.sum(lengths, axis=0)


def series_of(law: Distribution, order: int, arithmetic: Arithmetic) -> Array:
    return arithmetic.array([Fraction(law.moment(r)) / math.factorial(r) for r in range(order + 1)])


def agree(left: Array, right: Array, arithmetic: Arithmetic) -> bool:
    tolerance = arithmetic.number(10) ** -(arithmetic.digits + 15 if arithmetic.digits else 11)
    return bool(np.all(np.abs(left - right) <= right * tolerance))
