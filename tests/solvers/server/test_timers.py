"""Time-limited service: each way to follow the time that has passed, against an independent answer."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from support import assert_close, misses

import pollsym
from pollsym import Model, Queue
from pollsym.errors import NotConvergedError, UnstableError, UnsupportedError
from pollsym.references.chain import solve_chain
from pollsym.solvers.finite import tour

EXP = "exponential(1)"


def pair(timer, service=EXP, discipline="time-limited", **keys):
    keys = {"capacity": 4, "arrival_rate": 0.4, "routing": {"Q2": 0.2}} | keys
    first = Queue(
        service=service, switchover="exponential(0.4)", discipline=discipline, time_limit=timer, **keys
    )
    return Model([first, Queue(arrival_rate=0.3, service=EXP, switchover="erlang(2, 0.3)", capacity=2)])


def numbers(result):
    return {
        key: value for key, value in result.to_dict().items() if key not in ("method", "exact", "tolerance")
    }


@pytest.mark.parametrize(
    ("timer", "k"), [("deterministic(2)", 2), ("deterministic(2.1)", 3), ("uniform(1.2, 1.9)", 2)]
)
def test_constant_services_under_a_timer_are_limited_service(timer, k):
    limited = pollsym.solve(pair(None, "deterministic(1)", f"limited(k={k})"))
    assert_close(numbers(limited), numbers(pollsym.solve(pair(timer, "deterministic(1)"))), 1e-11)


@pytest.mark.parametrize("service", [EXP, "lognormal(1, 0.5)"])
def test_a_vanishing_timer_is_one_limited_and_a_long_one_exhaustive(service):
    for timer, discipline, rtol in (("0", "limited(k=1)", 1e-11), ("exponential(1e9)", "exhaustive", 1e-7)):
        assert_close(
            numbers(pollsym.solve(pair(None, service, discipline))),
            numbers(pollsym.solve(pair(timer, service))),
            rtol,
        )


def test_an_exponential_timer_over_constant_services_is_bernoulli_service():
    bernoulli = pollsym.solve(pair(None, "deterministic(1)", f"bernoulli({math.exp(-0.5)!r})"))
    assert_close(
        numbers(bernoulli), numbers(pollsym.solve(pair("exponential(2)", "deterministic(1)"))), 1e-11
    )


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"capacity": None, "waiting_room": 3, "batch_sizes": {1: 0.5, 2: 0.5}}])
def test_every_way_agrees_on_a_timer_with_phases(keys, monkeypatch):
    model = pair("erlang(2, 2)", "erlang(2, 1)", **keys)
    known = numbers(solve_chain(model))
    monkeypatch.setattr(tour, "FEW_PHASES", 0)
    assert_close(known, numbers(pollsym.solve(model)), 1e-11)
    monkeypatch.setattr(tour, "MAX_PHASES", 0)
    inverted = pollsym.solve(model)
    assert (inverted.method, inverted.exact) == ("inversion", False)
    assert inverted.tolerance < 1e-4
    assert_close(known, numbers(inverted), inverted.tolerance)


def test_few_service_times_agree_with_the_phases_of_the_timer(monkeypatch):
    model = pair("erlang(2, 2)", "discrete([0.5, 1.25], [0.4, 0.6])")
    known = numbers(pollsym.solve(model))
    monkeypatch.setattr(tour, "FEW_PHASES", 0)
    assert_close(known, numbers(pollsym.solve(model)), 1e-11)


def test_a_constant_timer_over_exponential_services_against_a_matrix_exponential():
    """One queue of two places. A visit ends with one left only if a service that is under way at time T
    ends with another customer waiting."""
    rate, limit, away = 0.7, 1.5, 0.5
    at_limit = expm(limit * np.array([[-1 - rate, rate], [1, -1]]))
    leaves_one = at_limit @ [rate / (1 + rate), 1]
    none, one = math.exp(-rate * away), rate * away * math.exp(-rate * away)
    from_empty, from_one = leaves_one @ [one, 1 - none - one], leaves_one @ [none, 1 - none]
    left = from_empty / (1 - from_one + from_empty)
    queue = Queue(
        arrival_rate=rate,
        service=EXP,
        switchover=f"deterministic({away})",
        capacity=2,
        discipline="time-limited",
        time_limit=f"deterministic({limit})",
    )
    found = pollsym.solve(Model([queue]), laws=True)
    assert found.exact
    assert found.queues[0].polling_pmf[:2] == pytest.approx(
        [(1 - left) * none, (1 - left) * one + left * none], 1e-12
    )
    precise = pollsym.solve(Model([queue]), digits=25).queues[0].mean_wait
    assert float(precise) == pytest.approx(found.queues[0].mean_wait, 1e-12)


def test_inversion_of_a_constant_timer_keeps_its_stated_tolerance(monkeypatch):
    model = pair("deterministic(2)", "erlang(3, 1)")
    known = numbers(pollsym.solve(model))
    monkeypatch.setattr(tour, "MAX_PHASES", 0)
    inverted = pollsym.solve(model)
    assert inverted.tolerance <= 1e-7
    assert_close(known, numbers(inverted), inverted.tolerance)
    with pytest.raises(UnsupportedError, match="only in floats"):
        pollsym.solve(model, digits=20)


def test_a_service_that_can_end_just_as_the_timer_does_is_not_blurred():
    """Under whole services, every timer above 1 and up to 2 is the same."""
    at, before = (pollsym.solve(pair(f"deterministic({timer})", "geometric(1.2)")) for timer in (2, 1.5))
    assert at.exact
    assert_close(numbers(before), numbers(at), 1e-11)
    with pytest.raises(NotConvergedError, match="too many jumps"):
        pollsym.solve(pair("deterministic(2)", "mixture([0.5, 0.5], [deterministic(1), exponential(1)])"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("timer", "service"),
    [
        ("deterministic(2)", "lognormal(1, 0.5)"),
        ("deterministic(2)", "uniform(0.5, 1.5)"),
        ("uniform(1, 3)", "gamma(1, 2)"),
        ("lognormal(2, 1)", "deterministic(1)"),
    ],
)
def test_other_laws_against_simulation(timer, service):
    exact = numbers(pollsym.solve(pair(timer, service)))
    for queue in exact["queues"]:
        for key in [key for key in queue if key.startswith("workload")]:
            del queue[key]
    assert (
        max(misses(exact, pollsym.simulate(pair(timer, service), precision=None, max_events=3_000_000))) < 2.5
    )


@pytest.mark.parametrize(
    ("timer", "service", "most"),
    [
        ("deterministic(2.5)", "deterministic(1)", 3),
        ("deterministic(2.5)", EXP, 3.5),
        ("exponential(2)", EXP, 3),
    ],
)
def test_a_timed_queue_is_stable_while_a_visit_can_serve_what_a_cycle_brings(timer, service, most):
    """λ r / (1 − λ) < M, where M is 1 plus the renewal function of the services at the timer."""

    def queue(rate):
        keys = {"discipline": "time-limited", "time_limit": timer, "switchover": "deterministic(4)"}
        return Model([Queue(arrival_rate=rate, service=service, **keys)])

    edge = most / (4 + most)
    with pytest.raises(UnstableError, match=f"serves {most} at a long queue"):
        pollsym.solve(queue(edge * (1 + 1e-9)))
    assert pollsym.solve(queue(0.8 * edge)).queues[0].throughput == pytest.approx(0.8 * edge, 1e-9)
