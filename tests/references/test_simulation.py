import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from math import exp, log
from multiprocessing import get_context

import numpy as np
import pytest
from random_models import random_model
from support import CASES, misses, read_case

import pollsym
from pollsym import Model, Queue, simulate
from pollsym.errors import InputError, NotConvergedError, TooLargeError, UnstableError, UnsupportedError
from pollsym.references.chain import solve_chain
from pollsym.references.simulation import replication

EXP = "exponential(1)"
EVERY = ("exhaustive", "gated", "globally-gated", "limited(k=2)", "binomial-gated(p=0.5)")
FAMILIES = {
    "branching": random_model(1, "branching", routing=True, setup=True, phases=False),
    "finite": random_model(1, "finite", routing=True, batches=True, table=True),
    "limited": random_model(1, "limited", phases=False),
    "closed": random_model(1, "closed", queues=3),
    "lcfs": random_model(2, "lcfs", sources=True, most=5),
    "sources": replace(random_model(1, "branching", load=0.3, routing=True, phases=False), sources=4),
}
MM1 = Model([Queue(arrival_rate=0.5, service=EXP)])


def load(name):
    return pollsym.load(CASES / f"{name}.toml")


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.slow
def test_intervals_cover_at_about_the_stated_rate(family):
    model = FAMILIES[family]
    exact = solve_chain(model, cut=20).to_dict()
    covered = [
        miss <= 1 for seed in range(60) for miss in misses(exact, simulate(model, seed=seed, precision=0.04))
    ]
    assert 0.91 <= np.mean(covered) <= 0.98


@pytest.mark.parametrize("seed", range(9))
def test_every_feature_agrees_with_the_chain(seed):
    gaps = ("all", "some", "none")[seed % 3]
    features = {"routing": True, "batches": True, "table": True, "setup": seed % 2 and gaps != "none"}
    model = random_model(seed, "finite", disciplines=EVERY, switchover=gaps, phases=False, **features)
    asked = {"moments": 2, "tail": (0, 2)}
    result = simulate(model, precision=None, max_events=1_000_000, **asked)
    assert max(misses(solve_chain(model, **asked).to_dict(), result)) < 2.5


@pytest.mark.parametrize(
    "name",
    [
        "open-mixed",
        "open-no-switchover",
        "branching-globally-gated",
        "closed-globally-gated",
        "finite-constant",
        "finite-rework",
        "lcfs-batch",
        "lcfs-sources",
    ],
)
def test_cases(name):
    assert (
        max(misses(read_case(name)["expected"], simulate(load(name), precision=None, max_events=3e6))) < 2.5
    )


@pytest.mark.parametrize(
    "law", ["empirical([0, 1, 2.5])", "moments(1, 3)", "phase_type([1, 0], [[-2, 1], [0, -1]])"]
)
def test_other_laws_give_the_pollaczek_khinchine_wait(law):
    model = Model([Queue(arrival_rate=0.4, service=law)])
    first, second = (float(model.queues[0].service.moment(k)) for k in (1, 2))
    exact = {"queues": [{"mean_wait": 0.2 * second / (1 - 0.4 * first)}]}
    assert max(misses(exact, simulate(model, precision=0.02))) < 2


def test_law_of_the_wait():
    result = simulate(MM1, moments=3, tail=[4, 0], percentiles=[20, 90, 99])
    law = {"wait_m3": 24, "wait_tail": [exp(-2) / 2, 1 / 2], "wait_percentiles": [0, 2 * log(5), 2 * log(50)]}
    assert max(misses({"queues": [law]}, result)) < 2
    assert result.queues[0].wait_percentiles[0] == 0
    assert result.mean_cycle == result.queues[0].mean_at_polling == 0


@pytest.mark.parametrize("family", FAMILIES)
def test_same_result_without_numba(family, monkeypatch):
    settings = {"precision": None, "max_events": 30_000, "replications": 3, "moments": 2, "tail": [1]}
    compiled = simulate(FAMILIES[family], **settings)
    monkeypatch.setitem(sys.modules, "numba", None)
    assert simulate(FAMILIES[family], **settings) == compiled


