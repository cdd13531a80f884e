"""Timers, stations, random orders, a resting server and slotted time, as a model states them."""

import pickle
from dataclasses import replace
from fractions import Fraction as F

import pytest

from pollsym import Model, Queue
from pollsym.errors import PollsymError, UnsupportedError
from pollsym.model.distributions import to_distribution as law
from pollsym.model.files import loads


def queue(name=None, **keys):
    return Queue(name, **{"service": "deterministic(1)", "arrival_rate": 0.1} | keys)


A1 = queue("a1", station="A", switchover="exponential(1)", setup="exponential(2)")
A2 = queue("a2", station="a", switchover="exponential(3)", setup="exponential(4)")
B = queue("b", setup="exponential(5)")
TIMED = {"discipline": "time-limited", "station": "A"}


def test_a_station_is_one_visit_and_its_times_add():
    model = Model([A1, A2, B])
    assert (model.stations, model.visits, model.moves) == (((0, 1), (2,)), (0, 2), ({1: 1}, {0: 1}))
    assert [[time.mean for time in gap] for gap in model.gaps] == [[1, 3, 5], [2, 4]]


@pytest.mark.parametrize(
    ("table", "visits"),
    [("A b", (0, 2)), ("b a1 a2", (2, 0)), ("a2 B a1", (0, 2, 0)), ("a2 a1 b", (0, 0, 2))],
)
def test_a_table_names_a_station_in_any_way(table, visits):
    model = Model([A1, A2, B], table=table.split())
    assert model.visits == replace(model.expanded).visits == visits


def test_one_class_gives_the_timer_and_the_next_of_its_station():
    second = queue(**TIMED, time_limit="exponential(t)", next={"A": "p", "b": "1 - p"})
    model = Model([queue(**TIMED), second, B], parameters={"t": 2, "p": 0.25}).numeric
    assert model.queues[0].time_limit == law("exponential(2)") and model.family == "limited"
    assert model.moves == ({0: F(1, 4), 1: F(3, 4)}, {0: 1})
    with pytest.raises(UnsupportedError, match="fixed order"):
        _ = model.gaps


def test_a_sheet_holds_the_keys():
    model = loads(
        "wake_at,2\nslotted,TRUE\ntime_unit,s\n"
        "name,station,arrival_rate,service,discipline,Time limit (min),next\n"
        'a,1.5,0.1,geometric(2),time-limited,deterministic(2),"1.5 = 0.5, b = 0.5"\n'
        "b,,0.1,geometric(2),bernoulli(p=0),,a\n"
    ).numeric
    assert (model.wake_at, model.slotted, model.queues[0].time_limit.mean) == (2, True, 120)
    assert model.moves == ({0: F(1, 2), 1: F(1, 2)}, {0: 1})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Model([A1, B, A2]), "stand apart"),
        (lambda: Model([queue(station="b"), B]), "also a queue outside"),
        (lambda: Model([A1, replace(A2, discipline="gated")]), "discipline: the classes"),
        (lambda: Model([queue(**TIMED), queue(**TIMED)]), "time_limit is missing"),
        (lambda: Model([queue(time_limit="exponential(1)")]), "needs discipline"),
        (lambda: Model([replace(A1, next="b"), replace(A2, next="A"), B]), "next: the classes"),
        (lambda: Model([A1, A2, replace(B, next={"a1": 0.5, "a2": 0.5})]), "named twice"),
        (lambda: Model([queue(next={"Q1": 0.5})]), "add up to 0.5"),
        (lambda: Model([queue(next="Q1"), B]), "never gets from 'Q1' to 'b'"),
        (lambda: Model([queue(), replace(B, next="b")]), "never gets from 'b' to 'Q1'"),
        (lambda: Model([queue(next="Q1")], table=["Q1"]), "table and next"),
        (lambda: Model([queue(next="Q1", discipline="globally-gated")]), "fixed cycle"),
        (lambda: Model([queue(discipline="bernoulli(p=1.5)")]), "probability from 0 to 1"),
        (lambda: Model([queue(waiting_room=2), queue(arrival_rate=0)], wake_at=3), "no more than 2"),
        (lambda: Model([queue(capacity=4, batch_sizes={2: 0.5, 3: 0.5})], wake_at=4), "no more than 3"),
        (lambda: Model([queue()], wake_at=3, sources=2), "only 2 sources"),
        (lambda: Model([queue(arrival_rate=0, routing={"Q1": 1})], wake_at=1, customers=2), "never empty"),
        (lambda: Model([queue(capacity=2)], model="lcfs-batch", wake_at=1), "no meaning"),
        (lambda: Model([B], slotted=True), "setup: slotted time needs whole slots"),
        (lambda: Model([queue(service="discrete([0, 2], [0.5, 0.5])")], slotted=True), "1 or more"),
        (lambda: Model([queue(service="moments(1.5, 0.01)")], slotted=True), "no law on whole slots"),
        (lambda: Model([queue(arrival_rate=2)], slotted=True), "probability of a batch"),
        (lambda: Model([queue()], slotted=True, sources=2), "only for open models"),
        (lambda: Model([queue(waiting_room=0, copies=2)], slotted=True), "land together"),
        (lambda: Model([queue()], slotted="perhaps"), "neither true nor false"),
    ],
)
def test_keys_that_do_not_fit_are_refused(build, message):
    with pytest.raises(PollsymError, match=message):
        _ = build().numeric


def test_a_pickle_without_the_keys_opens():
    old = queue()
    for key in ("time_limit", "station", "next"):
        del old.__dict__[key]
    assert pickle.loads(pickle.dumps(old)) == queue()


@pytest.mark.parametrize(
    "text",
    ["deterministic(5)", "discrete([0, 3, 6], [0.2, 0.3, 0.5])", "empirical([1, 1, 7])", "geometric(2.5)"],
)
def test_a_law_on_slots_agrees_with_its_probabilities(text):
    time = law(text)
    chances = {k: float(time.slot_chance(k)) for k in range(120)}
    for order in range(5):
        assert time.moment(order) == pytest.approx(sum(p * k**order for k, p in chances.items()), rel=1e-13)
    x = 0.3 + 0.6j
    assert time.generating(x) == pytest.approx(sum(p * x**k for k, p in chances.items()), rel=1e-14)
    assert time.generating_complement(1 - x) == pytest.approx(1 - time.generating(x), rel=1e-14)
    assert time.generating_complement(1e-20) == pytest.approx(1e-20 * time.moment(1), rel=1e-14, abs=0)


def test_a_slip_in_the_name_of_a_station_is_pointed_out():
    assert "are two" in Model([queue(station="Desk 1"), queue(station="desk1.")]).remarks[0]
    assert Model([A1, A2, queue(station="B"), B, B]).remarks == ()
