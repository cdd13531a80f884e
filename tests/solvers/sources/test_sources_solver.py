import random
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from random_models import random_model
from support import assert_close

import pollsym
from pollsym import Model, Queue
from pollsym.errors import InputError, TooLargeError, UnstableError, UnsupportedError
from pollsym.numerics.arithmetic import RATIONALS
from pollsym.references.chain import solve_chain
from pollsym.solvers import sources
from pollsym.solvers.request import Request
from pollsym.solvers.sources import arrivals

EXP = "exponential(1)"
DISCIPLINES = ("exhaustive", "exhaustive", "gated", "limited(k=1)", "limited(k=2)", "binomial-gated(p=0.6)")


def repair(machines, rate, service=EXP, **keys):
    return Model([Queue(arrival_rate=rate, service=service, **keys)], sources=machines)


def varied(seed):
    rng, queues = random.Random(seed), 1 + seed % 3
    model = random_model(
        seed,
        "finite" if seed % 6 == 0 else "branching",
        queues=queues,
        load=0.6,
        disciplines=DISCIPLINES,
        switchover=rng.choice(["all", "some", "none"]),
        **{key: rng.random() < 0.4 for key in ("routing", "table", "setup")},
    )
    return replace(model, sources=rng.randint(1, 7 - queues))


def assert_agree(chain, found, rtol):
    assert_close(chain.to_dict(), found.to_dict(), rtol)


@pytest.mark.parametrize("seed", range(36))
def test_random_models_agree_with_the_chain(seed, monkeypatch):
    if seed % 5 == 0:
        monkeypatch.setattr(arrivals, "_MOST_PHASES", 0)
    assert_agree(solve_chain(varied(seed)), pollsym.solve(varied(seed)), 1e-11)


@pytest.mark.parametrize(
    "keys",
    [
        {"waiting_room": 0},
        {"waiting_room": 0, "switchover": EXP},
        {"waiting_room": 1, "switchover": EXP, "routing": {"Q1": 0.5}, "discipline": "gated"},
        {"waiting_room": 2, "discipline": "limited(k=1)"},
        {"capacity": 9, "service": "hyperexponential([0.5, 0.5], [0, 1])"},
    ],
)
def test_buffers_equal_the_chain_in_rationals(keys):
    model = repair(4, 0.3, **keys).numeric
    assert_agree(solve_chain(model, RATIONALS), sources.solve(model, Request(RATIONALS)), 0)


@pytest.mark.parametrize(("machines", "rate"), [(5, 0.1), (30, 1e-6), (600, 0.001), (600, 1)])
def test_the_exponential_repairman(machines, rate):
    logs = np.concatenate([[0], np.cumsum(np.log(rate * np.arange(machines, 0, -1)))])
    weights = np.exp(logs - logs.max())
    found = pollsym.solve(repair(machines, rate)).queues[0]
    assert found.length_pmf == pytest.approx(weights / weights.sum(), rel=1e-9, abs=1e-250)


TRANSFORMS = {
    "deterministic(1)": lambda s: mpmath.exp(-s),
    "uniform(0, 2)": lambda s: -mpmath.expm1(-2 * s) / (2 * s),
    "gamma(1, 2)": lambda s: (1 + 2 * s) ** -0.5,
    "empirical([0.5, 1.5])": lambda s: (mpmath.exp(-s / 2) + mpmath.exp(-3 * s / 2)) / 2,
    "lognormal(1, 3)": lambda s: mpmath.quad(
        lambda x: mpmath.npdf(x) * mpmath.exp(-s * mpmath.exp(x * mpmath.log(4) ** 0.5) / 2), [-9, 0, 3, 9]
    ),
}


