from dataclasses import replace
from fractions import Fraction

import pytest
from random_models import random_model
from support import assert_close

import pollsym
from pollsym import Model, Queue
from pollsym.errors import TooLargeError, UnstableError, UnsupportedError
from pollsym.references.chain import solve_chain
from pollsym.solvers.flows import stable_flows

FIELDS = ("throughput", "mean_wait", "mean_sojourn", "mean_queued", "mean_length", "mean_at_polling")


def station(rate, **keys):
    usual = {"service": "exponential(1)", "switchover": "exponential(0.5)", "discipline": "limited(k=1)"}
    return Queue(arrival_rate=rate, **usual | keys)


def assert_matches_chain(model, cut, rtol):
    chain = solve_chain(model, cut=cut)
    queues = [{field: getattr(queue, field) or 0 for field in FIELDS} for queue in chain.queues]
    expected = {"mean_cycle": chain.mean_cycle or 0, "utilization": chain.utilization, "queues": queues}
    assert_close(expected, pollsym.solve(model).to_dict(), rtol)


def test_three_equal_queues_wait_26_elevenths():
    model = Model([station(0.1, copies=3)])
    assert pollsym.solve(model).queues[2].mean_wait == 26 / 11
    assert str(pollsym.solve(model, digits=30).queues[0].mean_wait) == "2." + "36" * 14 + "4"


@pytest.mark.parametrize(
    "queue",
    [
        station(0.2, service="erlang(2, 1)", setup="exponential(0.2)"),
        station(0.03, copies=3),
        station(0.02, copies=2, batch_sizes={1: 0.5, 2: 0.5}),
        station(0.1, copies=2, switchover=None, discipline="limited(k=3)"),
    ],
)
def test_the_closed_form_matches_the_chain(queue):
    assert_matches_chain(Model([queue]), cut=14 if queue.copies == 3 else 24, rtol=1e-7)


def test_the_closed_form_obeys_the_pseudo_conservation_law_at_the_edge_of_stability():
    """Boxma and Groenendijk (1987), for a thousand queues with constant switchovers."""
    count, rate, b2, walk = 1000, Fraction(1, 1500) - Fraction(1, 10**15), 4, 500
    queue = station(rate, copies=count, service="moments(1, 3)", switchover="deterministic(0.5)")
    load = count * rate
    work = load * count * rate * b2 / (2 * (1 - load)) + load * walk / 2
    work += walk * (load**2 + count * rate**2) / (2 * (1 - load))
    wait = work / (load * (1 - rate * walk / (1 - load)))
    assert pollsym.solve(Model([queue])).queues[0].mean_wait == pytest.approx(float(wait), rel=1e-15)


@pytest.mark.parametrize(
    ("seed", "features"), [(0, {}), (1, {"routing": True}), (2, {"table": True}), (3, {"setup": True})]
)
def test_other_models_grow_their_buffers(seed, features):
    assert_matches_chain(random_model(seed, "limited", load=0.1, phases=False, **features), cut=16, rtol=1e-6)


def test_the_laws_of_a_symmetric_system_come_from_growing_buffers():
    model = Model([station(0.1, copies=2)])
    grown = pollsym.solve(model, laws=True).queues[0]
    assert grown.mean_wait == pytest.approx(pollsym.solve(model).queues[0].mean_wait, rel=1e-8)
    assert grown.polling_pmf[0] == pytest.approx(7 / 8)


# Each model is on the edge of stability when x = 1.
@pytest.mark.parametrize(
    "model",
    [
        Model([station("x/3", copies=2)]),
        Model([station("x/6", copies=2, batch_sizes={1: 0.5, 3: 0.5})]),
        Model([station("x/3", discipline="limited(k=2)"), station("x/2", discipline="exhaustive")]),
        Model([station("x/3", discipline="gated", routing={"Q2": 1}), station(0)]),
        Model([station("x/3", routing={"Q1": 0.5})]),
        Model([station("2*x/7"), station("x/2", discipline="gated")], table=["Q1", "Q2", "Q1"]),
        Model([station("x/2", copies=2, switchover=None)]),
    ],
)
def test_the_edge_of_stability_is_sharp(model):
    assert stable_flows(model.with_parameters(x="1 - 1e-30").numeric).load < 1
    with pytest.raises(UnstableError):
        pollsym.solve(model.with_parameters(x=1))


def test_instability_names_the_queue_and_the_cure():
    with pytest.raises(UnstableError, match=r"'busy'.* 2\.5 customers.* raise k to 3"):
        pollsym.solve(Model([replace(station(0.5), name="busy"), station(0.3, discipline="gated")]))


def test_a_large_unequal_system_is_refused_with_the_alternatives():
    with pytest.raises(TooLargeError, match=r"(?s)no closed form.*simulate"):
        pollsym.solve(Model([station(0.01, copies=39), station(0.02)]))


def test_a_time_known_by_its_moments_is_refused_where_buffers_must_grow():
    with pytest.raises(UnsupportedError, match=r"no closed form.*does not fix the whole law"):
        pollsym.solve(Model([station(0.1), station(0.05, setup="moments(1, 1)")]))
