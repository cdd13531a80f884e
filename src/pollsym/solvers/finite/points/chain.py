"""Visits and gaps as dense matrices, at many parameter points.

A law has an axis for the points, one for rows that are moved alike, and one for each queue. After an
exhaustive visit, the axis of the queue just emptied has length 1.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property, reduce
from math import prod
from operator import iadd
from typing import NamedTuple

import numpy as np

from pollsym.generated import buffers as kernels
from pollsym.numerics.arithmetic import Array
from pollsym.numerics.counts import tails
from pollsym.numerics.dense_chains import gathered, repetitions, transitions

_FEW_LEVELS = 40


class Place(NamedTuple):
    """A queue with `room` places while the server is away, and `top` behind one in service. `allowances` are
    those of its `Policy`, or None if every visit empties it."""

    room: int
    top: int
    allowances: Mapping[int, Array] | None


class Step:
    """A period that adds counts to the queues, and sets the length of the queue `placed` if there is one.
    `measures` are as `transitions` takes them."""

    def __init__(self, measures: Array, placed: int | None = None) -> None:
        self.measures, self.placed = measures, placed
        self._matrices: dict[tuple[int, ...], Array] = {}

    def matrix(self, sources: tuple[int, ...]) -> Array:
        if sources not in self._matrices:
            self._matrices[sources] = transitions(self.measures, sources, self.placed)
        return self._matrices[sources]

    def __call__(self, laws: Array) -> Array:
        rows = laws.shape[:2]
        return (laws.reshape(*rows, -1) @ self.matrix(laws.shape[2:])).reshape(
            *rows, *self.measures.shape[2:]
        )


def service_moves(counts: Array, queue: int, room: int, chances: Array, leaving: Array) -> Array:
    """One service, by the number found, as the measure of the length that it leaves and of the customers
    that it sends to the other queues. `counts` is the law of its arrivals, and `chances` are its routes."""
    by_point = (-1,) + (1,) * (counts.ndim - 1)
    gone = counts * leaving.reshape(by_point)
    for target, chance in enumerate(chances.T):
        if target != queue and chance.any():
            along = counts.reshape(
                len(counts), -1, counts.shape[target + 1], prod(counts.shape[target + 2 :])
            )
            gone += kernels.after_arrival(along, chance[:, None]).reshape(counts.shape)
    back = counts * chances[:, queue].reshape(by_point)
    gone, back = (np.moveaxis(each, queue + 1, -1).copy() for each in (gone, back))
    moves = np.zeros(
        (len(counts), room + 1, *counts.shape[1 : queue + 1], room + 1, *counts.shape[queue + 2 :]),
        gone.dtype,
    )
    levels, returns = gone.shape[-1], chances[:, queue].any()
    for found in range(1, room + 1):
        if levels > _FEW_LEVELS:
            after = kernels.service_moves(gone, back, found, room)
        else:
            # The kernel is linear, and its matrices are quicker than its short loops.
            each, none = np.eye(levels), np.zeros(levels)
            after = gone.reshape(-1, levels) @ kernels.service_moves(each, none, found, room)
            if returns:
                after += back.reshape(-1, levels) @ kernels.service_moves(none, each, found, room)
        moves[:, found] = np.moveaxis(after.reshape(*gone.shape[:-1], -1), -1, queue + 1)
    return moves


def lengths_found(like: Array, queue: int) -> Array:
    """Measures of the same shape, for a period in which nothing happens."""
    measures, found = np.zeros_like(like, order="C"), np.arange(like.shape[1])
    measures.reshape(*like.shape[:2], -1)[:, found, found * prod(like.shape[queue + 3 :])] = 1
    return measures


class Countdown:
    """A visit whose number of services is settled at the poll."""

    def __init__(self, moves: Array, queue: int, allowances: Mapping[int, Array]) -> None:
        self._serve, self._queue = Step(moves, queue), queue
        none = np.zeros(moves.shape[1])
        # By the number of services and the number found: the chance of being allowed that many, or more.
        self._just = np.array([allowances.get(count, none) for count in range(max(allowances) + 1)])
        self._more = np.vstack([tails(self._just, 0)[1:], none])

    @cached_property
    def step(self) -> Step:
        return Step(reduce(iadd, self.endings()), self._queue)

    def endings(self) -> Iterator[Array]:
        """For each number of services in turn, the measure of the visits that end after so many."""
        present, axes = lengths_found(self._serve.measures, self._queue), self._serve.measures.ndim - 2
        empty = self._along(np.eye(1, present.shape[1])[0])
        for just, more in zip(self._just, self._more, strict=True):
            yield present * (np.multiply.outer(more, empty) + just.reshape(-1, *[1] * axes))
            if more.any():
                going = slice(np.flatnonzero(more)[0], None)
                present[:, going] = self._serve(present[:, going])

    def _along(self, by_length: Array) -> Array:
        return by_length.reshape(
            [-1 if axis == self._queue else 1 for axis in range(self._serve.measures.ndim - 2)]
        )

    def service_starts(self, polled: Array) -> Array:
        """The mean number of services that start in each joint state. By Horner's rule, the polls that allow
        more services set out earlier."""
        starts = polled * 0
        for more in self._more[-2::-1]:
            starts = self._serve(starts) + polled * self._along(more)
        np.moveaxis(starts, self._queue + 2, 0)[0] = 0
        return starts


class Exhaustive:
    """Grasman's equation 1. The length falls by at most one a service, so levels are eliminated in turn."""

    def __init__(self, moves: Array, queue: int) -> None:
        points, levels, *shape = moves.shape
        self._queue, self._others = queue, (*shape[:queue], *shape[queue + 1 :])
        # By the level entered and the level left: a service, and the fall back to the level entered.
        table = np.moveaxis(moves, queue + 2, 0).reshape(levels, points, levels, -1).copy()
        self._table, self._returns, self._falls = table, {}, {}
        for level in range(levels - 1, 0, -1):
            down = table[level - 1, :, level]
            returns = repetitions(self._adding(table[level, :, level]), down.sum(-1))
            self._returns[level] = self._adding(returns)
            self._falls[level] = self._adding((down[:, None] @ self._returns[level])[:, 0])
            table[level - 1, :, 1:level] += table[level, :, 1:level] @ self._falls[level]
        endings = np.zeros_like(table[0])
        endings[:, 0, 0] = 1
        for level in range(1, levels):
            endings[:, level, None] = endings[:, level - 1, None] @ self._falls[level]
        self.step = Step(endings.reshape(points, levels, *shape[:queue], 1, *shape[queue + 1 :]), queue)

    def _adding(self, measures: Array) -> Array:
        return transitions(measures.reshape(-1, 1, *self._others), self._others)

    def service_starts(self, polled: Array) -> Array:
        """The mean number of services that start in each joint state. Each level is entered from the poll
        or from a lower level, by way of the levels above it."""
        by_level = np.moveaxis(polled, self._queue + 2, 0)
        levels, points = by_level.shape[:2]
        entering, starts = by_level.reshape(levels, points, 1, -1).copy(), np.zeros_like(self._table[0])
        for level in range(levels - 1, 1, -1):
            entering[level - 1] += entering[level] @ self._falls[level]
        for level in range(1, levels):
            pairs = starts[:, :level].swapaxes(1, 2) @ self._table[level, :, :level]
            entered = entering[level] + gathered(pairs, self._others)[:, None]
            starts[:, level, None] = entered @ self._returns[level]
        return np.moveaxis(starts.reshape(points, 1, levels, *self._others), 2, self._queue + 2)