@pytest.mark.parametrize("law", TRANSFORMS)
@pytest.mark.parametrize("rate", [0.02, 0.4])
def test_any_law_gives_takacs_formula(law, rate):
    """The mean number of repairs in a busy period is Σ_k C(M − 1, k) Π_{j ≤ k} (1 − B*(jλ)) / B*(jλ)."""
    machines, term, repairs = 8, 1, 1
    for k in range(1, machines):
        term *= (1 / TRANSFORMS[law](k * rate) - 1) * (machines - k) / k
        repairs += term
    throughput = float(repairs / (repairs + 1 / (machines * rate)))
    found = pollsym.solve(repair(machines, rate, law)).queues[0]
    assert (found.throughput, found.mean_sojourn) == pytest.approx(
        (throughput, machines / throughput - 1 / rate), rel=1e-10
    )


def test_an_overload_beyond_floats_keeps_the_repairman_busy():
    result = pollsym.solve(repair(200, 5, "deterministic(1)", switchover=EXP))
    assert (result.mean_cycle, result.queues[0].mean_length) == (None, pytest.approx(199.8, rel=1e-12))
    assert "beyond the range" in result.notes[0]


def test_a_huge_population_is_a_poisson_stream():
    keys = {"service": "deterministic(1)", "switchover": "uniform(0, 1)", "capacity": 4}
    poisson = pollsym.solve(Model([Queue(arrival_rate=0.7, **keys)])).queues[0]
    found = pollsym.solve(repair(10**14, Fraction(7, 10**15), **keys)).queues[0]
    assert (found.blocking, found.mean_wait) == pytest.approx(
        (poisson.blocking, poisson.mean_wait), rel=1e-11
    )


def test_digits_are_right():
    exact = solve_chain(varied(1), RATIONALS).queues[0].mean_wait
    assert (
        abs(pollsym.solve(varied(1), digits=40).queues[0].mean_wait / exact.numerator * exact.denominator - 1)
        < 1e-38
    )
    # Of two machines, the other has failed by the end of a constant repair with probability 1 − 1/e.
    found = pollsym.solve(repair(2, 1, "deterministic(1)"), digits=40).utilization
    with mpmath.workdps(50):
        assert abs(mpmath.mpf(str(found)) * (1 + 1 / (2 * mpmath.e)) - 1) < 1e-38


def test_a_sweep_over_the_population():
    swept = pollsym.sweep(repair("M", 0.5), {"M": [1, 2]})
    assert swept.to_array("utilization") == pytest.approx([1 / 3, 3 / 5])


@pytest.mark.parametrize(
    ("model", "error", "words"),
    [
        (repair(3, 0), InputError, "arrival_rate"),
        (repair(3, 1, "moments(1, 2)"), UnsupportedError, "whole law"),
        (repair(3, 1, discipline="globally-gated"), UnsupportedError, "finite sources.*simulate"),
        (repair(3, 1, copies=2, capacity=2), UnsupportedError, "single queue.*simulate"),
        (repair(3, 1, routing={"Q1": 1}, capacity=3), UnstableError, "never leave"),
        (repair(10**6, 1, copies=9), TooLargeError, "joint states.*simulate"),
        (repair(2000, 1, discipline="gated"), TooLargeError, "operations.*simulate"),
    ],
)
def test_refusals(model, error, words):
    with pytest.raises(error, match=words):
        pollsym.solve(model)


def test_other_verbs_and_questions_say_what_is_missing():
    with pytest.raises(UnsupportedError, match="simulate"):
        pollsym.solve(repair(3, 1), tail=[1])
    for verb in (pollsym.derive, pollsym.latex):
        with pytest.raises(UnsupportedError, match="no formulas"):
            verb(repair(300, 1))
    with pytest.raises(UnsupportedError, match="Poisson demand"):
        pollsym.optimize(repair(3, 1), holding=1, lost_sale=1)
    for method in ("mva", "tran-gia"):
        with pytest.raises(UnsupportedError):
            pollsym.solve(
                repair(3, 1, waiting_room=2, switchover=EXP, discipline="limited(k=1)"), method=method
            )
