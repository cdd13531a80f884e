"""The moves of a polling system in slotted time.

A state that takes time is left at the total rate 1, so its weight is that of the slot-by-slot chain. As a
slot ends, a customer may depart. Then the arrivals land, one queue after another, and the server decides.
"""

from collections.abc import Iterator

from pollsym.errors import TooLargeError
from pollsym.model.distributions import Distribution, Geometric, Mixture
from pollsym.references.chain.graph import MAX_STATES, ONE, Move, Steps, Timer, rational
from pollsym.references.chain.polling import Polling, State


class SlotTimer(Timer):
    """Its steps have probabilities, and each takes one slot."""

    def _begin(self, law: Distribution) -> Steps:
        here, following = len(self.steps), self.first
        if isinstance(law, Mixture):
            return [(to, p * rational(q)) for q, part in law.branches() for to, p in self._begin(part)]
        if isinstance(law, Geometric):
            ending = rational(1 / law.mean)
            going_on: Steps = [(here, 1 - ending)] if ending != 1 else []
            self.steps.append(going_on + [(phase, p * ending) for phase, p in following])
            return [(here, ONE)]
        if (longest := int(max(law.atoms()))) > MAX_STATES:
            raise TooLargeError(f"{law} has too many slots for a Markov chain; use the simulator")
        # With n slots to go, the phase is here + n − 1.
        to_go: list[Steps] = [following]
        to_go += [[(here + n, ONE)] for n in range(longest)]
        self.steps += to_go[:-1]
        return [(to, p * rational(q)) for slots, q in law.atoms().items() for to, p in to_go[int(slots)]]


class Slotted(Polling):
    timer_kind = SlotTimer

    def doing(self, state: State) -> str:
        return state.after if state.stage == "land" else state.stage

    def offered(self, state: State, index: int) -> int:
        return int(state.stage == "land" and state.landing == index)

    def _from_serve(self, state: State) -> Iterator[Move]:
        for timed, chance, _ in list(self._timing(state)) or [(state, ONE, None)]:
            for target, rate, _ in self._service(timed, self.services[state.queue].steps[state.phase]):
                yield target if target.stage == "done" else _landing(target), chance * rate, None

    def _served(self, state: State) -> State:
        return _landing(state)

    def _from_switch(self, state: State) -> Iterator[Move]:
        for phase, chance in self.gap(state.visit, state.ahead).steps[state.phase]:
            target = state._replace(stage="poll", phase=0) if phase is None else state._replace(phase=phase)
            yield _landing(target), chance, None

    def _from_idle(self, state: State) -> Iterator[Move]:
        yield _landing(state), ONE, None

    _from_rest = _from_idle

    def _from_land(self, state: State) -> Iterator[Move]:
        if state.landing == len(state.lengths):
            yield from self._landed(state._replace(stage=state.after, after="", landing=0))
            return
        later, nobody = state._replace(landing=state.landing + 1), ONE
        for arrival, blocked, chance in self.batches:
            if arrival.queue == state.landing:
                nobody -= chance
                if self.fits(state, arrival.queue, arrival.size):
                    yield self._joined(later, arrival.queue, arrival.size), chance, arrival
                else:
                    yield later, chance, blocked
        if nobody:
            yield later, nobody, None

    def _landed(self, state: State) -> Iterator[Move]:
        if state.stage == "idle" and any(state.lengths):
            yield from ((poll, chance, None) for poll, chance in self._placed(state))
        elif state.stage == "poll":
            yield self._poll(state.lengths, state.ahead, state.marked), ONE, None
        elif state.stage == "done":
            yield self._recounted(state), ONE, None
        else:
            yield self._roused(state) if state.stage == "rest" else state, ONE, None


def _landing(state: State) -> State:
    return state._replace(stage="land", after=state.stage)
