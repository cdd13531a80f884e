"""A changed law gives the results of the equivalent changed model, in every field and on every path.

Each change edits the law, regenerates the kernels into a temporary folder, and has the solvers run those.
Every model is written twice: plainly for the law as it stands, and so as to undo the change for the other.
"""

import runpy
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from functools import cache
from importlib import import_module
from types import FunctionType

import numpy as np
import pytest
import sympy as sp
from support import assert_close

import pollsym
from pollsym import Model, Queue
from pollsym.codegen.generate import families, regenerate
from pollsym.derivations.law import averages, disciplines, periods, server
from pollsym.errors import UnsupportedError
from pollsym.numerics.arithmetic import FLOATS
from pollsym.solvers import policies
from pollsym.solvers.closed.tour import optimal_tour
from pollsym.solvers.finite import shortcuts, single_buffers
from pollsym.solvers.finite.buffers import system_of

METHODS = ("lcfs", "mva", "tran_gia", "decomposition")


def time(mean, scv):
    return f"gamma({mean}, {scv})" if scv else f"deterministic({mean})"


def half_of_two(mean, scv):
    return time(mean / 2, 2 * scv)


@dataclass(frozen=True)
class Writing:
    """How each part of a model is written."""

    rate: object = str
    source_rate: object = str
    chance: object = Fraction
    service: object = time
    gap: object = time
    buffer: object = lambda capacity: {"capacity": capacity}
    disciplines: dict = field(default_factory=dict)

    def queue(
        self, rate, discipline="exhaustive", capacity=None, *, scv="1/2", gap="2/5", routing=(), **keys
    ):
        keys |= self.buffer(capacity) if capacity else {}
        rate = self.source_rate(rate) if keys.pop("from_sources", False) else rate
        return Queue(
            arrival_rate=rate and self.rate(rate),
            service=self.service(Fraction(keys.pop("mean", 1)), Fraction(scv)),
            switchover=gap and self.gap(Fraction(gap), Fraction(scv)),
            discipline=self.disciplines.get(discipline, discipline),
            routing={name: self.chance(Fraction(chance)) for name, chance in dict(routing).items()},
            **keys,
        )


during, routed, service, offered = periods.during, periods.routed, periods.service, periods.offered
next_polling, rest_of_visit, left_behind = server.next_polling, server.rest_of_visit, periods.left_behind
BINOMIAL, LIMITED, ONE_LIMITED = "binomial-gated(p=2/5)", "limited(k=2)", "limited(k=1)"
WAITING_ROOMS = Writing(buffer=lambda capacity: {"waiting_room": capacity})

