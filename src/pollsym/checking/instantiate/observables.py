"""What can be observed on the reference chain: kinds of instant, periods between them, and random variables.

Every variable has an anchor, the kind of instant at which it is seen or at which its period starts or ends.
Variables with one anchor have a joint law. Queues count from 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import sympy as sp

from pollsym.checking.instantiate.variables import variable_of
from pollsym.checking.instantiate.world import Unevaluable
from pollsym.references.chain.graph import TIMED

ANY_TIME, ANY_QUEUE = "any time", -1
# These instants are moves of the chain, and not states. Each is named after the events that make it.
MOVES = {"arrival": ("arrival",), "moved": ("departure", "routed", "lost")}


class ChainState(Protocol):
    @property
    def stage(self) -> str: ...
    @property
    def queue(self) -> int: ...
    @property
    def lengths(self) -> tuple[int, ...]: ...


@dataclass(frozen=True, order=True)
class StateVector:
    """The length of each queue. In an LCFS buffer, the jobs and the phase of each batch, oldest first."""

    entries: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, state: ChainState) -> "StateVector":
        if (batches := getattr(state, "batches", None)) is None:
            return cls(tuple((length,) for length in state.lengths))
        return cls(tuple((jobs, phase + 1) for jobs, phase in batches))

    @property
    def sizes(self) -> "StateVector":
        return StateVector(tuple(entry[:1] for entry in self.entries))

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return iter(self.entries)

    def __str__(self) -> str:
        return f"({', '.join(str(each if each[1:] else each[0]) for each in self.entries)})"


class Instant(NamedTuple):
    """A stage of the chain with the server at `queue`. `lengths` holds (queue, least, most) for the lengths
    that it must find, where a most of −1 is no bound. `held` is (queue, length) for those that are set."""

    stage: str
    queue: int = ANY_QUEUE
    lengths: tuple[tuple[int, int, int], ...] = ()
    states: tuple[StateVector, ...] = ()
    held: tuple[tuple[int, int], ...] = ()

    @property
    def takes_time(self) -> bool:
        return self.stage in TIMED or self.stage == ANY_TIME

    def is_at(self, state: ChainState) -> bool:
        is_stage = state.stage in TIMED if self.stage == ANY_TIME else state.stage == self.stage
        return is_stage and self.queue in (ANY_QUEUE, state.queue) and self.allows(state)

    def allows(self, state: ChainState) -> bool:
        return all(
            least <= state.lengths[queue] and (most < 0 or state.lengths[queue] <= most)
            for queue, least, most in self.lengths
        ) and all(each in (own := StateVector.of(state), own.sizes) for each in self.states)


# Any one of these instants.
Instants = tuple[Instant, ...]


@dataclass(frozen=True)
class Period:
    """From the anchor until the next of `other`, or if it `looks_back`, since the last one."""

    anchor: Instants
    other: Instants
    looks_back: bool = False


class Observable(NamedTuple):
    """With no `period`, a count at the anchor. Otherwise what is gathered over that period."""

    kind: str
    queue: int | None
    anchor: Instants
    period: Period | None = None


class InstantSymbol(sp.Symbol):
    """A sum of these is any one of them."""

    instant: Instant


class Observed(sp.Symbol):
    """A random variable. Its name has the form of the others', which `variable_of` reads."""

    observable: Observable


def instant_symbol(instant: Instant) -> InstantSymbol:
    symbol = InstantSymbol(repr(instant))
    symbol.instant = instant
    return symbol


def observed(observable: Observable) -> Observed:
    symbol = Observed(f"{observable!r}:None:None")
    symbol.observable = observable
    return symbol


def instants_in(value: object) -> Instants:
    terms = [term.as_coeff_Mul()[1] for term in sp.Add.make_args(value)] if isinstance(value, sp.Expr) else []
    if not terms or not all(isinstance(term, InstantSymbol) for term in terms):
        raise Unevaluable("a kind of instant is needed here, such as poll_i or serving_i + switching_i")
    found = tuple(sorted(term.instant for term in terms))
    if len({each.takes_time for each in found}) > 1:
        raise Unevaluable("instants such as poll_i cannot be added to stretches of time such as serving_i")
    return found


def as_observed(symbol: sp.Symbol) -> Observed | None:
    """One of the usual random variables as it is seen on the chain, if it is a count or a period there."""
    if isinstance(symbol, Observed):
        return symbol
    kind, queue, polled = variable_of(symbol)
    if kind in ("length", "queued", "found"):
        anchor = Instant(ANY_TIME) if polled is None else Instant("poll", polled)
        return observed(Observable("waiting" if kind == "queued" else "present", queue, (anchor,)))
    ends = {"cycle": "poll poll", "visit": "poll end", "intervisit": "end poll", "end_cycle": "end end"}
    if kind not in ends:
        return None
    period = Period(*((Instant(stage, queue or 0),) for stage in ends[kind].split()))  # type: ignore[arg-type]
    return observed(Observable("duration", None, period.anchor, period))
