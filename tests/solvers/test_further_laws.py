"""Discrete, mixed, triangular, normal, Weibull and Pareto times, on every path."""

import json
from dataclasses import replace
from fractions import Fraction as F
from math import inf

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from support import misses

import pollsym
from pollsym import Model, Queue, solve
from pollsym.errors import TooLargeError, UnsupportedError
from pollsym.model.files import loads
from pollsym.numerics.arithmetic import Multiprecision
from pollsym.references.chain import solve_chain

LAWS = [
    "mixture([0.5, 0.3, 0.2], [deterministic(1), phase_type([1, 0], [[-2, 1], [0, -1]]), normal(1, 1)])",
    *(
        pytest.param(text, marks=pytest.mark.slow)
        for text in (
            "discrete([0.5, 2], [0.75, 0.25])",
            "geometric(1.5)",
            "triangular(0.5, 1, 2)",
            "normal(1, 0.5)",
            "weibull(1, sd=0.5)",
            "weibull(1, 2)",
            "pareto(1, 4.5)",
        )
    ),
]
each_law = pytest.mark.parametrize("text", LAWS)
RATE = F(2, 5)


def one(text, **keys):
    return Model([Queue(arrival_rate=RATE, service=text, **keys)])


def law_of(text):
    return one(text).queues[0].service


@each_law
def test_takacs_moments(text):
    b1, b2, b3 = (law_of(text).moment(order) for order in (1, 2, 3))
    mean = RATE * b2 / (2 * (1 - RATE * b1))
    found, number = solve(one(text), moments=2, digits=30).queues[0], Multiprecision(30).number
    assert abs(found.mean_wait / number(mean) - 1) < 1e-29
    assert abs(found.wait_m2 / number(2 * mean**2 + RATE * b3 / (3 * (1 - RATE * b1))) - 1) < 1e-29


def tail_by_renewal(text, time, steps=100):
    """P(W > time) in M/G/1 from its renewal equation, by the midpoint rule with Richardson's step."""
    law, rate = law_of(text), float(RATE)

    def survival(t):
        return law.survival(F(t))

    def on_grid(count):
        width, below = time / count, [1 - rate * float(law.moment(1))]
        kernel = rate * np.array([quad(survival, n * width, (n + 1) * width)[0] for n in range(count)])
        for n in range(1, count + 1):
            known = kernel[:n] @ below[::-1] + kernel[1:n] @ below[:0:-1]
            below.append((below[0] + known / 2) / (1 - kernel[0] / 2))
        return 1 - below[-1]

    return (4 * on_grid(2 * steps) - on_grid(steps)) / 3


@pytest.mark.parametrize("text", [*LAWS, "pareto(1.5, 1.5)"])
def test_tails_and_percentiles(text):
    found = solve(one(text), tail=[5]).queues[0].wait_tail[0]
    assert found == pytest.approx(tail_by_renewal(text, 5), rel=2e-5)
    assert solve(one(text), percentiles=[100 - 100 * found]).queues[0].wait_percentiles[0] == pytest.approx(5)


@pytest.mark.parametrize("text", [*LAWS, "pareto(1, 1.2)"])
def test_two_places(text):
    """M/G/1/2 loses 1 − 1/(ρ + B*(λ)), and its wait is the rest of a service after the first arrival."""
    law = law_of(text)
    load, missed = float(RATE * law.moment(1)), float(law.transform(float(RATE)))
    found = solve(one(text, capacity=2)).queues[0]
    assert found.blocking == pytest.approx(1 - 1 / (load + missed), rel=1e-12)
    assert found.mean_wait == pytest.approx((load - 1 + missed) / float(RATE), rel=1e-12)


@each_law
@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"capacity": 1}, {"capacity": 4, "discipline": "gated"}, {}])
def test_two_queues_against_the_simulator(text, keys):
    model = Model([Queue(arrival_rate=0.15, service=text, switchover=text, copies=2, **keys)])
    exact = solve(model, tail=[3]).to_dict()
    wanted = {"queues": [{key: q[key] for key in ("mean_wait", "wait_tail")} for q in exact["queues"]]}
    assert max(misses(wanted, pollsym.simulate(model, tail=[3], precision=None, max_events=2e6))) < 2.5


