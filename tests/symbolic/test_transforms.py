"""Each transform, differentiated by SymPy alone, gives the moments of `solve` or of the Markov chain."""

import pickle
from dataclasses import replace

import pytest
import sympy as sp
from random_models import random_model

import pollsym
from pollsym import Model, Queue, calculus
from pollsym.errors import InputError, TooLargeError, UnstableError, UnsupportedError

s, u, x = sp.symbols("s u x")
slow = pytest.mark.slow


def queue(rate, discipline="exhaustive", service="exponential(1)", switchover="exponential(1/2)", **keys):
    return Queue(arrival_rate=rate, discipline=discipline, service=service, switchover=switchover, **keys)


def closed(discipline, customers):
    routes = [{"Q1": "1/4", "Q2": "3/4"}, {"Q1": "2/3", "Q2": "1/3"}]
    return Model(
        [queue(0, each, routing=p) for each, p in zip(discipline, routes, strict=True)], customers=customers
    )


BATCHES = {1: "1/2", 3: "1/2"}
MODELS = {
    "M/G/1": Model([queue("1/2", service="gamma(1, 2)", switchover=None)]),
    "vacation": Model([queue("1/2", "gated", "deterministic(1)", "uniform(0, 1)")]),
    "two queues": pollsym.example("two-queues"),
    "no switchover": Model([queue("1/4", switchover=None), queue("1/5", "gated", switchover=None)]),
    "batches": Model([queue("1/8", batch_sizes=BATCHES), queue("1/5", "gated", "lognormal(1, 1/2)")]),
    "global gate": Model(
        [queue("1/8", "globally-gated", batch_sizes=BATCHES), queue("1/5", "globally-gated")]
    ),
    "table": Model([queue("1/4"), queue("1/5", "gated", setup="deterministic(1)")], table=["Q1", "Q2", "Q1"]),
    "routing": Model(
        [queue("1/8", routing={"Q1": "1/4", "Q2": "1/2"}), queue("1/5", "gated", routing={"Q1": "1/5"})]
    ),
    "routed gate": Model(
        [queue("1/8", "gated", routing={"Q2": "1/2"}), queue("1/9", "globally-gated", batch_sizes=BATCHES)]
    ),
    "tandem": Model([queue("1/4", switchover=None, routing={"Q2": 1}), queue(0, "gated", switchover=None)]),
    "1-limited": Model([queue("1/4", "limited(k=1)", "erlang(2, 1)")]),
    "M/M/1/6": Model([queue("3/2", switchover=None, capacity=6)]),
    "M/D/1/2": Model([queue("1/2", service="deterministic(1)", switchover=None, waiting_room=1)]),
    "buffers": Model(
        [queue("1/2", capacity=2), queue("1/3", "limited(k=1)", "erlang(2, 1)", waiting_room=1)]
    ),
    "rework": Model(
        [queue("1/2", "gated", capacity=2, routing={"Q1": "1/4", "Q2": "1/4"}), queue(0, capacity=1)]
    ),
    "constant": Model([queue("1/2", service="deterministic(1)", switchover="uniform(0, 1)", capacity=2)]),
    "closed": closed(["exhaustive", "gated"], 3),
    "closed gate": closed(["globally-gated"] * 2, 20),
    "repair": Model([queue("1/5", service="erlang(2, 1)", switchover=None)], sources=3),
    "sources": Model([queue("1/5"), queue("1/4", "gated")], sources=2),
    "lcfs": Model(
        [Queue(arrival_rate="1/2", batch_sizes={1: "1/2", 2: "1/2"}, service="erlang(2, 1)", capacity=3)],
        model="lcfs-batch",
    ),
}
QUICK = ("M/G/1", "two queues", "M/M/1/6", "repair", "lcfs")
each_model = pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=slow) for name in MODELS]
)


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-11)


@each_model
def test_means_are_those_of_solve(name):
    t, result = pollsym.transforms(MODELS[name]), pollsym.solve(MODELS[name])
    for at, each in enumerate(result.queues):
        assert float(calculus.moment(t.wait(each.name, s), s)) == close(each.mean_wait)
        assert float(calculus.moment(t.sojourn(each.name, s), s)) == close(each.mean_sojourn)
        assert float(calculus.factorial_moment(t.length(each.name, s), s)) == close(each.mean_length)
        assert t.wait(each.name, 0).evalf() == close(1) and t.length(each.name, 1).evalf() == close(1)
        if name != "lcfs":
            marks = [s if other == at else 1 for other in range(len(result.queues))]
            assert float(calculus.factorial_moment(t.polling(each.name, marks), s)) == close(
                each.mean_at_polling
            )
            assert float(calculus.moment(t.cycle(each.name, s), s)) == close(result.mean_cycle)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["two queues", "buffers", "closed", "repair", "lcfs", "1-limited", "vacation"]
)
def test_plain_sympy_takes_limits_of_the_derivatives(name):
    t, each = pollsym.transforms(MODELS[name]), pollsym.solve(MODELS[name]).queues[0]
    assert float(sp.limit(-t.wait(0, s).diff(s), s, 0)) == close(each.mean_wait)
    assert float(-sp.series(t.sojourn(0, s), s, 0, 2).coeff(s)) == close(each.mean_sojourn)
    assert float(sp.limit(t.length(0, s).diff(s), s, 1, "-")) == close(each.mean_length)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["two queues", "batches", "global gate", "table", "no switchover", "buffers", "constant"]
)
def test_second_moments_are_those_of_solve(name):
    t, result = pollsym.transforms(MODELS[name]), pollsym.solve(MODELS[name], moments=2)
    assert float(calculus.moment(t.wait(0, s), s, 2)) == close(result.queues[0].wait_m2)
    if MODELS[name].family == "branching":
        assert float(t.cycle(0, s).diff(s, 2).subs(s, 0)) == close(result.cycle_m2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["closed", pytest.param("rework", marks=slow), "sources"])
