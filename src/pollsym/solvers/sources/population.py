"""What the finite-source solver takes from a model, and what it refuses."""

from functools import cached_property
from math import comb

import numpy as np

from pollsym.errors import InputError, TooLargeError, UnsupportedError, quoted
from pollsym.model import Model
from pollsym.model.reach import refuse_stalls, refuse_traps
from pollsym.numerics.arithmetic import Arithmetic, Array, Scalar
from pollsym.solvers.capabilities import refuse_others
from pollsym.solvers.finite.limits import written
from pollsym.solvers.polling import Polling, Station

MAX_STATES, MAX_PRECISE_STATES = 4_100, 250


class Population:
    """The states are the lists of queue lengths, counting a customer in service, in order of their totals.

    Arrivals stop at `places_serving` customers in all while the server serves or idles, and at `places_away`
    while it switches. `rate` is that at which one idle source sends, to whichever queue."""

    def __init__(self, model: Model, arithmetic: Arithmetic) -> None:
        self.model, self.arithmetic, self.sources = model, arithmetic, model.sources
        refuse_others(model, "sources")
        polling = Polling.of(model)
        self.stations, self.rate = polling.stations, sum(each.arrival_rate for each in polling.stations)
        _check(polling, self.rate)
        self.visits, self.gaps, self.wakes = polling.visits, polling.timed_gaps, polling.wakes
        self.places_away, self.places_serving = _places(self.stations[0], self.sources)
        self.size = comb(self.places_serving + len(model.queues), len(model.queues))
        limit, mode = (
            (MAX_STATES, "") if arithmetic.dtype is not object else (MAX_PRECISE_STATES, " with --digits")
        )
        if self.size > limit:
            raise TooLargeError(
                f"sources: the queues have {written(self.size)} joint states, above the limit of {limit:,}"
                f"{mode}; use fewer sources, or estimate it with pollsym simulate"
            )

    @cached_property
    def _numbers(self) -> dict[tuple[int, ...], int]:
        numbers = {(0,) * len(self.model.queues): 0}
        states = list(numbers)
        for state in states:  # the list grows while it is read
            for queue in range(len(state) if sum(state) < self.places_serving else 0):
                if (longer := _changed(state, queue, 1)) not in numbers:
                    numbers[longer] = len(states)
                    states.append(longer)
        return numbers

    @cached_property
    def lengths(self) -> Array:
        """By state and queue."""
        return np.array(list(self._numbers))

    @cached_property
    def totals(self) -> Array:
        return self.lengths.sum(axis=1)

    def neighbours(self, queue: int, change: int) -> Array:
        """For each state, the one with `change` more at a queue, or −1 if there is none."""
        return np.array([self._numbers.get(_changed(state, queue, change), -1) for state in self._numbers])


def _changed(state: tuple[int, ...], queue: int, change: int) -> tuple[int, ...]:
    return (*state[:queue], state[queue] + change, *state[queue + 1 :])


def _places(station: Station, sources: int) -> tuple[int, int]:
    if station.room is None:
        return sources, sources
    return min(station.room, sources), min(station.top + 1, sources)


def _check(polling: Polling, rate: Scalar) -> None:
    model = polling.model
    if not rate:
        raise InputError("sources: no source ever sends a customer; give a queue an arrival_rate")
    refuse_traps(model)
    refuse_stalls(model)
    for queue, station in zip(model.queues, polling.stations, strict=True):
        if len(model.queues) > 1 and _places(station, model.sources)[0] < model.sources:
            raise UnsupportedError(
                f"queue {quoted(queue.name)}: a buffer that is smaller than the population is solved only "
                "for a single queue; remove it, or use simulate"
            )