def test_a_mixture_has_the_phases_of_its_parts():
    text = "mixture([0.5, 0.25, 0.25], [erlang(2, 1), 0, exponential(2)])"
    model = one(text, capacity=3, switchover=text)
    assert solve(model).queues[0].length_pmf == pytest.approx(solve_chain(model).queues[0].length_pmf, 1e-12)


def test_a_normal_law_is_cut_and_says_so():
    mean = 1 + mpmath.npdf(1) / mpmath.ncdf(1)
    for result in (solve(one("normal(1, 1)")), pollsym.simulate(one("normal(1, 1)"), precision=0.2)):
        assert "a probability of 0.16 and leaves a mean of 1.2876" in result.notes[-1]
    assert solve(one("normal(1, 1)")).utilization == pytest.approx(0.4 * float(mean), rel=1e-15)


@pytest.mark.parametrize("keys", [{}, {"discipline": "limited(k=2)"}])
def test_an_infinite_variance_makes_unbounded_means_infinite(keys):
    model = one("pareto(1, 2)", switchover="deterministic(0.3)", **keys)
    result = solve(model)
    (queue,) = result.queues
    assert (queue.mean_wait, queue.mean_length, result.mean_cycle) == (inf, inf, pytest.approx(0.5))
    assert queue.mean_at_polling == (inf if keys else pytest.approx(0.12))
    assert json.loads(result.to_json())["queues"][0]["mean_wait"] == "Infinity"
    simulated = pollsym.simulate(model, max_events=1e6)
    assert simulated.queues[0].mean_wait == inf and "mean_wait" not in simulated.queues[0].half_widths
    assert "intervals do not hold" in " ".join(simulated.notes)


def test_higher_moments_are_infinite_one_order_sooner_without_a_buffer():
    free = solve(one("pareto(1, 3)", switchover="deterministic(1)"), moments=3)
    assert (free.queues[0].wait_m2, free.cycle_m3) == (inf, inf) and free.cycle_m2 < inf
    bounded = solve(one("pareto(1.5, 3)", capacity=2), moments=3).queues[0]
    # The wait is (T − X)⁺ for an exponential X.
    square = mpmath.quad(lambda t: 3 / t**4 * (t * t - 5 * t - 12.5 * mpmath.expm1(-0.4 * t)), [1, 9, inf])
    assert (bounded.wait_m2, bounded.wait_m3) == (pytest.approx(float(square), rel=1e-9), inf)


def test_other_families_with_an_infinite_variance():
    heavy = Queue(
        service="pareto(1, 1.5)", switchover="deterministic(1)", discipline="gated", routing={"Q1": 1}
    )
    closed = solve(Model([heavy], customers=3))
    assert (closed.queues[0].mean_wait, closed.cycle_m2) == (pytest.approx(3), inf)
    repair = solve(replace(one("pareto(1, 1.5)"), sources=2))
    assert repair.utilization == pytest.approx(0.8 / (0.8 + law_of("pareto(1, 1.5)").transform(0.4)))
    with pytest.raises(UnsupportedError, match="infinite variance"):
        solve(one("pareto(1, 1.5)"), method="mva")
    assert float(pollsym.derive(one("pareto(1, 1.5)"), "mean_wait").expression()) == inf


