"""The order of visits that makes the next globally gated cycle cheapest."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pollsym.errors import InputError, UnsupportedError
from pollsym.generated import closed as kernels
from pollsym.model import Model
from pollsym.model.arguments import read_by_queue, read_start
from pollsym.numerics.arithmetic import FLOATS, RATIONALS
from pollsym.numerics.scaling import within_range


@dataclass(frozen=True)
class Tour:
    """The best `order`, the expected holding cost of a cycle in that order and in the model's own, and
    the expected length of the cycle, which is the same for every order."""

    order: tuple[str, ...]
    expected_cost: float
    table_cost: float
    mean_cycle: float


def optimal_tour(model: Model, start: Any, holding: Any) -> Tour:
    """`start` holds the customers at each queue when the cycle starts, and `holding` what a customer pays
    there per unit time. The order is found in exact arithmetic, and ties keep the model's own."""
    model = model.numeric
    _check(model)
    if start is None:
        lengths = f"{model.queues[0].name}={model.customers}"
        raise InputError(f"the best order depends on the queue lengths; give them, as in --start {lengths}")
    count = RATIONALS.array(read_start(model, start))
    if len(costs := read_by_queue("holding", model, holding)) < len(model.queues):
        raise InputError("holding: some queues have no cost; give one for each queue")
    cost = RATIONALS.array(list(costs.values()))
    service, setup, switchover = (_means(model, key) for key in ("service", "setup", "switchover"))
    routes = [(chance, i, j) for i, row in enumerate(model.routes) for j, chance in row.items()]
    edges = map(np.array, zip(*routes, strict=True))
    onward, length, delay = kernels.tour_weights(count, cost, service, setup, switchover, *edges)
    order = sorted(model.visits, key=lambda queue: _urgency(delay[queue], length[queue]), reverse=True)
    columns = np.array([count, cost, service, setup, onward, length])
    (best, cycle), (own, _) = (kernels.tour_cost(*columns[:, list(each)]) for each in (order, model.visits))
    with within_range():
        return Tour(tuple(model.queues[queue].name for queue in order), *FLOATS.finish([best, own, cycle]))


def _check(model: Model) -> None:
    if model.family != "closed" or any(queue.discipline.kind != "globally-gated" for queue in model.queues):
        raise UnsupportedError(
            "the best visit order is known for a closed network under global gating; "
            'give customers, and discipline = "globally-gated" at every queue'
        )
    if any(queue.bounded for queue in model.queues):
        raise UnsupportedError("a closed network loses nobody; remove capacity and waiting_room")
    if len(model.visits) != len(model.queues):
        raise UnsupportedError("table: a tour visits each queue once; remove the repeated visits")


def _means(model: Model, key: str) -> Any:
    laws = (getattr(queue, key) for queue in model.queues)
    return RATIONALS.array([0 if law is None else law.moment(1) for law in laws])


def _urgency(delay: Any, length: Any) -> tuple[int, Any]:
    """delay/length, with a visit that takes no time first or last by the sign of its delay cost."""
    return (0, delay / length) if length else ((delay > 0) - (delay < 0), 0)