# The parts of the law that are replaced, and how a model is then written to mean the same.
CHANGES = {
    "during doubles the rates": (
        [(periods, "during", lambda time, rates, *rest: during(time, [2 * each for each in rates], *rest))],
        Writing(rate=lambda rate: f"({rate})/2"),
    ),
    "routed is halved": (
        [(periods, "routed", lambda chances, z: (1 + routed(chances, z)) / 2)],
        Writing(chance=lambda chance: 2 * chance),
    ),
    "left_behind has a place fewer": (
        [(periods, "left_behind", lambda found, arrivals, top: left_behind(found, arrivals, top - 1))],
        WAITING_ROOMS,
    ),
    "J^k has a place fewer": (
        [(server, "rest_of_visit", lambda later, found, top, c: rest_of_visit(later, found, top - 1, c))],
        WAITING_ROOMS,
    ),
    "admitted uses room - 1": (
        [(periods, "admitted", lambda present, arrivals, room: sp.Min(present + arrivals, room - 1))],
        Writing(buffer=lambda capacity: {"capacity": capacity + 1}),
    ),
    "a service lasts twice as long": (
        [(periods, "service", lambda time, *rest: service(lambda s: time(2 * s), *rest))],
        Writing(service=lambda mean, scv: time(mean / 2, scv)),
    ),
    "a service is two in a row": (
        [(periods, "service", lambda time, *rest: service(lambda s: time(s) ** 2, *rest))],
        Writing(service=half_of_two),
    ),
    "F_{i+1} has two switchovers": (
        [
            (
                server,
                "next_polling",
                lambda visited, gap, *rest: next_polling(visited, lambda s: gap(s) ** 2, *rest),
            )
        ],
        Writing(gap=half_of_two),
    ),
    "idle sources send twice as fast": (
        [(periods, "offered", lambda sources, present, rate: offered(sources, present, 2 * rate))],
        Writing(source_rate=lambda rate: f"({rate})/2"),
    ),
    "exhaustive and gated trade places": (
        [
            (disciplines.DECLARED, "exhaustive", lambda z, serve: serve(z)),
            (disciplines.DECLARED, "gated", lambda exhaust: exhaust),
        ],
        Writing(disciplines={"exhaustive": "gated", "gated": "exhaustive"}),
    ),
    "the gate moves to gated service": (
        [(disciplines, "BEHIND_A_GATE", ("gated",))],
        Writing(disciplines={"globally-gated": "gated", "gated": "globally-gated"}),
    ),
    "binomial gating halves p": (
        [
            (
                disciplines.DECLARED,
                "binomial-gated",
                lambda z, serve, p: disciplines.binomial_gated(z, serve, p / 2),
            )
        ],
        Writing(disciplines={BINOMIAL: "binomial-gated(p=4/5)"}),
    ),
    "limited serves one fewer": (
        [(disciplines.DECLARED, "limited", lambda counter, k: disciplines.limited(counter, k - 1))],
        Writing(disciplines={LIMITED: "limited(k=3)", ONE_LIMITED: LIMITED}),
    ),
}


def solved(**options):
    return lambda model: pollsym.solve(model, **options).to_dict()


def by_single_buffers(model):
    assert single_buffers.averages(system_of(model.numeric), FLOATS)
    return solved(laws=True)(model)


def by_phases(model):
    system = system_of(model.numeric)
    assert shortcuts.Shortcuts(system, FLOATS).quicker(system.buffers[0].service, 10**6)
    return solved()(model)


def derived(quantity=None):
    def values(model):
        formulas = pollsym.derive(model, quantity)
        point = {
            "x": sp.Rational(1, 7),
            "z": sp.Rational(2, 3),
            "theta": sp.Rational(1, 5),
            "s": sp.Rational(1, 9),
        }
        named = formulas.expressions()
        assert named
        return {name: float(each.subs(point)) for name, each in named.items()}

    return values


def compiled(model):
    exec(pollsym.generate(model), kernel := {"__name__": "kernel"})
    return {name: np.asarray(value).tolist() for name, value in kernel["solve"](x=1 / 7).items()}


def swept(model):
    table = pollsym.sweep(model, {"x": [0.1, 0.15]})
    return {name: table.to_array(name).tolist() for name in ("mean_cycle", "mean_wait", "mean_at_polling")}


def buffers(q, **keys):
    queues = [
        q("0.3", "exhaustive", 3, routing={"Q2": "1/5", "Q1": "1/10"}, **keys),
        q("0.2", "gated", 2, routing={"Q2": "1/4"}, **keys),
        q("0.1", LIMITED, 3, **keys),
        q("0.1", BINOMIAL, 1, **keys),
    ]
    return Model(queues, table=["Q1", "Q2", "Q3", "Q1", "Q4"])


def unbounded(q, rate="0.1"):
    first = q(rate, routing={"Q2": "1/5"}, batch_sizes={1: 0.5, 2: 0.5}, scv=0)
    return Model([first, q("0.1", "globally-gated"), q("0.1", BINOMIAL), q("0.1", "gated", mean=2)])


def closed(q):
    names = ("exhaustive", "gated", "globally-gated", BINOMIAL)
    queues = [
        q(0, name, mean=at, routing={f"Q{at}": "1/3", f"Q{at % 4 + 1}": "2/3"})
        for at, name in enumerate(names, 1)
    ]
    return Model(queues, customers="21*x", parameters={"x": "1/7"})


def tour(q):
    routes = [{"Q2": "1/3", "Q3": "2/3"}, {"Q3": 1}, {"Q1": 1}]
    return Model(
        [q(0, "globally-gated", mean=at, routing=each) for at, each in enumerate(routes, 1)], customers=6
    )