@pytest.mark.parametrize(
    ("text", "values", "statuses"),
    [
        ("pareto(1, x)", [1, 1.5, 3], ["invalid", "ok", "ok"]),
        ("pareto(x, 1.5)", [1, 3], ["ok", "unstable"]),
        ("normal(x, 0.5)", [0.5, 1], ["ok", "ok"]),
        ("weibull(1, x)", [2, 2000], ["ok", "too large"]),
        ("triangular(0, x, 2)", [1, 3], ["ok", "invalid"]),
        ("geometric(x)", [0.5, 2], ["invalid", "ok"]),
        ("discrete([1, 2], [x, 0.5])", [0.5, 0.2], ["ok", "invalid"]),
        ("mixture([0.5, 0.5], [0, uniform(x, 2)])", [1, 3], ["ok", "invalid"]),
    ],
)
def test_sweeps(text, values, statuses):
    rows = json.loads(pollsym.sweep(one(text), {"x": values}).to_json())["rows"]
    assert [row["status"] for row in rows] == statuses
    for row in (row for row in rows if row["status"] == "ok"):
        alone = solve(one(text).with_parameters(x=row["x"])).queues[0]
        assert float(row["mean_wait"]) == pytest.approx(alone.mean_wait, rel=1e-13)


@pytest.mark.parametrize(
    "text",
    [
        "mixture([p, 1 - p], [triangular(0, b, 3*b), normal(1, 0.5)])",
        *(
            pytest.param(text, marks=pytest.mark.slow)
            for text in (
                "discrete([b, 2], [p, 1 - p])",
                "weibull(b, p)",
                "pareto(b, 3 + p)",
                "geometric(b/p)",
            )
        ),
    ],
)
def test_formulas_and_kernels(text):
    values, module = {"p": 0.5, "b": 0.75}, {}
    wanted = solve(one(text).with_parameters(values)).queues[0].mean_wait
    assert float(pollsym.derive(one(text), "mean_wait").expression().subs(values)) == pytest.approx(wanted)
    exec(pollsym.generate(one(text)), module)
    assert module["mean_wait"](**values) == pytest.approx(wanted, rel=1e-13)
    assert "E[W" in pollsym.latex(one(text)).replace(r"\mathrm{E}", "E").replace(r"\left", "")


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", ["triangular(0, b, 2)", "mixture([0.5, 0.5], [geometric(2*b), discrete([b], [1])])"]
)
def test_formulas_with_a_buffer(text):
    formula = pollsym.derive(one(text, capacity=2), "blocking").expression()
    wanted = solve(one(text, capacity=2).with_parameters(b=0.75)).queues[0].blocking
    assert float(formula.subs(sp.Symbol("b"), 0.75)) == pytest.approx(wanted, rel=1e-10)


def test_units_and_sheets():
    first, second, third = loads(
        "name,Demand (1/h),Service (min),Service cv,Service law\n"
        'a,1,"mixture([0.5, 0.5], [triangular(1, 2, 1 h), discrete([30 s], [1])])",,\n'
        "b,1,4,0.25,Normal\nc,1,4,0.5,Weibull\n"
    ).queues
    assert first.service == law_of("mixture([0.5, 0.5], [triangular(1, 2, 60), discrete([0.5], [1])])")
    assert (second.service, third.service) == (law_of("normal(4, 1)"), law_of("weibull(4, 0.25)"))


def test_growing_buffers_state_their_error_under_a_power_tail():
    keys = {"discipline": "limited(k=1)", "switchover": "exponential(0.3)"}
    closed_form, grown = (solve(one("pareto(1, 4.5)", **keys), laws=laws) for laws in (False, True))
    assert abs(grown.queues[0].mean_wait / closed_form.queues[0].mean_wait - 1) < grown.tolerance < 1e-6
    with pytest.raises(TooLargeError, match="too heavy"):
        solve(one("pareto(1, 3)", **keys), laws=True)


def test_the_servers_rules_with_an_infinite_variance():
    heavy = one("pareto(1, 1.5)", switchover="deterministic(1)").queues[0]
    resting = solve(Model([heavy], wake_at=2), tail=[5])
    assert (resting.queues[0].mean_wait, resting.mean_cycle) == (inf, pytest.approx((2 / 0.4 + 1) / 0.6))
    classes = solve(Model([replace(heavy, station="A", copies=2)]))
    assert (classes.queues[0].mean_wait, classes.mean_cycle) == (inf, pytest.approx(10))
