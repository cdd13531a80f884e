import random
from dataclasses import replace
from fractions import Fraction
from math import comb, prod

import numpy as np
import pytest
from random_models import random_model
from support import CASES, assert_close, case_names, read_case

import pollsym
from pollsym import Model, Queue
from pollsym.errors import InputError, TooLargeError, UnsupportedError
from pollsym.numerics.arithmetic import RATIONALS
from pollsym.references.chain import Chain
from pollsym.solvers import closed
from pollsym.solvers.closed.steady import steady_state
from pollsym.solvers.request import Request

ALL = ("exhaustive", "gated", "globally-gated", "binomial-gated(p=0.4)")
FIELDS = ("throughput", "mean_wait", "mean_sojourn", "mean_queued", "mean_length", "mean_at_polling")


def network(routes, customers, discipline="gated", table=None, unit=1, **keys):
    """`routes` has a row of weights for each queue."""
    queues = [
        Queue(
            service=f"exponential({(1 + i % 3) * Fraction(unit)})",
            switchover=f"exponential({Fraction(unit) / (1 + i % 2)})",
            discipline=discipline,
            routing={f"Q{j + 1}": Fraction(w) / sum(map(Fraction, row)) for j, w in enumerate(row) if w},
            **keys,
        )
        for i, row in enumerate(routes)
    ]
    return Model(queues, customers=customers, table=table and [f"Q{number}" for number in table])


def ring(size, step=1):
    return np.roll(np.eye(size, dtype=int), step, axis=1).tolist()


def numbers(result):
    queues = [{key: getattr(queue, key) for key in (*FIELDS, "length_pmf")} for queue in result.queues]
    return {"mean_cycle": result.mean_cycle, "utilization": result.utilization, "queues": queues}


def cycle_of(chain):
    polled = chain.law(lambda state: state, at="poll", visit=0)
    return chain.passage(polled, lambda state: state.stage == "poll" and state.visit == 0)


def assert_agrees_with_chain(model, start=None):
    chain, found = Chain(model, start=start), pollsym.solve(model, start=start)
    assert_close(numbers(chain.result()), numbers(found), rtol=1e-9, atol=1e-13)
    assert found.cycle_m2 == pytest.approx(cycle_of(chain).moment(2), rel=1e-9)


@pytest.mark.parametrize("name", case_names("closed"))
def test_reference_cases(name):
    case = read_case(name)
    assert_close(
        case["expected"], pollsym.solve(pollsym.load(CASES / f"{name}.toml")).to_dict(), case["rtol"]
    )


