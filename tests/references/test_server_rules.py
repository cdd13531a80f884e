"""Timers, stations, random orders, rest and slots, in the chain and in the simulator."""

import random
import sys
from dataclasses import replace
from fractions import Fraction as F
from math import exp

import pytest
from random_models import COUNTERS, random_model
from support import assert_close, misses

from pollsym import Model, Queue, simulate
from pollsym.errors import UnstableError, UnsupportedError
from pollsym.numerics.arithmetic import RATIONALS
from pollsym.references.chain import Chain, solve_chain
from pollsym.references.steady_state import check_steady_state

EXP, ONE = "exponential(1)", "deterministic(1)"
EVERY = (*COUNTERS, "exhaustive", "gated", "limited(k=2)", "binomial-gated(p=0.5)")


def mixed(seed):
    rng = random.Random(seed)
    keys = {key: rng.random() < 0.5 for key in ("stations", "order", "wake", "slotted", "routing", "batches")}
    keys |= {"switchover": rng.choice(["all", "some", "none"]), "table": not keys["order"] and seed % 2}
    keys |= {"setup": keys["switchover"] != "none" and seed % 3 == 0, "queues": 2 + keys["stations"]}
    keys["sources"] = not (keys["slotted"] or keys["batches"]) and seed % 2
    keys["buffers"] = (
        ["capacity"] if keys["slotted"] and keys["switchover"] == "none" else ["capacity", "waiting_room"]
    )
    disciplines = EVERY if keys["order"] else (*EVERY, "globally-gated")
    return random_model(seed, "finite", disciplines=disciplines, most=2, phases=False, **keys)


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 40))]
)
def test_the_simulator_agrees_with_the_chain(seed):
    asked = {"moments": 2, "tail": (0, 2)}
    exact = solve_chain(mixed(seed), **asked).to_dict()
    assert max(misses(exact, simulate(mixed(seed), precision=None, max_events=1_000_000, **asked))) < 2.5


@pytest.mark.parametrize("seed", range(3))
def test_same_result_without_numba(seed, monkeypatch):
    settings = {"precision": None, "max_events": 20_000, "replications": 3}
    compiled = simulate(mixed(seed), **settings)
    monkeypatch.setitem(sys.modules, "numba", None)
    assert simulate(mixed(seed), **settings) == compiled


def pair(slotted=False, **keys):
    time = "geometric(2)" if slotted else EXP
    first = Queue(**{"arrival_rate": 0.3, "service": time, "switchover": time, "capacity": 3} | keys)
    return Model([first, Queue(arrival_rate=0.2, service=time, capacity=1)], slotted=slotted)


@pytest.mark.parametrize(
    ("keys", "same"),
    [
        ({"discipline": "bernoulli(p=1)"}, "exhaustive"),
        ({"discipline": "bernoulli(p=0)"}, "limited(k=1)"),
        ({"discipline": "time-limited", "time_limit": 0}, "limited(k=1)"),
        (
            {"discipline": "time-limited", "time_limit": "deterministic(2)", "service": ONE, "slotted": True},
            "limited(k=2)",
        ),
    ],
)
def test_disciplines_meet_at_their_limits(keys, same):
    other = pair(**keys | {"discipline": same, "time_limit": None})
    assert solve_chain(pair(**keys), RATIONALS) == solve_chain(other, RATIONALS)


def test_rounding_fits_no_more_services_into_a_constant_timer():
    timed = pair(
        service="deterministic(0.1)",
        discipline="time-limited",
        time_limit="deterministic(0.8)",
        arrival_rate=5,
        capacity=12,
    )
    counted = replace(
        timed, queues=[replace(timed.queues[0], discipline="limited(k=8)", time_limit=None), timed.queues[1]]
    )
    assert simulate(timed, precision=0.05) == simulate(counted, precision=0.05)


def waits(model, cut):
    return [queue.mean_wait for queue in solve_chain(model, cut=cut).queues]


def test_cobhams_formula():
    classes = [Queue(arrival_rate=0.1, service=law, station="A") for law in (EXP, "erlang(2, 0.5)")]
    residual = 0.1 * (2 + 0.375) / 2
    assert_close([residual / 0.9, residual / 0.9 / 0.85], waits(Model(classes), 15), 1e-8)


def test_the_n_policy():
    model = Model([Queue(arrival_rate=0.25, service=EXP)], wake_at=3)
    result = solve_chain(model, cut=25)
    assert_close([1 / 3 + 2 / 0.5, 3 / 0.25 / 0.75], [result.queues[0].mean_wait, result.mean_cycle], 1e-10)