def test_result_depends_on_the_seed_and_not_on_the_workers():
    model = FAMILIES["finite"]
    alone = simulate(model, seed=5, precision=0.03)
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, mp_context=get_context("spawn"))):
        with pool:
            assert simulate(model, seed=5, precision=0.03, executor=pool) == alone
    assert simulate(model, seed=6, precision=0.03).utilization != alone.utilization


def test_precision_is_reached_or_reported():
    result = simulate(MM1, precision=0.005)
    assert result.queues[0].half_widths["mean_wait"] <= 0.005 * result.queues[0].mean_wait
    assert not result.notes
    short = simulate(MM1, precision=0.001, max_events=300_000)
    assert short.events <= 300_000
    assert short.precision > 0.001
    assert "not reached" in short.notes[0]


def test_an_event_never_seen_is_not_called_impossible():
    result = simulate(load("finite-rare-loss"), precision=0.1)
    assert result.queues[0].blocking == 0
    assert (
        pollsym.solve(load("finite-rare-loss")).queues[0].blocking < result.queues[0].half_widths["blocking"]
    )
    assert "never seen" in result.notes[0]


def test_a_rare_wait_is_simulated_until_it_is_seen():
    found = simulate(Model([Queue(arrival_rate=1e-4, service=EXP)]), precision=0.1).queues[0]
    assert abs(found.mean_wait - 1 / 9999) < 2 * found.half_widths["mean_wait"] <= 0.2 * found.mean_wait


@pytest.mark.parametrize("kind", ["polling", "lcfs-batch"])
def test_a_wait_never_seen_has_a_bound_and_a_note(kind):
    """At this load the clock must also restart, or it could not tell a service of 0.3 from none."""
    model = Model([Queue(arrival_rate=1e-13, service="deterministic(0.3)", capacity=5)], model=kind)
    result = simulate(model, max_events=200_000)
    (found,), exact = result.queues, pollsym.solve(model).queues[0]
    assert found.mean_wait == 0 and exact.mean_wait < found.half_widths["mean_wait"] < 1e-4
    assert abs(found.mean_sojourn - exact.mean_sojourn) < found.half_widths["mean_sojourn"] < 1e-4
    assert result.precision is None
    assert "Nobody was seen to wait" in result.notes[0]


@pytest.mark.parametrize("expected_losses", [0.5, 2, 8])
def test_intervals_of_rare_events_cover(expected_losses):
    """M/M/1/2 turns away about the square of its load, of some 9000 arrivals."""
    model = Model([Queue(arrival_rate=round((expected_losses / 9000) ** 0.5, 4), service=EXP, capacity=2)])
    exact = {"queues": [{"blocking": solve_chain(model).queues[0].blocking}]}
    runs = (
        simulate(model, seed=seed, precision=None, max_events=30_000, replications=10) for seed in range(60)
    )
    assert np.mean([max(misses(exact, run, 0)) <= 1 for run in runs]) >= 0.9


@pytest.mark.parametrize(
    ("keys", "settings"), [({"capacity": 1}, {}), ({"waiting_room": 0}, {}), ({}, {"sources": 1})]
)
def test_a_wait_that_cannot_happen_is_exactly_zero(keys, settings):
    result = simulate(Model([replace(MM1.queues[0], **keys)], **settings), precision=0.05)
    assert (result.queues[0].mean_wait, result.queues[0].half_widths["mean_wait"], result.notes) == (0, 0, ())
    assert result.events < 1_000_000


def test_a_queue_that_nobody_joins_has_no_wait():
    result = simulate(replace(MM1, queues=[*MM1.queues, Queue(service=EXP)]), precision=0.05)
    assert (result.queues[1].mean_wait, result.queues[1].mean_length, result.notes) == (None, 0, ())