def best_tour(model):
    return asdict(optimal_tour(model, start=[1, 2, 3], holding=[3, 1, 2]))


def sources(q):
    keys = [{"routing": {"Q2": "1/4"}}, {"discipline": BINOMIAL}, {"discipline": LIMITED}]
    return Model([q("0.1", from_sources=True, **each) for each in keys], sources=3)


def small_buffers(q):
    return Model([q("x", "gated", 1, routing={"Q2": "1/4"}), q("0.5", ONE_LIMITED, 2, gap=None)])


def classes(q, capacity=None):
    first = q("0.1", capacity=capacity, station="A", routing={"Q2": "1/5"}, next={"A": 0.25, "Q3": 0.75})
    second = q("0.1", capacity=capacity, station="A", batch_sizes={1: 0.5, 2: 0.5})
    return [first, second, q("0.1", BINOMIAL, capacity, routing={"Q2": "1/4"})]


def by_algorithm(backend, many):
    """By descendant sets from so `many` queues on, and else by elimination. Loops run as plain Python."""

    def ask(model):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("POLLSYM_BACKEND", backend)
            patch.setattr("pollsym.numerics.launch.jitted", lambda loops, code: loops)
            patch.setattr("pollsym.solvers.branching.direct.MAX_STATIONS", many - 1)
            for name, value in (("MANY", many), ("MANY_COMPILED", many), ("by_matrices", None)):
                patch.setattr(f"pollsym.solvers.branching.choice.{name}", value)
            return solved()(model)

    return ask


def unrouted(q):
    return Model([q("0.2"), q("0.1", BINOMIAL)], table=["Q1", "Q2", "Q1"])


DELAYS = {"moments": 3, "tail": [2]}

