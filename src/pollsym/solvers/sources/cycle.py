"""The steady state of a finite population, from the transition matrix of one cycle."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pollsym import progress
from pollsym.errors import TooLargeError
from pollsym.model.distributions import Distribution
from pollsym.numerics import markov
from pollsym.numerics.arithmetic import Array, Scalar
from pollsym.numerics.dense_chains import stationary_laws
from pollsym.solvers.sources.arrivals import Arrivals
from pollsym.solvers.sources.population import Population
from pollsym.solvers.sources.visits import Exhaustive, visit_to

# Multiplications in one cycle's matrix: about a minute, in floats and in other numbers.
MAX_WORK, MAX_PRECISE_WORK = 10**12, 3 * 10**7
_RAREST_MOVE = 1e-200


class Stage(NamedTuple):
    """Laws as a visit starts and as each of the `gaps` before it starts, and as the visit ends."""

    queue: int
    gaps: list[tuple[Distribution, Array]]
    polled: Array
    ended: Array


class Cycle:
    """One pass of the table. It begins as an exhaustive visit ends, if any: few states occur then."""

    def __init__(self, population: Population) -> None:
        self.population, self.arrivals = population, Arrivals(population)
        self.visits = [visit_to(self.arrivals, index) for index in range(len(population.stations))]
        emptying = [
            at for at, queue in enumerate(population.visits) if isinstance(self.visits[queue], Exhaustive)
        ]
        self._anchor, self._states = 0, np.flatnonzero(population.totals <= population.places_away)
        if emptying:
            self._anchor = emptying[0]
            self._states = np.flatnonzero(population.lengths[:, population.visits[self._anchor]] == 0)
        self._check_work()

    def _check_work(self) -> None:
        population = self.population
        visits = (self.visits[queue] for queue in population.visits)
        products = sum(map(len, population.gaps)) + sum(visit.products for visit in visits)
        limit = MAX_WORK if population.arithmetic.dtype is not object else MAX_PRECISE_WORK
        if (work := products * max(len(self._states) * population.size**2, limit // 10**6)) > limit:
            raise TooLargeError(
                f"sources: a cycle takes {work:.1e} operations, above the limit of {limit:.0e}; "
                "use fewer sources or exhaustive service, or estimate it with pollsym simulate"
            )

    def stationary(self) -> Array:
        """The law as a cycle begins. With no switchover, an empty system then stands for an idle period."""
        arithmetic, size = self.population.arithmetic, self.population.size
        rows = arithmetic.zeros(*arithmetic.batch, len(self._states), size)
        rows[..., np.arange(len(self._states)), self._states] += 1
        for done, stage in enumerate(self.walk(rows), 1):
            rows = stage.ended
            progress.report("following a cycle from every state", done, len(self.population.visits))
        matrix, law = rows[..., self._states], arithmetic.zeros(*arithmetic.batch, size)
        if arithmetic.batch:
            law[:, self._states] = stationary_laws(matrix)
            return law
        recurrent, _ = markov.recurrent_class(
            matrix > (_RAREST_MOVE if arithmetic.dtype is not object else 0)
        )
        law[self._states[recurrent]] = markov.stationary(matrix[np.ix_(recurrent, recurrent)], arithmetic)
        return law

    def idle_periods(self, begun: Array) -> Scalar:
        return begun[..., 0] * bool(self.population.wakes)

    def walk(self, begun: Array) -> Iterator[Stage]:
        """Each visit in turn, from laws as the cycle begins, one a row."""
        population, order = self.population, self.population.visits
        idle, laws = self.idle_periods(begun), begun.copy()
        laws[..., 0] -= idle
        for visit in ((self._anchor + step) % len(order) for step in range(1, len(order) + 1)):
            gaps, queue = [], order[visit]
            for law in population.gaps[visit - 1]:
                gaps.append((law, laws))
                laws = laws @ self.arrivals.ending(law, population.places_away)
            if population.wakes:
                laws = laws.copy()
                wakes = population.arithmetic.number(population.wakes[visit])
                laws[..., population.neighbours(queue, 1)[0]] += (idle.T * wakes).T
            stage = Stage(queue, gaps, laws, self.visits[queue](laws))
            laws = stage.ended
            yield stage
