"""The law that one pass of the server's visits leaves unchanged."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from pollsym import progress
from pollsym.numerics import krylov
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array
from pollsym.numerics.walks import Walks
from pollsym.solvers.finite.buffers import Buffer, FiniteSystem
from pollsym.solvers.finite.operators import Operators
from pollsym.solvers.finite.streams import Precision

# About how many passes a solve takes, and how many a queue must take to empty to count as slow.
USUAL_CYCLES, _SLOW_CYCLES = 45, 12
# The passes that a solve still takes beside those of a quick form.
CHECKS = 5
# A visit with no fixed limit seldom serves more than this many times its mean.
_SPREAD = 2


class Pass(Protocol):
    """A Markov operator on flat tensors of `shape`. Two that have the same `anchor` keep the same instants.
    The operator is right to a relative `tolerance`, and events as rare as `rarity` shape its means."""

    operators: Operators
    shape: list[int]
    anchor: int

    @property
    def tolerance(self) -> float: ...

    @property
    def rarity(self) -> float: ...

    @property
    def start(self) -> Array: ...

    @property
    def work(self) -> float: ...

    def step(self, x: Array) -> Array: ...

    def slow_axes(self) -> dict[int, int]: ...


class Quick(NamedTuple):
    """A form of a pass that takes less `work`, and is right to a rounding of the whole law."""

    step: Callable[[Array], Array]
    work: float


class Settled(NamedTuple):
    of: Pass
    law: Array


Kind = TypeVar("Kind", bound=Pass)


def settled(
    kind: Callable[[FiniteSystem, Precision], Kind],
    system: FiniteSystem,
    arithmetic: Arithmetic,
    smallest: float,
    rougher: Settled | None,
    slack: float,
    quicker: Callable[[Kind], Quick | None] = lambda _: None,
) -> tuple[Kind, Settled]:
    """A pass of that `kind`, and its stationary law. Probabilities above `smallest` have full relative
    accuracy, less a factor `slack`. A `rougher` solution saves work. It may be that of smaller buffers."""
    own = kind(system, precision_for(arithmetic, smallest * slack))
    if rougher and rougher.of.operators.arithmetic is arithmetic:
        own.operators.measures = rougher.of.operators.measures
    size = math.prod(own.shape)
    if not arithmetic.epsilon:
        return own, Settled(own, krylov.exact_stationary_vector(own.step, size, arithmetic))
    in_floats = arithmetic.dtype is float
    twin = own if in_floats else kind(system, precision_for(FLOATS, smallest))
    quick = quicker(twin)
    progress.expect(USUAL_CYCLES * quick.work + CHECKS * twin.work if quick else USUAL_CYCLES * twin.work)
    start, inverse, floor = twin.start, None, smallest * twin.rarity / size
    if is_warm := rougher and rougher.of.anchor == twin.anchor:
        known = FLOATS.array(rougher.law).reshape(rougher.of.shape)
        start = np.pad(known, [(0, more) for more in np.subtract(twin.shape, known.shape)]).ravel()
    if falls := twin.slow_axes():
        walks = Walks((quick or twin).step, start, twin.shape, falls)
        start, inverse = start if is_warm else walks.settled(start), walks.inverse
    slack = max(slack, twin.tolerance / krylov.TOLERANCE)
    found = krylov.stationary_vector(
        twin.step, start, floor, inverse=inverse, slack=slack, quick=quick and quick.step
    )
    if not in_floats:
        found = krylov.refined(own.step, twin.step, found, floor, arithmetic, inverse=inverse)
    return own, Settled(own, found)


def slow_queues(system: FiniteSystem) -> dict[int, int]:
    """The queues that take many passes to empty, with about the most that each serves in one."""
    falls = {
        queue: most * system.visits.count(queue)
        for queue in set(system.visits)
        if (most := _most_served(system.buffers[queue]))
    }
    return {queue: most for queue, most in falls.items() if system.shape[queue] > _SLOW_CYCLES * most}


def _most_served(buffer: Buffer) -> int | None:
    if buffer.empties or buffer.limit:
        return buffer.limit
    if buffer.timer:
        mean = buffer.service.moment(1)
        return 1 + math.ceil(_SPREAD * buffer.timer.moment(1) / mean) if mean else None
    share = buffer.policy.visits_per_service(buffer.rate * 0)
    return math.ceil(_SPREAD / share) if share else None


def precision_for(arithmetic: Arithmetic, smallest: float) -> Precision:
    return Precision(arithmetic, krylov.tolerance(arithmetic) * smallest / 200 if arithmetic.epsilon else 0)
