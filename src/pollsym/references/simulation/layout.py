"""A model as the tables that the event loops start from."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, groupby
from math import inf, log, log1p, log10
from typing import Any

import numpy as np

from pollsym.errors import TooLargeError, UnsupportedError, located, quoted
from pollsym.model import Model
from pollsym.model.disciplines import Discipline
from pollsym.model.distributions import (
    Deterministic,
    Distribution,
    Exponential,
    Gamma,
    General,
    Moments,
    Uniform,
)
from pollsym.numerics.arithmetic import Array
from pollsym.references.order import switching_time, visit_counts
from pollsym.references.plans import NOTHING, first_quota, is_counted, plan_of, staying
from pollsym.references.simulation import tables
from pollsym.references.simulation.events import NONE
from pollsym.references.simulation.settings import Settings
from pollsym.references.steady_state import longest

# Counters of all replications together.
MAX_LENGTH_CELLS = 5_000_000
MAX_WAIT_CELLS = 20_000_000

_UNLIMITED = 2**62
_SERVICES_ON_THE_CLOCK = 1e7
# This leaves room for the 30th power of a wait far longer than any one time.
_LARGEST_EXPONENT = 150
# Percentiles are read off thresholds 1% apart, around the longest mean service or switching time.
_GRID = np.geomspace(1e-5, 1e7, 2800)
_MOST_ATOMS = 100
# A Poisson stream misses a span of this many mean gaps too rarely for doubles to tell.
_CERTAIN = 40.0

# The probability, the value and the count of each option.
Choice = Iterable[tuple[Any, int, int]]
# One of the kinds below, and the number of a stream, a queue or a visit. Similar models have the same uses.
Use = tuple[int, ...]
_FIXED, _SERVICE, _GAP, _FURTHER_GAP, _TIMER = range(5)
_FIXED_LAWS = (Exponential(1), Uniform(0, 1), Uniform(0, 1))
# Past this many streams, the uses of one law share a stream, which is quicker.
_MOST_OWN_STREAMS = 256


@dataclass(frozen=True)
class Layout:
    """`laws` holds the law of each stream, and `uses` the first use of each, which picks its random numbers.
    `disciplines` holds that of each queue. `cells` is the size of System.occupancy."""

    stacked: bool
    server: Array
    queues: Array
    visits: Array
    gaps: Array
    options: Array
    choices: Array
    laws: tuple[Distribution, ...]
    uses: tuple[Use, ...]
    disciplines: tuple[Discipline, ...]
    start: tuple[int, ...]
    cells: int
    moments: int
    thresholds: Array
    notes: tuple[str, ...]


def option_rows(options: Choice) -> list[dict[str, Any]]:
    possible = [option for option in options if option[0]]
    sums = list(accumulate(weight for weight, _, _ in possible))
    return [
        {"below": float(below / sums[-1]), "value": value, "count": count}
        for below, (_, value, count) in zip(sums, possible, strict=True)
    ]


class _Builder:
    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings = model, settings
        self.options: list[dict[str, Any]] = []
        self.choices = [0]
        self.streams: dict[Distribution, int] = {}
        self.laws: list[Distribution] = list(_FIXED_LAWS)
        self.uses: list[Use] = [(_FIXED, stream) for stream in range(len(_FIXED_LAWS))]
        self.gaps: list[int] = []
        self.landings: list[tuple[float, int, int]] = []
        self.cells = 0
        self.notes: set[str] = set()

    def choice(self, options: Choice) -> int:
        self.options += option_rows(options)
        self.choices.append(len(self.options))
        return len(self.choices) - 2

    def arrivals(self, batches: list[tuple[Fraction, int, int]]) -> None:
        """The first choice. In slotted time it weighs each queue by the length of its part of a slot, and the
        choices of their sizes follow."""
        if not self.model.slotted:
            self.choice(batches)
            return
        by_queue = [list(own) for _, own in groupby(batches, key=lambda batch: batch[1])]
        for choice, own in enumerate(by_queue, 1):
            chance = sum(rate for rate, _, _ in own)
            part = -log1p(-chance) if chance < 0.5 else -log(1 - chance) if chance < 1 else _CERTAIN
            self.landings.append((part, own[0][1], choice))
        self.choice(self.landings)
        for own in by_queue:
            self.choice(own)

    def stream(self, law: Distribution, use: Use) -> int:
        if isinstance(law, Moments | General):
            law = self._stand_in(law)
        if law not in self.streams or (
            len(self.laws) < _MOST_OWN_STREAMS and not isinstance(law, Deterministic)
        ):
            self.streams[law] = len(self.laws)
            self.laws.append(law)
            self.uses.append(use)
        return self.streams[law]

    def _stand_in(self, law: Moments | General) -> Distribution:
        """A law known only by its moments is drawn as a gamma law, where nothing else about it matters."""
        family, mean, second = self.model.family, law.moment(1), law.moment(2)
        known = isinstance(second, Fraction)
        enough = family in ("closed", "lcfs") or (family == "branching" and known)
        # How often a timer runs out, or the system is empty, depends on the whole law.
        timed = any(queue.time_limit is not None for queue in self.model.queues)
        always_empties = (
            len(self.model.stations) == 1 and self.model.queues[0].discipline.kind == "exhaustive"
        )
        rests = self.model.wake_at is not None and not always_empties
        if not enough or timed or rests or self.model.slotted or self.settings.wants_wait_law:
            raise UnsupportedError(
                f"{law} does not fix what was asked, which depends on more of the law; "
                "use a law such as gamma(mean, scv)"
            )
        self.notes.add("Laws given by their moments are drawn as gamma laws, which changes no field here.")
        return Gamma(mean, second / mean**2 - 1 if known and mean else 1)

    def reserve(self, most: int | None) -> int:
        """The first of the cells for the time spent with 0 to `most` present."""
        if most is None:
            return NONE
        if self.cells + most >= (limit := MAX_LENGTH_CELLS // self.settings.replications):
            self.notes.add(f"Laws of length past {limit:,} entries in all are left out.")
            return NONE
        self.cells += most + 1
        return self.cells - most - 1

    def queue(self, index: int) -> dict[str, Any]:
        queue, routes = self.model.queues[index], self.model.routes[index]
        kind, quota, stays = queue.discipline.kind, first_quota(queue.discipline), staying(queue.discipline)
        with located(f"queue {quoted(queue.name)}"):
            steps = [self.choice((p, action, 0) for p, action in step) for step in plan_of(queue.discipline)]
            service = self.stream(queue.service, (_SERVICE, index))
            timed = queue.time_limit is not None and self.model.station_of[index][0] == index
            timer = self.stream(queue.time_limit, (_TIMER, index)) if timed else NONE
        return {
            "capacity": queue.capacity or _UNLIMITED,
            "waiting_room": _UNLIMITED if queue.waiting_room is None else queue.waiting_room,
            "quota": _UNLIMITED if quota is None else quota,
            "decrements": kind == "decrementing",
            "timer": timer,
            "stays": self.choice([(stays, 1, 0), (1 - stays, 0, 0)]) if stays != 1 else NONE,
            "counted": is_counted(queue.discipline),
            "globally_gated": kind == "globally-gated",
            "service": service,
            "routes": self.choice((p, j, 1) for j, p in (routes | {NONE: 1 - sum(routes.values())}).items()),
            "plan": steps[0],
            "steps": len(steps),
            "cell": self.reserve(longest(self.model, queue)),
        }

    def visit(self, position: int) -> dict[str, Any]:
        model, start = self.model, len(self.gaps)
        classes = model.station_of[model.visits[position]]
        for at, law in enumerate(model.gap(position, (position + 1) % len(model.visits))):
            if law.moment(1):
                self.gaps.append(
                    self.stream(law, (_GAP, 2 * position + at) if at < 2 else (_FURTHER_GAP, position, at))
                )
        switchovers = filter(None, (model.queues[index].switchover for index in classes))
        return {
            "queue": classes[0],
            "classes": len(classes),
            "moves": self.choice((p, following, 0) for following, p in model.moves[position].items()),
            "switchovers": start,
            "setups": start + sum(law.moment(1) != 0 for law in switchovers),
            "end": len(self.gaps),
        }

    def server(self, arrivals: list[tuple[Fraction, int, int]]) -> dict[str, Any]:
        model, rate = self.model, sum(rate for rate, _, _ in self.landings or arrivals)
        means = (queue.service.moment(1) for queue in model.queues)
        row = {
            "idles": model.idles,
            "wake_at": model.wake_at or 0,
            "slotted": model.slotted,
            "landing": NONE,
            "shares": self.choice((count, visit, 0) for visit, count in enumerate(visit_counts(model))),
            "gates_globally": any(queue.discipline.kind == "globally-gated" for queue in model.queues),
            "sources": model.sources or 0,
            "largest_batch": max((count for _, _, count in arrivals), default=1),
            "spacing": float(1 / rate) if rate else inf,
            "horizon": _SERVICES_ON_THE_CLOCK * float(min(filter(None, means), default=inf)),
            "action": NOTHING,
            "free": NONE,
            "key": NONE,
        }
        if model.model == "lcfs-batch":
            most = min(model.queues[0].capacity, model.sources or _UNLIMITED)
            row |= {"most_batches": most, "batches_cell": self.reserve(most), "ends": inf}
        return row


def lay_out(model: Model, settings: Settings) -> Layout:
    if settings.moments * abs(log10(_time_scale(model) or 1)) > _LARGEST_EXPONENT:
        raise TooLargeError("these moments are beyond double precision; choose a time unit nearer the waits")
    builder, arrivals = _Builder(model, settings), _arrivals(model)
    builder.arrivals(arrivals)
    queues = tables.table(tables.QUEUE, [builder.queue(index) for index in range(len(model.queues))])
    visits = tables.table(tables.VISIT, [builder.visit(position) for position in range(len(model.visits))])
    server = tables.table(tables.SERVER, [builder.server(arrivals)])
    return Layout(
        stacked=model.model == "lcfs-batch",
        server=server,
        queues=queues,
        visits=visits,
        gaps=np.array(builder.gaps, dtype=np.int64),
        options=tables.table(tables.OPTION, builder.options),
        choices=np.array(builder.choices, dtype=np.int64),
        laws=tuple(law.converted(float) for law in builder.laws),
        uses=tuple(builder.uses),
        disciplines=tuple(queue.discipline for queue in model.queues),
        start=settings.start or (),
        cells=builder.cells,
        moments=settings.moments,
        thresholds=_thresholds(model, settings),
        notes=tuple(sorted(builder.notes)),
    )


def _arrivals(model: Model) -> list[tuple[Fraction, int, int]]:
    """The rate, queue and size of each kind of batch. A bounded queue without arrivals gets onlookers."""
    batches = [
        (queue.arrival_rate * chance, index, size)
        for index, queue in enumerate(model.queues)
        for size, chance in queue.batch_sizes.items()
        if queue.arrival_rate
    ]
    share = Fraction(sum(rate for rate, _, _ in batches), len(model.queues))
    unfed = (index for index, queue in enumerate(model.queues) if queue.bounded and not queue.arrival_rate)
    looking = (
        (share * p, index, -size) for index in unfed for size, p in model.queues[index].batch_sizes.items()
    )
    return [*batches, *looking] if share else batches


def _time_scale(model: Model) -> float:
    rate = sum(queue.arrival_rate for queue in model.queues)
    rest = (model.wake_at - 1) / rate if model.wake_at else 0
    return float(max(switching_time(model), rest, *(queue.service.moment(1) for queue in model.queues)))


def _thresholds(model: Model, settings: Settings) -> Array:
    points = list(settings.tail)
    if settings.percentiles:
        points += [0, *(_GRID * _time_scale(model))]
        # A percentile of the sojourn may sit on a constant service, so each gets a narrow cell of its own.
        atoms = set().union(*(law.atoms() for law in {queue.service for queue in model.queues}))
        points += [float(time) * side for time in sorted(atoms)[:_MOST_ATOMS] for side in (1 - 1e-6, 1)]
        if model.slotted:
            points = [*settings.tail, *np.unique(np.floor([*range(100), *(_GRID * _time_scale(model))]))]
    if len(points) * len(model.queues) * settings.replications > MAX_WAIT_CELLS:
        raise TooLargeError(
            f"these tails and percentiles need over {MAX_WAIT_CELLS:,} counters; ask for fewer tail points, "
            "no percentiles or fewer replications"
        )
    return np.unique(np.array(points, dtype=float))
