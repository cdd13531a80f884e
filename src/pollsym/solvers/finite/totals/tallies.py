"""The tallies of a cycle, from the joint law of each visited queue with one other queue at a time."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from fractions import Fraction

import numpy as np

from pollsym.numerics.arithmetic import FLOATS, Array
from pollsym.numerics.dense_chains import gathered, transitions
from pollsym.solvers.finite.averages import Tally
from pollsym.solvers.finite.buffers import FiniteSystem
from pollsym.solvers.finite.totals import small
from pollsym.solvers.finite.totals.form import without_totals

_WORKING_ENTRIES = 2_000_000


def marginal(law: Array, queues: Sequence[int], shape: Sequence[int]) -> Array:
    """The joint law of these queues, in that order and at their full lengths, from a law with totals."""
    own = without_totals(law[tuple(slice(None) if axis in queues else -1 for axis in range(law.ndim))])
    full = np.zeros([shape[queue] for queue in sorted(queues)])
    full[tuple(map(slice, own.shape))] = np.maximum(own, 0)
    return full.transpose(np.argsort(np.argsort(queues)))


def tallies(
    system: FiniteSystem, times: small.Times, pairs: dict[tuple[int, int], Array], ended: Array
) -> list[Tally]:
    """`pairs[visit, other]` is the law of the visited queue and another as the gap before the visit starts.
    `ended` holds each queue's law as each visit ends."""
    alike, starts, polled = defaultdict[Hashable, list[tuple[int, int]]](list), np.zeros_like(ended), {}
    for visit, other in pairs:
        own = system.buffers[system.visits[visit]]
        alike[
            own.service,
            own.top,
            own.policy.discipline,
            own.empties,
            system.gaps[visit - 1],
            pairs[visit, other].shape,
        ].append((visit, other))
    for group in alike.values():
        own, other = system.buffers[system.visits[group[0][0]]], group[0][1]
        run = max(1, _WORKING_ENTRIES // small.entries(own, system.shape[other]))
        for points in (group[at : at + run] for at in range(0, len(group), run)):
            found = _served(system, times, points, np.array([pairs[each] for each in points]))
            for (visit, other), at_poll, services in zip(points, *found, strict=True):
                polled[visit] = at_poll.sum(1)
                starts[visit, system.visits[visit], : len(services)] = services.sum(1)
                starts[visit, other, : services.shape[1]] = services.sum(0)
    return [Tally(polled[visit], starts[visit], ended[visit]) for visit in range(len(ended))]


def _served(
    system: FiniteSystem, times: small.Times, points: list[tuple[int, int]], laws: Array
) -> tuple[Array, Array]:
    """The laws of pairs of one kind at the poll, and the mean number of services that start in each state."""
    queues = [(system.visits[visit], other) for visit, other in points]
    rates = FLOATS.array([[system.buffers[queue].rate for queue in pair] for pair in queues])
    chances = [[system.buffers[pair[0]].routes.get(queue, Fraction(0)) for queue in pair] for pair in queues]
    _, levels, others = laws.shape
    for law in system.gaps[points[0][0] - 1]:
        counts = times.counts(law, rates, (levels - 1, others - 1))
        # By the visited queue's length and its arrivals, and then by their capped sum.
        both = laws[:, None] @ transitions(counts.reshape(-1, 1, others), (others,)).reshape(
            *counts.shape, others
        )
        laws = gathered(np.moveaxis(both, 3, 1).reshape(-1, levels, levels), (levels,))
        laws = laws.reshape(-1, others, levels).swapaxes(1, 2)
    leaving = FLOATS.array([1 - sum(each) for each in chances])
    visit = small.visit(
        times, system.buffers[queues[0][0]], rates, FLOATS.array(chances), leaving, [others - 1]
    )
    return laws, visit.service_starts(laws[:, None])[:, 0]
