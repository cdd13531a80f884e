"""The moves of a stack of batches, served last come first served with preemption."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pollsym.model import Model
from pollsym.model.arguments import read_start
from pollsym.references.chain.graph import ONE, TIMED, Event, Move, Timer, rational


class Stack(NamedTuple):
    """`batches` holds (jobs left, phase of the first of them), oldest first. The last one is being served."""

    stage: str
    batches: tuple[tuple[int, int], ...] = ()
    queue: int = 0
    visit: int = 0

    @property
    def lengths(self) -> tuple[int]:
        return (sum(jobs for jobs, _ in self.batches),)


class Lcfs:
    unbounded = ()

    def __init__(self, model: Model) -> None:
        self.model, self.queue = model, model.queues[0]
        self.service = Timer(self.queue.service)
        self.rates = {k: rational(self.queue.arrival_rate * p) for k, p in self.queue.batch_sizes.items()}

    def starts(self, start: Any) -> Iterator[Stack]:
        if start is not None:
            read_start(self.model, start)
        yield Stack("idle")

    def fits(self, state: Stack, index: int, size: int) -> bool:
        return state.lengths[index] + size <= self.queue.capacity

    def offered(self, state: Stack, index: int) -> int:
        """A source is busy until its whole batch is done."""
        if state.stage not in TIMED:
            return 0
        return 1 if self.model.sources is None else self.model.sources - len(state.batches)

    def moves(self, state: Stack) -> Iterator[Move]:
        if state.stage == "done":
            yield self._resumed(state.batches), ONE, Event("departure", 0)
        elif state.stage == "start":
            yield from self._service(state, self.service.first)
        else:
            if state.batches:
                yield from self._service(state, self.service.steps[state.batches[-1][1]])
            yield from self._arrivals(state)

    def _resumed(self, batches: tuple[tuple[int, int], ...]) -> Stack:
        if batches[-1][0]:
            return Stack("start", batches)
        return Stack("serve" if len(batches) > 1 else "idle", batches[:-1])

    def _service(self, state: Stack, steps: list[tuple[int | None, Any]]) -> Iterator[Move]:
        *below, (jobs, _) = state.batches
        for phase, rate in steps:
            if phase is None:
                yield Stack("done", (*below, (jobs - 1, 0))), rate, None
            else:
                yield Stack("serve", (*below, (jobs, phase))), rate, None

    def _arrivals(self, state: Stack) -> Iterator[Move]:
        for size, each in self.rates.items():
            if not (rate := each * self.offered(state, 0)):
                continue
            if self.fits(state, 0, size):
                yield Stack("start", (*state.batches, (size, 0))), rate, Event("arrival", 0, size)
            else:
                yield state, rate, Event("blocked", 0, size)
