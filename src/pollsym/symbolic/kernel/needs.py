"""Which fields a model's solver gives, and which symbols each of them depends on."""

from collections.abc import Iterator

from pollsym.model import Model
from pollsym.model.values import symbols_in
from pollsym.results import MEAN_FIELDS
from pollsym.solvers import exact_solver, resting
from pollsym.solvers.symmetry import acts_as_symmetric_one_limited, serves_symmetric_rounds
from pollsym.symbolic.kernel.evaluation import MEAN_IS_GIVEN

# A queue's keys, and "spread" for the parameters of a time that leave its mean alone.
_SERVER = ("switchover", "setup", "next", "wake_at")
_LOAD = dict.fromkeys(("utilization", "throughput"), ("spread", "discipline", *_SERVER))
_LEFT_OUT: dict[str, dict[str, tuple[str, ...]]] = {
    "branching": _LOAD | {"mean_cycle": ("spread", "discipline"), "mean_at_polling": ("spread",)},
    "resting": _LOAD | dict.fromkeys(("mean_cycle", "mean_at_polling"), ("spread",)),
    # Whether a counter keeps up depends on the discipline and the switchovers.
    "limited": dict.fromkeys(("utilization", "throughput", "mean_cycle"), ("spread",)),
    "closed": dict.fromkeys(MEAN_FIELDS, ("spread",)) | {"mean_at_polling": ("spread", "service", *_SERVER)},
    "lcfs": dict.fromkeys((*MEAN_FIELDS, "blocking", "job_blocking"), ("spread",)),
}


def uses_buffers(model: Model) -> bool:
    """Whether the finite-buffer solver answers, whatever the values of the symbols."""
    match exact_solver(model):
        case "limited":
            return not (acts_as_symmetric_one_limited(model) or serves_symmetric_rounds(model))
        case "resting":
            return not resting.has_closed_form(model)
    return model.family == "finite"


def fields_of(model: Model) -> list[str]:
    bounded = [queue for queue in model.queues if queue.bounded]
    if model.family == "lcfs":
        polled = ("mean_cycle", "mean_at_polling")
        return [*(name for name in MEAN_FIELDS if name not in polled), "blocking", "job_blocking"]
    routed_to = {name for queue in model.queues for name in queue.routing}
    more = {
        "cycle_m2": model.family == "closed",
        "blocking": bool(bounded),
        "job_blocking": any(queue.batched for queue in bounded),
        "routed_blocking": any(queue.name in routed_to for queue in bounded),
    }
    return [*MEAN_FIELDS, *(name for name, applies in more.items() if applies)]


def symbols_of(model: Model, field: str) -> set[str]:
    left_out = () if uses_buffers(model) else _LEFT_OUT.get(exact_solver(model), {}).get(field, ())
    return {name for key, name in _uses(model) if not set(key) & set(left_out)}


def _uses(model: Model) -> Iterator[tuple[tuple[str, ...], str]]:
    for key in ("customers", "sources", "wake_at"):
        yield from (((key,), name) for name in symbols_in(getattr(model, key)))
    for queue in model.queues:
        for key, name in queue.symbols():
            law = queue.times.get(key)
            # In slots, a constant of the same mean would not be a whole number.
            spread = law and law.kind in MEAN_IS_GIVEN and not model.slotted
            yield (
                (key, "spread") if spread and name not in symbols_in(getattr(law, "mean", 0)) else (key,),
                name,
            )
