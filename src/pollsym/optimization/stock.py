"""The base-stock levels of least holding and lost-sales cost.

An item's queue holds its unfilled production orders, so its base stock is the queue's capacity, its
inventory is the free room, and a blocked arrival is a lost sale (Grasman, Olsen and Birge, section 5.1).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations, product

from pollsym.optimization.optimum import Optimum
from pollsym.optimization.trials import OUT_OF_REACH, Sizes, Trials

Cost = Callable[[Sizes], float]


def cheapest_levels(
    trials: Trials, holding: Sequence[Fraction], lost_sale: Sequence[Fraction], *, bounded: bool
) -> Optimum:
    """The cost need not be convex, so only a `bounded` search can be proved, by trying every choice."""

    def cost(levels: Sizes) -> float:
        terms = zip(
            [*holding, *lost_sale], _inventory(trials, levels) + _lost_sales(trials, levels), strict=True
        )
        return sum(float(price) * amount for price, amount in terms)

    levels = _descended(
        trials, cost, tuple(min(queue.capacity or 1, trials.largest) for queue in trials.queues)
    )
    if not trials.exact:
        proved, evidence = False, "the costs come from an approximation"
    elif trials.out_of_time:
        proved, evidence = False, "the search ran out of time; raise --budget"
    elif bounded:
        levels, proved, evidence = _exhausted(trials, cost, levels)
    else:
        proved, evidence = False, "no neighbouring choice was found cheaper; --max-buffer K tries all up to K"
    return Optimum(
        goal="cheapest base-stock levels",
        proved=proved,
        evidence=evidence,
        model=trials.model_with(levels),
        cost=cost(levels),
        sizes=trials.named(levels),
        inventory=trials.named(_inventory(trials, levels)),
        lost_sales=trials.named(_lost_sales(trials, levels)),
    )


def _inventory(trials: Trials, levels: Sizes) -> list[float]:
    return [level - result.mean_length for level, result in zip(levels, trials.results(levels), strict=True)]


def _lost_sales(trials: Trials, levels: Sizes) -> list[float]:
    pairs = zip(trials.queues, trials.results(levels), strict=True)
    return [float(queue.arrival_rate) * (result.blocking or 0.0) for queue, result in pairs]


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
