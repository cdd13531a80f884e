"""The worlds in which Altman and Yechiali's claims are judged."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction as F
from functools import cache, partial

from pollsym.checking.instantiate.world import World
from pollsym.checking.settings.altman.networks import Matrix, Network, ring, uniform
from pollsym.checking.settings.altman.symbolic import symbolic_world
from pollsym.checking.settings.altman.tours import tour_world

TWO: Matrix = [[F(1, 4), F(3, 4)], [F(2, 3), F(1, 3)]]
THREE: Matrix = [[F(1, 5), F(1, 2), F(3, 10)], [F(3, 5), 0, F(2, 5)], [F(1, 4), F(1, 2), F(1, 4)]]
# Aperiodic, yet under gated service every way round takes two cycles.
FOUR: Matrix = [[0, 0, 1, 0], [1, 0, 0, 0], [0, F(1, 2), 0, F(1, 2)], [0, 1, 0, 0]]

SERVICES = ("exponential(1/2)", "erlang(2, 3)", "exponential(2)")
SWITCHOVERS = ("erlang(2, 1)", "exponential(1/3)", "exponential(3/2)")
GATED, GLOBAL, EXHAUSTIVE = ("gated",), ("globally-gated",), ("exhaustive",)


def _uneven(routing: Matrix, customers: int, disciplines: tuple[str, ...]) -> Network:
    return Network(routing, customers, disciplines, SERVICES, SWITCHOVERS)


def _worlds(networks: Iterable[Network], *tags: str) -> list[World]:
    return [World(str(network), network.values(), tags) for network in networks]


@cache
def _aperiodic(disciplines: tuple[str, ...]) -> list[World]:
    even = [Network(uniform(2), customers, disciplines) for customers in (1, 2)]
    uneven = [
        _uneven(routing, customers, disciplines)
        for routing, customers in ((uniform(1), 2), (TWO, 3), (THREE, 2))
    ]
    proofs = [symbolic_world(size, disciplines == GLOBAL) for size in (2, 3)]
    return _worlds([*even, *uneven], "an aperiodic cycle") + proofs


def _any(disciplines: tuple[str, ...]) -> list[World]:
    starts = (
        [(ring(2), (1, 1)), (ring(3), (2, 0, 1))]
        if disciplines == GLOBAL
        else [(ring(3, -1), (1, 0, 1)), (FOUR, (2, 0, 0, 0))]
    )
    periodic = (
        Network(routing, sum(start), disciplines, SERVICES[::2], start=start) for routing, start in starts
    )
    return _aperiodic(disciplines) + _worlds(periodic)


def _example(
    routing: Callable[[int], Matrix], disciplines: tuple[str, ...], sizes: Iterable[tuple[int, int]]
) -> list[World]:
    networks = (Network(routing(size), customers, disciplines, SERVICES[::2]) for size, customers in sizes)
    return _worlds(
        replace(each, start=(each.customers,) + (0,) * (len(each.routing) - 1)) for each in networks
    )


def _mixed() -> list[World]:
    uneven = _uneven(TWO, 2, (*GATED, *EXHAUSTIVE)), _uneven(THREE, 2, (*EXHAUSTIVE, *GATED))
    return _worlds([Network(uniform(2), 1, EXHAUSTIVE), *uneven])


def _tours() -> list[World]:
    return [
        tour_world(ring(2), (1, 1), (1, 2)),
        tour_world(THREE, (1, 1, 1), (5, 1, 6)),
        tour_world(ring(3), (1, 2, 1), (1, 2, 4)),
        tour_world(ring(3), (1, 1, 1), (1, 1, 3)),
        tour_world(ring(3, -1), (2, 0, 1), (1, 2, 4)),
    ]


_SIZES = (2, 1), (2, 3), (3, 2), (4, 2)

SETTINGS: dict[str, Callable[[], Iterable[World]]] = {
    "gated": partial(_any, GATED),
    "gated, aperiodic": partial(_aperiodic, GATED),
    "globally gated": partial(_any, GLOBAL),
    "globally gated, aperiodic": partial(_aperiodic, GLOBAL),
    "ring": partial(_example, ring, GATED, _SIZES),
    "ring, globally gated": partial(_example, ring, GLOBAL, _SIZES),
    "uniform": partial(_example, uniform, GATED, ((1, 3), *_SIZES)),
    "uniform, exhaustive": partial(_example, uniform, EXHAUSTIVE, _SIZES),
    "uniform, globally gated": partial(_example, uniform, GLOBAL, _SIZES),
    "one exhaustive queue": partial(_example, uniform, EXHAUSTIVE, ((1, 1), (1, 3))),
    "mixed": _mixed,
    "tours": _tours,
}
