"""Elimination and descendant sets, in each back end, against doubling in mpmath or an independent method."""

from fractions import Fraction

import numpy as np
import pytest
from support import assert_close

import pollsym
from pollsym import Model, Queue
from pollsym.errors import NotConvergedError, TooLargeError
from pollsym.solvers import branching
from pollsym.solvers.branching import choice, descendants, direct


@pollsym.discipline
def twice(z, serve):
    return serve(serve(z))


DISCIPLINES = ("exhaustive", "gated", "binomial-gated(p=0.7)", twice)


def ring(size, load, unit=1, disciplines=DISCIPLINES, gap="gamma({}, 2)", own=(), **keys):
    """Unequal queues, of which nobody joins the second."""
    shares = [Fraction(0 if at == 1 else 1 + at % 5) for at in range(size)]
    queues = [
        {
            "arrival_rate": Fraction(load) * share / sum(shares) / (1 + at % 3) / unit,
            "service": f"gamma({(1 + at % 3) * unit}, 0.5)",
            "switchover": gap and gap.format(Fraction(1 + at % 2, 4) * unit),
            "discipline": disciplines[at % len(disciplines)],
        }
        | dict(own).get(at, {})
        for at, share in enumerate(shares)
    ]
    return Model([Queue(**each) for each in queues], **keys)


SIMPLE = {
    "light": ring(5, "1e-9", Fraction(1, 10**9)),
    "busy": ring(5, "0.99", 10**6),
    "no switchover": ring(4, "0.6", gap=None),
    "table": ring(4, "0.8", table=["Q1", "Q3", "Q2", "Q1", "Q4", "Q3", "Q1"]),
    "one joined": ring(2, "0.7"),
}
NETWORKS = {
    "routes and batches": ring(
        4, "0.3", own={0: {"routing": {"Q1": 0.2, "Q2": 0.3}}, 2: {"batch_sizes": {1: 0.5, 3: 0.5}}}
    ),
    "gates": ring(3, "0.5", disciplines=("globally-gated", "gated"), table=["Q1", "Q2", "Q3", "Q2"]),
}


def agrees_with_mpmath(model):
    found, exact = (pollsym.solve(model, digits=digits).to_dict() for digits in (None, 25))
    assert_close(exact, found, 2e-13)


@pytest.fixture
def no_doubling(monkeypatch):
    monkeypatch.setattr(choice, "by_matrices", None)


@pytest.fixture
def by_descendants(monkeypatch):
    monkeypatch.setattr(direct, "MAX_STATIONS", 0)
    monkeypatch.setattr(choice, "MANY", 1)
    monkeypatch.setattr(choice, "MANY_COMPILED", 1)
    monkeypatch.setattr(descendants, "_COMPILED_COLUMNS", 3)


@pytest.mark.parametrize("name", SIMPLE | NETWORKS)
def test_elimination(name, uncompiled_loops, no_doubling):
    agrees_with_mpmath((SIMPLE | NETWORKS)[name])


@pytest.mark.parametrize("name", SIMPLE)
@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_descendant_sets(name, backend, uncompiled_loops, by_descendants, no_doubling, monkeypatch):
    monkeypatch.setenv("POLLSYM_BACKEND", backend)
    agrees_with_mpmath(SIMPLE[name])


def test_a_slow_queue_goes_to_doubling_or_is_refused(by_descendants, monkeypatch):
    slow = ring(4, "0.5", disciplines=("binomial-gated(p=0.01)", "gated", "binomial-gated(p=0.011)"))
    agrees_with_mpmath(slow)
    monkeypatch.setattr(choice, "MAX_ENTRIES", 1)
    monkeypatch.setattr(choice, "MAX_STEPS", 1000)
    with pytest.raises(TooLargeError, match="too slowly"):
        pollsym.solve(slow)


def test_elimination_refuses_what_would_lose_its_digits(uncompiled_loops):
    with pytest.raises(NotConvergedError, match="--digits"):
        pollsym.solve(ring(3, "0.5", disciplines=("binomial-gated(p=1e-12)",)))


def sweep_agrees_with_single_points(points):
    model = ring(3, "0.5", own={0: {"arrival_rate": "x"}}).expanded
    rates = np.linspace(0.01, 0.7, points)
    found = branching.solve_batch(model, {"x": rates})["mean_length"]
    assert np.array_equal(np.isnan(found).all(axis=-1), rates + 0.375 >= 1)
    for at in (0, points // 2, points * 4 // 5):
        exact = pollsym.solve(model.with_parameters(x=rates[at]), digits=20)
        assert found[at] == pytest.approx(exact.to_array("mean_length"), rel=1e-13)
    return found


def test_elimination_takes_a_batch(uncompiled_loops, no_doubling, monkeypatch):
    monkeypatch.setattr("pollsym.numerics.launch.LANES", 4)
    sweep_agrees_with_single_points(10)


@pytest.mark.parametrize(
    "own",
    [
        {"routing": {"Q2": "x"}},
        {"switchover": "deterministic(x)"},
        {"service": "exponential(x)"},
        {"discipline": "binomial-gated(p=1 - x)"},
    ],
    ids=str,
)
def test_elimination_shares_what_no_symbol_changes(own, uncompiled_loops, no_doubling):
    model, values = ring(3, "0.4", gap=None, own={0: own}).expanded, [0, 0.2, 0.3]
    found = branching.solve_batch(model, {"x": np.array(values)})
    for at, value in enumerate(values):
        exact = pollsym.solve(model.with_parameters(x=value), digits=20)
        for name in ("mean_length", "mean_at_polling"):
            assert found[name][at] == pytest.approx(exact.to_array(name), rel=1e-13, abs=0)


def test_descendant_sets_take_a_batch(by_descendants):
    sweep_agrees_with_single_points(10)


def test_only_means_are_solved_past_the_size_of_doubling():
    with pytest.raises(TooLargeError, match="means only"):
        pollsym.solve(Model([Queue(arrival_rate=1e-6, service="exponential(1)", copies=4000)]), moments=2)


@pytest.mark.slow
def test_compiled_results_are_right_and_do_not_depend_on_threads(monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setenv("POLLSYM_BACKEND", "numba")
    monkeypatch.setattr("pollsym.numerics.launch.PIECE", 1)
    many, found = ring(300, "0.9", disciplines=DISCIPLINES[:2]), []
    for threads in ("1", "3"):
        monkeypatch.setenv("POLLSYM_THREADS", threads)
        found.append((pollsym.solve(many), sweep_agrees_with_single_points(1000).tobytes()))
    assert found[0] == found[1]
    by_mva = pollsym.solve(many, method="mva")
    np.testing.assert_allclose(
        found[0][0].to_array("mean_queued"), by_mva.to_array("mean_queued"), rtol=1e-10
    )
    for model in (SIMPLE | NETWORKS).values():
        agrees_with_mpmath(model)


@pytest.mark.slow
def test_ten_thousand_equal_queues_have_the_wait_of_the_conservation_law(monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setenv("POLLSYM_BACKEND", "numba")
    size, load, gap = 10_000, 0.999, 0.01
    queue = Queue(
        arrival_rate="0.999/10000", service="exponential(1)", switchover=f"deterministic({gap})", copies=size
    )
    wait = (2 * load + gap * (size - load)) / (2 * (1 - load))
    np.testing.assert_allclose(pollsym.solve(Model([queue])).to_array("mean_wait"), wait, rtol=1e-9)
