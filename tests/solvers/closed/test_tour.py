import random
from dataclasses import replace
from fractions import Fraction
from itertools import permutations

import pytest

from pollsym import Model, Queue
from pollsym.errors import InputError, UnsupportedError
from pollsym.solvers.closed.tour import optimal_tour


def random_case(seed):
    """Zero times, empty queues and costs that routing raises are all common."""
    rng = random.Random(seed)
    names = "ABCDE"[: rng.randint(1, 5)]

    def queue(name):
        times = {
            key: f"deterministic({rng.choice([0, 0, 1, 3])})" for key in ("service", "setup", "switchover")
        }
        targets = rng.choices(names, k=2)
        routing = {target: Fraction(targets.count(target), 2) for target in targets}
        return Queue(name, discipline="globally-gated", routing=routing, **times)

    state = {name: rng.choice([0, 1, 4]) + (name == "A") for name in names}
    costs = {name: rng.randint(0, 5) for name in names}
    return Model([queue(name) for name in names], customers=sum(state.values())), state, costs


def played(model, state, costs, order):
    """The cost of a cycle, clocked event by event on the mean numbers present."""
    present, total = dict(state), 0
    for name in order:
        queue = model.queues[model.positions[name]]
        for law, leaves in [(queue.setup, 0), *[(queue.service, 1)] * state[name], (queue.switchover, 0)]:
            total += law.mean * sum(costs[each] * count for each, count in present.items())
            present[name] -= leaves
            for target, chance in queue.routing.items():
                present[target] += leaves * chance
    return total


@pytest.mark.parametrize("seed", range(40))
def test_no_permutation_is_cheaper(seed):
    _, state, _ = case = random_case(seed)
    tour = optimal_tour(*case)
    assert (
        tour.expected_cost
        == played(*case, tour.order)
        == min(played(*case, each) for each in permutations(state))
    )
    assert tour.table_cost == played(*case, list(state))


def test_equal_costs_keep_the_models_own_order():
    model, state, _ = random_case(0)
    tour = optimal_tour(model, state, dict.fromkeys(state, "1/4"))
    assert tour.expected_cost == model.customers * tour.mean_cycle / 4
    assert tour.order == tuple(state)


def test_refusals():
    model, state, costs = random_case(0)
    first, *rest = model.queues
    with pytest.raises(InputError, match="holding: some queues have no cost"):
        optimal_tour(model, state, {"A": 1})
    with pytest.raises(InputError, match="start: it places 0"):
        optimal_tour(model, {}, costs)
    with pytest.raises(UnsupportedError, match="global gating"):
        optimal_tour(replace(model, queues=[replace(first, discipline="gated"), *rest]), state, costs)
    with pytest.raises(UnsupportedError, match="capacity"):
        optimal_tour(replace(model, queues=[replace(first, capacity=1), *rest]), state, costs)
    with pytest.raises(UnsupportedError, match="each queue once"):
        optimal_tour(replace(model, table=[*state, "A"]), state, costs)