# A model from the way to write a queue, and what is asked of it.
PATHS = {
    "single buffers": (
        lambda q: Model(
            [
                q("0.3", "gated", 1, routing={"Q2": "1/4"}),
                q("0.2", LIMITED, 1, scv="0.7"),
                q("0.1", capacity=1),
            ]
        ),
        by_single_buffers,
    ),
    "buffers": (lambda q: buffers(q, scv=0), solved(laws=True)),
    "buffers, no switchover": (lambda q: buffers(q, gap=None), solved(laws=True)),
    "buffers, by phases": (lambda q: Model([q("0.4", "gated", 16), q("0.3", LIMITED, 15)]), by_phases),
    "buffers, digits": (
        lambda q: Model([q("0.3", capacity=2, routing={"Q2": "1/4"}), q("0.2", LIMITED, 2)]),
        solved(digits=25),
    ),
    "buffers, waits": (
        lambda q: Model([q("0.3", capacity=2), q("0.2", "gated", 2), q("0.2", ONE_LIMITED, 1)]),
        solved(moments=3),
    ),
    "buffers with totals": (
        lambda q: Model(
            [
                q("0.3", "gated", 4, scv="2"),
                q("0.3", capacity=3, routing={"Q1": "1/4"}),
                q("0.3", LIMITED, 4, scv="2"),
            ]
        ),
        solved(),
    ),
    "buffers, sweep": (
        lambda q: Model([q("x", capacity=2, routing={"Q2": "1/4"}), q("0.2", LIMITED, 2)]),
        swept,
    ),
    "buffers, tails": (lambda q: Model([q("0.3", capacity=3), q("0.2", ONE_LIMITED, 2)]), solved(**DELAYS)),
    "buffers, growing": (
        lambda q: Model([q("0.02", LIMITED), q("0.3", "gated", 2, routing={"Q1": "1/50"})]),
        solved(),
    ),
    "buffers, derive": (small_buffers, derived()),
    "buffers, busy periods": (lambda q: Model([q("x", capacity=2)]), derived("busy_period")),
    "buffers, kernel": (small_buffers, compiled),
    "buffers, tour": (lambda q: Model(classes(q, 2), wake_at=2), solved(laws=True)),
    "buffers, timer": (
        lambda q: Model(
            [q("0.3", "time-limited", 3, time_limit="erlang(2, 2)"), q("0.2", "decrementing", 3)]
        ),
        solved(),
    ),
    "unbounded, classes": (lambda q: Model(classes(q)), solved()),
    "unbounded, resting": (lambda q: Model([q("0.3")], wake_at=3), solved(moments=2)),
    "limited, rounds": (lambda q: Model([q("0.1", "decrementing", copies=3)]), solved()),
    "unbounded": (unbounded, solved(moments=3)),
    "unbounded, elimination": (unbounded, by_algorithm("numba", 10)),
    "unbounded, descendants": (unrouted, by_algorithm("numpy", 1)),
    "unbounded, descendants in loops": (unrouted, by_algorithm("numba", 1)),
    "unbounded, digits": (unbounded, solved(digits=25)),
    "unbounded, laws": (lambda q: Model([q("0.2"), q("0.1", "globally-gated")]), solved(laws=True, **DELAYS)),
    "unbounded, no switchover": (
        lambda q: Model([q("0.2", gap=None), q("0.1", "gated", gap=None)]),
        solved(**DELAYS),
    ),
    "unbounded, sweep": (lambda q: unbounded(q, "x"), swept),
    "unbounded, derive": (lambda q: Model([q("x", routing={"Q2": "1/4"}), q("0.1", BINOMIAL)]), derived()),
    "unbounded, transform": (lambda q: Model([q("x")]), derived("wait_transform")),
    "unbounded, kernel": (lambda q: unbounded(q, "x"), compiled),
    "limited": (lambda q: Model([q("0.1", ONE_LIMITED, copies=3)]), solved()),
    "limited, derive": (lambda q: Model([q("x", ONE_LIMITED, copies=3)]), derived()),
    "closed": (closed, solved()),
    "closed, digits": (closed, solved(digits=25)),
    "closed, derive": (closed, derived()),
    "closed, kernel": (closed, compiled),
    "closed, best tour": (tour, best_tour),
    "sources": (sources, solved()),
    "sources, buffer": (lambda q: Model([q("0.2", "gated", 2, from_sources=True)], sources=4), solved()),
    "mva": (lambda q: Model([q("0.2"), q("0.1", "gated")]), solved(method="mva")),
    "decomposition": (
        lambda q: Model([q("0.3", capacity=3), q("0.2", "gated", 2), q("0.1", LIMITED, 4)]),
        solved(method="decomposition"),
    ),
}


@cache
def expected(path):
    build, ask = PATHS[path]
    return ask(build(Writing().queue))


@pytest.fixture
def change_law(tmp_path, monkeypatch):
    """Edits the law, and puts the kernels that then come from it in the place of the committed ones."""

    def change(edits):
        for holder, name, value in edits:
            (monkeypatch.setitem if isinstance(holder, dict) else monkeypatch.setattr)(holder, name, value)
        regenerate(tmp_path, only=[name for name in families() if name not in METHODS])
        for path in tmp_path.glob("[a-z]*.py"):
            module = import_module(f"pollsym.generated.{path.stem}")
            monkeypatch.setattr(module, "__file__", str(path))  # from which a stand-alone kernel copies
            for name, value in runpy.run_path(str(path)).items():
                held = getattr(module, name, None)
                if isinstance(held, FunctionType) and held.__module__ == module.__name__:
                    # Solvers hold these functions by name, so they are changed from within.
                    monkeypatch.setattr(held, "__code__", value.__code__)
                    monkeypatch.setattr(held, "__annotations__", value.__annotations__)
                elif name.isupper():
                    monkeypatch.setattr(module, name, value)
        policies._policy.cache_clear()

    yield change
    policies._policy.cache_clear()


