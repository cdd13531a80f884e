"""Stand-alone kernels that carry the solver: every family agrees with `solve`, with NumPy alone."""

import ast
import inspect
import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from families import KINDS, LAWS, ring, symbolic_model

import pollsym
from pollsym import Model, Queue
from pollsym.errors import InputError, PollsymError, TooLargeError, UnstableError, UnsupportedError
from pollsym.results import SYSTEM_MEANS

# Runs each kernel in a process that can import nothing but NumPy and the standard library.
BARE = """
import json, runpy, sys, warnings
import numpy

class Only:
    def find_spec(self, name, *_):
        if name.partition(".")[0] not in (*sys.stdlib_module_names, "numpy"):
            raise ImportError(f"{name} is blocked")

sys.meta_path.insert(0, Only())
warnings.simplefilter("error")
answers = [runpy.run_path(path)[name](**values) for path, name, values in json.load(sys.stdin)]
assert not {"pollsym", "scipy", "sympy", "mpmath", "flint", "numba"} & set(sys.modules)
json.dump(answers, sys.stdout, default=lambda array: array.tolist())
"""


def in_bare_process(calls, folder):
    """Each call is a kernel's source, one of its functions, and the arguments."""
    for number, (source, *_) in enumerate(calls):
        (folder / f"kernel_{number}.py").write_text(source, encoding="utf-8")
    sent = json.dumps([(str(folder / f"kernel_{number}.py"), *call[1:]) for number, call in enumerate(calls)])
    ran = subprocess.run(
        [sys.executable, "-I", "-c", BARE], input=sent, capture_output=True, text=True, check=False
    )
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout)


def loaded(model, **options):
    exec(pollsym.generate(model, **options), kernel := {"__name__": "kernel"})
    return kernel


def expected(model, field, **values):
    try:
        result = pollsym.solve(model.with_parameters(values))
    except (InputError, UnstableError):
        return np.nan
    holders = [result] if field in SYSTEM_MEANS else result.queues
    return np.array([getattr(each, field, None) for each in holders], dtype=float).squeeze()


def assert_all_agree(models, folder):
    """At the model's own values, at lesser ones, and out of range."""
    calls = []
    for model in models:
        source = pollsym.generate(model)
        arguments = re.search(r"\ndef solve\(([^)]*)\)", source.rpartition("def _evaluated")[2])[1]
        used = {n: float(v) for n, v in model.parameters.items() if re.search(rf"\b{n}:", arguments)}
        calls.append((source, "solve", {name: [value, value * 0.9, -1] for name, value in used.items()}))
    for model, (_, _, values), fields in zip(models, calls, in_bare_process(calls, folder), strict=True):
        assert {"utilization", "mean_wait", "mean_length"} <= set(fields)
        for at in range(2):
            result = pollsym.solve(model.with_parameters({name: each[at] for name, each in values.items()}))
            for field, found in fields.items():
                holders = [result] if field in SYSTEM_MEANS else result.queues
                wanted = np.array([getattr(each, field, None) for each in holders], dtype=float)
                np.testing.assert_allclose(
                    np.array(found[at], ndmin=1), wanted, 1e-9, 1e-30, err_msg=f"{model}: {field}"
                )
        assert all(np.isnan(found[2]).all() for found in fields.values())


