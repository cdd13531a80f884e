"""Each transform, differentiated by SymPy alone, gives the moments of `solve` or of the Markov chain."""

import pytest
import sympy as sp

import pollsym
from pollsym import Model, Queue, calculus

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
QUICK = ("M/G/1", "two queues", "M/M/1/6", "buffers", "closed", "repair", "lcfs", "1-limited")
each_model = pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=slow) for name in MODELS]
)


def slope(transform, at):
    """By SymPy's own `diff` and `evalf`, so near the point that 0/0 does no harm."""
    near = abs(at - sp.Rational(1, 10**12))
    return float(transform.diff(s).subs(s, near).evalf(12, maxn=80))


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


@pytest.mark.parametrize(
    "name", ["two queues", "buffers", "closed", "repair", "lcfs", "1-limited", "vacation"]
)
def test_plain_sympy_takes_limits_of_the_derivatives(name):
    t, each = pollsym.transforms(MODELS[name]), pollsym.solve(MODELS[name]).queues[0]
    assert float(sp.limit(-t.wait(0, s).diff(s), s, 0)) == close(each.mean_wait)
    assert float(-sp.series(t.sojourn(0, s), s, 0, 2).coeff(s)) == close(each.mean_sojourn)
    assert float(sp.limit(t.length(0, s).diff(s), s, 1, "-")) == close(each.mean_length)


@pytest.mark.parametrize(
    "name", ["two queues", "batches", "global gate", "table", "no switchover", "buffers", "constant"]
)
def test_second_moments_are_those_of_solve(name):
    t, result = pollsym.transforms(MODELS[name]), pollsym.solve(MODELS[name], moments=2)
    assert float(calculus.moment(t.wait(0, s), s, 2)) == close(result.queues[0].wait_m2)
    if MODELS[name].family == "branching":
        assert float(t.cycle(0, s).diff(s, 2).subs(s, 0)) == close(result.cycle_m2)
