"""Solving one model with different buffer sizes, within a time budget."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pollsym.errors import NotConvergedError, TooLargeError, quoted
from pollsym.model import Model, Queue
from pollsym.model.parameters import numbered, resolver
from pollsym.model.queue import MAX_BATCH, MAX_BUFFER, MAX_QUEUES, to_count
from pollsym.model.structure import sure_to_gather
from pollsym.model.values import Expression, Symbol, substitute
from pollsym.numerics.arithmetic import Array
from pollsym.progress import listening, report
from pollsym.results import QueueResult
from pollsym.solvers import solve

Sizes = tuple[int, ...]

# What a solver raises for sizes that are valid but beyond it.
OUT_OF_REACH = (TooLargeError, NotConvergedError)


class UnmetError(TooLargeError):
    """No sizes meet the targets within the limits that the user set, so another method would not help."""


def loss_of(result: QueueResult, routed: bool = True) -> tuple[float, float]:
    """The larger of the fractions lost of external arrivals and of `routed` customers, and its half-width."""
    fields, widths = (
        {"blocking": result.blocking or 0.0, **result.details},
        result.details.get("half_widths", {}),
    )
    names = ("blocking", "routed_blocking") if routed else ("blocking",)
    return max((fields.get(name, 0.0), widths.get(name, 0.0)) for name in names)


def _resized(queue: Queue, size: int) -> Queue:
    return replace(queue, capacity=size) if queue.waiting_room is None else replace(queue, waiting_room=size)


def _size(queue: Queue) -> Any:
    return queue.capacity if queue.waiting_room is None else queue.waiting_room


def _leaders(model: Model, sized: Sequence[int]) -> dict[int, int]:
    """For each queue whose size changes, the position in `sized` that sets it. Another queue follows
    where its size is written with the symbol of exactly one sized queue."""
    written: list[Any] = []
    lookup = resolver(model.parameters)
    for block in model.queues:
        first, copies = len(written) + 1, to_count("copies", substitute(block.copies, lookup), 1, MAX_QUEUES)
        name = size.name if isinstance(size := _size(block), Symbol) else None
        written += [name and numbered(name, first + at) for at in range(copies)] if copies else [name]
    names = [written[index] for index in sized]
    following = {
        index: names.index(name) for index, name in enumerate(written) if name and names.count(name) == 1
    }
    return following | {index: position for position, index in enumerate(sized)}


class Trials:
    """`sized` holds the indices of the queues whose buffers are chosen, each at most `largest`."""

    def __init__(
        self, model: Model, sized: Sequence[int], largest: int, seconds: float, options: Mapping[str, Any]
    ) -> None:
        self.model, self.sized, self.largest, self.options = model.expanded, sized, largest, options
        self._leaders = _leaders(model, sized)
        # A size that is to be chosen needs no value.
        given = [_size(self.model.queues[index]) for index in sized]
        unknown = {at for at, size in enumerate(given) if isinstance(size, Expression)}
        roomy = min(self.model.wake_at + MAX_BATCH, MAX_BUFFER) if isinstance(self.model.wake_at, int) else 1
        self.model = self._with(
            dict.fromkeys((i for i, at in self._leaders.items() if at in unknown), roomy)
        ).numeric
        self.queues = [self.model.queues[index] for index in sized]
        self.exact = True
        self._solved: dict[Sizes, list[QueueResult]] = {}
        self.seconds, self._start, self._solving = seconds, time.monotonic(), 1e-9

    def model_with(self, sizes: Sizes) -> Model:
        return self._with(self.by_queue(sizes))

    def by_queue(self, sizes: Sizes) -> dict[int, int]:
        """The size of each queue that is chosen or that follows one, by its index."""
        return {index: sizes[leader] for index, leader in self._leaders.items()}

    def _with(self, sizes: Mapping[int, int]) -> Model:
        queues = (_resized(q, sizes[at]) if at in sizes else q for at, q in enumerate(self.model.queues))
        return replace(self.model, queues=tuple(queues))

    def wakes(self, sizes: Sizes) -> bool:
        """Whether a resting server is sure to wake. If not, everyone is lost in the long run."""
        return (
            self.model.wake_at is None or sure_to_gather(self.model_with(sizes).queues) >= self.model.wake_at
        )

    def results(self, sizes: Sizes) -> list[QueueResult]:
        """The results of the sized queues."""
        if sizes not in self._solved:
            began = time.monotonic()
            with listening(None):
                result = solve(self.model_with(sizes), **self.options)
            self.exact &= result.exact
            self._solved[sizes] = [result.queues[index] for index in self.sized]
            self._solving += time.monotonic() - began
            self.report()
        return self._solved[sizes]

    def losses(self, sizes: Sizes) -> Array:
        if not self.wakes(sizes):
            return np.ones(len(sizes))
        return np.array([loss_of(result)[0] for result in self.results(sizes)])

    def report(self) -> None:
        report("trying buffer sizes within the budget", self.seconds - self.seconds_left, self.seconds)

    def unmet(self, sizes: Sizes, losses: Array, at: int, cure: str) -> str:
        """The message of a search that ends while the queue at position `at` misses its target."""
        return (
            f"found no buffers that meet the target: with size {sizes[at]}, "
            f"{quoted(self.queues[at].name)} still loses {losses[at]:.3g}; {cure}"
        )

    def named(self, values: Sequence[Any] | Array) -> dict[str, Any]:
        values = values.tolist() if isinstance(values, np.ndarray) else values
        return {queue.name: value for queue, value in zip(self.queues, values, strict=True)}

    @property
    def method(self) -> str:
        return self.options.get("method", "exact")

    @property
    def seconds_left(self) -> float:
        return self.seconds - (time.monotonic() - self._start)

    @property
    def out_of_time(self) -> bool:
        return self.seconds_left < 0

    def affords(self, count: int) -> bool:
        """Whether `count` more trials may fit the budget, even if they are thrice as quick as so far."""
        return not self._solved or count <= 3 * self.seconds * len(self._solved) / self._solving
