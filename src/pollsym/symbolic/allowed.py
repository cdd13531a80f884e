"""Which models have formulas. It is an allow-list of its own, so that a key or a discipline that a solver
comes to claim is never taken for absent here."""

from dataclasses import fields

from pollsym.errors import UnsupportedError, quoted
from pollsym.model import Model, Queue
from pollsym.solvers import capabilities as takes

_MODEL_KEYS = ("queues", "model", "customers", "sources", "table", "parameters", "notation", "time_unit")
_QUEUE_KEYS = (
    *("name", "service", "arrival_rate", "batch_sizes", "switchover", "setup", "discipline"),
    *("capacity", "waiting_room", "routing", "copies"),
)
_DISCIPLINES = ("exhaustive", "gated", "globally-gated", "binomial-gated", "limited")

_ANY = (takes.PARTIAL, takes.NO_GAP, "routing", "table", takes.EXHAUSTIVE, takes.GATED, takes.THINNED)
_BUFFERS = ("capacity", "waiting_room", takes.NO_PLACE, takes.LIMIT, takes.COUNTDOWN, takes.UNBOUNDED_COUNTER)
_FEATURES = {
    "branching": (*_ANY, takes.BRANCHING, takes.GATE, "batch_sizes"),
    "limited": (*_ANY, takes.BRANCHING, takes.LIMIT, takes.UNBOUNDED_COUNTER, "batch_sizes"),
    "finite": (*_ANY, *_BUFFERS, takes.BRANCHING, takes.COUNTER),
    "closed": (*_ANY, takes.BRANCHING, takes.GATE, "customers"),
    "sources": (*_ANY, *_BUFFERS, "sources"),
    "lcfs": (takes.PARTIAL, "model", "capacity", "batch_sizes", "sources"),
}
_WAY = "use solve or simulate for its numbers"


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
    for feature, queue, key, value in takes.uses(model):
        if feature not in _FEATURES.get(model.family, ()):
            takes.refuse_others(model, model.family, in_symbols=True)
            place = f"queue {quoted(queue.name)}: {key}" if queue else key
            where = takes.SOLVERS[model.family].where
            raise UnsupportedError(f"{place}: no formulas are derived for {value} {where}; {_WAY}")


def _given(holder: Model | Queue, known: tuple[str, ...]) -> list[str]:
    keys = (key for key in fields(holder) if key.compare and key.name not in known)
    return [key.name for key in keys if getattr(holder, key.name) not in (key.default, None, {}, ())]
