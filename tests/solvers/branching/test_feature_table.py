"""Holds the manual's table of what works with what to the truth."""

from dataclasses import replace
from itertools import combinations

import pytest
from support import ROOT

import pollsym
from pollsym.errors import UnsupportedError

MIXTURE = pollsym.discipline(lambda z, exhaust: (exhaust + z) / 2)
COMPOSITION = pollsym.discipline(lambda z, serve: serve(serve(z)))

# Keys of the first queue, of the second, and of the model.
FEATURES = {
    "exhaustive": ({"discipline": "exhaustive"}, {}, {}),
    "gated": ({"discipline": "gated"}, {}, {}),
    "no switchover": ({"switchover": None}, {}, {}),
    "polling table": ({}, {}, {"table": ["Q1", "Q2", "Q1"]}),
    "batch arrivals": ({"batch_sizes": {2: 1}}, {}, {}),
    "globally gated": ({"discipline": "globally-gated"}, {}, {}),
    "binomial-gated": ({"discipline": "binomial-gated(p=0.9)"}, {}, {}),
    "own discipline, with a random choice": ({"discipline": MIXTURE}, {}, {}),
    "own discipline, without one": ({"discipline": COMPOSITION}, {}, {}),
    "routing out of the queue": ({"routing": {"Q2": 0.2}}, {}, {}),
    "routing into the queue": ({}, {"routing": {"Q1": 0.2}}, {}),
}
USES = {
    "Means": lambda model: pollsym.solve(model).queues[0].mean_wait,
    "Law of the wait": lambda model: pollsym.solve(model, moments=2, queues=["Q1"]).queues[0].wait_m2,
    "Law of the length": lambda model: pollsym.solve(model, laws=True, queues=["Q1"]).queues[0].length_pmf[1],
    "`--method mva`": lambda model: pollsym.solve(model, method="mva").queues[0].mean_wait,
    "With finite buffers": lambda model: pollsym.solve(bounded(model)).queues[0].blocking,
    "`simulate`": lambda model: (
        pollsym.simulate(model, precision=None, max_events=30_000, replications=4).utilization
    ),
}


def bounded(model):
    return replace(model, queues=[replace(queue, capacity=2) for queue in model.queues])


def documented():
    lines = (
        (ROOT / "docs" / "branching.md")
        .read_text(encoding="utf-8")
        .partition("| Feature")[2]
        .split("\n\n")[0]
    )
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines.splitlines())
    return {row[0]: dict(zip(header[1:], (cell == "yes" for cell in row[1:]), strict=True)) for row in rows}


def works(use, names):
    first, second, whole = (
        {key: value for name in names for key, value in FEATURES[name][at].items()} for at in range(3)
    )
    common = {"arrival_rate": 0.05, "service": "exponential(1)"}
    queues = [
        pollsym.Queue(**common | {"switchover": "exponential(1)"} | first),
        pollsym.Queue(**common | second),
    ]
    try:
        return USES[use](pollsym.Model(queues, **whole)) > 0
    except UnsupportedError:
        return False


def test_the_table_has_these_rows_and_columns():
    assert {name: list(row) for name, row in documented().items()} == {name: list(USES) for name in FEATURES}


@pytest.mark.parametrize("use", USES)
def test_each_feature_and_each_pair_of_them(use):
    table = documented()
    pairs = [
        pair
        for pair in combinations(FEATURES, 2)
        if not FEATURES[pair[0]][0].keys() & FEATURES[pair[1]][0].keys()
    ]
    for names in [*([name] for name in FEATURES), *pairs]:
        assert works(use, names) == all(table[name][use] for name in names), names
