"""How often the server makes each visit, and the time that it spends between them."""

from collections import defaultdict
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mat

from pollsym.model import Model

# A larger random order is balanced in doubles.
_MOST_EXACT = 100


def visit_counts(model: Model) -> list[Fraction]:
    """The mean number of times that each visit is made in a cycle, which runs from one first visit to the
    next."""
    size = len(model.visits)
    if not model.has_next:
        return [Fraction(1)] * size
    balance = np.eye(size, dtype=object if size <= _MOST_EXACT else float)
    for visit, moves in enumerate(model.moves):
        for following, chance in moves.items():
            balance[following, visit] -= chance if following else 0
    first = [1] + [0] * (size - 1)
    if size > _MOST_EXACT:
        return list(map(Fraction, np.linalg.solve(balance, first).tolist()))
    exact = fmpq_mat(size, size, [fmpq(each.numerator, each.denominator) for each in balance.flat])
    return [Fraction(int(each.p), int(each.q)) for each in exact.solve(fmpq_mat(size, 1, first)).entries()]


def visits_to(model: Model) -> list[Fraction]:
    """For each queue, the mean number of visits to its station in a cycle."""
    counts = defaultdict[int, Fraction](Fraction)
    for first, count in zip(model.visits, visit_counts(model), strict=True):
        counts[first] += count
    return [counts[station[0]] for station in model.station_of]


def switching_time(model: Model) -> Fraction:
    """The mean time spent between queues in one cycle. Each visit has a setup before it and a switchover
    after it."""
    pairs = zip(model.queues, visits_to(model), strict=True)
    return sum(
        (count * law.moment(1) for q, count in pairs for law in (q.switchover, q.setup) if law), Fraction(0)
    )
