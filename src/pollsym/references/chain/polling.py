"""The moves of a polling system."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations, pairwise
from typing import Any, NamedTuple

from flint import fmpq

from pollsym.errors import InputError
from pollsym.model import Model
from pollsym.model.arguments import read_start
from pollsym.references.chain.graph import MAX_STATES, ONE, TIMED, Event, Move, Steps, Timer, rational
from pollsym.references.order import visit_counts
from pollsym.references.plans import NOTHING, SKIP, counter_values, first_quota, is_counted, plan_of, staying


class State(NamedTuple):
    """A visit runs "poll", then "start", "serve" and "done" for each customer, then "end" and "switch".
    "choose" is a toss of the discipline's coin, "count" a move of its counter, and "idle" an empty
    system without switchover times. A "rest" ends with the instant "wake". `queue` is the class being served
    from "start" to "done", and otherwise the first class of the station."""

    stage: str
    lengths: tuple[int, ...]
    queue: int = 0
    visit: int = 0
    phase: int = 0
    # Under global gating, the customers of each queue behind the gate.
    marked: tuple[int, ...] = ()
    # For each step of the plan, those of each class who are owed it; the action under way; the services left.
    owed: tuple[int, ...] = ()
    action: int = NOTHING
    quota: int | None = None
    # Under a user's counter, which is the quota: those found, or those who joined during this service.
    joined: int = 0
    # The phase of a visit's timer while it runs.
    timer: int | None = None
    # During a switch, the visit that it leads to.
    ahead: int = 0
    # In the stage "land" of slotted time: the queue whose arrivals are due, and the stage that follows them.
    landing: int = 0
    after: str = ""


def _added(counts: tuple[int, ...], index: int, more: int) -> tuple[int, ...]:
    return (*counts[:index], counts[index] + more, *counts[index + 1 :])


class Polling:
    """`cut` is the most customers in all unbounded queues together."""

    timer_kind = Timer

    def __init__(self, model: Model, cut: int | None) -> None:
        self.model, self.cut, queues = model, cut, model.queues
        is_open = model.customers is None and model.sources is None
        self.unbounded = [i for i, queue in enumerate(queues) if is_open and not queue.bounded]
        if self.unbounded and cut is None:
            raise InputError("the chain of an unbounded queue is infinite; give a cut")
        if cut is not None and self.unbounded and model.wake_at is not None:
            least = model.wake_at - 1 + max(size for queue in queues for size in queue.batch_sizes)
            if cut < least:
                raise InputError(f"the server might never wake; give a cut of {least} or more")
        self.services = [self.timer_kind(queue.service) for queue in queues]
        self.timers = [self.timer_kind(*filter(None, [queue.time_limit])) for queue in queues]
        self.gap = cache(lambda visit, following: self.timer_kind(*model.gap(visit, following)))
        self.order = [[(visit, rational(p)) for visit, p in moves.items()] for moves in model.moves]
        counts = visit_counts(model)
        self.shares = [rational(count / sum(counts)) for count in counts]
        self.plans = [
            [[(rational(p), action) for p, action in step] for step in plan_of(queue.discipline)]
            for queue in queues
        ]
        self.quotas = [first_quota(queue.discipline) for queue in queues]
        self.stays = [rational(staying(queue.discipline)) for queue in queues]
        self.decrements = [queue.discipline.kind == "decrementing" for queue in queues]
        self.counted = [is_counted(queue.discipline) for queue in queues]
        self.global_gates = [queue.discipline.kind == "globally-gated" for queue in queues]
        self.routes = [[(j, rational(p)) for j, p in routes.items()] for routes in model.routes]
        self.exits = [rational(1 - sum(routes.values())) for routes in model.routes]
        self.batches = [
            (Event("arrival", i, size), Event("blocked", i, size), rational(queue.arrival_rate * p))
            for i, queue in enumerate(queues)
            for size, p in queue.batch_sizes.items()
            if queue.arrival_rate
        ]

    def starts(self, start: Any) -> Iterator[State]:
        """The given start, or else every placement of the customers at the first poll."""
        count, slots = len(self.model.queues), (self.model.customers or 0) + len(self.model.queues) - 1
        if start is not None:
            yield self._poll(read_start(self.model, start), 0, ())
        elif count == 1:
            yield self._poll((slots,), 0, ())
        else:
            for bars in combinations(range(min(slots, MAX_STATES + count)), count - 1):
                yield self._poll(tuple(b - a - 1 for a, b in pairwise((-1, *bars, slots))), 0, ())

    def fits(self, state: State, index: int, size: int) -> bool:
        queue = self.model.queues[index]
        if queue.waiting_room is not None:
            at_server = self.doing(state) == "idle" or self.serves(state, index)
            return state.lengths[index] + size <= queue.waiting_room + at_server
        if queue.capacity is not None:
            return state.lengths[index] + size <= queue.capacity
        return not self.unbounded or sum(state.lengths[i] for i in self.unbounded) + size <= self.cut  # type: ignore[operator]

    def doing(self, state: State) -> str:
        """The stage in which an arrival finds the server."""
        return state.stage

    def serves(self, state: State, index: int) -> bool:
        return self.doing(state) == "serve" and state.queue == index

    def offered(self, state: State, index: int) -> int:
        """How many streams send arrivals to a queue, each at its arrival rate."""
        if state.stage not in TIMED:
            return 0
        return 1 if self.model.sources is None else self.model.sources - sum(state.lengths)

    def moves(self, state: State) -> Iterator[Move]:
        return getattr(self, f"_from_{state.stage}")(state)

    def _poll(self, lengths: tuple[int, ...], visit: int, marked: tuple[int, ...]) -> State:
        if visit == 0 and any(self.global_gates):
            marked = tuple(n * gated for n, gated in zip(lengths, self.global_gates, strict=True))
        return State("poll", lengths, self.model.visits[visit], visit, 0, marked)

    def _from_poll(self, state: State) -> Iterator[Move]:
        here, marked, classes = state.queue, state.marked, self.model.station_of[state.queue]
        found = tuple((marked if self.global_gates[here] else state.lengths)[i] for i in classes)
        if self.global_gates[here]:
            marked = tuple(0 if i in classes else n for i, n in enumerate(marked))
        owed = found + (0,) * (len(self.plans[here]) - 1) * len(classes)
        joined = sum(found) * self.counted[here]
        state = state._replace(marked=marked, owed=owed, quota=self.quotas[here], joined=joined)
        if self.model.queues[here].time_limit is not None and any(found):
            for phase, chance in self.timers[here].first:
                yield (
                    self._next(state._replace(timer=phase, quota=1 if phase is None else None)),
                    chance,
                    None,
                )
        else:
            yield self._recounted(state), ONE, None

    def _recounted(self, state: State) -> State:
        """After a poll or a service."""
        tosses = self.stays[state.queue] != 1 and state.stage != "poll"
        state = state._replace(queue=self.model.visits[state.visit])
        counts = (self.counted[state.queue] or tosses) and any(state.owed)
        return state._replace(stage="count", action=NOTHING) if counts else self._next(state)

    def _from_count(self, state: State) -> Iterator[Move]:
        discipline, stays = self.model.queues[state.queue].discipline, self.stays[state.queue]
        quotas: dict[Any, Any] = {None: stays, 0: 1 - stays}
        if self.counted[state.queue]:
            quotas = counter_values(discipline, state.quota, state.joined)
        for quota, chance in quotas.items():
            if chance:
                yield self._next(state._replace(quota=quota, joined=0)), rational(chance), None

    def _next(self, state: State) -> State:
        """The server's next decision, taken at once unless it is random."""
        if state.quota == 0 or not any(state.owed):
            return State("end", state.lengths, state.queue, state.visit, 0, state.marked)
        state = state._replace(stage="choose", action=NOTHING)
        return next(self._from_choose(state))[0] if len(self._step(state)[1]) == 1 else state

    def _step(self, state: State) -> tuple[int, list[tuple[fmpq, int]]]:
        """The first place in `owed` that is not 0, with the choices of its step."""
        place = next(place for place, count in enumerate(state.owed) if count)
        return place, self.plans[state.queue][place // len(self.model.station_of[state.queue])]

    def _from_choose(self, state: State) -> Iterator[Move]:
        classes, (place, choices) = self.model.station_of[state.queue], self._step(state)
        rank = place % len(classes)
        owed, quota = _added(state.owed, place, -1), state.quota
        if quota and not self.counted[state.queue]:
            quota -= 1
        for chance, action in choices:
            if action == SKIP:
                yield self._next(state._replace(owed=owed)), chance, None
            else:
                begun = state._replace(
                    stage="start", queue=classes[rank], owed=owed, action=action, quota=quota
                )
                yield begun, chance, None

    def _from_start(self, state: State) -> Iterator[Move]:
        return self._service(state, self.services[state.queue].first)

    def _from_serve(self, state: State) -> Iterator[Move]:
        yield from self._service(state, self.services[state.queue].steps[state.phase])
        yield from self._timing(state)
        yield from self._arrivals(state)

    def _timing(self, state: State) -> Iterator[Move]:
        for phase, rate in () if state.timer is None else self.timers[state.queue].steps[state.timer]:
            yield state._replace(timer=phase, quota=0 if phase is None else None), rate, None

    def _service(self, state: State, steps: Steps) -> Iterator[Move]:
        for phase, rate in steps:
            if phase is None:
                left = _added(state.lengths, state.queue, -1)
                yield state._replace(stage="done", lengths=left, phase=0), rate, None
            else:
                yield state._replace(stage="serve", phase=phase), rate, None

    def _from_done(self, state: State) -> Iterator[Move]:
        if self.exits[state.queue]:
            yield self._served(state), self.exits[state.queue], Event("departure", state.queue)
        for target, chance in self.routes[state.queue]:
            if self.fits(state, target, 1):
                yield self._served(self._joined(state, target, 1)), chance, Event("routed", target)
            else:
                yield self._served(state), chance, Event("lost", target)

    def _served(self, state: State) -> State:
        return self._recounted(state)

    def _from_end(self, state: State) -> Iterator[Move]:
        if self.model.idles and not any(state.lengths):
            yield State("idle", state.lengths, marked=state.marked), ONE, None
        elif self.model.wake_at is not None and not any(state.lengths):
            yield state._replace(stage="rest"), ONE, None
        else:
            yield from self._from_wake(state)

    def _from_rest(self, state: State) -> Iterator[Move]:
        return ((self._roused(target), rate, event) for target, rate, event in self._arrivals(state))

    def _roused(self, state: State) -> State:
        return state._replace(stage="wake") if sum(state.lengths) >= self.model.wake_at else state

    def _from_wake(self, state: State) -> Iterator[Move]:
        for ahead, chance in self.order[state.visit]:
            steps = self.gap(state.visit, ahead).first
            yield from self._switching(state._replace(ahead=ahead), [(to, p * chance) for to, p in steps])

    def _from_switch(self, state: State) -> Iterator[Move]:
        yield from self._switching(state, self.gap(state.visit, state.ahead).steps[state.phase])
        yield from self._arrivals(state)

    def _switching(self, state: State, steps: Steps) -> Iterator[Move]:
        for phase, rate in steps:
            if phase is None:
                yield self._poll(state.lengths, state.ahead, state.marked), rate, None
            else:
                yield state._replace(stage="switch", phase=phase), rate, None

    def _from_idle(self, state: State) -> Iterator[Move]:
        for target, rate, event in self._arrivals(state):
            if target == state:
                yield target, rate, event
            else:
                yield from ((poll, rate * chance, event) for poll, chance in self._placed(target))

    def _placed(self, state: State) -> Iterator[tuple[State, fmpq]]:
        """As equal switchovers vanish, an arrival finds the server before a visit as often as it is made."""
        for visit, share in enumerate(self.shares):
            yield self._poll(state.lengths, visit, state.marked), share

    def _arrivals(self, state: State) -> Iterator[Move]:
        for arrival, blocked, rate in self.batches:
            if not (sources := self.offered(state, arrival.queue)):
                continue
            if self.fits(state, arrival.queue, arrival.size):
                yield self._joined(state, arrival.queue, arrival.size), rate * sources, arrival
            else:
                yield state, rate * sources, blocked

    def _joined(self, state: State, index: int, size: int) -> State:
        owed, joined, quota, classes = state.owed, state.joined, state.quota, self.model.station_of[index]
        if state.action != NOTHING and state.queue in classes:
            owed = _added(owed, state.action * len(classes) + index - classes[0], size)
            joined += size * self.counted[index]
            quota = (quota or 0) + size if self.decrements[index] else quota
        return state._replace(
            lengths=_added(state.lengths, index, size), owed=owed, joined=joined, quota=quota
        )
