"""Simulation by independent replications, lengthened round by round until they are precise enough."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from pollsym import progress
from pollsym.errors import InputError, NotConvergedError, TooLargeError, located, quoted
from pollsym.model import Model
from pollsym.references.simulation.estimates import WANTED_SPREAD, Estimates, packed
from pollsym.references.simulation.layout import Layout, lay_out
from pollsym.references.simulation.replication import Replication, replicate
from pollsym.references.simulation.settings import DEFAULTS, Settings, read_settings
from pollsym.references.steady_state import check_steady_state
from pollsym.results import QueueResult, Result

# Events in one replication: the fewest and those of a first round, for each visit and customer of a cycle.
_FEWEST, _FIRST = 50, 500
_LEAST_GROWTH, _MOST_GROWTH, _MARGIN = 2, 20, 1.5
_TASK = "simulating"


def simulate(
    model: Model,
    *,
    seed: int = DEFAULTS["seed"],
    precision: float | None = DEFAULTS["precision"],
    max_events: int = DEFAULTS["max_events"],
    replications: int = DEFAULTS["replications"],
    moments: int = 1,
    tail: Iterable[Any] = (),
    percentiles: Iterable[Any] = (),
    start: Any = None,
    executor: Executor | None = None,
) -> Result:
    """The steady state of `model` by simulation, with the half-widths of 95% intervals in `half_widths`.

    It stops when every throughput, mean wait and mean length has a relative half-width of at most
    `precision`, or else within `max_events`; None runs all of those. `moments`, `tail` and `percentiles` are
    those of `solve`. `start` places the customers of a closed network. `executor` runs the replications;
    the result does not depend on it.
    """
    if not isinstance(model, Model):
        raise InputError(f"{quoted(model)} is not a model; read a file with pollsym.load(path)")
    numeric = model.numeric
    with located(model.source):
        settings = read_settings(
            numeric,
            seed=seed,
            precision=precision,
            max_events=max_events,
            replications=replications,
            moments=moments,
            tail=tail,
            percentiles=percentiles,
            start=start,
        )
        check_steady_state(numeric)
        estimates, events = _rounds(numeric, settings, executor)
        _check_settled(estimates)
    result = _result(estimates, events, _notes(estimates, chose_start=start is None))
    return replace(result, time_unit=model.time_unit, notes=(*result.notes, *numeric.remarks))


def _rounds(model: Model, settings: Settings, executor: Executor | None) -> tuple[Estimates, int]:
    """The estimates of the last round, and the events of all. Each round starts afresh, with the same
    seeds, so that models which take different numbers of rounds still share their random numbers."""
    layout = lay_out(model, settings)
    seeds = np.random.SeedSequence(settings.seed).spawn(settings.replications)
    size, left = len(model.visits) + (model.customers or 0) + 4, settings.max_events // settings.replications
    if left < _FEWEST * size:
        raise TooLargeError(
            f"this model needs at least {_FEWEST * size * settings.replications:,} events; raise --max-events"
        )
    length, events, needed = left if settings.precision is None else _FIRST * size, 0, 0.0
    while True:
        # A round that would leave too little for a longer one takes it all.
        length = left if (1 + _LEAST_GROWTH) * length > left else length
        # A round that is forecast to fall short is followed by another.
        planned = events + settings.replications * min(left, length + needed * (needed > length))
        runs = _replications(layout, length, seeds, executor, events, planned)
        estimates = Estimates(model, settings, layout, runs)
        left, events = left - length, events + sum(run.events for run in runs)
        if estimates.too_short() or estimates.drifting():
            shortfall = np.inf
        else:
            shortfall = max(
                estimates.precision() / (settings.precision or 1), estimates.spread() / WANTED_SPREAD
            )
        if shortfall <= 1 or not left:
            progress.report(_TASK, events, events)
            return estimates, events
        needed = float(length * _MARGIN * shortfall**2) if np.isfinite(shortfall) else 0
        length = int(length * np.clip(_MARGIN * shortfall**2, _LEAST_GROWTH, _MOST_GROWTH))


def _replications(
    layout: Layout, length: int, seeds: list[Any], executor: Executor | None, before: int, planned: float
) -> list[Replication]:
    """One round. Its progress counts from the events `before` it, towards those `planned` in all."""
    runs: list[Replication] = []

    def report(events: int = 0) -> None:
        progress.report(_TASK, before + sum(run.events for run in runs) + events, planned + 1)

    futures = [executor.submit(replicate, layout, length, seed) for seed in seeds] if executor else []
    try:
        for number, seed in enumerate(seeds):
            runs.append(futures[number].result() if futures else replicate(layout, length, seed, report))
            report()
    finally:
        for future in futures[len(runs) :]:
            future.cancel()
    return runs


def _check_settled(estimates: Estimates) -> None:
    if estimates.too_short():
        raise NotConvergedError(
            "the runs are too short to show the steady state; raise --max-events, or lower --replications"
        )
    if drifting := estimates.drifting():
        queue = estimates.model.queues[drifting[0]]
        cure = "" if queue.bounded or estimates.layout.start else ", or check that the queue is stable"
        raise NotConvergedError(
            f"the length of queue {quoted(queue.name)} is still drifting at the end of the runs; "
            f"raise --max-events{cure}"
        )


def _notes(estimates: Estimates, chose_start: bool) -> list[str]:
    model, settings, notes = estimates.model, estimates.settings, list(estimates.layout.notes)
    if unobserved := estimates.unobserved():
        name = quoted(model.queues[unobserved[0]].name)
        notes.append(f"No service was seen at queue {name}, so the runs are too short; raise --max-events.")
    elif settings.precision is not None and settings.precision < (reached := estimates.precision()) < np.inf:
        notes.append(
            f"The precision {settings.precision:g} was not reached, only {reached:.2g}; raise --max-events."
        )
    if undelayed := estimates.undelayed():
        name = quoted(model.queues[undelayed[0]].name)
        notes.append(
            f"Nobody was seen to wait at queue {name}, so its wait of 0 is only known to be below about its "
            "half-width; raise --max-events, or use solve."
        )
    notes += _heavy_tail_notes(estimates)
    if estimates.has_cycles and not estimates.tallies["cycles"].any():
        notes.append("The server completed no cycle, so there is no mean cycle.")
    if settings.start and chose_start:
        name = quoted(model.queues[int(np.argmax(settings.start))].name)
        notes.append(f"All customers start at {name}. In a periodic network the answer depends on the start.")
    return notes


def _heavy_tail_notes(estimates: Estimates) -> list[str]:
    """An interval needs a finite variance, and so twice the moments that its field needs."""
    tails, moments = estimates.tails, estimates.settings.moments
    if tails.index > 2 * (moments + tails.piles_up):
        return []
    infinite = any(tails.infinite_fields(index, moments) for index in tails.served)
    which = "" if tails.index <= 2 else " for the moments of waits, lengths and cycles"
    caution = f"The tail of {tails.law} is so heavy that the intervals do not hold{which}."
    return [*[tails.note()] * infinite, caution]


def _result(estimates: Estimates, events: int, notes: list[str]) -> Result:
    queues = tuple(
        QueueResult(name=queue.name, **packed(estimates.of_queue(index), QueueResult))
        for index, queue in enumerate(estimates.model.queues)
    )
    if any(
        queue.blocking == 0 or 0 in (*(queue.wait_tail or ()), *queue.details.get("sojourn_tail", ()))
        for queue in queues
    ):
        notes.append(
            "A probability of 0 means that the event was never seen. Its half-width is a bound for "
            "independent events, and may be too low for those that come in bursts."
        )
    fields, reached = packed(estimates.of_system(), Result), estimates.precision()
    fields["details"] |= {
        "precision": reached if np.isfinite(reached) else None,
        "seed": estimates.settings.seed,
        "replications": estimates.settings.replications,
        "events": events,
    }
    return Result(method="simulation", exact=False, queues=queues, notes=tuple(notes), **fields)
