"""Buffers of one place, visited in turn: a visit is diagonal in the generating function at z in {0, 1}.

A cycle then costs a few passes over the states for each queue. Probabilities come out as differences,
so the caller falls back on the general operator when one of them is small.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pollsym.generated import finite as kernels
from pollsym.model.distributions import Distribution
from pollsym.numerics import krylov
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array
from pollsym.solvers.finite.cycle import Tally
from pollsym.solvers.finite.system import System

# A transform by quadrature holds many numbers for each point.
_TERMS_AT_ONCE = 2**22


def applies(system: System) -> bool:
    return (
        len(system.buffers) == len(system.visits) > 1
        and not system.idles
        and all(
            (buffer.room, buffer.top) == (1, 0)
            and queue not in buffer.routes
            and buffer.discipline.kind != "binomial-gated"
            for queue, buffer in enumerate(system.buffers)
        )
    )


def tallies(system: System, arithmetic: Arithmetic) -> list[Tally]:
    def total(values: Array) -> Any:
        return values[-1]

    visits = twin = _Visits(system, FLOATS)
    ended = krylov.stationary_vector(twin.step, np.ones(2 ** (len(system.visits) - 1)), 1.0, total)
    if arithmetic.dtype is object:
        visits = _Visits(system, arithmetic)
        ended = krylov.refined(visits.step, twin.step, ended, 1e-10, arithmetic, total)
    found = []
    for visit in range(len(system.visits)):
        before, ended = ended, visits.advance(ended, visit)
        found.append(visits.tally(visit, before, ended))
    return found


class _Visit(NamedTuple):
    """The weights of a gap and the visit after it, and the gap's transform at the points that `tally` reads:
    with the visited queue's z at 0, and at 1."""

    weights: Array
    gap_empty: Array
    gap_any: Array


class _Visits:
    """As a visit ends, the axes are the other queues, from the one visited before to the one visited next."""

    def __init__(self, system: System, arithmetic: Arithmetic) -> None:
        self.system, self.arithmetic = system, arithmetic
        self.rates = arithmetic.array([buffer.rate for buffer in system.buffers])
        bits = 2 ** np.arange(len(system.visits) - 1)[::-1]
        # The points where every z is 1, and where just one is 0. Before the gap, the queue just left is
        # still empty and has no axis, and the queue to be visited is last.
        self.after, self.before = -1 - np.array([0, *bits]), -1 - np.array([0, 0, *(2 * bits[1:])])
        self._alike: dict[Any, _Visit] = {}
        self.visits = [self._visit(visit) for visit in range(len(system.visits))]

    def advance(self, ended: Array, visit: int) -> Array:
        return kernels.single_buffer_visit(ended.reshape(-1, 2), self.visits[visit].weights).ravel()

    def step(self, ended: Array) -> Array:
        return reduce(self.advance, range(len(self.visits)), ended)

    def _queues(self, visit: int) -> list[int]:
        """The visited queue, then the others in the order of the axes."""
        return [self.system.visits[visit - back] for back in range(len(self.system.visits))]

    def _visit(self, visit: int) -> _Visit:
        (own, *others), gap = self._queues(visit), self.system.gaps[visit - 1]
        buffer = self.system.buffers[own]
        chances = tuple(buffer.routes.get(queue, 0) for queue in others)
        if (key := (*self.rates[[own, *others]].tolist(), chances, gap, buffer.service)) not in self._alike:
            s = _sums_over_zeros(self.rates[others])
            service = self._transform([buffer.service], s)
            if buffer.routes:
                service *= 1 - _sums_over_zeros(self.arithmetic.array(chances))
            gaps = self._transform(gap, s + self.rates[own]), self._transform(gap, s)
            weights = np.stack(kernels.single_buffer_weights(*gaps, service), -1).reshape(2, -1, 2)
            self._alike[key] = _Visit(weights, *(each[self.after] for each in gaps))
        return self._alike[key]

    def _transform(self, laws: Sequence[Distribution], s: Array) -> Array:
        product = s * 0 + 1
        for law in laws:
            points = max(1, _TERMS_AT_ONCE // max(256, len(getattr(law, "samples", ()))))
            for start in range(0, len(s), points):
                product[start : start + points] *= law.transform(s[start : start + points], self.arithmetic)
        return product

    def tally(self, visit: int, before: Array, after: Array) -> Tally:
        """Setting z to 0 for some queues and to 1 for the rest gives the chance that those are empty."""
        queues, (*_, gap_empty, gap_any) = self._queues(visit), self.visits[visit]
        both_empty = gap_empty * before[self.before - 1]
        served = gap_any * before[self.before] - both_empty
        starts, ended = self.arithmetic.zeros(2, len(queues), 2)
        starts[queues[1:], 0], ended[queues, 0] = served[1:], after[self.after]
        starts[:, 1], ended[:, 1] = served[0] - starts[:, 0], after[-1] - ended[:, 0]
        return Tally(np.array([both_empty[0], served[0]]), starts, ended)


def _sums_over_zeros(values: Array) -> Array:
    """Σ_j values_j (1 − z_j) at each z in {0, 1}^n."""
    sums = values[:1] * 0
    for value in values[::-1]:
        sums = np.concatenate([sums + value, sums])
    return sums
