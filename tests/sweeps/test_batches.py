"""Each family's batch axis gives the numbers and the statuses of its points solved alone."""

from dataclasses import replace

import numpy as np
import pytest
from families import symbolic_model

import pollsym
from pollsym import Model, Queue
from pollsym.sweeps.plan import Plan

AXES = {"a": [-1, 0, 1e-6, 0.7, 3, 400], "b": [0.3, 1.5], "c": [0.2, 1], "p": [0.4, 1], "q": [0.5, 1]}
KINDS = ("closed", "lcfs", "lcfs with sources", "equal limited", "sources", "resting queue")


def assert_as_alone(model, vary, monkeypatch):
    """The number of points that the batch answered."""
    alone, solved = [], Plan._alone
    with monkeypatch.context() as patch:
        patch.setattr(Plan, "_alone", lambda plan, point: alone.append(point) or solved(plan, point))
        together = pollsym.sweep(model, vary)
        patch.setattr(Plan, "with_batches", lambda plan, first: plan)
        count, each = len(alone), pollsym.sweep(model, vary)
    statuses = each.to_array("status")
    assert together.to_array("status").tolist() == statuses.tolist()
    # Growing buffers, which take a point with no arrivals, have fields that a closed form lacks.
    lacking = set(each._answers.fields) - set(together._answers.fields)
    assert all(name.startswith(("workload", "buffer")) for name in lacking)
    for field in together._answers.fields:
        np.testing.assert_allclose(
            together.to_array(field), each.to_array(field), 1e-10, 1e-280, err_msg=field
        )
    return statuses.size - count


def check_kind(kind, seed, monkeypatch):
    model = symbolic_model(kind, seed)
    if kind == "closed" and seed % 2:
        model = symbolic_model(kind, seed, queues=3)
    names = [name for name in AXES if name in model.parameters]
    if model.queues[0].service.kind in ("normal", "phase_type"):  # whose parameters vary point by point
        names = [name for name in names if name not in "bc"]
    assert assert_as_alone(model, {name: AXES[name] for name in names[:3]}, monkeypatch) > 0


@pytest.mark.parametrize("kind", KINDS)
def test_each_family(kind, monkeypatch):
    check_kind(kind, 1, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 4])
@pytest.mark.parametrize("kind", KINDS)
def test_each_family_again(kind, seed, monkeypatch):
    check_kind(kind, seed, monkeypatch)


@pytest.mark.parametrize("discipline", ["limited(k=1)", "decrementing"])
@pytest.mark.parametrize("switchover", [None, "uniform(0, 0.5)"])
def test_equal_queues_up_to_the_edge_of_stability(discipline, switchover, monkeypatch):
    queue = Queue(
        arrival_rate=1, service="gamma(1, 2)", switchover=switchover, discipline=discipline, copies=4
    )
    loads = [0.1, 0.79, 0.8 - 1e-7, 0.8, 0.9, 1, 2]
    assert assert_as_alone(Model([queue]), {"load": loads}, monkeypatch) >= 3


def test_a_closed_network_whose_population_and_rhythm_vary(monkeypatch):
    keys = {"service": "exponential(1)", "switchover": "exponential(1)", "discipline": "gated"}
    routes = [{"Q3": "p", "Q2": "q"}, {"Q1": 1}, {"Q2": 1}]
    model = Model([Queue(routing=each, **keys) for each in routes], customers="M")
    vary = {"M": [0, 1, 2.5, 7], "p": [0, 0.25], "q": [0.5, 0.75]}
    assert assert_as_alone(model, vary, monkeypatch) == 2
    gated = replace(model, queues=[replace(each, discipline="globally-gated") for each in model.queues])
    assert assert_as_alone(gated, vary, monkeypatch) == 2


@pytest.mark.parametrize(
    "keys", [{"capacity": 3, "routing": {"Q1": 0.25}}, {"switchover": "lognormal(1, 2)"}, {}]
)
def test_one_queue_with_sources(keys, monkeypatch):
    model = Model([Queue(arrival_rate="a", service="deterministic(1)", **keys)], sources=6)
    assert assert_as_alone(model, {"a": [1e-5, 0.1, 2, 500]}, monkeypatch) >= 3
