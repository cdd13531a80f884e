"""The operators of one system on the joint law of its queue lengths.

The law is a tensor with one axis for each queue. After an exhaustive visit, the axis of the queue just
emptied has length 1.
"""

from collections.abc import Hashable, Mapping
from fractions import Fraction
from functools import cached_property

import numpy as np

from pollsym.model.distributions import Distribution
from pollsym.numerics.arithmetic import Array, Scalar
from pollsym.numerics.kronecker import Operator
from pollsym.solvers.finite.arrivals import Discount, arrival_counts
from pollsym.solvers.finite.buffers import FiniteSystem
from pollsym.solvers.finite.shortcuts import Elapse, Shortcuts
from pollsym.solvers.finite.streams import Period, Precision, Stream, Target, Weigh, remembered


class Operators:
    """Builds the operators of a system, each once."""

    def __init__(self, system: FiniteSystem, precision: Precision, discount: Discount | None = None) -> None:
        self.system, self.precision, self.discount = system, precision, discount
        self.arithmetic = precision.arithmetic
        # A solve that takes fewer cycles with them may spend this many times the usual work on each.
        self.allowance = 1
        self.measures: dict[Hashable, Array] = {}
        self._elapses: dict[Hashable, Elapse] = {}
        self._shortcuts = None if discount or system.batched else Shortcuts(system, self.arithmetic)

    def elapse(self, law: Distribution, x: Array) -> Array:
        """The law after the arrivals of one independent time."""
        shape = self.system.shape
        emptied = next((axis for axis, length in enumerate(shape) if x.shape[axis] < length), None)
        return self.quickest(law, emptied).apply(x)

    def quickest(self, law: Distribution, emptied: int | None = None) -> Elapse:
        if (known := self._elapses.get((law, emptied))) is not None:
            return known
        period, shape = self._period(law, emptied), self.system.shape

        def apply(x: Array) -> Array:
            rows = period(x.reshape(1, -1))
            return rows.reshape(shape) if emptied is None else from_rows(rows, emptied, shape)

        shortcut = None
        if self._shortcuts and emptied is None:
            shortcut = self._shortcuts.quicker(law, period.work, self._cut(law))
        return self._elapses.setdefault((law, emptied), shortcut or Elapse(apply, period.work))

    def _period(self, law: Distribution, emptied: int | None) -> Period:
        own = [] if emptied is None else [self.system.buffers[emptied]]

        def weigh(streams: tuple[Stream, ...]) -> Array:
            rates = [*(each.rate for each in own), *(each.rate for each in streams)]
            caps = [*(each.room for each in own), *(each.cap for each in streams)]
            counts = arrival_counts(law, rates, caps, self.arithmetic, self.discount)
            return counts[:, None] if own else counts[None, None]

        key = (law, *((each.rate, each.room) for each in own))
        return self.period(remembered(weigh, key, self.measures), law, emptied, {})

    def period(
        self, weigh: Weigh, law: Distribution, apart: int | None, routes: Mapping[int, Fraction]
    ) -> Period:
        """A period that starts with a time of `law` and feeds every queue but the one kept `apart`."""
        targets = [each for each in self._targets(routes) if each.axis != apart]
        shape = [1 if axis == apart else length for axis, length in enumerate(self.system.shape)]
        return Period(weigh, targets, shape, Precision(self.arithmetic, self._cut(law)))

    def _targets(self, routes: Mapping[int, Fraction]) -> list[Target]:
        clock, none = self.system.clock, Fraction(0)
        return [
            Target(axis, buffer.room, buffer.rate, routes.get(axis, none), axis == clock, buffer.batches)
            for axis, buffer in enumerate(self.system.buffers)
        ]

    @cached_property
    def arrival(self) -> Operator:
        """The next customer or batch from outside, wherever it goes, on flat tensors."""
        targets = tuple(each for each in self._targets({}) if each.rate)
        if not targets:
            return np.copy
        return Stream(self.system.rate, Fraction(0), 0, targets).operator(self.system.shape, self.arithmetic)

    def _cut(self, law: Distribution) -> Scalar:
        # After a short gap, what matters is what happens given that anything does.
        return self.precision.cut * self.arithmetic.number(min(1, self.system.rate * law.moment(1)) or 1)

    def rows(self, laws: list[Array]) -> Array:
        """A measure on each queue's length, in rows that are padded with zeros."""
        rows = self.arithmetic.zeros(len(laws), max(self.system.shape))
        for row, law in zip(rows, laws, strict=True):
            row[: len(law)] = law
        return rows

    def padded(self, x: Array) -> Array:
        """The law with every axis at its full length."""
        if x.shape == self.system.shape:
            return x
        full = np.full(self.system.shape, self.arithmetic.number(0), x.dtype)
        full[tuple(map(slice, x.shape))] = x
        return full


def marginals(x: Array, kept: int = 0) -> list[Array]:
    """The marginal of each axis after the first `kept`, jointly with those."""
    found = []
    for _ in range(kept, x.ndim):
        found.append(x.reshape(*x.shape[: kept + 1], -1).sum(-1))
        x = x.sum(kept)
    return found


def from_rows(rows: Array, axis: int, shape: tuple[int, ...]) -> Array:
    """The tensor that has one of `rows` at each index of an axis."""
    return np.moveaxis(rows.reshape(len(rows), *shape[:axis], *shape[axis + 1 :]), 0, axis)
