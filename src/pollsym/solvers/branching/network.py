"""A model as the moment kernels take it: stations with their gates, and the visits to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from pollsym.model import Model
from pollsym.model.distributions import Deterministic, Distribution
from pollsym.model.reach import joined_queues
from pollsym.numerics.arithmetic import Scalar
from pollsym.solvers.branching.cycle import Inputs, Rule
from pollsym.solvers.polling import Gaps, Leg, Polling, Station

# Makes an array whose last axis runs over a list of the model's values.
Convert = Callable[[Sequence[Scalar]], Any]

_UNIT = Deterministic(1)


@dataclass(frozen=True)
class Network:
    """The first stations are the model's queues, in order; the first `gates` visits are to the others.
    With no switchover at all, `scale` is 0 and the gaps give the proportions in which they vanish. There are
    no `gaps` if the order is random.

    The model's visit v is the run `spans[v]` of these visits: any gates of its classes, and then each class.
    Exhaustive classes have one visit together."""

    polling: Polling
    stations: tuple[Station, ...]
    visits: tuple[int, ...]
    gaps: Gaps
    gates: int
    scale: int
    spans: tuple[range, ...]

    @classmethod
    def of(cls, model: Model) -> "Network":
        polling = Polling.of(model)
        stations = polling.with_gates()
        if any(model.routes):
            # The routes of a queue that nobody joins could only make the traffic equations singular.
            reached = joined_queues(model)
            stations = tuple(
                each if index in reached or index != each.queue else replace(each, routes={})
                for index, each in enumerate(stations)
            )
        outer = {stations[index].queue: index for index in range(len(model.queues), len(stations))}
        visits = [index for queue, index in outer.items() if stations[queue].policy.has_gate]
        gates, spans = len(visits), []
        for classes in map(model.station_of.__getitem__, polling.visits):
            first = len(visits)
            if len(classes) > 1:
                visits += [outer[queue] for queue in polling.behind_own_gate(classes)]
            visits += classes[:1] if len(classes) == 1 or stations[classes[0]].policy.exhausts else classes
            spans.append(range(first, len(visits)))
        gaps: list[tuple[Distribution, ...]] = [] if model.has_next else [()] * len(visits)
        for span, gap in zip(spans, polling.gaps, strict=True) if gaps else ():
            gaps[span[-1]] = gap if model.switches else (_UNIT,)
        return cls(polling, stations, tuple(visits), tuple(gaps), gates, int(model.switches), tuple(spans))

    @cached_property
    def is_plain(self) -> bool:
        """Whether single queues are visited in a fixed order, in continuous time."""
        model = self.polling.model
        return not (model.has_next or model.slotted or len(model.stations) < len(model.queues))

    def served(self, station: int) -> tuple[int, ...]:
        """The stations that are served in one visit with this one, the highest priority first."""
        classes = self.polling.model.station_of[self.stations[station].queue]
        return classes if len(classes) > 1 and self.stations[station].policy.exhausts else (station,)

    @cached_property
    def legs(self) -> list[tuple[Leg, ...]]:
        """The ways on from each visit. With no switchover at all, each that is the model's takes a unit."""
        legs: list[tuple[Leg, ...]] = [(Leg(1, visit + 1, ()),) for visit in range(len(self.visits))]
        for span, ways in zip(self.spans, self.polling.legs, strict=True):
            legs[span[-1]] = tuple(
                Leg(chance, self.spans[to][0] if to else 0, times if self.scale else (_UNIT,))
                for chance, to, times in ways
            )
        return legs

    def members(self, queue: int) -> list[int]:
        """The stations of a queue; arrivals join the last."""
        outer = range(len(self.polling.stations), len(self.stations))
        return [queue, *(index for index in outer if self.stations[index].queue == queue)]

    def visits_to(self, station: int) -> list[int]:
        return self._visits_by_station[self.served(station)[0]]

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
        # Exact moments are most of the work for a large model, so a law that queues share is asked once.
        laws = {id(law): law for gap in self.gaps for law in gap}
        spreads = {key: _mean_and_variance(law) for key, law in laws.items()}
        gaps = [
            spreads[id(gap[0])] if len(gap) == 1 else _total([spreads[id(law)] for law in gap])
            for gap in self.gaps
        ]
        return self.flows(convert)._replace(
            pairs=convert([_batched(each, 2) for each in self.stations]),
            b_m2=convert([each.service.moment(2) for each in self.stations]),
            r=convert([mean for mean, _ in gaps]),
            r_variance=convert([variance for _, variance in gaps]),
            rules=self._rules(convert),
        )

    def _rules(self, convert: Convert) -> tuple[Rule, ...]:
        groups: dict[Any, list[int]] = {}
        for index, station in enumerate(self.stations):
            groups.setdefault(station.policy.kernels.derivatives, []).append(index)
        rules = []
        for kernel, members in groups.items():
            given = [self.stations[index].policy.parameters for index in members]
            rules.append(Rule(kernel, np.array(members), tuple(map(convert, zip(*given, strict=True)))))
        return tuple(rules)


def _mean_and_variance(law: Distribution) -> tuple[Scalar, Scalar]:
    mean, second = law.moment(1), law.moment(2)
    if type(mean) is type(second) is Fraction:
        # One reduction to lowest terms, where the operators would make two.
        (a, b), (c, d) = mean.as_integer_ratio(), second.as_integer_ratio()
        return mean, Fraction(c * b * b - a * a * d, d * b * b)
    return mean, second - mean**2


def _total(spreads: list[tuple[Scalar, Scalar]]) -> tuple[Scalar, ...]:
    """The mean and the variance of a sum of independent times."""
    return tuple(sum(each[1:], each[0]) for each in zip(*spreads, strict=True)) or (0, 0)


def _batched(station: Station, order: int) -> Scalar:
    if not station.batched:
        return station.arrival_rate if order == 1 else 0
    return station.arrival_rate * station.batch_moment(order)
