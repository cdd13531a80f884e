"""What the settings that rest on the reference chain have in common."""

from typing import Any

from pollsym.checking.instantiate.world import Unevaluable
from pollsym.model import Model
from pollsym.model.distributions import Exponential
from pollsym.numerics.arithmetic import Multiprecision
from pollsym.references.chain import Chain

PRECISE = Multiprecision(26)  # 46 digits with its guard digits
MAX_CUT_MASS = 1e-40

_KEYS = {
    "λ =": "arrival_rate",
    "capacity =": "capacity",
    "service": "service",
    "switchover": "switchover",
    "setup": "setup",
}


def cut_chain(model: Model, cut: int) -> Chain:
    """The chain of unbounded queues, cut where it is too rarely full to touch 30 digits."""
    chain = Chain(model, PRECISE, cut=cut)
    if chain.law(lambda state: sum(state.lengths)).get(cut, 0) > MAX_CUT_MASS:
        raise Unevaluable(f"a cut at {cut} customers is too low for this load")
    return chain


def described(model: Model) -> str:
    """All the parameters of a small model, in one line."""
    queues = model.expanded.queues
    parts = ["1 queue" if len(queues) == 1 else f"{len(queues)} queues"]
    for name, key in _KEYS.items():
        values = [getattr(queue, key) for queue in queues]
        if any(value is not None for value in values):
            parts.append(f"{name} {', '.join(map(_text, values[:1] if len(set(values)) == 1 else values))}")
    routes = [f"{i + 1}→{j + 1}: {chance}" for i, row in enumerate(model.routes) for j, chance in row.items()]
    return "; ".join(parts + [f"routing {', '.join(routes)}"] * bool(routes))


def _text(value: Any) -> str:
    return f"exponential({value.mean})" if isinstance(value, Exponential) else str(value)
