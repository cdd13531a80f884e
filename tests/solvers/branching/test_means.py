import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_models import random_model
from support import CASES, assert_close, case_names, read_case

import pollsym
from pollsym import Model, Queue
from pollsym.errors import InputError, NotConvergedError, TooLargeError, UnstableError
from pollsym.numerics.arithmetic import RATIONALS
from pollsym.references.chain import solve_chain
from pollsym.solvers import branching, mva
from pollsym.solvers.request import Request

FIELDS = ("throughput", "mean_wait", "mean_sojourn", "mean_queued", "mean_length", "mean_at_polling")
EXACT = Request(arithmetic=RATIONALS)


def means(result):
    return {"queues": [{name: getattr(queue, name) or 0 for name in FIELDS} for queue in result.queues]}


@pytest.mark.parametrize("name", case_names("open", "branching"))
def test_independent_cases(name):
    case = read_case(name)
    asked = {"moments": 2, "tail": [1, 5, 20]} if "args" in case else {}
    found = pollsym.solve(pollsym.load(CASES / f"{name}.toml"), **asked)
    assert_close(case["expected"], found.to_dict(), case["rtol"], case.get("atol", 0))


@pytest.mark.parametrize("seed", range(12))
def test_random_combinations_agree_with_the_chain(seed):
    model = random_model(
        seed,
        "branching",
        disciplines=("exhaustive", "gated", "binomial-gated(p=0.9)", "globally-gated"),
        load=0.04,
        phases=seed % 4 == 0,
        routing=seed % 2 == 0,
        batches=seed % 3 == 0,
        table=seed % 3 == 1,
        setup=seed in (1, 2),
        switchover=("none", "some")[seed % 2] if seed > 7 else "all",
    )
    expected = solve_chain(model, cut=14 if seed % 3 == 0 else 10)
    assert_close(means(expected), means(pollsym.solve(model)), 1e-4)


@st.composite
def plain_models(draw):
    def fraction(low, high, over):
        return Fraction(draw(st.integers(low, high)), over)

    size, moving = draw(st.integers(1, 4)), draw(st.booleans())
    queues = [
        Queue(
            arrival_rate=fraction(1, 24, 100),
            service=pollsym.Gamma(fraction(1, 10, 10), fraction(0, 30, 10)),
            switchover=pollsym.Gamma(fraction(index == 0, 9, 5) * moving, fraction(0, 4, 2)),
            discipline=draw(st.sampled_from(["exhaustive", "gated"])),
        )
        for index in range(size)
    ]
    return Model(queues).numeric


@given(plain_models())
def test_both_routes_and_the_pseudo_conservation_law_agree_exactly(model):
    result = branching.solve(model, EXACT)
    assert means(result) == means(mva.solve(model, EXACT))
    # Boxma and Groenendijk (1987).
    queues = model.queues
    loads = [each.arrival_rate * each.service.mean for each in queues]
    rho, r = sum(loads), sum(each.switchover.mean for each in queues)
    variance = sum(each.switchover.moment(2) - each.switchover.mean**2 for each in queues)
    work = rho * sum(each.arrival_rate * each.service.moment(2) for each in queues) / (2 * (1 - rho))
    if r:
        squares = sum(
            x**2 * (1 if each.discipline.name == "gated" else -1)
            for x, each in zip(loads, queues, strict=True)
        )
        work += rho * (variance + r**2) / (2 * r) + r * (rho**2 + squares) / (2 * (1 - rho))
    assert sum(x * each.mean_wait for x, each in zip(loads, result.queues, strict=True)) == work


def scaled_model(load, unit, size=5):
    """Loads that differ by nine orders of magnitude."""
    shares = [Fraction(1, 10**9), *(Fraction(index) for index in range(1, size))]
    return Model(
        [
            Queue(
                arrival_rate=Fraction(load) * share / sum(shares) / unit,
                service=pollsym.Lognormal(unit, index),
                switchover=pollsym.Uniform(0, unit * (index + 1) / 10),
                discipline=DISCIPLINES[index % 2],
            )
            for index, share in enumerate(shares)
        ]
    )


DISCIPLINES = ("exhaustive", "gated")