def test_the_law_of_the_wait_is_the_simulators(name):
    """No solver has more than the mean here. The simulator shares no formula with the transform."""
    run = pollsym.simulate(MODELS[name], seed=1, moments=2, precision=0.02).queues[0]
    found = float(calculus.moment(pollsym.transforms(MODELS[name]).wait(0, s), s, 2))
    assert abs(found - run.wait_m2) < 2 * run.half_widths["wait_m2"] < found / 5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["routing", "routed gate", "tandem"])
def test_the_law_of_a_routed_customers_wait_is_the_simulators(name):
    run = pollsym.simulate(MODELS[name], seed=1, moments=2, precision=0.01).queues[1]
    found = float(calculus.moment(pollsym.transforms(MODELS[name]).wait(1, s), s, 2))
    assert abs(found - run.wait_m2) < 2 * run.half_widths["wait_m2"] < found / 8


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("family", ["branching", "finite", "closed"])
def test_random_models(family, seed):
    keys = {
        "routing": seed % 2,
        "table": seed % 3 == 0,
        "setup": seed % 4 == 1,
        "most": 2 - (family == "finite"),
    }
    keys |= {"switchover": "none" if seed == 7 else "all", "batches": family == "branching" and seed > 3}
    kinds = ("exhaustive", "gated", "limited(k=2)" if family == "finite" else "globally-gated")
    model = random_model(seed, family, disciplines=kinds, phases=False, **keys)
    t, result = pollsym.transforms(model), pollsym.solve(model)
    for each in result.queues:
        assert float(calculus.moment(t.wait(each.name, s), s)) == close(each.mean_wait)
        assert float(calculus.factorial_moment(t.length(each.name, s), s)) == close(each.mean_length)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["two queues", "1-limited", "buffers", "rework", "constant", "closed", "sources"]
)
def test_polling_solves_the_step(name):
    t, count = pollsym.transforms(MODELS[name]), len(MODELS[name].queues)
    z = sp.symbols(f"z:{count}")
    point = dict(zip(z, [sp.Rational(2, 3), sp.Rational(1, 5)], strict=False))
    for at in range(count):
        step, letter = t.step(at, z), "G" if name == "closed" else "F"
        assert step.lhs == sp.Function(f"{letter}_{(at + 1) % count + 1}")(*z)
        right = step.rhs.replace(sp.Function(f"{letter}_{at + 1}"), sp.Lambda(z, t.polling(at, z))).doit()
        assert float(right.subs(point)) == close(float(t.polling((at + 1) % count, z).subs(point)))


@pytest.mark.slow
def test_the_step_of_limited_service_carries_the_law_of_long_buffers():
    model = Model([queue("1/20", "limited(k=3)", switchover="exponential(3)")])
    law = pollsym.transforms(replace(model, queues=[replace(model.queues[0], capacity=14)])).polling(0, [x])
    right = pollsym.transforms(model).step(0, [x]).rhs.replace(sp.Function("F_1"), sp.Lambda(x, law)).doit()
    assert float(right.subs(x, sp.Rational(1, 2))) == close(float(law.subs(x, sp.Rational(1, 2))))


@pytest.mark.slow
def test_values_are_those_of_the_solvers_inversion():
    model = MODELS["two queues"]
    t, result = pollsym.transforms(model), pollsym.solve(model, tail=[1.3, 9], laws=True).queues[1]
    assert calculus.tail(t.wait("Q2", s), s, [1.3, 9]) == pytest.approx(result.wait_tail, abs=2e-8)
    assert calculus.probabilities(t.length("Q2", s), s, 6) == pytest.approx(result.length_pmf[:6], abs=1e-9)


