"""Which models have formulas. It is an allow-list of its own, so that a key or a discipline that a solver
comes to claim is never taken for absent here."""

from dataclasses import fields

from pollsym.errors import UnsupportedError, quoted
from pollsym.model import Model, Queue
from pollsym.solvers import capabilities as takes

_MODEL_KEYS = (
    *("queues", "model", "customers", "sources", "table", "parameters", "notation", "time_unit"),
    *("wake_at", "slotted"),
)
_QUEUE_KEYS = (
    *("name", "service", "arrival_rate", "batch_sizes", "switchover", "setup", "discipline"),
    *("capacity", "waiting_room", "routing", "copies", "station", "next"),
)
_DISCIPLINES: tuple[str, ...] = ("exhaustive", "gated", "globally-gated", "binomial-gated", "limited")
_DISCIPLINES += ("bernoulli", "decrementing")

_ANY = (takes.PARTIAL, takes.NO_GAP, "routing", "table", takes.EXHAUSTIVE, takes.GATED, takes.THINNED)
_BUFFERS = ("capacity", "waiting_room", takes.NO_PLACE, takes.LIMIT, takes.COUNTDOWN, takes.UNBOUNDED_COUNTER)
_OPEN = (*_ANY, takes.BRANCHING, "batch_sizes")
_FEATURES = {
    "branching": (*_OPEN, takes.GATE, "station", "next", "slotted"),
    "resting": (*_OPEN, takes.GATE, "station", "next", "wake_at"),
    "limited": (*_OPEN, takes.LIMIT, takes.DRIFTING, takes.UNBOUNDED_COUNTER),
    "finite": (*_ANY, *_BUFFERS, takes.BRANCHING, takes.DRIFTING, takes.COUNTER),
    "closed": (*_ANY, takes.BRANCHING, takes.GATE, "customers"),
    "sources": (*_ANY, *_BUFFERS, "sources"),
    "lcfs": (takes.PARTIAL, "model", "capacity", "batch_sizes", "sources"),
}
_WAY = "use solve or simulate for its numbers"


def family_name(model: Model) -> str:
    """Whose formulas an expanded model gets: those of its family, unless the server of a branching system
    rests."""
    return "resting" if model.family == "branching" and model.wake_at is not None else model.family


def refuse_other_keys(model: Model) -> None:
    """Refuse a model, expanded or not, with a key or a built-in discipline that no formula takes in."""
    for key in _given(model, (*_MODEL_KEYS, "passages")):
        raise UnsupportedError(f"{key}: no formulas are derived for a model with this key; {_WAY}")
    for number, queue in enumerate(model.queues, 1):
        place = f"queue {quoted(queue.name or f'Q{number}')}"
        if queue.discipline.law is None and queue.discipline.kind not in _DISCIPLINES:
            raise UnsupportedError(
                f"{place}: discipline: no formulas are derived for {queue.discipline}; {_WAY}"
            )
        for key in _given(queue, _QUEUE_KEYS):
            raise UnsupportedError(
                f"{place}: {key}: no formulas are derived for a model with this key; {_WAY}"
            )


def refuse_other_models(model: Model) -> None:
    """Refuse an expanded model that its family's formulas do not cover."""
    refuse_other_keys(model)
    family = family_name(model)
    for feature, queue, key, value in takes.uses(model):
        if feature not in _FEATURES.get(family, ()):
            takes.refuse_others(model, family, in_symbols=True)
            place = f"queue {quoted(queue.name)}: {key}" if queue else key
            where = takes.SOLVERS[family].where
            raise UnsupportedError(f"{place}: no formulas are derived for {value} {where}; {_WAY}")


def _given(holder: Model | Queue, known: tuple[str, ...]) -> list[str]:
    keys = (key for key in fields(holder) if key.compare and key.name not in known)
    return [key.name for key in keys if getattr(holder, key.name) not in (key.default, None, {}, ())]
