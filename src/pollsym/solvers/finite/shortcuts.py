"""The arrivals of one time, for the laws that need no long polynomial in a pooled stream.

Neither shortcut cuts a series short. Their work is counted like that of a `Period`: in numbers moved by
one customer of a stream, at about the ratios that a profile shows.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pollsym.generated import finite as kernels
from pollsym.model.distributions import Distribution, Phases
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array
from pollsym.numerics.kronecker import bands
from pollsym.solvers.finite.arrivals import arrival_counts
from pollsym.solvers.finite.phases import after_phases
from pollsym.solvers.finite.system import System

# Smaller systems are solved before a shortcut has paid for its setting up.
_LEAST_STATES = 256
_PLACES_A_PASS = 30
_PASSES_A_PHASE = 6
_FACTOR_ENTRIES = 60_000_000


class Elapse(NamedTuple):
    """A map from the joint law before a time to that after it."""

    apply: Callable[[Array], Array]
    work: float


class Shortcuts:
    """Offers the shortcuts of a system, while their factors fit in memory."""

    def __init__(self, system: System, arithmetic: Arithmetic) -> None:
        self.system, self.arithmetic, self._spare = system, arithmetic, _FACTOR_ENTRIES
        self._rates = arithmetic.array([buffer.rate for buffer in system.buffers])

    def quicker(self, law: Distribution, than: float) -> Elapse | None:
        """A shortcut with less work, if there is one."""
        shape, states, in_floats = self.system.shape, self.system.states, self.arithmetic.dtype is float
        if in_floats and states <= _LEAST_STATES:
            return None
        if (phases := law.phases()) is None:
            work = states * (1 + sum(shape) / _PLACES_A_PASS)
            constant = law.moment(2) == law.moment(1) ** 2
            return (
                Elapse(_constant(law, self.system, self.arithmetic), work)
                if constant and work < than
                else None
            )
        unknowns = states * len(phases.initial)
        entries, work = unknowns * (len(shape) + len(phases.initial) + 8), unknowns * _PASSES_A_PHASE
        if not 0 < work < than or entries > self._spare:
            return None
        if not in_floats:
            return Elapse(partial(after_phases, phases, self._rates, arithmetic=self.arithmetic), work)
        self._spare -= entries
        return Elapse(_factored(phases, self.system), work)


def _constant(law: Distribution, system: System, arithmetic: Arithmetic) -> Callable[[Array], Array]:
    """In a constant time the queues fill independently, so each axis has its own matrix."""
    matrices = [
        kernels.after_arrivals(
            arithmetic.array(np.eye(buffer.room + 1, dtype=int)),
            arrival_counts(law, [buffer.rate], [buffer.room], arithmetic),
        )
        for buffer in system.buffers
    ]

    def elapse(x: Array) -> Array:
        for matrix in matrices:
            x = x.reshape(len(matrix), -1).T @ matrix  # the first axis becomes the last
        return x.reshape(system.shape)

    return elapse


def _factored(phases: Phases, system: System) -> Callable[[Array], Array]:
    """`after_phases` by a sparse solver. Queues only grow meanwhile, so the equations are triangular but
    for the phases, and factor without filling in."""
    from scipy.sparse import kronsum
    from scipy.sparse.linalg import splu

    initial, instant = FLOATS.array(phases.initial), float(1 - sum(phases.initial))
    exits = FLOATS.array([-sum(row) for row in phases.generator])
    balance: Any = -FLOATS.array(phases.generator).T
    for buffer in reversed(system.buffers):
        if buffer.room:
            balance = kronsum(balance, _net_outflow(buffer.room) * float(buffer.rate), format="csc")
    factors = splu(
        balance, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1, options={"SymmetricMode": True}
    )

    def elapse(x: Array) -> Array:
        times = factors.solve(np.multiply.outer(x, initial).ravel())
        ended = np.dot(times.reshape(-1, len(exits)), exits).reshape(system.shape)
        return ended + x * instant if instant else ended

    return elapse


def _net_outflow(room: int) -> Any:
    """What arrivals at rate 1 take from each length of one queue, less what they bring to it."""
    from scipy.sparse import diags_array

    staying, rising = bands(kernels.after_arrival, room + 1, 1.0)
    return diags_array([1 - staying, -rising], offsets=[0, -1])
