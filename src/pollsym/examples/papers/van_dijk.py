"""The quantities of van-dijk.tex that belong to another system than that of its model file."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import mpmath

import pollsym

# The sizes of the batches, oldest first, and the number of idle sources in their second phase.
State = tuple[tuple[int, ...], int]


def exponential(system: "pollsym.TriedSystem", state: object) -> object:
    """The probability of these batch sizes if the service is exponential, with the same mean."""
    queue = system.model.queues[0]
    twin = replace(queue, service=pollsym.Exponential(mean=queue.service.moment(1)))
    return system.value("probability(sizes(state))", replace(system.model, queues=(twin,)), state=state)


def thinking(
    system: "pollsym.TriedSystem", state: Iterable[tuple[int, ...]], sources: int, retry: int
) -> object:
    """The probability of these batch sizes, with some sources whose think times have two phases."""
    return _law(system.model.queues[0], sources, bool(retry)).get(tuple(jobs for jobs, _ in state), 0)


def _moves(queue: pollsym.Queue, sources: int, retry: bool, state: State) -> Iterator[tuple[State, Fraction]]:
    """A refused source thinks afresh, or to `retry`, repeats its second phase."""
    stack, late = state
    if early := sources - len(stack) - late:
        yield (stack, late + 1), 2 * queue.arrival_rate * early
    for size, chance in queue.batch_sizes.items() if late else ():
        fits = sum(stack) + size <= queue.capacity
        if fits or not retry:
            yield ((*stack, size) if fits else stack, late - 1), 2 * queue.arrival_rate * late * chance
    if stack:
        yield (
            ((*stack[:-1], stack[-1] - 1) if stack[-1] > 1 else stack[:-1], late),
            1 / queue.service.moment(1),
        )


@lru_cache(maxsize=64)
def _law(queue: pollsym.Queue, sources: int, retry: bool) -> dict[tuple[int, ...], object]:
    states: list[State] = [((), 0)]
    for state in states:
        states += dict.fromkeys(to for to, _ in _moves(queue, sources, retry, state) if to not in states)
    balance = mpmath.zeros(len(states))
    for source, state in enumerate(states):
        for target, rate in _moves(queue, sources, retry, state):
            balance[states.index(target), source] += mpmath.convert(rate)
            balance[source, source] -= mpmath.convert(rate)
    balance[0, :] = 1
    law: dict[tuple[int, ...], object] = {}
    for (stack, _), chance in zip(
        states, mpmath.lu_solve(balance, mpmath.unitvector(len(states), 1)), strict=True
    ):
        law[stack] = law.get(stack, 0) + chance
    return law


QUANTITIES = {"exponential(x)": exponential, "thinking(x, m, k)": thinking}