def test_a_periodic_network_follows_its_start():
    keys = {"service": EXP, "switchover": EXP, "discipline": "globally-gated"}
    model = Model([Queue(a, routing={b: 1}, **keys) for a, b in ("AB", "BA")], customers=2)
    assert (
        max(misses(solve_chain(model, start=(1, 1)).to_dict(), simulate(model, start={"A": 1, "B": 1}))) < 2
    )
    assert "depends on the start" in simulate(model, precision=0.1).notes[0]


def test_runs_that_have_not_settled_are_refused():
    with pytest.raises(NotConvergedError, match="too short"):
        simulate(load("open-heavy"), max_events=2_000_000)
    starved = Queue("A", arrival_rate=0.2, service=EXP, switchover=EXP, discipline="limited(k=1)")
    model = Model([starved, Queue(arrival_rate=2, service=EXP, capacity=3)])
    with pytest.raises(NotConvergedError, match="'A' is still drifting"):
        simulate(model, max_events=500_000)


def test_customers_who_outstay_the_run_count_in_the_means_and_bar_the_law():
    model = Model([Queue(arrival_rate=2, service=EXP, capacity=60)], model="lcfs-batch")
    assert max(misses(solve_chain(model).to_dict(), simulate(model))) < 2.5
    with pytest.raises(NotConvergedError, match="too short"):
        simulate(model, moments=2, max_events=500_000)


def test_runs_that_see_nobody_are_refused():
    with pytest.raises(NotConvergedError, match="too short"):
        simulate(Model([replace(MM1.queues[0], switchover="exponential(1e-12)")]), max_events=100_000)


def test_storage_is_limited(monkeypatch):
    monkeypatch.setattr(replication, "MAX_PRESENT", 100)
    with pytest.raises(TooLargeError, match="waiting at once"):
        simulate(load("open-heavy"))


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"arrival_rate": 1}, UnstableError, "load of the unbounded queues is 1,"),
        ({"batch_sizes": {2: 1}}, UnstableError, "load"),
        ({"routing": {"Q1": 0.5}}, UnstableError, "load"),
        ({"routing": {"Q1": 1}}, UnstableError, "never leave"),
        ({"discipline": "limited(k=1)", "switchover": EXP}, UnstableError, "raise k"),
        ({"arrival_rate": 0}, UnsupportedError, "nobody ever arrives"),
        ({"service": "moments(1, 2)", "capacity": 3}, UnsupportedError, "gamma"),
    ],
)
def test_refused_models(keys, error, message):
    with pytest.raises(error, match=message):
        simulate(Model([replace(MM1.queues[0], **keys)]))


def test_refused_networks():
    apart = [Queue(name, service=EXP, routing={name: 1}) for name in "AB"]
    with pytest.raises(UnsupportedError, match="no route leads from 'B' to 'A'"):
        simulate(Model(apart, customers=2))
    with pytest.raises(UnsupportedError, match="lose customers"):
        simulate(Model([replace(apart[0], capacity=1)], customers=2))


@pytest.mark.parametrize(
    "setting",
    [
        {"seed": -1},
        {"seed": 0.5},
        {"precision": 0},
        {"precision": "fine"},
        {"replications": 1},
        {"max_events": 0},
        {"tail": [-1]},
        {"percentiles": [100]},
        {"start": [1]},
    ],
)
def test_refused_settings(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        simulate(MM1, **setting)


def test_a_loose_precision_still_waits_for_the_runs_to_agree():
    heavy = Model([replace(MM1.queues[0], arrival_rate=0.85)])
    assert all(simulate(heavy, seed=seed, precision=0.5).precision < 0.07 for seed in range(5))


@pytest.mark.parametrize("unit", [1e-50, 1e50])
def test_moments_beyond_doubles_are_refused(unit):
    with pytest.raises(TooLargeError, match="time unit"):
        simulate(Model([Queue(arrival_rate=0.5 / unit, service=f"exponential({unit})")]), moments=8)
