"""Textbook formulas for the server's rules, the limits in which they meet, and their stability conditions."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support import assert_close, misses

import pollsym
from pollsym import Model, Queue
from pollsym.errors import InputError, NotConvergedError, UnstableError, UnsupportedError
from pollsym.references.chain import solve_chain
from pollsym.solvers import finite
from pollsym.solvers.finite import batches
from pollsym.solvers.request import Request

EXP = "exponential(1)"
MEANS = ("throughput", "mean_wait", "mean_length", "mean_at_polling")


def waits(model, **asked):
    return [queue.mean_wait for queue in pollsym.solve(model, **asked).queues]


def means(result):
    return {
        "mean_cycle": result.mean_cycle,
        "queues": [{key: getattr(q, key) for key in MEANS} for q in result.queues],
    }


def ring(discipline, copies=3, **keys):
    keys = {"arrival_rate": 0.1, "service": "gamma(1, 0.7)", "switchover": "uniform(0.2, 0.6)"} | keys
    return Model([Queue(copies=copies, discipline=discipline, **keys)])


@pytest.mark.parametrize("keys", [{}, {"batch_sizes": {1: 0.5, 3: 0.5}}, {"switchover": None}])
def test_bernoulli_service_runs_from_one_limited_to_exhaustive(keys):
    for p, other in ((0, "limited(k=1)"), (1, "exhaustive")):
        assert_close(
            means(pollsym.solve(ring(other, **keys))),
            means(pollsym.solve(ring(f"bernoulli({p})", **keys))),
            1e-12,
        )
    bounded = keys | {"capacity": 3}
    assert_close(waits(ring("exhaustive", **bounded)), waits(ring("bernoulli(1)", **bounded)), 1e-11)


@pytest.mark.parametrize("discipline", ["bernoulli(0.6)", "decrementing"])
@pytest.mark.parametrize("sizes", [{1: 1}, {1: 0.5, 2: 0.5}])
def test_the_closed_forms_of_equal_queues_agree_with_growing_buffers(discipline, sizes):
    model = ring(discipline, 2, batch_sizes=sizes, arrival_rate=0.07)
    closed = pollsym.solve(model)
    assert "buffer_bound" not in closed.queues[0].details
    assert_close(means(closed), means(finite.solve(model.numeric, Request())), 1e-8)


def test_takagis_formula_for_decrementing_service():
    n, rate, b_m2, r, variance = 50, 0.01, 1.7, 0.4, 0.16 / 12
    load = n * rate
    known = variance / (2 * r) + (n * rate * b_m2 * (1 - rate * r) + (r + rate * variance) * (n - load)) / (
        2 * (1 - load - rate * r * (n - load))
    )
    assert waits(ring("decrementing", n, arrival_rate=rate))[0] == pytest.approx(known, 1e-13)


@pytest.mark.parametrize(
    ("discipline", "edge"), [("bernoulli(1/2)", Fraction(1, 4)), ("decrementing", Fraction(1, 3))]
)
def test_the_edge_of_stability_is_sharp(discipline, edge):
    """One queue with b = 1: λ r (1 − p) < 1 − λ under Bernoulli service, and λ r < 1 under decrementing."""
    walk = f"deterministic({6 if 'bern' in discipline else 3})"
    with pytest.raises(UnstableError, match="each visit must serve"):
        waits(ring(discipline, 1, arrival_rate=edge, switchover=walk))
    assert waits(ring(discipline, 1, arrival_rate=edge - Fraction(1, 10**20), switchover=walk))[0] > 1e18


@pytest.mark.parametrize(
    ("keys", "edge"),
    [
        ({"discipline": "bernoulli(1/2)"}, 2 / 5),
        ({"discipline": "decrementing"}, 1 / 3),
        ({"discipline": "time-limited", "time_limit": EXP}, 2 / 5),
    ],
)
def test_a_bounded_queue_can_starve_an_unbounded_one(keys, edge):
    """The bounded queue is all but always full, so each vacation lasts 3."""

    def model(rate):
        full = Queue(arrival_rate=1e7, service="deterministic(2)", switchover="deterministic(1)", capacity=1)
        return Model([Queue(arrival_rate=rate, service=EXP, **keys), full])

    with pytest.raises(UnstableError, match="once it is long"):
        waits(model(edge * 1.001))
    assert pollsym.solve(model(edge / 2)).queues[0].throughput == pytest.approx(edge / 2, 1e-9)


def test_a_random_order_sets_how_often_a_limited_queue_is_visited():
    """Q1 has a quarter of the visits, so it is stable while 4 λ r < 1 − ρ."""

    def model(rate):
        keys = {"service": EXP, "switchover": "deterministic(1)", "next": {"Q1": "1/4", "Q2": "3/4"}}
        return Model(
            [Queue(arrival_rate=rate, discipline="limited(1)", **keys), Queue(arrival_rate=0, **keys)]
        )

    with pytest.raises(UnstableError, match="each visit must serve 1 customers"):
        waits(model("1/5"))
    assert pollsym.solve(model(0.15)).mean_cycle == pytest.approx(4 / 0.85, 1e-9)


@pytest.mark.parametrize(("discipline", "extra"), [("exhaustive", -1), ("gated", 1)])
@pytest.mark.parametrize(("n", "digits"), [(12, None), (3, 30)])
def test_random_polling_of_equal_queues(discipline, extra, n, digits):
    """Kleinrock and Levy (1988): the cyclic wait, plus (N − 1) r / (2 (1 − ρ))."""
    rate, r = Fraction(9, 10 * n), Fraction(2, 5)
    anywhere = {f"Q{at}": Fraction(1, n) for at in range(1, n + 1)}
    known = r / 24 + (n * rate * Fraction(17, 10) + r * (2 * n - 1 + extra * n * rate)) / (2 * (1 - n * rate))
    found = waits(ring(discipline, n, arrival_rate=rate, next=anywhere), digits=digits)[1]
    assert abs(found * known.denominator / known.numerator - 1) < (1e-28 if digits else 1e-12)


def test_a_certain_order_is_the_cycle():
    queues = [
        Queue(arrival_rate=rate, service=EXP, setup=EXP, discipline="gated") for rate in (0.1, 0.2, 0.3)
    ]
    certain = [replace(queue, next={to: 1}) for queue, to in zip(queues, ("Q3", "Q1", "Q2"), strict=True)]
    assert_close(waits(Model(queues, table=["Q1", "Q3", "Q2"])), waits(Model(certain)), 1e-12)


def test_cobhams_formula_for_many_classes():
    rates = np.arange(1, 21) / 300
    model = Model([Queue(arrival_rate=rate, service="moments(1, 3)", station="A") for rate in rates.tolist()])
    above = 1 - np.cumsum(rates)
    assert waits(model) == pytest.approx(2 * rates.sum() / (above * (above + rates)), 1e-11)


@pytest.mark.parametrize("discipline", ["exhaustive", pytest.param("gated", marks=pytest.mark.slow)])
@pytest.mark.parametrize("switchover", ["exponential(0.3)", None])
def test_the_laws_of_priority_classes_agree_with_the_chain(discipline, switchover):
    keys = {"station": "A", "discipline": discipline, "switchover": switchover}
    queues = [
        Queue(arrival_rate=0.01, service="erlang(2, 1)", batch_sizes={1: 0.5, 2: 0.5}, **keys),
        Queue(arrival_rate=0.02, service="exponential(0.5)", routing={"Q3": 0.2}, **keys),
        Queue(arrival_rate=0.01, service=EXP, switchover=switchover),
    ]
    known = solve_chain(Model(queues), cut=8, moments=2, tail=[1]).queues
    found = pollsym.solve(Model(queues), moments=2, tail=[1], laws=True).queues
    for expected, queue in zip(known[:2], found, strict=False):
        assert_close(
            {key: getattr(expected, key) for key in ("mean_wait", "wait_m2", "wait_tail")},
            queue.to_dict(),
            1e-4,
        )
        assert np.arange(len(queue.length_pmf)) @ queue.length_pmf == pytest.approx(
            expected.mean_length, 1e-4
        )


def test_the_second_moments_of_the_wait_under_priority():
    """Kesten and Runnenburg (1957), for three classes with exponential services of mean 1."""
    rates = np.array([0.2, 0.3, 0.25])
    model = Model([Queue(arrival_rate=rate, service=EXP, station="A") for rate in rates.tolist()])
    through, before, total = np.cumsum(rates), np.cumsum(rates) - rates, rates.sum()
    known = (
        2 * total / (1 - before) ** 2 / (1 - through) * (1 + through / (1 - through) + before / (1 - before))
    )
    assert [queue.wait_m2 for queue in pollsym.solve(model, moments=2).queues] == pytest.approx(known, 1e-11)


@pytest.mark.parametrize("n", [1, 4, 500])
def test_the_n_policy_with_a_setup(n):
    """Takagi (1991), section 2.2."""
    rate, b_m2, s, s_m2 = 0.5, 3, 2, 6
    known = rate * b_m2 / (2 * (1 - rate)) + (n * (n - 1) / rate + 2 * n * s + rate * s_m2) / (
        2 * (n + rate * s)
    )
    result = pollsym.solve(
        Model([Queue(arrival_rate=rate, service="moments(1, 2)", setup="moments(2, 0.5)")], wake_at=n)
    )
    assert result.queues[0].mean_wait == pytest.approx(known, 1e-13)
    assert result.mean_cycle == pytest.approx((n / rate + s) / (1 - rate), 1e-13)


@pytest.mark.parametrize("setup", [None, "erlang(2, 1)"])
def test_the_laws_of_a_resting_queue_agree_with_the_chain(setup):
    model = Model(
        [Queue(arrival_rate=0.1, service=EXP, setup=setup, batch_sizes={1: 0.5, 3: 0.5})], wake_at=3
    )
    known = solve_chain(model, cut=70, moments=3, tail=[0, 2, 9]).queues[0].to_dict()
    found = pollsym.solve(model, moments=3, tail=[0, 2, 9], laws=True).queues[0].to_dict()
    assert_close(known, found, 1e-6, 1e-10)


def test_a_constant_setup_makes_an_atom_in_the_wait():
    """A cycle has (1 + λ s)/(1 − ρ) = 4 customers, and the first waits for just the setup."""
    model = Model([Queue(arrival_rate=0.5, service=EXP, setup="deterministic(2)")], wake_at=1)
    just_before, at = pollsym.solve(model, tail=["2 - 1e-9", 2]).queues[0].wait_tail
    assert just_before - at == pytest.approx(0.25, 1e-5)


def slotted(rate, service, switchover, **keys):
    return Model([Queue(arrival_rate=rate, service=service, switchover=switchover, **keys)], slotted=True)


def test_the_geo_geo_1_queue():
    """A wait is 0 with probability 1 − σ, and else geometric, where σ = λ(1 − μ) / (μ(1 − λ))."""
    rate, mu = 0.3, 0.5
    sigma, decay = rate * (1 - mu) / (mu * (1 - rate)), (1 - mu) / (1 - rate)
    found = pollsym.solve(
        slotted(rate, "geometric(2)", None), tail=[0, 3.5, 20], percentiles=[50, 99], laws=True, moments=2
    )
    queue = found.queues[0]
    assert queue.wait_tail == pytest.approx([sigma * decay**n for n in (0, 3, 20)], abs=1e-10)
    assert queue.wait_pmf[:3] == pytest.approx(
        [1 - sigma, sigma * (1 - decay), sigma * decay * (1 - decay)], 1e-9
    )
    assert queue.wait_percentiles == (0, 12)
    assert queue.sojourn_tail == pytest.approx([decay**n for n in (0, 3, 20)], abs=1e-10)
    assert queue.wait_m2 == pytest.approx(sigma * (1 + decay) / (1 - decay) ** 2, 1e-11)


@pytest.mark.parametrize("discipline", ["exhaustive", pytest.param("gated", marks=pytest.mark.slow)])
@pytest.mark.parametrize("switchover", ["discrete([0, 2], [0.5, 0.5])", None])
def test_the_laws_in_slots_agree_with_the_chain(discipline, switchover):
    first = Queue(
        arrival_rate=0.02, service="deterministic(2)", switchover=switchover, batch_sizes={1: 0.5, 2: 0.5}
    )
    second = Queue(arrival_rate=0.03, service="geometric(1.5)", switchover=switchover)
    model = Model([replace(queue, discipline=discipline) for queue in (first, second)], slotted=True)
    known = solve_chain(model, cut=12, moments=2, tail=[0, 1, 4]).to_dict()["queues"]
    assert_close(
        known, pollsym.solve(model, moments=2, tail=[0, 1, 4], laws=True).to_dict()["queues"], 1e-5, 1e-8
    )


@pytest.mark.parametrize("discipline", ["exhaustive", "gated"])
def test_short_slots_approach_continuous_time(discipline):
    def model(slots, **keys):
        times = {"service": f"deterministic({slots})", "switchover": f"deterministic({2 * slots})"}
        return Model(
            [Queue(arrival_rate=Fraction(n, 10 * slots), discipline=discipline, **times) for n in (2, 5)],
            **keys,
        )

    limit = np.array(waits(model(1)))
    errors = [np.array(waits(model(slots, slotted=True))) - slots * limit for slots in (10, 10**6)]
    assert errors[0] == pytest.approx(errors[1], 1e-6)
    assert abs(errors[1]).max() < 10


@pytest.mark.parametrize("gap", [1e-9, 1e-14])
def test_short_switchovers_approach_none(gap):
    def model(switchover):
        keys = {"service": EXP, "switchover": switchover, "capacity": 3, "batch_sizes": {1: 0.5, 2: 0.5}}
        return Model(
            [Queue(arrival_rate=0.2, next={"Q1": 0.3, "Q2": 0.7}, **keys), Queue(arrival_rate=0.1, **keys)]
        )

    assert waits(model(f"deterministic({gap})")) == pytest.approx(waits(model(None)), 10 * gap + 1e-11)


def test_rare_losses_of_batches_keep_their_digits():
    first = Queue(arrival_rate=0.01, service=EXP, switchover=EXP, capacity=20, batch_sizes={1: 0.5, 2: 0.5})
    model = Model([first], wake_at=2)
    known = solve_chain(model).queues[0]
    assert known.blocking < 1e-14
    assert pollsym.solve(model).queues[0].blocking == pytest.approx(known.blocking, 1e-10, 0)
    assert float(pollsym.solve(model, digits=25).queues[0].blocking) == pytest.approx(
        known.blocking, 1e-13, 0
    )


@pytest.mark.parametrize(
    ("model", "asked", "named"),
    [
        (slotted(0.1, "geometric(2)", None, capacity=3), {}, "slotted"),
        (slotted(0.1, "geometric(2)", None, discipline="decrementing"), {}, "slotted"),
        (ring("gated", 2, next={"Q1": 0.5, "Q2": 0.5}), {"moments": 2}, "order of visits is random"),
        (ring("gated", 1, switchover=None, waiting_room=2, batch_sizes={3: 1}), {}, "idle server takes it"),
        (ring("gated", 2, station="A"), {"method": "mva"}, "station"),
    ],
)
def test_what_is_not_solved_is_refused(model, asked, named):
    with pytest.raises(UnsupportedError, match=named):
        pollsym.solve(model, **asked)


@pytest.mark.slow
def test_a_large_mix_against_simulation():
    keys = {"service": "lognormal(1, 0.5)", "switchover": "uniform(0, 0.4)"}
    queues = [
        Queue(arrival_rate=0.15, station="A", routing={"Q2": 0.3}, **keys),
        Queue(arrival_rate=0.05, station="A", batch_sizes={2: 1}, next={"A": 0.2, "B": 0.8}, **keys),
        Queue(arrival_rate=0.2, station="B", discipline="gated", **keys),
        Queue(arrival_rate=0.1, station="B", discipline="gated", routing={"Q1": 0.5}, **keys),
    ]
    exact = pollsym.solve(Model(queues)).to_dict()
    assert max(misses(exact, pollsym.simulate(Model(queues), precision=None, max_events=4_000_000))) < 2.5


def test_a_buffer_that_no_batch_fits_turns_all_away():
    queue = Queue(arrival_rate=0.1, service=EXP, batch_sizes={3: 1}, capacity=2)
    found = pollsym.solve(Model([queue]))
    assert (found.utilization, found.queues[0].blocking, found.queues[0].mean_wait) == (0, 1, None)
    sized = pollsym.optimize(Model([replace(queue, capacity=None)]), loss=0.01)
    assert list(sized.to_dict()["sizes"].values()) == [9]


def test_a_queue_without_arrivals_has_the_blocking_of_its_batches():
    first = Queue(arrival_rate=0.5, service=EXP, capacity=2, routing={"Q2": 0.5})
    model = Model([first, Queue(service=EXP, capacity=2, batch_sizes={2: 1})])
    known = solve_chain(model).queues[1].blocking
    assert pollsym.solve(model).queues[1].blocking == pytest.approx(known, 1e-11)
    assert pollsym.simulate(model, precision=0.03).queues[1].job_blocking == pytest.approx(known, 0.06)


@pytest.mark.parametrize("keys", [{}, {"capacity": 2}])
def test_a_rare_move_needs_digits(keys):
    keys = keys | {"arrival_rate": 0.2, "service": EXP, "switchover": "deterministic(1)"}
    model = Model([Queue(next={"Q1": "1 - 1e-9", "Q2": "1e-9"}, **keys), Queue(**keys)])
    with pytest.raises(NotConvergedError, match="too rare for floats"):
        pollsym.solve(model)
    found = pollsym.solve(model, digits=15)
    assert float(found.mean_cycle * (1 - found.utilization)) == pytest.approx(1 + 1e-9, 1e-13)


@pytest.mark.parametrize(
    "keys",
    [{"discipline": "bernoulli(0.1)"}, {"discipline": "time-limited", "time_limit": "deterministic(0.1)"}],
)
def test_a_loss_target_that_a_counter_cannot_meet_is_refused_at_once(keys):
    model = Model([Queue(copies=2, arrival_rate=0.3, service=EXP, switchover="deterministic(1)", **keys)])
    with pytest.raises(InputError, match="let a visit serve more"):
        pollsym.optimize(model, loss=0.01)


def test_a_note_says_how_long_a_step_is():
    queue = Queue(arrival_rate="6/h", service="exponential(30 s)", switchover="geometric(2 min)")
    assert (
        "A geometric time counts steps of 1 s; time_unit sets another." in pollsym.solve(Model([queue])).notes
    )
    assert (
        "A slot is 1 min; time_unit sets another."
        in pollsym.solve(slotted("6/h", "geometric(2 min)", None)).notes
    )


def test_nobody_waits_where_each_slot_serves_its_arrival():
    assert str(waits(slotted(0.5, "deterministic(1)", None))) == "[0.0]"


def test_a_decrementing_visit_clears_the_backlog_of_its_own_long_services():
    """The number at a poll follows X' = (X − 1)⁺ + the arrivals in a switchover, whatever the services."""

    def at_polling(**times):
        return pollsym.solve(ring("decrementing", 1, **times)).queues[0].mean_at_polling

    assert at_polling(service="pareto(1, 1.5)") is None
    assert at_polling(switchover="pareto(1, 1.5)") == np.inf


def test_a_rare_small_batch_under_a_heavy_tail_needs_no_immense_count(monkeypatch):
    monkeypatch.setattr(batches, "MAX_BATCHES", 4096)

    def blocking(rare):
        queue = Queue(
            arrival_rate=0.3, service="lognormal(1, 1)", capacity=5, batch_sizes={1: rare, 3: 1 - rare}
        )
        return pollsym.solve(Model([queue])).queues[0].blocking

    assert blocking(Fraction(1, 1000)) == pytest.approx(blocking(0), 0.003)


@pytest.mark.parametrize("discipline", ["decrementing", "bernoulli(1)"])
def test_a_visit_that_needs_a_departure_never_ends_if_all_come_back(discipline):
    with pytest.raises(UnstableError, match="a visit never ends"):
        waits(ring(discipline, 1, waiting_room=1, routing={"Q1": 1}))
