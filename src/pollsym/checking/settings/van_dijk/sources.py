"""Finite sources whose think times have two exponential phases, which no model file can state."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pollsym.numerics import markov
from pollsym.numerics.arithmetic import RATIONALS

# The sizes of the batches, oldest first, and the number of idle sources in their second phase.
State = tuple[tuple[int, ...], int]


@dataclass(frozen=True)
class ErlangSources:
    """Services are exponential. A refused source thinks afresh, or if it `retries` stays in phase 2."""

    count: int
    capacity: int
    rate: Any
    sizes: Mapping[int, Any]
    mean: Any
    retries: bool

    def _moves(self, state: State) -> Iterator[tuple[State, Any]]:
        stack, late = state
        if early := self.count - len(stack) - late:
            yield (stack, late + 1), 2 * self.rate * early
        for size, chance in self.sizes.items() if late else ():
            fits = sum(stack) + size <= self.capacity
            if fits or not self.retries:
                yield ((*stack, size) if fits else stack, late - 1), 2 * self.rate * late * chance
        if stack:
            yield ((*stack[:-1], stack[-1] - 1) if stack[-1] > 1 else stack[:-1], late), 1 / self.mean

    def law(self) -> dict[tuple[int, ...], Any]:
        states: list[State] = [((), 0)]
        for state in states:
            states.extend(dict.fromkeys(target for target, _ in self._moves(state) if target not in states))
        rates = RATIONALS.zeros(len(states), len(states))
        for row, state in zip(rates, states, strict=True):
            for target, rate in self._moves(state):
                row[states.index(target)] += rate
        found: dict[tuple[int, ...], Any] = defaultdict(int)
        for (stack, _), chance in zip(states, markov.stationary(rates, RATIONALS), strict=True):
            found[stack] += chance
        return found