@pytest.mark.parametrize("method", ["exact", "mva"])
@pytest.mark.parametrize("load", ["1e-9", "0.5", "0.999"])
@pytest.mark.parametrize("unit", ["1e-9", "1", "1e6"])
def test_doubles_agree_with_mpmath(method, load, unit):
    model = scaled_model(load, Fraction(unit))
    assert_close(means(pollsym.solve(model, digits=30)), means(pollsym.solve(model, method=method)), 1e-12)


def test_fifty_digits_are_all_right():
    model = pollsym.load(CASES / "open-heavy.toml")
    exact = branching.solve(model.numeric, EXACT).queues[0].mean_wait
    for method in ("exact", "mva"):
        assert (
            abs(Fraction(str(pollsym.solve(model, method=method, digits=50).queues[0].mean_wait)) / exact - 1)
            < 1e-49
        )


def test_many_queues_agree_between_the_routes():
    model = scaled_model("0.9", Fraction(1), size=40)
    assert_close(means(pollsym.solve(model)), means(pollsym.solve(model, method="mva")), 1e-11)


def test_zero_switchovers_are_the_limit_of_short_ones():
    def waits(gap):
        queues = [
            Queue(arrival_rate=0.3, service="erlang(2, 1)", switchover=gap, discipline=each)
            for each in DISCIPLINES
        ]
        return [each.mean_wait for each in pollsym.solve(Model(queues)).queues]

    assert waits(None) == pytest.approx(waits("exponential(1e-10)"), rel=1e-8)


def test_a_queue_that_nobody_joins_has_no_wait():
    idle = Queue(service="exponential(1)", routing={"Q2": 1})
    result = pollsym.solve(Model([Queue(arrival_rate=0.5, service="exponential(1)"), idle]))
    assert [each.mean_wait for each in result.queues] == [pytest.approx(1), None]


def test_the_batch_axis_gives_each_point_and_marks_the_unstable():
    model = Model(
        [
            Queue(
                arrival_rate="x", service="exponential(b)", switchover="uniform(0, 1)", routing={"Q2": "p"}
            ),
            Queue(service="erlang(2, 1)", discipline="globally-gated", routing={"Q1": "p"}),
        ]
    ).expanded
    values = {"x": np.array([0.1, 0.2, 0.9, 0.1]), "b": np.ones(4), "p": np.array([0.5, 0.2, 0.5, 1])}
    waits = branching.solve_batch(model, values)["mean_wait"]
    for point in (0, 1):
        alone = pollsym.solve(model.with_parameters({name: each[point] for name, each in values.items()}))
        assert waits[point] == pytest.approx([each.mean_wait for each in alone.queues], rel=1e-13)
    assert np.isnan(waits[2:]).all()


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"arrival_rate": 0.1, "copies": 10}, UnstableError, "load is 1,"),
        ({"arrival_rate": 0.6, "routing": {"Q1": 0.5}}, UnstableError, "load is 1.2"),
        ({"arrival_rate": 0.1, "routing": {"Q1": 1}}, UnstableError, "never leave"),
        ({"arrival_rate": "1 - 1e-12", "discipline": "gated"}, NotConvergedError, "--digits"),
        ({"arrival_rate": "1 - 1e-12"}, NotConvergedError, "--digits"),
        ({"arrival_rate": "x"}, InputError, "--set x="),
        ({"arrival_rate": 1e-6, "copies": 4000, "routing": {"Q1": 0.1}}, TooLargeError, "simulate"),
    ],
)
def test_refusals(keys, error, message):
    with pytest.raises(error, match=message):
        pollsym.solve(Model([Queue(service="exponential(1)", **keys)]))


def test_a_general_law_needs_its_second_moment():
    model = Model([Queue(arrival_rate=0.5, service="general(b)")], parameters={"b": 1})
    with pytest.raises(InputError, match="b_m2"):
        pollsym.solve(model)
    assert pollsym.solve(model.with_parameters(b_m2=3)).queues[0].mean_wait == pytest.approx(1.5)


def test_a_floating_point_solve_imports_no_heavy_library():
    program = (
        "import sys, pollsym; pollsym.solve(pollsym.load(sys.argv[1]), moments=2, tail=[1]);"
        "print(sorted({'sympy', 'mpmath', 'scipy'} & set(sys.modules)))"
    )
    run = subprocess.run(
        [sys.executable, "-c", program, CASES / "branching-tails.toml"], capture_output=True, text=True
    )
    assert run.stdout.strip() == "[]", run.stderr
