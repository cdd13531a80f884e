"""Generating functions of the events along a passage of the reference chain."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from flint import fmpq

from pollsym.numerics.arithmetic import RATIONALS
from pollsym.references.chain import Chain
from pollsym.references.chain.graph import ONE, TIMED, ZERO, explore, fraction, rational
from pollsym.references.chain.linear import Equations

# A function of a state and of the event on a move out of it.
OfMove = Callable[[Any, Any], Any]


class Tally:
    """E[exp(−θT) ∏ factor(move); n moves are `counted`], from the law `start` until a state passes `stop`.

    Unlike the chain's own passages it sees the customers who are turned away, as virtual buffers do.
    """

    def __init__(
        self,
        chain: Chain,
        start: Mapping[Any, Any],
        stop: Callable[[Any], bool],
        factor: OfMove | None = None,
        counted: OfMove | None = None,
        theta: Any = 0,
    ) -> None:
        states, moves = explore(start, lambda state: () if stop(state) else chain.rules.moves(state))
        self._start = [rational(chance) for chance in start.values()]
        self._counted: list[tuple[int, int, fmpq]] = []
        rows = []
        for source, (state, leaving) in enumerate(zip(states, moves, strict=True)):
            row = {source: rational(theta) * int(state.stage in TIMED) if leaving else ONE}
            for target, rate, event in leaving:
                row[source] += rate
                weight = rate * rational(factor(state, event)) if event and factor else rate
                if event and counted and counted(state, event):
                    self._counted.append((source, target, weight))
                else:
                    row[target] = row.get(target, ZERO) - weight
            rows.append(row)
        self._equations = Equations(rows, RATIONALS)
        self._by_count = [self._equations.solve([ZERO if leaving else ONE for leaving in moves])]

    def __call__(self, count: int = 0) -> Fraction:
        if count < 0:
            return Fraction(0)
        while len(self._by_count) <= count:
            right = [ZERO] * len(self._by_count[0])
            for source, target, weight in self._counted:
                right[source] += weight * self._by_count[-1][target]
            self._by_count.append(self._equations.solve(right))
        return fraction(sum((p * v for p, v in zip(self._start, self._by_count[count], strict=False)), ZERO))

    def tail(self, count: int) -> Fraction:
        return 1 - sum(map(self, range(count)), Fraction(0))
