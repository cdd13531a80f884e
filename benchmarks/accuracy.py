"""The worst relative error of each solver in doubles, against the same kernels at 30 digits.

usage: python -m benchmarks.accuracy
"""

import os
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import product
from typing import Any

import pollsym
from pollsym import Model, Queue

LOADS = (Fraction(1, 1000), Fraction(1, 2), Fraction(999, 1000))
UNITS = (Fraction(1, 10**9), Fraction(1), Fraction(10**6))
# The finite-buffer solver promises relative accuracy down to here.
SMALLEST_PROBABILITY = 1e-30

Build = Callable[[Fraction, Fraction], Model]


def ring(load: Fraction, unit: Fraction, keys: list[dict[str, Any]]) -> list[Queue]:
    """Unequal queues that share `load`."""
    total = len(keys) * (len(keys) + 1) // 2
    return [
        Queue(
            **{
                "arrival_rate": load * number / total / unit,
                "service": pollsym.Erlang(number, unit),
                "switchover": pollsym.Exponential(unit / (number + 1)),
            }
            | own
        )
        for number, own in enumerate(keys, 1)
    ]


def unbounded(load: Fraction, unit: Fraction) -> Model:
    return Model(tuple(ring(load, unit, [{}, {"discipline": "gated"}] * 5)))


def few(load: Fraction, unit: Fraction) -> Model:
    return Model(tuple(ring(load, unit, [{}, {"discipline": "gated"}] * 4)))


def many(load: Fraction, unit: Fraction) -> Model:
    """Descendant sets hand over to doubling just above this highest load."""
    return Model(tuple(ring(min(load, Fraction(99, 100)), unit, [{}, {"discipline": "gated"}] * 8)))


def network(load: Fraction, unit: Fraction) -> Model:
    keys: list[dict[str, Any]] = [
        {"routing": {"Q1": 0.5}},
        {"discipline": "globally-gated"},
        {"discipline": "binomial-gated(p=0.5)"},
    ]
    return Model(tuple(ring(load * Fraction(6, 7), unit, keys)), table=("Q1", "Q2", "Q1", "Q3"))


def finite(load: Fraction, unit: Fraction) -> Model:
    return Model(
        tuple(
            ring(
                load, unit, [{"capacity": 12, "routing": {"Q2": 0.1}}, {"capacity": 4, "discipline": "gated"}]
            )
        )
    )


def large_buffer(load: Fraction, unit: Fraction) -> Model:
    return Model(tuple(ring(load, unit, [{"capacity": 200}])))


def limited(load: Fraction, unit: Fraction) -> Model:
    return Model(tuple(ring(load, unit, [{"waiting_room": 50, "discipline": "limited(k=1)"}] * 3)))


def closed(load: Fraction, unit: Fraction) -> Model:
    routes = {"Q1": 0.2, "Q2": 0.3, "Q3": 0.5}
    own = {
        "arrival_rate": 0,
        "routing": routes,
        "switchover": pollsym.Exponential(unit * 100 * (1 - load) / load),
    }
    return Model(tuple(ring(load, unit, [own, own | {"discipline": "gated"}, own])), customers=200)


def lcfs(load: Fraction, unit: Fraction) -> Model:
    own = {"capacity": 1000, "switchover": None, "batch_sizes": {1: 0.5, 3: 0.5}}
    return Model(tuple(ring(load / 2, unit, [own])), model="lcfs-batch")


ROWS: dict[str, tuple[Build, dict[str, Any]]] = {
    "8 unbounded queues": (few, {}),
    "16 unbounded queues, at loads up to 0.99": (many, {}),
    "10 unbounded queues": (unbounded, {}),
    "The same, `--method mva`": (unbounded, {"method": "mva"}),
    "3 unbounded queues, with routing and a table": (network, {}),
    "Buffers of 12 and 4, with routing": (finite, {}),
    "One buffer of 200": (large_buffer, {}),
    "3 waiting rooms of 50, `--method tran-gia`": (limited, {"method": "tran-gia"}),
    "Closed network, 200 customers": (closed, {}),
    "LCFS, capacity 1000": (lcfs, {}),
}


def errors(found: Any, exact: Any, field: str = "") -> Iterator[float]:
    if isinstance(exact, dict):
        for name in exact:
            yield from errors(found[name], exact[name], name)
    elif isinstance(exact, list):
        for pair in zip(found, exact, strict=True):
            yield from errors(*pair, field)
    elif isinstance(found, float) and abs(exact) > SMALLEST_PROBABILITY * (
        field.endswith(("pmf", "blocking"))
    ):
        yield float(abs(found / exact - 1))


def worst_errors(build: Build, options: dict[str, Any]) -> list[float]:
    """In NumPy, and with Numba."""
    worst = {"numpy": 0.0, "numba": 0.0}
    for load, unit in product(LOADS, UNITS):
        model = build(load, unit)
        exact = pollsym.solve(model, digits=30, **options).to_dict()
        for backend in worst:
            os.environ["POLLSYM_BACKEND"] = backend
            found = pollsym.solve(model, **options).to_dict()
            worst[backend] = max(worst[backend], *errors(found["queues"], exact["queues"]))
    return list(worst.values())


if __name__ == "__main__":
    print("| Model | Worst relative error in NumPy | With Numba |\n|---|---|---|")
    for title, row in ROWS.items():
        print(f"| {title} | {' | '.join(f'{each:.0e}' for each in worst_errors(*row))} |", flush=True)
