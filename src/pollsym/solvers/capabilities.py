"""Which solver takes which feature of a model.

The table is an allow-list. A key that is added to `Model` or `Queue` is a feature of its own name, so every
solver refuses it until it claims it here. A discipline counts by how it behaves, and not by its name.
"""

from collections.abc import Iterator
from dataclasses import Field, fields
from typing import NamedTuple

from pollsym.errors import UnsupportedError, quoted
from pollsym.model import Model, Queue
from pollsym.model.distributions import General, Moments
from pollsym.model.queue import TIMES
from pollsym.solvers.policies import FatePolicy, Policy, policy_of

EXHAUSTIVE = "exhaustive service"
GATED = "gated service"
GATE = "global gating"
THINNED = "binomial-gated service"
BRANCHING = "any other fate"
LIMIT = "limited service"
DRIFTING = "Bernoulli, decrementing or time-limited service"
COUNTDOWN = "any other counter that only counts down"
COUNTER = "any other counter"
UNBOUNDED_COUNTER = "a counter at a queue with no bound"
PARTIAL = "a time known only by its moments"
NO_GAP = "no switchover time"
NO_PLACE = "a waiting room of 0"
# No solver claims these.
MIXED_CLASSES = "classes under any other fate"
WALK_IN = "an arrival that fits only if an idle server takes it at once, in a model with these keys,"

_FATES = (EXHAUSTIVE, GATED, GATE, THINNED, BRANCHING)
_SETTLED_AT_POLL = (GATED, THINNED, LIMIT, COUNTDOWN, UNBOUNDED_COUNTER)
_BUFFERS, _NETWORK = ("capacity", "waiting_room", NO_PLACE), ("routing", "table", NO_GAP)
_OPEN = (*_FATES, *_NETWORK, "batch_sizes", PARTIAL)
_SERVER = ("station", "next", "wake_at")
_GROWN = (*_FATES, *_NETWORK, "batch_sizes", *_SERVER, LIMIT, DRIFTING, "time_limit", UNBOUNDED_COUNTER)


class Solver(NamedTuple):
    """`where` ends the sentence "it is not solved …", and `way` says what to do then."""

    where: str
    features: tuple[str, ...]
    way: str = "use simulate"


SOLVERS = {
    "branching": Solver("with unbounded queues", (*_OPEN, "station", "next", "slotted")),
    "resting": Solver("with a server that rests", (*_OPEN, *_SERVER)),
    "limited": Solver(
        "at an unbounded queue with a counter",
        (*_GROWN, PARTIAL),
        "give the queue a capacity, or simulate",
    ),
    "finite": Solver("with finite buffers", (*_GROWN, COUNTDOWN, COUNTER, *_BUFFERS)),
    "closed": Solver("in a closed network", (*_FATES, *_NETWORK, "customers", PARTIAL)),
    "sources": Solver(
        "with finite sources", (EXHAUSTIVE, *_SETTLED_AT_POLL, *_BUFFERS, *_NETWORK, "sources")
    ),
    "lcfs": Solver("under LCFS with batches", ("model", "capacity", "batch_sizes", "sources", PARTIAL)),
    "mva": Solver("by mean value analysis", (EXHAUSTIVE, GATED, PARTIAL, NO_GAP), "drop --method mva"),
    "tran-gia": Solver(
        "by the method tran-gia",
        (LIMIT, "waiting_room", NO_PLACE, PARTIAL),
        "use the exact method or simulate",
    ),
    "decomposition": Solver(
        "by the decomposition", (EXHAUSTIVE, GATED, LIMIT, "capacity", "waiting_room", "table")
    ),
}

_PARTIAL_LAWS = (General, Moments)
_TIMES = ("service", "switchover", "setup")
# The keys that every solver takes, and those that count only for some values and are looked at one by one.
_COMMON = ("queues", "parameters", "notation", "time_unit", "name", "arrival_rate", "copies", *_TIMES)
_BY_VALUE = ("table", "routing", "batch_sizes", "discipline")
_MODEL_KEYS, _QUEUE_KEYS = (
    [key for key in fields(holder) if key.compare and key.name not in (*_COMMON, *_BY_VALUE)]
    for holder in (Model, Queue)
)


