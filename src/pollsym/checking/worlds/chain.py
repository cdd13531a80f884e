"""The reference chain as a source: it answers every question, for small systems with phase-type times."""

from fractions import Fraction
from functools import cache, cached_property
from math import prod
from typing import Any

from pollsym.checking.worlds.sizes import room
from pollsym.checking.worlds.solvers import field_of, only_visit
from pollsym.checking.worlds.variables import Variable, times
from pollsym.errors import TooLargeError, UnsupportedError
from pollsym.model import Model
from pollsym.numerics.arithmetic import FLOATS, Arithmetic
from pollsym.references.chain import Chain, Passage
from pollsym.results import Result
from pollsym.solvers.finite.growth import grown
from pollsym.verification.world import MP, plain, real

MAX_GROWN_LENGTHS = 1000


class ChainSource:
    def __init__(self, model: Model, arithmetic: Arithmetic, cut: int | None = None) -> None:
        self.model, self.arithmetic, self.cut = model, arithmetic, cut
        self._passage = cache(self._new_passage)

    @cached_property
    def _chain(self) -> Chain:
        return Chain(self.model, self.arithmetic, cut=self.cut)

    @cached_property
    def _result(self) -> Result:
        return self._chain.result()

    def field(self, name: str, queue: int | None) -> Any:
        return field_of(self._result, name, queue)

    def _new_passage(self, time: str, queue: int | None) -> Passage:
        if time == "wait" and queue is not None:
            return self._chain.wait(queue)
        if time not in ("cycle", "visit", "intervisit") or self.model.family == "lcfs":
            raise UnsupportedError(f"the chain does not follow the {time} time")
        if self._result.mean_cycle is None:
            raise UnsupportedError("with no switchover time there is no cycle")
        visit, stop = only_visit(self.model, queue), "end" if time == "visit" else "poll"
        start = self._chain.law(lambda state: state, "end" if time == "intervisit" else "poll", visit=visit)
        return self._chain.passage(start, lambda state: state.stage == stop and state.visit == visit)

    def moment(self, time: str, queue: int | None, order: int) -> Any:
        return self._passage(time, queue).moment(order)

    def transform(self, time: str, queue: int | None, s: Any) -> Any:
        if isinstance(s, int | Fraction):
            return self._passage(time, queue).transform(Fraction(s))
        return times(MP.one, self._passage(time, queue).transform(Fraction(MP.nstr(real(s), MP.dps))))

    def law(self, counts: tuple[Variable, ...]) -> dict[tuple[Any, ...], Any]:
        def values(state: Any) -> tuple[Any, ...]:
            return tuple(_counted(state, count) for count in counts)

        if counts[0].polled is None:
            found = self._chain.law(values)
        elif self.model.family == "lcfs" or self._result.mean_cycle is None:
            raise UnsupportedError("this model has no polling instants")
        else:
            found = self._chain.law(values, "poll", visit=only_visit(self.model, counts[0].polled))
        return {key: plain(chance) for key, chance in found.items()}


class GrownChain(ChainSource):
    """In doubles, cut off where the solver's growing buffers turned next to nobody away."""

    def __init__(self, model: Model) -> None:
        super().__init__(model, FLOATS)

    @cached_property
    def _chain(self) -> Chain:
        cut = max(grown(self.model, FLOATS)[1].values())
        if prod((room(queue) or cut) + 1 for queue in self.model.queues) > MAX_GROWN_LENGTHS:
            raise TooLargeError("the chain is too large at this load")
        return Chain(self.model, FLOATS, cut=cut)


def _counted(state: Any, count: Variable) -> Any:
    if count.kind in ("batches", "stack"):
        return len(state.batches) if count.kind == "batches" else tuple(jobs for jobs, _ in state.batches)
    served = state.stage == "serve" and getattr(state, "queue", 0) == count.queue
    return state.lengths[count.queue] - (served and count.kind == "queued")
