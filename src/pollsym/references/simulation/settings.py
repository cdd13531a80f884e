"""What a user asks of a simulation, checked."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pollsym.errors import InputError, TooLargeError, located, quoted
from pollsym.model import Model, ranges
from pollsym.model.syntax import to_value
from pollsym.references.steady_state import read_start, recurrent_queue

MAX_EVENTS = 10**13
MAX_REPLICATIONS = 1000
MAX_MOMENTS = 30
MAX_POINTS = 10_000
MAX_PRESENT = 10_000_000


@dataclass(frozen=True)
class Settings:
    seed: int
    precision: float | None
    max_events: int
    replications: int
    moments: int
    tail: tuple[float, ...]
    percentiles: tuple[float, ...]
    start: tuple[int, ...] | None

    @property
    def wants_wait_law(self) -> bool:
        return self.moments > 1 or bool(self.tail or self.percentiles)


def read_settings(model: Model, **given: Any) -> Settings:
    settings = Settings(
        seed=_whole("seed", given["seed"], 0, 2**128),
        precision=None if given["precision"] is None else float(_number("precision", given["precision"])),
        max_events=_whole("max_events", given["max_events"], 1, MAX_EVENTS),
        replications=_whole("replications", given["replications"], 2, MAX_REPLICATIONS),
        moments=_whole("moments", given["moments"], 1, MAX_MOMENTS),
        tail=_points("tail", given["tail"]),
        percentiles=_points("percentiles", given["percentiles"]),
        start=_start(model, given["start"]),
    )
    if settings.precision is not None and not 0 < settings.precision < 1:
        raise InputError("precision: give a relative half-width between 0 and 1, such as 0.01 for 1%")
    if not all(0 < level < 100 for level in settings.percentiles):
        raise InputError("percentiles: give numbers between 0 and 100, such as 50, 95, 99.9")
    return settings


def _number(name: str, given: Any) -> Fraction:
    with located(name):
        if not isinstance(value := to_value(given), Fraction):
            raise InputError(f"{quoted(given)} is not a number; give a number")
    ranges.nonnegative(name, value)
    return value


def _whole(name: str, given: Any, low: int, high: int) -> int:
    ranges.whole(name, value := _number(name, given), low, high)
    return int(value)


def _points(name: str, given: Any) -> tuple[float, ...]:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    ranges.whole(f"{name}: the number of points", Fraction(len(listed)), 0, MAX_POINTS)
    return tuple(float(_number(name, point)) for point in listed)


def _start(model: Model, given: Any) -> tuple[int, ...] | None:
    if model.customers is None:
        if not any(queue.arrival_rate for queue in model.queues):
            raise InputError("nobody ever arrives, so there is nothing to simulate; give an arrival_rate")
        return None if given is None else read_start(model, given)
    if model.customers > MAX_PRESENT:
        raise TooLargeError(f"customers: the simulator holds at most {MAX_PRESENT:,}; use solve")
    home = recurrent_queue(model)
    return read_start(model, {model.queues[home].name: model.customers} if given is None else given)