@pytest.mark.parametrize("seed", range(24))
def test_random_models_agree_with_the_chain(seed):
    features = {
        "table": seed % 2,
        "setup": seed % 3 == 0,
        "switchover": ("all", "some", "all", "none")[seed // 2 % 4],
    }
    assert_agrees_with_chain(
        random_model(seed, "closed", queues=2 + seed % 5 // 2 % 2, disciplines=ALL, **features)
    )


@pytest.mark.parametrize("seed", range(30))
def test_sparse_routes_and_tables_agree_with_the_chain_from_any_start(seed):
    rng = random.Random(seed)
    size = rng.randint(2, 4)
    routes = ring(size, -1)
    routes[rng.randrange(size)][rng.randrange(size)] += rng.randint(0, 1)
    table = rng.sample([*range(1, size + 1), *rng.choices(range(1, size + 1), k=seed % 2)], size + seed % 2)
    model = network(routes, 3, rng.choice(ALL[:3]), table)
    start = np.bincount(rng.choices(range(size), k=3), minlength=size).tolist()
    assert_agrees_with_chain(model, start)


@pytest.mark.parametrize("start", [None, [2, 0, 1]])
def test_polling_instants_and_the_cycle_are_exact(start):
    model = (
        network(ring(3), 3, "globally-gated")
        if start
        else random_model(3, "closed", queues=3, disciplines=ALL, phases=False, most=2)
    )
    state, chain = steady_state(model.numeric, RATIONALS, start), Chain(model, RATIONALS, start=start)
    z = [Fraction(1, 2), Fraction(1, 3), Fraction(4, 5)]
    for visit in range(3):
        law = chain.law(at="poll", visit=visit).items()
        assert state.polling_pgf(visit, z) == sum(p * prod(map(pow, z, n)) for n, p in law)
        assert state.polling_mean(visit, 1) == sum(p * n[1] for n, p in law)
        assert state.polling_factorial_moment(visit, 0, 2) == sum(p * n[0] * n[2] for n, p in law)
        assert state.polling_factorial_moment(visit, 1, 1) == sum(p * n[1] * (n[1] - 1) for n, p in law)
    assert state.cycle_transform(Fraction(1, 3)) == cycle_of(chain).transform(Fraction(1, 3))
    assert state.cycle_moment(2) == cycle_of(chain).moment(2)
    exact = closed.solve(model.numeric, Request(RATIONALS, options={"start": start}))
    assert numbers(exact) == numbers(chain.result())


def test_a_periodic_network_gives_only_what_does_not_depend_on_the_start():
    model = network(ring(2), 2, "globally-gated")
    free = pollsym.solve(model)
    together, apart = (pollsym.solve(model, start=start) for start in ({"Q1": 2}, {"Q1": "1", "Q2": 1}))
    assert (free.queues[0].mean_length, free.queues[0].length_pmf, free.cycle_m2) == (None, None, None)
    assert "--start" in free.notes[0]
    assert free.mean_cycle == together.mean_cycle == apart.mean_cycle
    assert together.queues[0].mean_length != pytest.approx(apart.queues[0].mean_length)
    with pytest.raises(UnsupportedError, match="every 2 cycles"):
        pollsym.solve(model, laws=True)


def test_aperiodic_routing_can_still_give_a_periodic_cycle():
    model = network([[0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 0, 1], [0, 1, 0, 0]], 2)
    assert steady_state(model.numeric, RATIONALS).network.period == 2
    assert_agrees_with_chain(model, [1, 1, 0, 0])


def test_one_customer_needs_no_start():
    model = network(ring(3), 1, "globally-gated")
    assert numbers(pollsym.solve(model)) == numbers(pollsym.solve(model, start=[0, 1, 0]))


def test_one_queue():
    assert_agrees_with_chain(network([[1]], 3))
    result = pollsym.solve(network([[1]], 3, "exhaustive"))
    assert (result.mean_cycle, result.utilization, result.queues[0].mean_wait) == (None, 1, 2)
    assert result.queues[0].length_pmf == (0, 0, 0, 1)


def test_only_the_means_of_the_times_are_needed():
    model = network([[1, 2], [3, 1]], 4)
    vague = replace(model, queues=[replace(model.queues[0], service="general(b)"), model.queues[1]])
    result = pollsym.solve(vague.with_parameters(b=1))
    assert numbers(result) == numbers(pollsym.solve(model))
    assert result.cycle_m2 is None


@pytest.mark.parametrize(
    ("routes", "customers", "discipline", "unit"),
    [
        ([[1, 2, 3], [3, 1, 0], [1, 1, 1]], 150, "gated", "1e-9"),
        ([[1, 2, 3], [3, 1, 0], [1, 1, 1]], 60, "globally-gated", "1e6"),
        ([[1, 1, "1e-14"], [1, 1, 0], ["1e-15", 0, 1]], 12, "gated", 1),
        ([[1, "1e-12", 0], [0, 1, "1e-9"], [1, 1, "1e-20"]], 12, "exhaustive", 1),
        ([[1, 1], ["1e-13", 1]], 15, "binomial-gated(p=1e-9)", 1),
    ],
)
def test_doubles_keep_every_probability_to_twelve_digits(routes, customers, discipline, unit):
    model = network(routes, customers, discipline, unit=unit)
    assert_close(
        numbers(pollsym.solve(model, digits=30, laws=True)),
        numbers(pollsym.solve(model)),
        rtol=1e-12,
        atol=1e-300,
    )


def test_fifty_digits():
    model = network([[1, 2], [3, 1]], 5, "exhaustive")
    exact, found = closed.solve(model.numeric, Request(RATIONALS)), pollsym.solve(model, digits=50)
    for want, got in zip(exact.queues[0].length_pmf, found.queues[0].length_pmf, strict=True):
        assert abs(Fraction(str(got)) / want - 1) < 1e-49


def test_large_laws_are_given_on_request_and_match_the_means():
    model = network([[1, 2, 3], [3, 1, 0], [1, 1, 1]], 100_000)
    plain = pollsym.solve(model)
    assert plain.queues[1].length_pmf is None and "--laws" in plain.notes[0]
    first, second, _ = pollsym.solve(model, queues=["Q2"]).queues
    assert first.length_pmf is None
    assert sum(second.length_pmf) == pytest.approx(1, rel=1e-12)
    assert np.arange(100_001) @ second.length_pmf == pytest.approx(second.mean_length, rel=1e-12)


def test_example_2_of_the_paper_at_any_population():
    size, customers = 60, 10**12
    result = pollsym.solve(network([[1] * size] * size, customers))
    assert [queue.mean_at_polling for queue in result.queues] == pytest.approx(
        [2 * customers / (size + 1)] * size
    )
    assert sum(queue.mean_length for queue in result.queues) == pytest.approx(customers, rel=1e-13)


def test_no_service_time_leaves_the_binomial_law():
    queues = [Queue(service=0, discipline="gated", routing={"Q1": 0.5, "Q2": 0.5}) for _ in range(2)]
    queues[0] = replace(queues[0], setup="deterministic(1)")
    law = pollsym.solve(Model(queues, customers=4)).queues[0].length_pmf
    assert law == pytest.approx([comb(4, k) * 2**k / 81 for k in range(5)])


SWAP = network(ring(2), 2)
FORKED = network(
    [[0, 1, 0, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1], [0, 0, 1, 0, 1], [1, 0, 0, 0, 0]],
    2,
    table=[5, 4, 5, 2, 1, 4, 3, 5],
)
FORKED = replace(
    FORKED, queues=[replace(q, discipline=ALL[2 if i == 1 else 1]) for i, q in enumerate(FORKED.queues)]
)
DRIFT = [[("1e-40" if j == i + 1 else int(j == max(i - 1, 0))) for j in range(12)] for i in range(12)]


@pytest.mark.parametrize(
    ("model", "options", "error", "message"),
    [
        (network([[1, 1, 0], [0, 1, 0], [1, 0, 0]], 2), {}, InputError, "at 'Q2' never reach 'Q1', 'Q3'"),
        (network(ring(3, -1), 2, table=[1, 2, 3] * 2), {}, UnsupportedError, "never mix"),
        (network(ring(2), 2, "limited(k=1)"), {}, UnsupportedError, "limited.*use simulate"),
        (network(ring(2), 2, capacity=1), {}, UnsupportedError, "capacity"),
        (Model([Queue(service=0, routing={"Q1": 1})], customers=1), {}, InputError, "every time is zero"),
        (SWAP, {"start": {"Q1": 1}}, InputError, "start: it places 1 of"),
        (SWAP, {"start": {"Q3": 2}}, InputError, "no queue is called 'Q3'"),
        (SWAP, {"start": [2]}, InputError, "each of the 2 queues"),
        (SWAP, {"start": [0.5, 1.5]}, InputError, "whole"),
        (SWAP, {"start": {"Q1": "x"}}, InputError, "not a number"),
        (SWAP, {"start": 2}, InputError, "each of the 2 queues"),
        (SWAP, {"moments": 2}, UnsupportedError, "mean wait"),
        (SWAP, {"variant": "x"}, UnsupportedError, "variant"),
        (replace(SWAP, customers=10**9), {"laws": True}, TooLargeError, "--queue"),
        (network(ring(201), 2), {"digits": 20}, TooLargeError, "drop --digits"),
        (network(ring(90, -1), 90), {"digits": 20, "start": [1] * 90}, TooLargeError, "drop --start"),
        (network(DRIFT, 2), {}, UnsupportedError, "--digits"),
        (network([row[:9] for row in DRIFT[:9]], 2), {}, UnsupportedError, "--digits"),
        (FORKED, {"start": {"Q4": 2}}, UnsupportedError, "'Q4' falls into one of several rhythms"),
    ],
)
def test_refusals(model, options, error, message):
    with pytest.raises(error, match=message):
        pollsym.solve(model, **options)


def test_digits_reach_what_doubles_cannot():
    assert 0 < pollsym.solve(network(DRIFT, 2), digits=15).queues[-1].throughput * 10**400 < 1
