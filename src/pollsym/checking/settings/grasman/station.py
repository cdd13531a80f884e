"""One queue of a reference chain, and the passages that concern it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from math import prod
from typing import Any

from pollsym.checking.settings.grasman.tally import OfMove, Tally
from pollsym.model import Model
from pollsym.references.chain import Chain, Passage
from pollsym.references.chain.polling import State

# The capacity that stands for none, far above any cut.
_UNBOUNDED = 20


class Station:
    """Queue `index` of a chain, counting from 0, with the point `z` of the joint generating functions."""

    def __init__(self, chain: Chain, index: int, z: Sequence[Fraction]) -> None:
        self.chain, self.index, self.z = chain, index, z
        self.queue, self.size = chain.model.queues[index], len(chain.model.queues)
        self.capacity = self.queue.capacity or _UNBOUNDED

    def at(self, stage: str, ahead: int = 0) -> Callable[[Any], bool]:
        return lambda state: state.stage == stage and state.queue == (self.index + ahead) % self.size

    def states(self, stage: str, ahead: int = 0) -> dict[Any, Any]:
        return self.chain.law(lambda state: state, self.at(stage, ahead))

    def length(self, state: Any) -> int:
        return state.lengths[self.index]

    def lengths(self, stage: str) -> Callable[[int], Any]:
        law = self.chain.law(self.length, self.at(stage))
        return lambda count: law.get(count, 0)

    @cached_property
    def alone(self) -> Chain:
        """The queue by itself, for its services and busy periods."""
        queue = replace(self.queue, routing=None, capacity=self.capacity)
        return Chain(Model((queue,)), self.chain.arithmetic)

    def busy_period(self, count: int) -> Passage:
        return self.alone.passage({State("poll", (min(count, self.capacity),)): 1}, _is("end"))

    def service(self, theta: Any = 0) -> Tally:
        return Tally(self.alone, {State("start", (1,), owed=(0,)): 1}, _is("done"), None, _always, theta)

    def holding(self, stage: str, count: int) -> dict[Any, Any]:
        """The law at a stage, with this queue's length set to `count`."""
        law: dict[Any, Any] = {}
        for state, chance in self.states(stage).items():
            lengths = (*state.lengths[: self.index], count, *state.lengths[self.index + 1 :])
            changed = state._replace(lengths=lengths)
            law[changed] = law.get(changed, 0) + chance
        return law

    def vacation(self, count: int = 0) -> Passage:
        return self.chain.passage(self.holding("end", count), self.at("poll"))

    def vacation_arrivals(self, kinds: Sequence[str], factor: OfMove | None = None) -> Tally:
        def counted(_: Any, event: Any) -> bool:
            return event.queue == self.index and event.kind in kinds

        return Tally(self.chain, self.states("end"), self.at("poll"), factor, counted)

    def mark(self, event: Any, own: bool) -> Any:
        """The variable of the queue that a customer comes to, admitted or not."""
        return (
            1 if event.kind == "departure" or (event.queue == self.index and not own) else self.z[event.queue]
        )

    def since_visit(self, last: int, own: bool) -> OfMove:
        """Marks, in a cycle that starts when queue `last` is left, those who come to a queue already left."""

        def factor(state: Any, event: Any) -> Any:
            left = (state.queue - last) % self.size + (state.stage == "switch")
            return self.mark(event, own) if (event.queue - last) % self.size < (left or self.size) else 1

        return factor

    def virtual(self, ahead: int = 0, own: bool = True) -> Fraction:
        """The generating function of the virtual contents, when the queue `ahead` of this one is polled."""
        marks = self.since_visit(self.index + ahead, own)
        return Tally(self.chain, self.states("end", ahead), self.at("poll", ahead), marks)()

    def contents(self, own: Any, ahead: int = 0) -> Any:
        """The generating function of the real contents at a poll, with `own` for this queue's variable."""
        point = (*self.z[: self.index], own, *self.z[self.index + 1 :])
        law = self.chain.law(at=self.at("poll", ahead))
        return sum(
            p * prod(z**count for z, count in zip(point, counts, strict=True)) for counts, p in law.items()
        )

    def others_given(self, count: int) -> Any:
        if not self.lengths("poll")(count):
            return 0
        z = (*self.z[: self.index], 1, *self.z[self.index + 1 :])
        return self.chain.mean(
            lambda state: prod(x**n for x, n in zip(z, state.lengths, strict=True)),
            lambda state: self.at("poll")(state) and self.length(state) == count,
        )

    def work(self, state: Any) -> Any:
        """The unfinished work in a state of the queue by itself."""
        if state.stage != "serve":
            return 0
        rest = self.alone.passage({state: 1}, _is("done")).moment(1)
        return rest + (state.lengths[0] - 1) * self.queue.service.moment(1)


def _is(stage: str) -> Callable[[Any], bool]:
    return lambda state: state.stage == stage


def _always(state: Any, event: Any) -> bool:
    return True
