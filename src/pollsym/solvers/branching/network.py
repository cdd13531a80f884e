"""A model as the law of motion sees it: stations, and a cycle of visits to them.

A globally gated queue is two stations. Arrivals join one outside the gate, and at the start of the cycle a
gated visit of no length routes them all to the queue proper.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from pollsym.generated import branching as kernels
from pollsym.model import Model
from pollsym.model.disciplines import Discipline
from pollsym.model.distributions import Deterministic
from pollsym.model.reach import joined_queues
from pollsym.solvers.branching.cycle import Inputs, Rule

# Makes an array whose last axis runs over a list of the model's values.
Convert = Callable[[Sequence[Any]], Any]

_GATED = Discipline("gated")
_UNIT, _NO_TIME = Deterministic(1), Deterministic(0)


@dataclass(frozen=True)
class Station:
    """`queue` is the model's queue that it belongs to; `routes` are by station."""

    queue: int
    arrival_rate: Any
    batch_sizes: Mapping[int, Any]
    service: Any
    discipline: Discipline
    routes: Mapping[int, Any]

    def batch_moment(self, order: int) -> Any:
        """E[K] or E[K(K − 1)]."""
        return sum(size * (size - 1) ** (order - 1) * chance for size, chance in self.batch_sizes.items())

    def kernel(self, kind: str) -> Any:
        """The generated "law" or "derivatives" of the discipline."""
        if self.discipline.law is not None:
            return self.discipline.law.kernel(kind)
        return getattr(kernels, f"{self.discipline.name.replace('-', '_')}_{kind}")


@dataclass(frozen=True)
class Network:
    """The first stations are the model's queues, in order; the first `gates` visits are to the others.
    With no switchover at all, `scale` is 0 and the gaps give the proportions in which they vanish."""

    stations: tuple[Station, ...]
    visits: tuple[int, ...]
    gaps: tuple[tuple[Any, ...], ...]
    gates: int
    scale: int

    @classmethod
    def of(cls, model: Model) -> "Network":
        queues, reached = model.queues, joined_queues(model)
        gated = [index for index, queue in enumerate(queues) if queue.discipline.kind == "globally-gated"]
        entrance = {index: len(queues) + number for number, index in enumerate(gated)}
        stations = []
        for index, queue in enumerate(queues):
            routes = model.routes[index] if index in reached else {}
            routes = {entrance.get(target, target): chance for target, chance in routes.items()}
            stations.append(
                Station(index, queue.arrival_rate, queue.batch_sizes, queue.service, queue.discipline, routes)
            )
        for index in gated:
            whole = replace(stations[index], discipline=_GATED)
            stations[index] = replace(whole, arrival_rate=Fraction(0))
            stations.append(replace(whole, service=_NO_TIME, routes={index: Fraction(1)}))
        moving = any(law.moment(1) != 0 for gap in model.gaps for law in gap)
        gaps = model.gaps if moving else ((_UNIT,),) * len(model.gaps)
        return cls(
            tuple(stations),
            (*entrance.values(), *model.visits),
            ((),) * len(gated) + gaps,
            len(gated),
            int(moving),
        )

    def members(self, queue: int) -> list[int]:
        """The stations of a queue; arrivals join the last."""
        outer = range(len(self.stations) - self.gates, len(self.stations))
        return [queue, *(index for index in outer if self.stations[index].queue == queue)]

    def visits_to(self, station: int) -> list[int]:
        return self._visits_by_station[station]

    @cached_property
    def _visits_by_station(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in self.stations]
        for visit, station in enumerate(self.visits):
            found[station].append(visit)
        return found

    def flows(self, convert: Convert) -> Inputs:
        """The inputs of the traffic equations, which hold under any discipline."""
        stations = self.stations
        links = [(index, *route) for index, each in enumerate(stations) for route in each.routes.items()]
        return Inputs(
            visits=np.array(self.visits),
            owners=np.array([each.queue for each in stations]),
            scale=self.scale,
            rate=convert([_batched(each, 1) for each in stations]),
            b=convert([each.service.moment(1) for each in stations]),
            links=np.array([link[:2] for link in links], dtype=int).reshape(-1, 2),
            chances=convert([link[2] for link in links]),
        )

    def inputs(self, convert: Convert) -> Inputs:
        gaps = [[(law.moment(1), law.moment(2)) for law in gap] for gap in self.gaps]
        return self.flows(convert)._replace(
            pairs=convert([_batched(each, 2) for each in self.stations]),
            b_m2=convert([each.service.moment(2) for each in self.stations]),
            r=convert([_total([mean for mean, _ in gap]) for gap in gaps]),
            r_variance=convert([_total([second - mean**2 for mean, second in gap]) for gap in gaps]),
            rules=self._rules(convert),
        )

    def _rules(self, convert: Convert) -> tuple[Rule, ...]:
        groups: dict[Any, list[int]] = {}
        for index, station in enumerate(self.stations):
            groups.setdefault(station.kernel("derivatives"), []).append(index)
        rules = []
        for kernel, members in groups.items():
            given = [self.stations[index].discipline.parameters.values() for index in members]
            rules.append(Rule(kernel, np.array(members), tuple(map(convert, zip(*given, strict=True)))))
        return tuple(rules)


def _total(values: list[Any]) -> Any:
    return sum(values[1:], values[0]) if values else 0


def _batched(station: Station, order: int) -> Any:
    if list(station.batch_sizes) == [1]:
        return station.arrival_rate if order == 1 else 0
    return station.arrival_rate * station.batch_moment(order)
