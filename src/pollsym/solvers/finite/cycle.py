"""The steady state of a plain finite-buffer system, from its visits applied in turn."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

from pollsym import progress
from pollsym.numerics.arithmetic import Arithmetic, Array, Scalar
from pollsym.solvers.finite.arrivals import Discount
from pollsym.solvers.finite.averages import Averages, Tally
from pollsym.solvers.finite.buffers import FiniteSystem
from pollsym.solvers.finite.busy_periods import driver
from pollsym.solvers.finite.operators import Operators, marginals
from pollsym.solvers.finite.settling import Quick, Settled, precision_for, settled, slow_queues
from pollsym.solvers.finite.streams import Precision
from pollsym.solvers.finite.totals import LEAST_TRUSTED, TotalsCycle, cycle_in_totals
from pollsym.solvers.finite.visits import Visit

_CHECKING_ALLOWANCE = 4


class Cycle:
    """One pass of the table. It begins as the visit `anchor` ends, when the law has the fewest states."""

    tolerance, rarity = 0.0, 1.0
    # Kept for a finer solve of the same system.
    totals: TotalsCycle | None = None

    def __init__(self, system: FiniteSystem, precision: Precision, discount: Discount | None = None) -> None:
        self.system, self.arithmetic = system, precision.arithmetic
        self.operators = Operators(system, precision, discount)
        self._visits: dict[int, Visit] = {}
        self.anchor, self.shape = system.anchor, list(system.shape)
        if system.buffers[queue := system.visits[self.anchor]].empties:
            self.shape[queue] = 1

    def visit_to(self, queue: int) -> Visit:
        if queue not in self._visits:
            self._visits[queue] = driver(self.operators, queue)
        return self._visits[queue]

    def walk(self, ended: Array, idle: Scalar) -> Iterator[tuple[int, Array, Array]]:
        """Each visit that follows the anchor, with the law as it starts and as it ends.

        `idle` is the number of idle periods. Each ends with a customer, who is entered as it is polled."""
        count = len(self.system.visits)
        for visit in ((self.anchor + step) % count for step in range(1, count + 1)):
            polled = self.polled(ended, visit, idle)
            ended = self.ended(polled, visit, idle)
            yield visit, polled, ended

    def polled(self, ended: Array, visit: int, idle: Scalar) -> Array:
        for law in self.system.gaps[visit - 1]:
            ended = self.operators.elapse(law, ended)
        polled, queue = self.operators.padded(ended), self.system.visits[visit]
        if idle and self.system.buffers[queue].room:
            polled = polled.copy()
            polled[tuple(int(axis == queue) for axis in range(polled.ndim))] += self._woken(visit, idle)
        return polled

    def ended(self, polled: Array, visit: int, idle: Scalar) -> Array:
        operator = self.visit_to(self.system.visits[visit])
        if walk_ins := self.walk_ins(visit, idle):
            return polled + operator.serve_waiting(self._empty(self.system.shape)) * walk_ins
        return operator(polled)

    def vacation(self, ended: Array, visit: int, idle: Scalar = 0) -> Array:
        """From the law as a visit ends to that as its queue is next polled, unless that queue wakes it."""
        visits, queue = self.system.visits, self.system.visits[visit]
        while visits[visit := (visit + 1) % len(visits)] != queue:
            ended = self.ended(self.polled(ended, visit, idle), visit, idle)
        return self.polled(ended, visit, idle=0)

    def walk_ins(self, visit: int, idle: Scalar) -> Scalar:
        return 0 if self.system.buffers[self.system.visits[visit]].room else self._woken(visit, idle)

    def _woken(self, visit: int, idle: Scalar) -> Scalar:
        return idle and idle * self.arithmetic.number(self.system.wakes[visit])

    def _empty(self, shape: Sequence[int]) -> Array:
        empty = self.arithmetic.zeros(*shape)
        empty.flat[0] += 1
        return empty

    def _sweep(self, x: Array, idle: Scalar = 0) -> Array:
        ((_, _, ended),) = deque(self.walk(x.reshape(self.shape), idle), maxlen=1)
        progress.spend(self.work)
        return ended.ravel()

    @cached_property
    def escape(self) -> tuple[Array, Scalar]:
        """Where the empty state leads once it is left, and the chance that one cycle leaves it."""
        empty = self._empty(self.shape).ravel()
        row = self._sweep(empty * 0, idle=1) if self.system.idles else self._sweep(empty).copy()
        row[0] *= 0
        chance = row.sum()
        return (row / chance, chance) if chance else (empty, 1)

    @property
    def start(self) -> Array:
        return self.escape[0]

    def step(self, x: Array, sweep: Callable[[Array], Array] | None = None) -> Array:
        """One cycle, without those from empty to empty, which would swamp all else when gaps are short.
        Another form of the cycle may `sweep` the other states."""
        rest = x.copy()
        rest[0] *= 0
        return (sweep or self._sweep)(rest) + self.escape[0] * x[0]

    @cached_property
    def work(self) -> float:
        """The work of one pass, counted as for a `Period`."""
        visits = [self.visit_to(queue) for queue in self.system.visits]
        gaps = (
            self.operators.quickest(law, visit.emptied).work
            for visit, gap in zip(visits, self.system.gaps, strict=True)
            for law in gap
        )
        return sum(gaps) + sum(visit.work for visit in visits)

    def slow_axes(self) -> dict[int, int]:
        return slow_queues(self.system)

    def uncensored(self, x: Array) -> Array:
        """The law at the anchor, from the stationary law of `step`."""
        law = x * self.escape[1]
        law[0] = x[0]
        return (law / law.sum()).reshape(self.shape)


class Stationary:
    """The solved cycle of a plain system. The arguments are those of `settled`."""

    # A reported probability below this calls for a finer solve, whatever this one aimed at.
    least_trusted = 0.0

    def __init__(
        self,
        system: FiniteSystem,
        arithmetic: Arithmetic,
        smallest: float,
        rougher: Settled | None = None,
        slack: float = 1,
    ) -> None:
        self.system, self.arithmetic = system, arithmetic
        self._averages: Averages | None = None
        totals = self._in_totals(rougher) if arithmetic.dtype is float else None
        if totals and smallest == 1 and not slow_queues(system) and (found := totals.solved()):
            self.cycle = Cycle(system, precision_for(arithmetic, smallest))
            self.settled, self._averages = Settled(self.cycle, found[0]), found[1]
            self.least_trusted = LEAST_TRUSTED
        else:

            def quicker(cycle: Cycle) -> Quick | None:
                if totals is None:
                    return None
                cycle.operators.allowance = _CHECKING_ALLOWANCE
                return Quick(partial(cycle.step, sweep=totals.sweep), totals.work)

            self.cycle, self.settled = settled(Cycle, system, arithmetic, smallest, rougher, slack, quicker)
        self.cycle.totals = totals

    def _in_totals(self, rougher: Settled | None) -> TotalsCycle | None:
        if rougher and isinstance(rougher.of, Cycle) and rougher.of.system is self.system:
            return rougher.of.totals
        return cycle_in_totals(self.system)

    @cached_property
    def _at_anchor(self) -> tuple[Array, Scalar]:
        law, idle = self.cycle.uncensored(self.settled.law), 0
        if self.system.idles:
            idle, law.flat[0] = law.flat[0], self.arithmetic.number(0)
        return law, idle

    @property
    def idle(self) -> Scalar:
        """The mean number of idle periods in a cycle."""
        return self._at_anchor[1]

    def laws(self) -> Iterator[tuple[int, Array, Array]]:
        """Each visit, with the joint law as it starts and as it ends."""
        return self.cycle.walk(*self._at_anchor)

    def averages(self) -> Averages:
        if self._averages:
            return self._averages
        found, operators = {}, self.cycle.operators
        for visit, polled, ended in self.laws():
            queue = self.system.visits[visit]
            by_queue, exponent = self.cycle.visit_to(queue).service_starts(polled)
            starts, walk_ins = operators.rows(by_queue), self.cycle.walk_ins(visit, self.idle)
            starts[:, 0] += walk_ins
            lengths = operators.rows(marginals(operators.padded(ended)))
            found[visit] = Tally(marginals(polled)[queue], starts, lengths, walk_ins, exponent)
        return Averages(self.system, [found[visit] for visit in sorted(found)], self.idle, self.arithmetic)
