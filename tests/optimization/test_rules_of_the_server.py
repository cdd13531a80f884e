"""Sizing and sweeping models with timers, stations, random orders, rest and slots."""

import json
from dataclasses import replace
from itertools import product

import pytest

from pollsym import Model, Queue, optimize, sweep
from pollsym.errors import UnsupportedError
from pollsym.references.chain import solve_chain

EXP = "exponential(1)"
KEYS = {
    "timer": ({"discipline": "time-limited", "time_limit": EXP}, {}),
    "station": ({"station": "A", "discipline": "limited(k=2)"}, {}),
    "next": ({"next": {"Q1": 0.75, "Q2": 0.25}, "discipline": "bernoulli(p=0.5)"}, {}),
    "rest": ({}, {"wake_at": 4}),
    "slots": ({"service": "geometric(1.25)", "switchover": "deterministic(1)"}, {"slotted": True}),
}


def pair(name, *sizes):
    keys, settings = KEYS[name]
    queue = Queue(**{"arrival_rate": 0.15, "service": EXP, "switchover": "exponential(0.3)"} | keys)
    return Model([replace(queue, capacity=size) for size in sizes], **settings)


def waking(name, most):
    sizes = product(range(1, most + 1), repeat=2)
    return [each for each in sizes if sum(each) >= KEYS[name][1].get("wake_at", 0)]


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[] if n == "rest" else pytest.mark.slow) for n in KEYS]
)
def test_the_smallest_buffers_are_those_of_the_chain(name):
    def meets(sizes):
        return all(queue.blocking <= 0.1 for queue in solve_chain(pair(name, *sizes)).queues)

    least = sum(next(filter(meets, sorted(waking(name, 4), key=sum))))
    found = tuple(optimize(pair(name, "K", "L"), loss=0.1, max_events=2e6).sizes.values())
    assert meets(found) and sum(found) == least


def test_base_stocks_must_wake_the_server():
    def cost(sizes):
        queues = solve_chain(pair("rest", *sizes)).queues
        return sum(size - q.mean_length + 0.15 * q.blocking for size, q in zip(sizes, queues, strict=True))

    best = optimize(pair("rest", 3, 3), holding=1, lost_sale=1, max_buffer=3)
    assert best.proved and best.cost == pytest.approx(min(map(cost, waking("rest", 3))))
    with pytest.raises(UnsupportedError, match="resting server"):
        optimize(pair("rest", 3, 3), loss=0.1, method="simulate")


@pytest.mark.parametrize("name", KEYS)
def test_a_sweep_over_the_load(name):
    table = sweep(pair(name, 9, 9), {"load": [0.25]}, method="simulate", precision=0.05)
    row = json.loads(table.to_json())["rows"][0]
    assert abs(row["utilization"] - 0.25) < 2 * row["utilization_half_width"]


def test_the_numbers_of_the_keys_can_be_varied():
    first = Queue(arrival_rate=0.2, service=EXP, switchover=EXP, capacity=2, next={"Q1": "q", "Q2": "1 - q"})
    timed = replace(first, discipline="time-limited", time_limit="exponential(t)")
    model = Model([timed, replace(first, discipline="bernoulli(p)")], wake_at="n")
    table = sweep(model, {"q": [0.5, 1], "t": [2], "p": [0.25], "n": [2, 5]})
    rows = json.loads(table.to_json())["rows"][::2]
    assert [row["status"] for row in rows] == ["ok", "invalid", "invalid", "invalid"]
    exact = solve_chain(model.with_parameters(q=0.5, t=2, p=0.25, n=2))
    assert rows[0]["mean_wait"] == pytest.approx(exact.queues[0].mean_wait, rel=1e-9)
