"""Buffers of one place, visited in turn: a visit is diagonal in the generating function at z in {0, 1}.

A cycle then costs a few passes over the states for each queue. Probabilities come out as differences,
so the caller falls back on the general operator when one of them is small.
"""

from typing import Any

import numpy as np

from pollsym.generated import finite as kernels
from pollsym.model.distributions import Distribution
from pollsym.numerics import krylov
from pollsym.numerics.arithmetic import Array
from pollsym.solvers.finite.cycle import Tally
from pollsym.solvers.finite.system import System

# A transform by quadrature holds many numbers for each point.
_POINTS_AT_ONCE = 2**14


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


def tallies(system: System) -> list[Tally]:
    """As a visit ends, the axes are the other queues from the latest visited to the next."""
    count, known = len(system.visits), {}  # type: ignore[var-annotated]
    weights = [_weights(system, visit, known) for visit in range(count)]

    def advance(ended: Array, visit: int) -> Array:
        return kernels.single_buffer_visit(ended.reshape(-1, 2), *weights[visit]).ravel()

    def step(ended: Array) -> Array:
        for visit in range(count):
            ended = advance(ended, visit)
        return ended

    laws = [krylov.stationary_vector(step, np.ones(2 ** (count - 1)), 1.0, total=lambda values: values[-1])]
    found = []
    for visit in range(count):
        laws = [laws[-1], advance(laws[-1], visit)]
        found.append(_tally(system, visit, *laws))
    return found


def _others(system: System, visit: int) -> list[int]:
    return [system.visits[visit - back] for back in range(1, len(system.visits))]


def _weights(system: System, visit: int, known: dict[Any, Any]) -> tuple[Array, Array]:
    own, others = system.buffers[system.visits[visit]], _others(system, visit)
    rates = tuple(float(system.buffers[queue].rate) for queue in others)
    chances = tuple(float(own.routes.get(queue, 0)) for queue in others)
    gap = system.gaps[visit - 1]
    if (key := (rates, chances, gap, own.rate, own.service)) not in known:
        s = _sums_over_zeros(rates)
        service = _transform((own.service,), s) * (1 - _sums_over_zeros(chances) if own.routes else 1)
        pair = kernels.single_buffer_weights(
            _transform(gap, s + float(own.rate)), _transform(gap, s), service
        )
        known[key] = tuple(each.reshape(2, -1) for each in pair)
    return known[key]


def _sums_over_zeros(values: tuple[float, ...]) -> Array:
    """Σ_j values_j (1 − z_j) at each z in {0, 1}^n."""
    sums = np.zeros(1)
    for value in reversed(values):
        sums = np.concatenate([sums + value, sums])
    return sums


def _transform(laws: tuple[Distribution, ...], s: Array) -> Array:
    product = np.ones(len(s))
    for law in laws:
        points = max(1, _POINTS_AT_ONCE * 256 // max(256, len(getattr(law, "samples", ()))))
        for start in range(0, len(s), points):
            product[start : start + points] *= law.transform(s[start : start + points])
    return product


def _tally(system: System, visit: int, before: Array, after: Array) -> Tally:
    """Setting z to 0 for some queues and to 1 for the rest gives the chance that those are empty."""
    own, others, gap = system.visits[visit], _others(system, visit), system.gaps[visit - 1]
    bits = 2 ** np.arange(len(others))[::-1]
    rates = np.array([0, *(float(system.buffers[queue].rate) for queue in others)])
    # The queue visited last is still empty before the gap, and has no axis there.
    earlier = len(before) - 1 - np.array([0, 0, *(2 * bits[1:])])
    empty = _transform(gap, rates) * before[earlier]
    both_empty = _transform(gap, rates + float(system.buffers[own].rate)) * before[earlier - 1]
    served, *served_while_empty = empty - both_empty
    polled = np.array([both_empty[0], served])
    starts, ended = {own: np.array([0, served])}, {own: np.array([1.0, 0])}
    for queue, found, left in zip(others, served_while_empty, after[len(after) - 1 - bits], strict=True):
        starts[queue], ended[queue] = np.array([found, served - found]), np.array([left, 1 - left])
    return Tally(
        polled, [starts[queue] for queue in sorted(starts)], [ended[queue] for queue in sorted(ended)]
    )