class Use(NamedTuple):
    """A `feature`, with the queue and the key that bring it, and how a message calls their value."""

    feature: str
    queue: Queue | None
    key: str
    value: object = "this key"


def refuse_others(model: Model, solver: str, *, in_symbols: bool = False) -> None:
    """Refuse an expanded model with a feature that `solver` does not claim. `in_symbols`, any transform
    may stay unknown."""
    where, features, way = SOLVERS[solver]
    for feature, queue, key, value in uses(model):
        if feature in features or (feature == PARTIAL and in_symbols):
            continue
        place = f"queue {quoted(queue.name)}: {key}" if queue else key
        if feature == PARTIAL:
            raise UnsupportedError(
                f"{place}: {value} does not fix the whole law, which is needed {where}; "
                "use a law such as gamma(mean, scv)"
            )
        way = "use simulate" if feature in ("slotted", MIXED_CLASSES) and solver == "limited" else way
        subject = quoted(str(value)) if key == "discipline" else value
        raise UnsupportedError(f"{place}: {subject} is not solved {where}; {way}")


def takes(model: Model, solver: str) -> bool:
    return all(use.feature in SOLVERS[solver].features for use in uses(model))


def uses(model: Model) -> Iterator[Use]:
    """Every feature of an expanded model. A discipline that neighbours share is named at the first."""
    yield from (Use(key, None, key) for key in _given(model, _MODEL_KEYS))
    if len(model.visits) > len(model.queues):
        yield Use("table", None, "table", "a table that repeats a queue")
    polled, last = model.model == "polling", None
    for queue, routes in zip(model.queues, model.routes, strict=True):
        for key in _given(queue, _QUEUE_KEYS):
            yield Use(key, queue, key)
        if routes:
            yield Use("routing", queue, "routing")
        if queue.batched:
            yield Use("batch_sizes", queue, "batch_sizes", "a model with batches")
        if queue.waiting_room == 0:
            yield Use(NO_PLACE, queue, "waiting_room", NO_PLACE)
        if queue.discipline is not last:
            last, has_counter = queue.discipline, queue.discipline.has_counter
            if feature := polled and behaviour(policy_of(last)):
                yield Use(feature, queue, "discipline", last)
        if feature == BRANCHING and queue.station is not None:
            yield Use(MIXED_CLASSES, queue, "station", f"a station under {queue.discipline}")
        if has_counter and not queue.bounded:
            yield Use(UNBOUNDED_COUNTER, queue, "capacity", f"{queue.discipline} with no buffer")
        for key in TIMES:
            if isinstance(time := getattr(queue, key), _PARTIAL_LAWS) and time.moment(1) != 0:
                yield Use(PARTIAL, queue, key, time)
    if polled and not model.switches:
        yield Use(NO_GAP, None, "switchover", f"a model with {NO_GAP}")
    if model.idles and not _goes_round_singly(model):
        for queue in model.queues:
            if queue.waiting_room is not None and queue.waiting_room + 1 in queue.batch_sizes:
                yield Use(WALK_IN, queue, "waiting_room", WALK_IN)


def _goes_round_singly(model: Model) -> bool:
    """Whether single queues with single arrivals are visited in a fixed order, with no timer or global
    gate."""
    return not any(
        each.batched or each.time_limit or each.station or each.next or policy_of(each.discipline).has_gate
        for each in model.queues
    )


def behaviour(policy: Policy) -> str:
    """The feature that a discipline counts as."""
    if policy.has_gate:
        return GATE
    if not isinstance(policy, FatePolicy):
        if policy.limit is not None:
            return LIMIT
        return DRIFTING if policy.kernels.drift else COUNTDOWN if policy.counts_down else COUNTER
    if policy.counts_down:
        return THINNED if policy.is_random else GATED
    return EXHAUSTIVE if policy.exhausts else BRANCHING


def _given(holder: Model | Queue, keys: list[Field[object]]) -> list[str]:
    return [
        key.name
        for key in keys
        if (value := getattr(holder, key.name)) is not None and value not in (key.default, {}, ())
    ]
