"""Closed networks and the LCFS batch queue at large sizes. No peer solves either."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

import pollsym
from benchmarks.harness import Comparison, Contender
from pollsym import Model, Queue

QUEUES, CUSTOMERS, CAPACITY = 500, 10**6, 10_000


def network(disciplines: tuple[str, ...]) -> Model:
    """Every queue routes to every queue."""
    weights = np.random.default_rng(0).integers(1, 10, (QUEUES, QUEUES)).tolist()
    queues = (
        Queue(
            service=f"exponential({1 + i % 7})",
            switchover="deterministic(0.5)",
            discipline=disciplines[i % len(disciplines)],
            routing={f"Q{j}": Fraction(weight, total) for j, weight in enumerate(row, 1)},
        )
        for i, (row, total) in enumerate(zip(weights, map(sum, weights), strict=True))
    )
    return Model(tuple(queues), customers=CUSTOMERS)


def overloaded_buffer(sources: int | None) -> Model:
    rate = Fraction(5, sources or 1)
    sizes = {1: "0.5", 2: "0.3", 4: "0.2"}
    queue = Queue(arrival_rate=rate, batch_sizes=sizes, service="deterministic(1)", capacity=CAPACITY)
    return Model((queue,), model="lcfs-batch", sources=sources)


def solving(build: Callable[[], Model], **options: Any) -> Contender:
    def prepare() -> Callable[[], Any]:
        model = build().numeric
        return lambda: pollsym.solve(model, **options).queues[0].mean_length

    return Contender("pollsym", prepare)


def comparisons() -> list[Comparison]:
    size, buffer = f"{QUEUES} queues and 10⁶ customers", f"LCFS in overload, capacity {CAPACITY:,}"
    mixed, poisson = partial(network, ("gated", "exhaustive")), partial(overloaded_buffer, None)
    return [
        Comparison(f"Closed network, {size}, mixed service", solving(mixed)),
        Comparison(f"Closed network, {size}, with the law of one queue", solving(mixed, queues=["Q1"])),
        Comparison(f"Closed network, {size}, globally gated", solving(partial(network, ("globally-gated",)))),
        Comparison(buffer, solving(poisson)),
        Comparison(f"{buffer}, with the law of the batches", solving(poisson, laws=True)),
        Comparison(f"{buffer}, 20,000 sources", solving(partial(overloaded_buffer, 20_000))),
    ]