def answers(found):
    """Without the estimates of rounding errors, which rounding changes."""
    if isinstance(found, dict):
        return {key: answers(value) for key, value in found.items() if not key.endswith("_error")}
    return list(map(answers, found)) if isinstance(found, list) else found


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.slow
def test_a_changed_law_gives_the_results_of_the_equivalent_model(change, change_law):
    edits, writing = CHANGES[change]
    # Where routes are halved, customers leave, and no closed network is equivalent.
    paths = [path for path in PATHS if not (path.startswith("closed") and change == "routed is halved")]
    models = {path: PATHS[path][0](writing.queue) for path in paths}
    wanted = {path: expected(path) for path in paths if models[path] != PATHS[path][0](Writing().queue)}
    assert len(wanted) >= (2 if "sources" in change else 7)
    change_law(edits)
    for path in wanted:
        found, known = answers(PATHS[path][1](models[path])), answers(wanted[path])
        rtol, atol = (1e-23, 0) if "digits" in path else (1e-9, 1e-13)
        assert_close(known, found, rtol, atol, path)
        assert_close(found, known, rtol, atol, path)


def test_littles_law_is_stated_once(change_law):
    """No model is equivalent to this change, which doubles each mean wait that follows from a length."""
    paths = ["single buffers", "buffers", "unbounded", "closed", "sources"]
    waits = {path: [2 * each["mean_wait"] for each in expected(path)["queues"]] for path in paths}
    formulas = {path: expected(path) for path in ("buffers, derive", "closed, derive")}
    change_law([(averages, "little", lambda number, throughput: 2 * number / throughput)])
    for path in (*waits, *formulas):
        build, ask = PATHS[path]
        found = ask(build(Writing().queue))
        if path in waits:
            assert_close(waits[path], [each["mean_wait"] for each in found["queues"]], 1e-12, where=path)
        else:
            assert_close(
                {k: 2 * v for k, v in formulas[path].items() if "wait" in k}, found, 1e-12, where=path
            )


def test_a_closed_network_is_refused_if_the_law_loses_its_customers(change_law):
    change_law(CHANGES["routed is halved"][0])
    with pytest.raises(UnsupportedError, match="lets customers leave"):
        pollsym.solve(closed(Writing().queue))


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        ((server, "rest_of_visit", lambda *_: 42), "J\\^k is 42"),
        ((server, "next_polling", lambda *_: 42), "F_{i\\+1} is 42"),
        (
            (periods, "admitted", lambda present, arrivals, room: sp.Min(present + 2 * arrivals, room)),
            "admission",
        ),
        ((periods, "routed", lambda chances, z: routed(chances, z) ** 2), "a service"),
        ((periods, "offered", lambda sources, n, rate: offered(sources + 1, n, rate)), "finite sources"),
        ((periods, "offered", lambda sources, n, rate: sp.Min(sources - n, 2) * rate), "finite sources"),
        (
            (periods, "switchover", lambda time, rates, z, s: during(time, [2 * a for a in rates], z, s)),
            "other arrival",
        ),
    ],
)
def test_a_law_that_no_solver_can_run_gives_no_kernels(edit, named, monkeypatch):
    monkeypatch.setattr(*edit)
    with pytest.raises(UnsupportedError, match=named):
        regenerate(check=True, only=["periods", "sources"])


@pollsym.discipline
def fuel(counter, tank):
    """A toy: each service burns two units, and the visit ends when the tank is dry."""
    return counter(start=lambda found: tank, step=lambda left, joined: sp.Max(left - 2, 0))


@pollsym.discipline
def quota(counter, most):
    return counter(start=lambda found: most, step=lambda left, joined: left - 1)


@pytest.mark.parametrize(
    ("toy", "paths"),
    [
        (
            fuel,
            [
                "single buffers",
                "buffers",
                "buffers, no switchover",
                "buffers, digits",
                "buffers, derive",
                "buffers, kernel",
            ],
        ),
        (
            lambda tank: quota(tank // 2 + 1),
            ["buffers, tails", "buffers, growing", "limited", "limited, derive", "sources"],
        ),
    ],
    ids=["any counter", "a limit"],
)
def test_a_new_discipline_with_a_counter_is_one_declaration(toy, paths):
    writing = Writing(disciplines={ONE_LIMITED: toy(1), LIMITED: toy(3)})
    for path in paths:
        build, ask = PATHS[path]
        assert_close(answers(expected(path)), answers(ask(build(writing.queue))), 1e-9, 1e-13, path)
