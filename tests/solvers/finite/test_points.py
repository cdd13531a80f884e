"""A sweep on the batch axis gives the numbers of `solve`, which shares only the law's kernels with it."""

import numpy as np
import pytest

import pollsym
from pollsym import Model, Queue
from pollsym.errors import UnsupportedError
from pollsym.numerics.dense_chains import mean_visits
from pollsym.solvers import finite


def pair(first=(), second=(), **whole):
    shared = {"service": "exponential(1)", "switchover": "exponential(0.3)"}
    queues = (
        Queue("A", **{**shared, "arrival_rate": "x", "capacity": 6, **dict(first)}),
        Queue("B", **{**shared, "arrival_rate": "x/3", "capacity": 4, **dict(second)}),
    )
    return Model(queues, **whole)


def serving(law):
    return pair({"service": law, "arrival_rate": 0.01}, {"discipline": "gated"})


NO_GAP = {"switchover": 0}
MODELS = {
    "exhaustive": pair(),
    "gated and limited": pair({"discipline": "gated"}, {"discipline": "limited(k=2)"}),
    "routed": pair({"routing": {"A": "x/10", "B": 0.2}}, {"routing": {"A": 0.5}, "discipline": "gated"}),
    "waiting rooms": pair(
        {"capacity": None, "waiting_room": 3, "routing": {"A": 0.3, "B": 0.7}},
        {"capacity": None, "waiting_room": 1, "arrival_rate": 0, "discipline": "binomial-gated(p=0.5)"},
    ),
    "setups and a table": pair({"setup": "deterministic(x)"}, NO_GAP, table=("A", "B", "A")),
    "no switchover": pair(NO_GAP, {**NO_GAP, "discipline": "limited(k=1)", "routing": {"A": 0.1}}),
    "one long buffer": Model((Queue(arrival_rate="x/2", service="gamma(1, 2)", capacity=40),)),
    "three queues": Model(
        tuple(
            Queue(arrival_rate=f"x/{n}", service="uniform(0, 2)", switchover="erlang(2, 1e-7)", capacity=n)
            for n in (3, 1, 2)
        )
    ),
    **{
        law: serving(law)
        for law in (
            "lognormal(mean=x, scv=2)",
            "weibull(mean=1, scv=x)",
            "pareto(mean=x, shape=2.5)",
            "hyperexponential([0.2, 0.8], [x, 1])",
            "phase_type([1, 0], [[-2, 1], [1/2, -3]])",
            "discrete([x, 5], [0.5, 0.5])",
        )
    },
}


def assert_as_solved(model, points, found):
    for at, x in enumerate(points):
        result = pollsym.solve(model.with_parameters({"x": repr(x)})).to_dict()
        wanted = {name: result[name] for name in ("mean_cycle", "utilization")}
        for name in {name for queue in result["queues"] for name in queue} - {"name", "length_pmf"}:
            wanted[name] = [queue.get(name, np.nan) for queue in result["queues"]]
        assert set(found) == set(wanted)
        for name, value in wanted.items():
            np.testing.assert_allclose(found[name][at], value, rtol=1e-11, atol=1e-41, err_msg=name)


@pytest.mark.parametrize("name", MODELS)
def test_points_together_equal_points_alone(name):
    points = [0.002, 0.6, 3.0]
    assert_as_solved(MODELS[name], points, finite.solve_batch(MODELS[name].expanded, {"x": np.array(points)}))


def test_a_point_beyond_floats_is_left_to_solve():
    model = Model((Queue(arrival_rate="x", service="exponential(1)", capacity=400),))
    found = finite.solve_batch(model.expanded, {"x": np.array([0.9, 10])})
    assert found["blocking"][0, 0] == pytest.approx(0.1 * 0.9**400 / (1 - 0.9**401), rel=1e-11, abs=0)
    assert found["utilization"][1] == np.inf


@pytest.mark.parametrize(
    "changes",
    [{"capacity": None}, {"capacity": 1000}, {"discipline": "decrementing"}, {"batch_sizes": {2: 1}}],
    ids=str,
)
def test_other_models_go_point_by_point(changes):
    with pytest.raises(UnsupportedError):
        finite.solve_batch(pair(changes).expanded, {"x": np.array([0.1])})


def test_mean_visits_keep_their_digits_when_the_chain_hardly_leaks():
    size, leak = 40, 1e-25
    moves, leaks = np.roll(np.eye(size), 1, axis=1)[None], np.full((1, size, 1), leak)
    np.testing.assert_allclose(mean_visits(moves, leaks), 1 / (size * leak), rtol=1e-13)
