"""One queue of a model."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from fractions import Fraction
from typing import Any, Self

from pollsym.errors import InputError, TooLargeError, located, quoted
from pollsym.model import ranges
from pollsym.model.disciplines import to_discipline
from pollsym.model.distributions import Distribution, to_distribution
from pollsym.model.spelling import as_name
from pollsym.model.syntax import to_value
from pollsym.model.values import Expression, Value, substitute, symbols_in, text

MAX_QUEUES = 10_000
MAX_BUFFER = 10_000_000
MAX_BATCH = 1_000_000
MAX_NAME = 200

TIMES = ("service", "switchover", "setup", "time_limit")
_UNBOUNDED = ("inf", "infinity", "infinite", "unlimited", "unbounded", "∞")
_COUNTS = {"capacity": (1, MAX_BUFFER), "waiting_room": (0, MAX_BUFFER), "copies": (1, MAX_QUEUES)}


@dataclass(frozen=True)
class Queue:
    """The keys of a `[[queue]]` block, taking the same text. Once built, a number is a Fraction or an
    expression, a count is an int or an expression, and a time is a distribution or None."""

    name: Any = None
    _: KW_ONLY
    service: Any = None
    arrival_rate: Any = 0
    batch_sizes: Any = field(default=None, hash=False)
    switchover: Any = None
    setup: Any = None
    discipline: Any = "exhaustive"
    capacity: Any = None
    waiting_room: Any = None
    routing: Any = field(default=None, hash=False)
    copies: Any = None
    time_limit: Any = None
    station: Any = None
    next: Any = field(default=None, hash=False)

    def __post_init__(self) -> None:
        for key in ("name", "station"):
            if getattr(self, key) is not None:
                self._read(key, to_name)
        if self.service is None:
            raise InputError('service is missing; add a line such as service = "exponential(mean=1)"')
        for key in ("capacity", "waiting_room"):
            if text(getattr(self, key)).strip().lower() in _UNBOUNDED:
                object.__setattr__(self, key, None)
        if self.capacity is not None and self.waiting_room is not None:
            raise InputError("capacity and waiting_room are both given; keep one")
        self._read("arrival_rate", to_value)
        ranges.nonnegative("arrival_rate", self.arrival_rate)
        self._read("discipline", to_discipline)
        self._read("batch_sizes", _batch_sizes)
        self._read("routing", _routing)
        self._read("next", _next)
        for key in self.times:
            self._read(key, to_distribution)
        # Another class of its station may give the timer.
        if self.station is None or self.time_limit is not None:
            self.check_timer(self.time_limit)
        for key, (low, high) in _COUNTS.items():
            object.__setattr__(self, key, to_count(key, getattr(self, key), low, high))

    def __setstate__(self, state: dict[str, object]) -> None:
        """A pickle may be older than the key `next`."""
        self.__dict__.update({"next": {}} | state)

    def check_timer(self, time_limit: object) -> None:
        if self.discipline.kind == "time-limited" and time_limit is None:
            raise InputError('time_limit is missing; add a line such as time_limit = "deterministic(5)"')
        if self.discipline.kind != "time-limited" and time_limit is not None:
            raise InputError('time_limit: it needs discipline = "time-limited"; add that, or remove it')

    def _read(self, key: str, read: Callable[[Any], Any]) -> None:
        with located(key):
            object.__setattr__(self, key, read(getattr(self, key)))

    @property
    def times(self) -> dict[str, Distribution]:
        """The laws that are given, by their keys."""
        return {key: law for key in TIMES if (law := getattr(self, key)) is not None}

    @property
    def bounded(self) -> bool:
        return self.capacity is not None or self.waiting_room is not None

    @property
    def batched(self) -> bool:
        return list(self.batch_sizes) != [1]

    def substituted(self, lookup: Callable[[str], Value], **changes: Any) -> Self:
        """A copy with each symbol replaced by `lookup(name)`, and checked again."""
        for key in dict(self.symbols()):
            with located(key):
                changes.setdefault(key, _substituted(getattr(self, key), lookup))
        return replace(self, **changes)

    def symbols(self) -> Iterator[tuple[str, str]]:
        """Each symbol in use, after the key that holds it."""
        for key in ("arrival_rate", *_COUNTS):
            yield from ((key, name) for name in symbols_in(getattr(self, key)))
        for key, law in self.times.items():
            yield from ((key, name) for name in law.symbols())
        tables = {"batch_sizes": self.batch_sizes, "routing": self.routing, "next": self.next}
        for key, table in (tables | {"discipline": self.discipline.parameters}).items():
            symbolic = (value for value in table.values() if isinstance(value, Expression))
            yield from ((key, name) for value in symbolic for name in symbols_in(value))


def to_name(given: Any) -> str:
    """A queue's name from text or a whole number."""
    name = as_name(text(given)) if isinstance(given, str) or type(given) is int else ""
    if not name:
        raise InputError(f'{quoted(given)} is not a name; write text such as "Q1"')
    if len(name) > MAX_NAME:
        raise TooLargeError(f"{quoted(name)} is above the limit of {MAX_NAME} characters; shorten it")
    return name


def to_count(key: str, given: Any, low: int, high: int) -> Any:
    """A whole number in its range as an int; an expression or None as it is."""
    if given is None:
        return None
    with located(key):
        value = to_value(given)
    ranges.whole(key, value, low, high)
    return int(value) if isinstance(value, Fraction) else value


def _substituted(held: Any, lookup: Callable[[str], Value]) -> Any:
    if isinstance(held, dict):
        return {key: substitute(value, lookup) for key, value in held.items()}
    return held.substituted(lookup) if hasattr(held, "substituted") else substitute(held, lookup)


def _batch_sizes(given: Any) -> dict[int, Value]:
    if given is None:
        return {1: Fraction(1)}
    if not isinstance(given, Mapping):
        raise InputError("write a table of size = probability, such as { 1 = 0.5, 3 = 0.5 }")
    sizes = {to_count("a size", size, 1, MAX_BATCH): to_value(chance) for size, chance in given.items()}
    if len(sizes) < len(given) or not all(isinstance(size, int) for size in sizes):
        raise InputError("write each size once, as a whole number")
    chances = ranges.probabilities("the sizes", sizes.values(), complete=True)
    return {size: chance for size, chance in sorted(zip(sizes, chances, strict=True)) if chance != 0}


def _routing(given: Any) -> dict[str, Value]:
    return _by_name(given, "the routes", "{ Q2 = 0.3 }", complete=False)


def _next(given: object) -> dict[str, Value]:
    given = {given: 1} if isinstance(given, str) else given
    return _by_name(given, "the next queues", "{ Q1 = 0.3, Q2 = 0.7 }", complete=bool(given))


def _by_name(given: object, what: str, example: str, *, complete: bool) -> dict[str, Value]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"write a table of name = probability, such as {example}")
    chances = {text(name): to_value(chance) for name, chance in given.items()}
    return dict(zip(chances, ranges.probabilities(what, chances.values(), complete=complete), strict=True))
