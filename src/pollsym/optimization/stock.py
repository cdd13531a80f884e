"""The base-stock levels of least holding and lost-sales cost, by a solver."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import combinations, product

import numpy as np

from pollsym.optimization.choice import Goal
from pollsym.optimization.guide import Outcome
from pollsym.optimization.guided_stock import OUT_OF_TIME, guided_levels, simulated_levels
from pollsym.optimization.optimum import Optimum
from pollsym.optimization.prices import Prices
from pollsym.optimization.trials import OUT_OF_REACH, Sizes, Trials, UnmetError

Cost = Callable[[Sizes], float]


def cheapest_levels(trials: Trials, prices: Prices, *, bounded: bool) -> Goal:
    return Goal(
        guess=lambda guide: guided_levels(guide, prices),
        solved=lambda _, guess: _solved(trials, prices, guess, bounded),
        simulated=lambda guide, runs, guess: simulated_levels(guide, runs, prices, guess),
    )


def _solved(trials: Trials, prices: Prices, guess: Sizes | None, bounded: bool) -> Optimum:
    """The cost need not be convex, so only a `bounded` search can be proved, by trying every choice."""

    def outcome(levels: Sizes) -> Outcome:
        return Outcome(*np.array([(q.blocking or 0.0, q.mean_length) for q in trials.results(levels)]).T)

    def cost(levels: Sizes) -> float:
        return prices.cost(levels, outcome(levels)) if trials.wakes(levels) else math.inf

    start = guess or tuple(min(queue.capacity or 1, trials.largest) for queue in trials.queues)
    if trials.model.wake_at is not None and not guess:
        start = _waking(trials)
    # A guess is already the end of a descent on the decomposition.
    levels = guess if guess and trials.method == "decomposition" else _descended(trials, cost, start)
    trials.results(levels)
    if trials.out_of_time:
        proved, evidence = False, OUT_OF_TIME
    elif not trials.exact:
        proved, evidence = False, "the costs come from an approximation"
    elif bounded:
        levels, proved, evidence = _exhausted(trials, cost, levels)
    else:
        proved, evidence = False, "no neighbouring choice was found cheaper; --max-buffer K tries all up to K"
    fields = prices.fields(trials, levels, outcome(levels))
    return Optimum(proved=proved, evidence=evidence, method=trials.method, **fields)


def _waking(trials: Trials) -> Sizes:
    """The least equal levels at which a resting server wakes."""
    levels, count = range(1, trials.largest + 1), len(trials.sized)
    if (at := bisect_left(levels, True, key=lambda level: trials.wakes((level,) * count))) == len(levels):
        raise UnmetError("wake_at: with such levels the server would rest for ever; raise --max-buffer")
    return (levels[at],) * count


def _descended(trials: Trials, cost: Cost, levels: Sizes) -> Sizes:
    least = cost(levels)
    while True:
        for candidate in _neighbours(levels, trials.largest):
            if trials.out_of_time:
                return levels
            try:
                found = cost(candidate)
            except OUT_OF_REACH:
                found = math.inf
            # A gain within rounding would lead on for ever where the cost is flat.
            if found < least * (1 - 1e-12):
                levels, least = candidate, found
                break
        else:
            return levels


def _neighbours(levels: Sizes, largest: int) -> Iterator[Sizes]:
    """One level moved by a quarter, then one level or two moved by 1."""
    places = range(len(levels))
    moves = [{at: sign * max(levels[at] // 4, 1)} for sign in (-1, 1) for at in places]
    for moved in (*combinations(places, 1), *combinations(places, 2)):
        moves += [dict(zip(moved, signs, strict=True)) for signs in product((-1, 1), repeat=len(moved))]
    for move in moves:
        candidate = tuple(level + move.get(at, 0) for at, level in enumerate(levels))
        if min(candidate) >= 1 and max(candidate) <= largest:
            yield candidate


def _exhausted(trials: Trials, cost: Cost, levels: Sizes) -> tuple[Sizes, bool, str]:
    count = trials.largest ** len(levels)
    unfinished = f"a proof takes {count:,} solves; raise --budget or lower --max-buffer"
    if not trials.affords(count):
        return levels, False, unfinished
    for candidate in product(range(1, trials.largest + 1), repeat=len(levels)):
        if trials.out_of_time:
            return levels, False, unfinished
        try:
            levels = min(levels, candidate, key=cost)
        except OUT_OF_REACH:
            return levels, False, "some choices are beyond the solver; lower --max-buffer"
    return levels, True, f"it is the cheapest of all {count:,} choices of levels from 1 to {trials.largest}"