def test_random_polling_of_equal_queues():
    """Kleinrock and Levy's exhaustive system waits (N − 1) r / (2 (1 − ρ)) longer than the cyclic one."""
    queue = Queue(arrival_rate=0.05, service=EXP, switchover=EXP, copies=2)
    cyclic, moving = (Model([replace(queue, next=order)]) for order in (None, {"Q1": 0.5, "Q2": 0.5}))
    assert waits(moving, 14)[0] - waits(cyclic, 14)[0] == pytest.approx(1 / 1.8, rel=1e-6)


def test_the_law_of_the_wait_in_slots():
    """With Bernoulli arrivals and geometric service, P(W > n) = r g^(n + 1) for r = p (1 − q)/(q (1 − p))."""
    p, q = 0.2, 0.5
    model = Model([Queue(arrival_rate=p, service="geometric(2)")], slotted=True)
    ratio, decay = p * (1 - q) / (q * (1 - p)), (1 - q) / (1 - p)
    wait = Chain(model, cut=25).wait(0)
    assert_close([ratio * decay**n for n in (0, 3, 3)], [wait.tail(t) for t in (0, 3, 3.5)], 1e-10)
    assert wait.moment(2) == pytest.approx(ratio * (1 + decay) / (1 - decay) ** 2, rel=1e-10)
    x = exp(-1)
    assert wait.transform(1) == pytest.approx(1 - (1 - x) * ratio / (1 - decay * x), rel=1e-10)
    assert simulate(model, percentiles=[50, 95]).queues[0].wait_percentiles == (0, 4)


def test_a_full_stream_of_one_slot_services_never_waits():
    model = Model([Queue(arrival_rate=1, service=ONE, capacity=2)], slotted=True)
    result = simulate(model)
    assert (result.utilization, result.queues[0].mean_wait) == (1, 0) and result.events < 1_000_000


def test_a_station_with_more_switchovers_than_one_block_of_draws():
    classes = Queue(
        arrival_rate="1/3000", service=ONE, switchover="deterministic(0.01)", station="A", copies=300
    )
    result = simulate(Model([classes]), precision=None, max_events=100_000)
    assert abs(result.mean_cycle - 3 / 0.9) < 2 * result.half_widths["mean_cycle"] < 0.1


@pytest.mark.parametrize(
    ("keys", "rate"),
    [
        ({"discipline": "bernoulli(p=0.5)"}, F(1, 2)),
        # λ (1 − ρ) times the cycle 2/(1 − ρ) reaches 1.
        ({"discipline": "decrementing"}, F(1, 2)),
        ({"discipline": "time-limited", "time_limit": "deterministic(2.5)"}, F(3, 5)),
        ({"discipline": "time-limited", "time_limit": "deterministic(2)", "service": EXP}, F(3, 5)),
        ({"discipline": "limited(k=1)", "station": "A", "copies": 2, "switchover": ONE}, F(1, 6)),
    ],
)
def test_the_edge_of_stability(keys, rate):
    def check(factor):
        given = {"arrival_rate": rate * factor, "service": ONE, "switchover": "deterministic(2)"} | keys
        check_steady_state(Model([Queue(**given)], wake_at=2).numeric)

    check(F(999, 1000))
    with pytest.raises(UnstableError, match="grows for ever"):
        check(F(101, 100) if "service" in keys else 1)


def test_a_random_order_lengthens_the_cycle_of_a_rare_queue():
    def check(rate):
        rare = Queue(arrival_rate=rate, service=ONE, switchover=ONE, discipline="limited(k=1)", next="Q2")
        check_steady_state(
            Model([rare, Queue(service=ONE, setup=ONE, next={"Q1": 0.25, "Q2": 0.75})]).numeric
        )

    check("1/6.001")
    with pytest.raises(UnstableError, match="gets 1 customers"):
        check("1/6")


def test_moments_do_not_stand_in_where_the_shape_matters():
    with pytest.raises(UnsupportedError, match="more of the law"):
        simulate(Model([Queue(arrival_rate=0.1, service="moments(1, 2)", copies=2)], wake_at=2))


def test_batches_and_their_customers_are_lost_apart():
    """One place takes single customers only, so the system is M/M/1/1 at the rate 1."""
    model = Model([Queue(arrival_rate=2, service=EXP, capacity=1, batch_sizes={1: 0.5, 3: 0.5})])
    exact = solve_chain(model, RATIONALS).queues[0]
    assert (exact.blocking, exact.job_blocking) == (F(3, 4), F(7, 8))
    assert max(misses({"queues": [{"job_blocking": 7 / 8}]}, simulate(model, precision=0.05))) < 2
