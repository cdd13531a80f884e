"""The server's visits to a finite population, as maps of row vectors on the states."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from pollsym.numerics.absorption import Absorption, Absorptions
from pollsym.numerics.arithmetic import Array
from pollsym.solvers.policies import count_down
from pollsym.solvers.sources.arrivals import Arrivals


class Visit:
    """The server's stay at one queue. A call takes laws at the poll, one a row, to those as it ends."""

    # The matrix products that one call takes.
    products = 1

    def __init__(self, arrivals: Arrivals, index: int) -> None:
        self.arrivals, self.population, self.index = arrivals, arrivals.population, index
        self.station, self.lengths = self.population.stations[index], self.population.lengths[:, index]

    def __call__(self, polled: Array) -> Array:
        raise NotImplementedError

    def service_starts(self, polled: Array) -> tuple[Array, int]:
        """For one law at the poll, the mean number of services that start in each state, in units of
        2^exponent; and that exponent."""
        raise NotImplementedError

    def service(self) -> Array:
        """The transitions of one service and its customer's route. An empty queue starts none."""
        population, routes = self.population, self.station.routes
        ending = self.arrivals.ending(self.station.service, population.places_serving)
        ending[..., self.lengths == 0, :] *= 0
        left = population.neighbours(self.index, -1)
        ends, moves = np.flatnonzero(left >= 0), population.arithmetic.zeros(*ending.shape)

        def add(sources: Array, targets: Array, chance: Fraction) -> None:
            if chance:
                moves[..., targets] += (ending[..., sources].T * population.arithmetic.number(chance)).T

        add(ends, left[ends], 1 - sum(routes.values(), Fraction(0)))
        fits = population.totals[ends] <= population.places_away
        for target, chance in routes.items():
            add(ends[fits], population.neighbours(target, 1)[left[ends[fits]]], chance)
            add(ends[~fits], left[ends[~fits]], chance)
        return moves


class Exhaustive(Visit):
    """Services until the queue is empty."""

    def __call__(self, polled: Array) -> Array:
        return self._emptying.ended(polled)

    def service_starts(self, polled: Array) -> tuple[Array, int]:
        return self._emptying.steps(polled)

    @cached_property
    def _emptying(self) -> Absorption | Absorptions:
        if self.arrivals.arithmetic.batch:
            return Absorptions(self.service(), self.lengths > 0)
        # The other queues only grow and this one falls by one at a time, so in this order nothing fills in.
        order = np.lexsort((-self.lengths, self.population.totals - self.lengths))
        return Absorption(self.service(), order[self.lengths[order] > 0])


class Countdown(Visit):
    """The number of services allowed is settled at the poll."""

    def __init__(self, arrivals: Arrivals, index: int) -> None:
        super().__init__(arrivals, index)
        by_found = self.station.policy.allowances(self.population.places_serving, arrivals.arithmetic)
        self._allowances = {allowed: chances[self.lengths] for allowed, chances in by_found.items()}
        self.products = max(self._allowances)

    def __call__(self, polled: Array) -> Array:
        return count_down(polled, self._allowances, self._serve_unless_empty)

    def service_starts(self, polled: Array) -> tuple[Array, int]:
        starts = polled[..., None, :] * 0
        count_down(polled[..., None, :], self._allowances, self._serve_unless_empty, starts.__iadd__)
        return starts[..., 0, :] * (self.lengths > 0), 0

    def _serve_unless_empty(self, present: Array) -> Array:
        return present @ self._service + present * (self.lengths == 0)

    @cached_property
    def _service(self) -> Array:
        return self.service()


def visit_to(arrivals: Arrivals, index: int) -> Visit:
    return (Exhaustive if arrivals.population.stations[index].policy.exhausts else Countdown)(arrivals, index)