def test_finite_buffers_agree_with_solve_in_a_bare_process(tmp_path):
    assert_all_agree([pollsym.example("production-line")], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_family_agrees_with_solve_in_a_bare_process(kind, tmp_path):
    assert_all_agree([symbolic_model(kind, 2)], tmp_path)


@pytest.mark.slow
def test_every_law_as_a_service_and_as_a_timer(tmp_path):
    keys, values = {"arrival_rate": 0.1, "switchover": "exponential(0.5)"}, {"b": 0.8, "c": 0.4}
    laws = [*LAWS, "geometric(1 + b*c)"]
    single = [Queue(service=law, capacity=1, **keys) for law in laws[:7]]
    mixed = [
        Queue(service=f"mixture([0.5, 0.5], [{one}, {other}])", capacity=6, **keys)
        for one, other in zip(laws[7::2], laws[8::2], strict=True)
    ]
    timed = [
        Queue(service="deterministic(0.5)", capacity=3, discipline="time-limited", time_limit=law, **keys)
        for law in (
            *laws[:4],
            "mixture([c, 1 - c], [phase_type([1, 0], [[-2, 1], [0, -1/b]]), uniform(1, 2.2)])",
        )
    ]
    assert_all_agree([Model(queues, parameters=values) for queues in (single, mixed, timed)], tmp_path)


@pytest.mark.slow
def test_sizes_that_solve_gives_to_scipy(tmp_path):
    long = Queue(
        arrival_rate="a", service="erlang(2, 1)", switchover="exponential(0.1)", discipline="limited(k=1)"
    )
    many = Queue(
        arrival_rate="a/12", service="gamma(1, 2)", switchover="exponential(0.1)", discipline="gated"
    )
    models = [
        Model([replace(long, capacity=520), replace(long, capacity=3)]),
        Model([replace(many, capacity=5, copies=5)]),
        Model(
            [
                replace(many, next={"Q1": 0.25, f"Q{at % 24 + 1}": 0.75} if at < 24 else "Q1")
                for at in range(1, 25)
            ]
        ),
    ]
    assert_all_agree([model.with_parameters(a=0.3) for model in models], tmp_path)


@pytest.fixture(scope="module")
def unbounded():
    block = Queue(copies=3, arrival_rate="lambda_i", service="general(b)", switchover="gamma(r, c)")
    model = Model([replace(block, discipline="binomial-gated(p=p)")], parameters={"p": 0.5})
    return model, loaded(model)


@pytest.fixture(scope="module")
def closed_form():
    model = Model([Queue(arrival_rate="lambda_1", service="general(b)", switchover="gamma(r, c)")])
    return model, loaded(model)


def test_a_function_asks_only_for_what_it_uses(unbounded, closed_form):
    for model, kernel in (unbounded, closed_form):
        rates = {name: 0.2 for name in model.symbols if "lambda" in name}
        point, own = rates | {"b": 1, "b_m2": 3, "r": 0.5, "c": 2}, {}
        for field in ("utilization", "mean_cycle", "mean_wait"):
            own[field] = set(inspect.signature(kernel[field]).parameters) - {"p", *rates}
            found = kernel[field](**{name: point[name] for name in (*rates, *own[field])})
            np.testing.assert_allclose(found, expected(model, field, **point), 1e-12)
        assert own == {"utilization": {"b"}, "mean_cycle": {"b", "r"}, "mean_wait": {"b", "b_m2", "r", "c"}}
        assert np.isnan(kernel["utilization"](**rates, b=5))
        with pytest.raises(TypeError, match="'r'"):
            kernel["mean_cycle"](**rates, b=1, c=1)


def test_a_call_with_every_argument_still_works(unbounded, closed_form):
    for model, kernel in (unbounded, closed_form):
        point = {name: {"b_m2": 3, "b": 1}.get(name, 0.2) for name in kernel["ARGUMENTS"]}
        cycle = expected(model, "mean_cycle", **point)
        assert kernel["mean_cycle"](*point.values()) == pytest.approx(cycle, rel=1e-12)
        found = kernel["mean_cycle"](**point | {"b_m2": np.array([3, 2, 0.5])})
        np.testing.assert_allclose(found, [cycle, cycle, np.nan], 1e-12)
        with pytest.raises(TypeError, match="other"):
            kernel["mean_cycle"](**point, other=1)


def test_the_docstrings_state_the_model_the_arguments_and_the_results(unbounded):
    kernel = unbounded[1]
    assert "'Q2': service = general(b), arrival_rate = lambda_2" in kernel["__doc__"]
    assert "c: the scv of the gamma switchover at 'Q1', 'Q2', 'Q3'" in kernel["mean_wait"].__doc__
    for name in kernel["_FIELDS"]:
        for word in (name, *inspect.signature(kernel[name]).parameters):
            assert f"\n        {word}: the " in kernel[name].__doc__


def test_a_kernel_is_trimmed_to_its_model(unbounded):
    assert {"General", "Gamma", "binomial_gated_derivatives"} <= set(unbounded[1])
    assert not {"Weibull", "Uniform", "FiniteSystem", "Multiprecision", "Dual", "bernoulli_step"} & set(
        unbounded[1]
    )


def test_text_stays_text():
    names = ['"""\nraise SystemExit #', "\\", "\\N{x} {0} \u202e\x00é", "vars(built_in)"]
    queues = [
        Queue(
            name,
            arrival_rate="Model",
            service="exponential(partial)",
            routing={names[0]: "dict"},
            station=name,
        )
        for name in names
    ]
    model = Model(queues, table=names[::-1], parameters={"Model": 0.1, "partial": 1, "dict": 0.1})
    source = pollsym.generate(model)
    exec(source, kernel := {"__name__": "kernel"})
    assert kernel["QUEUES"] == [each.name for each in model.expanded.queues]
    assert "\u202e" not in source and "\x00" not in source
    assert not any(isinstance(node, ast.Raise) for node in ast.parse(source).body)
    np.testing.assert_allclose(
        kernel["mean_wait"](partial=0.5), expected(model, "mean_wait", partial=0.5), 1e-12
    )


@pytest.mark.slow
def test_disciplines_of_ones_own(tmp_path):
    @pollsym.discipline
    def some_exhausted(z, exhaust, p):
        return p * exhaust + (1 - p) * z

    @pollsym.discipline
    def one_more(counter, k):
        return counter(start=lambda found: found + k, step=lambda left, joined: left - 1)

    usual = ring(3, discipline=some_exhausted(p="p"), parameters={"p": 0.5})
    first, *others = (replace(each, capacity=4) for each in usual.queues)
    assert_all_agree(
        [usual, replace(usual, queues=(first, replace(others[0], discipline=one_more(k=1)), others[1]))],
        tmp_path,
    )


@pytest.mark.slow
def test_sizes_may_be_arguments_and_a_refused_point_says_why():
    model = Model(
        [
            Queue(
                arrival_rate=0.3, service="lognormal(1, 1)", capacity="K", discipline="limited(k=k)", copies=2
            )
        ]
    )
    with pytest.warns(RuntimeWarning, match="a point is NaN: .*above the limit"):
        found = loaded(model)["blocking"](K=np.array([2, 7, 2.5, 5000]), k=2)
    np.testing.assert_allclose(
        found[:2], [expected(model, "blocking", K=size, k=2) for size in (2, 7)], 1e-10
    )
    assert np.isnan(found[2:]).all()


@pytest.mark.parametrize(
    ("model", "error", "words"),
    [
        (ring(3, capacity=5, service="general(b)"), UnsupportedError, "does not fix the whole law"),
        (
            Model([Queue(arrival_rate="a", service="exponential(1)", capacity=20, copies=9)]),
            TooLargeError,
            "states",
        ),
        (
            Model([Queue(arrival_rate="a", service="geometric(2)", capacity=2)], slotted=True),
            UnsupportedError,
            "slotted",
        ),
        (
            Model([Queue(arrival_rate="a", service="exponential(1)", capacity=2, copies="N")]),
            PollsymError,
            "copies",
        ),
    ],
)
def test_what_solve_refuses_is_refused_at_once(model, error, words):
    with pytest.raises(error, match=words):
        pollsym.generate(model)


@pytest.mark.slow
def test_a_hundred_arguments():
    block = Queue(arrival_rate="x_i", service="exponential(1)", switchover="exponential(1)", copies=100)
    model = Model([block], parameters={"x_i": 0.005})
    np.testing.assert_allclose(
        loaded(model)["mean_wait"](x_7=0.1), expected(model, "mean_wait", x_7=0.1), 1e-12
    )


def test_a_heavy_tail_gives_infinity():
    model = ring(3, service="pareto(1, shape)")
    waits = loaded(model)["mean_wait"](np.array([1.5, 3]))
    assert np.isposinf(waits[0]).all()
    np.testing.assert_allclose(waits[1], expected(model, "mean_wait", shape=3), 1e-12)


def test_an_unknown_target_is_refused():
    with pytest.raises(InputError, match="did you mean 'numba'"):
        pollsym.generate(ring(3), target="nunba")


@pytest.mark.slow
def test_the_numba_target_runs_compiled_loops(tmp_path):
    pytest.importorskip("numba")
    model = ring(3, arrival_rate="a", routing={"Q2": 0.2})
    (tmp_path / "kernel.py").write_text(pollsym.generate(model, target="numba"), encoding="utf-8")
    program = "import json, kernel; print(json.dumps(kernel.mean_wait([0.1, 0.5, 2]).tolist()))"
    for _ in ("compiling", "from Numba's cache"):
        found = json.loads(subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path))
        np.testing.assert_allclose(found[:2], [expected(model, "mean_wait", a=a) for a in (0.1, 0.5)], 1e-12)
        assert np.isnan(found[2]).all() and list(tmp_path.glob("__pycache__/*direct*.nbi"))
