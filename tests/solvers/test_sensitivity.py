"""Derivatives of the means, against SymPy's of the formulas and against differences in high precision."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from families import KINDS, LAWS, ring, symbolic_model

import pollsym
from pollsym import Model, Queue
from pollsym.cli import main
from pollsym.errors import InputError, UnsupportedError
from pollsym.numerics import special


def flat(result, symbol=None):
    holders = enumerate([result.to_dict(), *result.to_dict()["queues"]])
    return {
        (at, name): value
        for at, each in holders
        for name, value in (each["sensitivity"][symbol] if symbol else each).items()
    }


def assert_as_differences(model, symbols, rel=2e-11):
    """The error is relative to the derivative, or to the mean over the symbol if that is larger."""
    result = pollsym.solve(model, sensitivity=symbols)
    for name in symbols:
        value, step = model.parameters[name], Fraction(1, 10**8)
        low, high = (
            flat(pollsym.solve(model.with_parameters({name: value + h}), digits=22)) for h in (-step, step)
        )
        found = flat(result, name)
        assert {(0, "utilization"), (1, "mean_wait"), (1, "mean_length")} <= set(found)
        for key, slope in found.items():
            wanted = float((high[key] - low[key]) * step.denominator / 2)
            assert slope == pytest.approx(wanted, rel=rel, abs=rel * float(high[key] / value)), (name, key)


@pytest.mark.parametrize(
    "kind", ["unbounded", "classes", "equal limited", "resting queue", "lcfs with sources"]
)
def test_some_families_agree_with_differences(kind):
    model = symbolic_model(kind, 1)
    assert_as_differences(model, list(model.parameters))


def test_buffers_agree_with_differences():
    first = Queue(
        arrival_rate="a", service="erlang(2, b)", capacity=3, routing={"Q2": "b/4"}, setup="exponential(1)"
    )
    model = Model([first, Queue(arrival_rate=0.2, service="exponential(1)", capacity=2, discipline="gated")])
    assert_as_differences(model.with_parameters(a=0.3, b=1.2), ["a", "b"])


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for kind in KINDS if "grown" not in kind])
def test_every_family_agrees_with_differences(kind):
    smaller = {"queues": 2, "most": 3} if KINDS[kind][0] == "finite" and kind != "single buffers" else {}
    model = symbolic_model(kind, 3, **smaller)
    if kind == "batches in buffers":  # which take minutes in high precision, but for a law with phases
        model = replace(model, queues=(replace(model.queues[0], service=LAWS[6]), *model.queues[1:]))
    assert_as_differences(model, list(model.parameters))


@pytest.mark.slow
@pytest.mark.parametrize("law", [*LAWS, "geometric(1 + b*c)"])
def test_every_law_as_a_service_and_as_a_timer(law):
    queue = Queue(arrival_rate=0.4, service=law, switchover="exponential(0.5)", capacity=2)
    timed = replace(queue, service="deterministic(0.23)", discipline="time-limited", time_limit=law)
    for each in (queue, timed)[
        : 1 + (law.partition("(")[0] in ("gamma", "lognormal", "weibull", "normal", "uniform"))
    ]:
        assert_as_differences(Model([each], parameters={"b": 0.8, "c": 0.25}), ["b", "c"])


@pytest.mark.slow
def test_large_models_keep_the_identities_of_their_derivatives():
    """A wait is a time: Σ x ∂W/∂x over the times, less that over the rates, is W."""
    keys = {"arrival_rate": "a", "service": "gamma(b, 0.5)", "switchover": "uniform(0, r)"}
    models = [
        (Model([Queue(copies=4, capacity=6, routing={"Q1": 0.1}, **keys)]), 0.2),
        (Model([Queue(copies=600, **keys)]), 0.001),
        (Model([Queue(discipline="limited(k=2)", **keys), Queue(**keys)]), 0.15),
        (Model([Queue(copies=3, **keys)], sources=12), 0.02),
    ]
    for model, rate in models:
        values = {"a": rate, "b": 1.1, "r": 0.3}
        for queue in pollsym.solve(model.with_parameters(values), sensitivity=values).queues:
            terms = [queue.sensitivity[name]["mean_wait"] * value for name, value in values.items()]
            assert terms[1] + terms[2] - terms[0] == pytest.approx(queue.mean_wait, rel=1e-10)


@pytest.mark.parametrize(
    "keys", [{"discipline": "gated"}, pytest.param({"capacity": 1}, marks=pytest.mark.slow)]
)
def test_the_formulas_have_the_same_derivatives(keys):
    other = Queue(arrival_rate=0.1, service="exponential(1)", switchover="deterministic(0.5)", **keys)
    model = Model(
        [replace(other, arrival_rate="a", service="gamma(1, c)"), other], parameters={"a": 0.4, "c": 0.5}
    )
    result = pollsym.solve(model, sensitivity=["a", "c"])
    for name in "ac":
        slopes = [queue.sensitivity[name]["mean_wait"] for queue in result.queues]
        np.testing.assert_allclose(slopes, pollsym.derive(model, "mean_wait", diff=name)(), 1e-12)


def test_digits():
    model = Model([Queue(arrival_rate="a", service="exponential(1)")], parameters={"a": 0.7})
    slope = pollsym.solve(model, digits=40, sensitivity="a").queues[0].sensitivity["a"]["mean_wait"]
    assert str(slope) == "11." + "1" * 38


def test_symbols_inside_parameters_and_copies():
    block = Queue(arrival_rate="x_i", service="exponential(b)", switchover="deterministic(1)", copies=2)
    model = Model([block], parameters={"x_i": "i*x/10", "x": 1, "b": "x^2"})
    found = pollsym.solve(model, sensitivity=["x", "b", "x_i", "x_2"]).sensitivity
    slopes = {name: each["utilization"] for name, each in found.items()}
    assert slopes == pytest.approx({"x": 0.9, "b": 0.3, "x_i": 2, "x_2": 1}, rel=1e-14)


def test_the_end_of_a_range_gives_one_side():
    model = Model(
        [Queue(arrival_rate=0.5, service="exponential(1)", routing={"Q1": "p"})], parameters={"p": 0}
    )
    result = pollsym.solve(model, sensitivity="p")
    assert result.queues[0].sensitivity["p"]["mean_length"] == pytest.approx(2, rel=1e-14)
    assert "p can only rise" in result.notes[-1]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"next": {"Q1": 0.25, "Q2": 0.75}}, {}),
        pytest.param(
            {"capacity": 3, "batch_sizes": {1: 0.75, 3: 0.25}},
            {"capacity": 2, "discipline": "limited(k=2)"},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_rate_of_zero_has_a_slope(first, second):
    queues = [
        Queue(arrival_rate="a", service="exponential(1)", switchover="deterministic(0.5)", **first),
        Queue(arrival_rate=0.2, service="exponential(0.7)", **second),
    ]
    model, step = Model(queues, parameters={"a": 0}), Fraction(1, 10**15)
    here, near = (flat(pollsym.solve(model.with_parameters(a=a), digits=35)) for a in (0, step))
    slopes = flat(pollsym.solve(model, sensitivity="a"), "a")
    assert (2, "mean_wait") in slopes
    for key, slope in slopes.items():
        wanted = (Fraction(str(near[key])) - Fraction(str(here[key]))) / step
        assert slope == pytest.approx(float(wanted), rel=1e-10, abs=1e-13), key


@pytest.mark.parametrize("law", ["gamma", "lognormal", "weibull"])
def test_a_constant_time_before_a_buffer_has_no_slope_in_its_spread(law):
    with pytest.raises(UnsupportedError, match="just inside"):
        pollsym.solve(ring(1, service=f"{law}(1, x)", capacity=3, parameters={"x": 0}), sensitivity="x")


def test_next_to_instability():
    model = Model([Queue(arrival_rate="a", service="exponential(1)")], parameters={"a": 0.999999})
    assert pollsym.solve(model, sensitivity="a").queues[0].sensitivity["a"]["mean_wait"] == pytest.approx(
        1e12, rel=1e-9
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"capacity": "x"}, "whole number"),
        ({"copies": "x"}, "whole number"),
        ({"service": "erlang(x, 1)"}, "whole number"),
        ({"discipline": "limited(k=x)"}, "whole number"),
        ({"arrival_rate": "0.5^x"}, "whole number"),
        ({"batch_sizes": {1: "x/4", 2: 0.5}}, "no other value nearby"),
        (
            {
                "capacity": 5,
                "service": "deterministic(1)",
                "discipline": "time-limited",
                "time_limit": "deterministic(x)",
            },
            "a kink or a jump",
        ),
    ],
)
def test_where_there_is_no_derivative(keys, words):
    with pytest.raises(UnsupportedError, match=words):
        pollsym.solve(ring(1, **keys, parameters={"x": 2}), sensitivity="x")


def test_other_refusals():
    model = ring(2, arrival_rate="a", parameters={"a": 0.1, "unused": 1})
    for name, words in (
        ("b", "no symbol b"),
        ("unused", "nothing in the model depends"),
        ("1+", "not a symbol"),
    ):
        with pytest.raises(InputError, match=words):
            pollsym.solve(model, sensitivity=name)
    with pytest.raises(UnsupportedError, match="only the exact method"):
        pollsym.solve(model, method="mva", sensitivity="a")
    slotted = Model([Queue(arrival_rate=0.1, service="deterministic(x)")], slotted=True, parameters={"x": 2})
    for verb in (pollsym.solve, pollsym.generate):
        with pytest.raises(UnsupportedError, match="whole number"):
            verb(slotted, sensitivity="x")


def test_the_command_line(tmp_path, capsys):
    path = tmp_path / "model.toml"
    path.write_text('[parameters]\na = 0.5\n[[queue]]\narrival_rate = "a"\nservice = "exponential(1)"\n')
    assert not main(["solve", str(path), "--sensitivity", "a", "--json"])
    assert json.loads(capsys.readouterr().out)["queues"][0]["sensitivity"]["a"]["mean_wait"] == pytest.approx(
        4
    )
    assert not main(["solve", str(path), "--sensitivity", "a"])
    assert ["d(mean_wait)/d(a)", "4"] in [line.split() for line in capsys.readouterr().out.splitlines()]
    assert not main(["generate", str(path), "--sensitivity", "a"])
    exec(capsys.readouterr().out, kernel := {"__name__": "kernel"})
    found = kernel["sensitivity"](np.array([0.5, 0.75, 2]))["a"]["mean_wait"]
    np.testing.assert_allclose(found[:, 0], [4, 16, np.nan], 1e-14)


def test_the_special_functions():
    from scipy import linalg
    from scipy import special as reference

    for x in (1e-3, 0.4, 1.99, 2.01, 7.5, 300.0):
        assert special.digamma(x) == pytest.approx(reference.digamma(x), rel=1e-14)
        assert special.erfcx(np.array(x)) == pytest.approx(reference.erfcx(x), rel=1e-14)
        for shape in (0.05, 1.0, 6.3, 280.0):
            assert special.gammaincc(shape, x) == pytest.approx(
                reference.gammaincc(shape, x), rel=1e-11, abs=0
            )
    generator = np.array([[-30, 20, 1], [0, -2, 2], [5, 0, -6.5]])
    np.testing.assert_allclose(special.expm(generator), linalg.expm(generator), 1e-13)