def test_busy_periods():
    lam, b, b2, k = sp.symbols("lambda b b_m2 k")
    busy = pollsym.transforms(Model([queue("lambda", service="general(b)")])).busy_period("Q1", k, u, s)
    assert (
        sp.cancel(
            calculus.moment(busy.subs(u, 1), s, 2, central=True)
            - k * (b2 / (1 - lam * b) ** 3 - b**2 / (1 - lam * b) ** 2)
        )
        == 0
    )
    # With one place behind the server, the number served in M/M/1/2 from one present is geometric.
    t = pollsym.transforms(Model([queue(1, capacity=2)]))
    assert sp.cancel(t.busy_period("Q1", 1, u, 0) - u / (2 - u)) == 0
    assert sp.cancel(t.busy_period("Q1", 2, u, 0) - u**2 / (2 - u)) == 0
    assert t.busy_period("Q1", 0, u, s) == 1
    root = pollsym.transforms(Model([queue(1, service="exponential(1/2)")])).busy_period(0, 1, 1, s)
    assert sp.simplify(root.rewrite(sp.sqrt) - (3 + s - sp.sqrt((3 + s) ** 2 - 8)) / 2) == 0


def test_altmans_product_form_in_the_population():
    z, M = sp.symbols("z1:3"), sp.Symbol("M")
    t = pollsym.transforms(closed(["globally-gated"] * 2, "M"))
    assert t.polling("Q1", z) == ((8 * z[0] + 9 * z[1]) / 17) ** M
    length = calculus.factorial_moment(t.length("Q1", s), s)
    assert float(length.subs(M, 20)) == close(pollsym.solve(MODELS["closed gate"]).queues[0].mean_length)


def test_parameters_are_put_in_unless_they_are_kept():
    model = MODELS["two queues"]
    kept = pollsym.transforms(model, keep_parameters=True, values={"lambda_2": 0.2}).wait("Q2", s)
    assert {each.name for each in kept.free_symbols} == {"s", "lambda_1"}
    again = pickle.loads(pickle.dumps(kept)).subs({"lambda_1": sp.Rational(3, 10), s: 1})
    assert float(again) == close(float(pollsym.transforms(model).wait("Q2", 1)))


def test_an_infinite_moment_is_infinite():
    wait = pollsym.transforms(Model([queue("1/2", service="pareto(1, 2.5)", switchover=None)])).wait(0, s)
    assert [calculus.moment(wait, s, order) for order in (1, 2)] == [sp.Rational(9, 10), sp.oo]


NEW = [
    Model([queue("1/5", "bernoulli(p=1/2)")]),
    Model([queue("1/5", "decrementing", capacity=2)]),
    Model([queue("1/5", "time-limited", time_limit="exponential(1)", capacity=2)]),
    Model([queue("1/5", station="A"), queue("1/5", station="A")]),
    Model([queue("1/5", next={"Q1": 0.5, "Q2": 0.5}), queue("1/5", next={"Q1": 1})]),
    Model([queue("1/5")], wake_at=2),
    Model([queue("1/5", service="deterministic(1)", switchover="deterministic(1)")], slotted=True),
]


@pytest.mark.parametrize("model", NEW)
def test_no_key_is_taken_for_absent(model):
    """A model with one of these keys is refused, or else its formula is the solver's."""
    try:
        wait = calculus.moment(pollsym.transforms(model).wait(0, s), s)
    except UnsupportedError as error:
        assert "solve" in str(error)
    else:
        assert float(wait) == close(pollsym.solve(model).queues[0].mean_wait)
    try:
        wait = pollsym.derive(model, "mean_wait").expression()
    except UnsupportedError as error:
        assert "solve" in str(error) or "closed form" in str(error)
    else:
        assert float(wait) == close(pollsym.solve(model).queues[0].mean_wait)


@pytest.mark.parametrize(
    ("model", "call", "error", "words"),
    [
        (Model([queue(2)]), lambda t: t, UnstableError, "load is 2"),
        (Model([queue("1/2", copies="N")]), lambda t: t, UnsupportedError, "number"),
        (MODELS["two queues"], lambda t: t.wait("Q3", s), InputError, "no queue"),
        (MODELS["two queues"], lambda t: t.wait("Q1", "s"), InputError, "SymPy"),
        (MODELS["two queues"], lambda t: t.step("Q1", [s]), InputError, "each of the 2"),
        (MODELS["buffers"], lambda t: t.busy_period("Q1", 3, u, s), InputError, "from 0 to 2"),
        (MODELS["lcfs"], lambda t: t.cycle("Q1", s), UnsupportedError, "not polled"),
        (pollsym.example("production-line"), lambda t: t.wait("A", s), TooLargeError, "use solve"),
        (Model([queue("1/5", "binomial-gated(p=1/2)")]), lambda t: t.wait(0, s), UnsupportedError, "later"),
    ],
)
def test_refusals(model, call, error, words):
    with pytest.raises(error, match=words):
        call(pollsym.transforms(model))


@pytest.mark.slow
def test_a_call_has_a_budget():
    t = pollsym.transforms(Model([queue("1/7", capacity=4, copies=2)]), budget=0.05)
    with pytest.raises(TooLargeError, match="budget"):
        t.wait(0, s)
