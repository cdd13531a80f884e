"""Globally gated cycles in every order, with their holding costs from the Markov chain."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import permutations
from operator import mul
from typing import Any

from pollsym.checking.instantiate.world import World, cyclic
from pollsym.checking.settings.altman.networks import Matrix, starts_cycle
from pollsym.model import Model, Queue
from pollsym.numerics.arithmetic import RATIONALS
from pollsym.references.chain import Chain, Passage
from pollsym.references.chain.graph import TIMED

# Means of exponential times, by queue.
SERVICE, SETUP, SWITCHOVER = (
    (1, Fraction(1, 2), 3),
    (Fraction(1, 3), 2, 1),
    (2, Fraction(1, 4), Fraction(3, 2)),
)


def tour_world(routing: Matrix, start: Sequence[int], costs: Sequence[Any]) -> World:
    size = len(routing)
    orders = list(permutations(range(1, size + 1)))
    model = _model(routing, sum(start))

    @cache
    def cycle(order: tuple[int, ...]) -> Passage:
        table = ("gate", *(f"Q{number}" for number in order))
        chain = Chain(
            Model(model.queues, customers=model.customers, table=table), RATIONALS, start=(*start, 0)
        )
        return chain.passage({next(chain.rules.starts((*start, 0))): 1}, starts_cycle)

    @cache
    def cost(order: tuple[int, ...]) -> Any:
        return cycle(order).moment(
            1, lambda state: sum(map(mul, costs, state.lengths)) * (state.stage in TIMED)
        )

    values = {
        "N": size,
        "P": lambda i, j: routing[i - 1][j - 1],
        **{name: cyclic(each) for name, each in (("b", SERVICE), ("s", SETUP), ("d", SWITCHOVER))},
        "start": cyclic(start),
        "cost": cyclic(costs),
        "c_hat": lambda k: sum(
            p * (costs[k - 1] - onward) for p, onward in zip(routing[k - 1], costs, strict=True)
        ),
        "sign": lambda value: (value > 0) - (value < 0),
        "orders": len(orders),
        "order": lambda p, k: orders[p - 1][k - 1],
        "best": lambda k: min(orders, key=cost)[k - 1],
        "Z": lambda: cost(orders[0]),
        "Z_in": lambda p: cost(orders[p - 1]),
        "C_given": lambda: cycle(orders[0]).moment(1),
        "C_in": lambda p: cycle(orders[p - 1]).moment(1),
    }
    given = {"X": start, "c": costs, "b": SERVICE, "s": SETUP, "d": SWITCHOVER}
    rows = {f"routes from {i}": row for i, row in enumerate(routing, 1)}
    return World(
        "; ".join(f"{name} = {', '.join(map(str, each[:size]))}" for name, each in (given | rows).items()),
        values,
    )


def _model(routing: Matrix, customers: int) -> Model:
    """The paper's cycle starts before the first setup: here with the poll of a queue that nobody joins."""
    queues = [
        Queue(
            service=f"exponential({SERVICE[i]})",
            setup=f"exponential({SETUP[i]})",
            switchover=f"exponential({SWITCHOVER[i]})",
            discipline="globally-gated",
            routing={f"Q{j}": chance for j, chance in enumerate(row, 1)},
        )
        for i, row in enumerate(routing)
    ]
    return Model((*queues, Queue("gate", service=0, routing={"Q1": 1})), customers=customers)
