"""Small finite-buffer systems, in which each queue in turn is the one under study."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from typing import Any

import sympy as sp

from pollsym.checking.instantiate.world import World
from pollsym.checking.settings.chains import cut_chain, described
from pollsym.checking.settings.grasman import quantities, times
from pollsym.checking.settings.grasman.quantities import LENGTH, THETA, Z
from pollsym.checking.settings.grasman.station import Station
from pollsym.model import Model, Queue
from pollsym.numerics.arithmetic import RATIONALS
from pollsym.references.chain import Chain

_UNIT, _MIXTURE = "exponential(1)", "hyperexponential([1/3, 2/3], [2, 1/5])"
_POINT = (Fraction(2, 7), Fraction(3, 5), Fraction(5, 11))
_ROUTED, _UNROUTED = "routed input", "no routed input"


def _queue(rate: Any, capacity: int | None, service: str, switchover: str, **routing: Any) -> Queue:
    return Queue(
        arrival_rate=rate, capacity=capacity, service=service, switchover=switchover, routing=routing
    )


# The first four are small enough for infinite series.
_SYSTEMS = (
    (_queue(1, 1, _UNIT, "exponential(2)"),),
    (_queue(1, 1, _UNIT, _UNIT), _queue(1, 1, _UNIT, _UNIT)),
    (_queue(1, 1, _UNIT, _UNIT), _queue(1, 1, _UNIT, _UNIT, Q1=1)),
    (
        _queue("1/5", 3, "erlang(2, 3/2)", "exponential(1/3)", Q2="1/4"),
        _queue("1/7", 1, "exponential(2/3)", _UNIT),
    ),
    (_queue("2/3", 4, _MIXTURE, "erlang(2, 5/4)"),),
    (_queue("3/4", 2, "erlang(2, 1/2)", _UNIT, Q2="1/3"), _queue("2/5", 2, _UNIT, _MIXTURE, Q1="1/2")),
    (
        _queue("1/3", 2, _UNIT, "exponential(1/2)", Q2="1/2", Q3="1/4"),
        _queue("3/2", 1, "exponential(1/2)", "exponential(1/3)", Q1="1/5"),
        _queue("1/4", 1, "exponential(2)", "exponential(3/4)", Q2="2/3"),
    ),
)
_LIGHT = (
    (_queue("1/100000", None, _UNIT, _UNIT),),
    (
        _queue("1/10^6", None, "erlang(2, 1)", _UNIT, Q2="1/3"),
        _queue("3/10^6", None, _UNIT, _MIXTURE, Q1="1/2"),
    ),
)


def _world(station: Station, values: dict[str, Any]) -> World:
    model, point = station.chain.model, ", ".join(map(str, station.z))
    routed = any(station.index in row for row in model.routes)
    variables = {"z_of": f"z = ({point})", "z": f"z = {Z}", "theta": f"θ = {THETA}"}
    tags = (_ROUTED if routed else _UNROUTED,)
    return World(f"{described(model)}; i = {station.index + 1}", values, tags, variables=variables)


@cache
def _system(number: int) -> list[World]:
    chain, worlds = Chain(Model(_SYSTEMS[number]), RATIONALS), []
    # At this point the law of motion gives the chance that the next queue is found empty.
    point = (Fraction(1), Fraction(0)) if number == 1 else _POINT[: len(_SYSTEMS[number])]
    for index in range(len(point)):
        station = Station(chain, index, point)
        values: dict[str, Any] = {}
        for part in (
            quantities.transforms,
            quantities.virtual_buffers,
            quantities.embedded,
            quantities.workloads,
        ):
            values |= part(station)
        worlds.append(_world(station, values))
    return worlds


def _finite(count: int = len(_SYSTEMS), wanted: Callable[[World], bool] = bool) -> list[World]:
    return [world for number in range(count) for world in _system(number) if wanted(world)]


def _equal_buffers(world: World) -> bool:
    return all(world.value("K_of", j + 1) == world.value("K") for j in range(world.value("N")))


def _unbounded() -> list[World]:
    chains = [cut_chain(Model(queues), 9) for queues in _LIGHT]
    stations = [Station(chain, 0, _POINT[: len(chain.model.queues)]) for chain in chains]
    return [_world(station, quantities.transforms(station)) for station in stations]


def _arrival_times(capacity: int, length: Any, at: Any) -> World:
    values = {
        "K": capacity,
        "S": length,
        "V": length,
        "u": at,
        "U": times.arrival_time,
        "U_density": partial(times.arrival_density, length=length),
        "M_away_given": partial(times.area, capacity, length=length),
    }
    if isinstance(length, sp.Symbol):
        return World(f"K = {capacity}", values, symbolic=True)
    return World(f"K = {capacity}, S = V = {length}, u = {at}", values)


SETTINGS = {
    "finite": _finite,
    "small": lambda: [_system(number)[0] for number in range(4)],
    "routed": partial(_finite, wanted=lambda world: _ROUTED in world.tags),
    "unrouted": partial(_finite, wanted=lambda world: _UNROUTED in world.tags),
    "equal buffers": partial(_finite, wanted=_equal_buffers),
    "unbounded": _unbounded,
    "arrival times": lambda: [
        *(_arrival_times(capacity, LENGTH, Z) for capacity in (1, 2, 3)),
        _arrival_times(3, *sp.symbols("S u")),
    ],
}
