"""Solving a model in which some time has infinite moments.

The solver gets the true laws, with placeholders for those moments. Every result that depends on one is then
replaced by infinity.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from pollsym.errors import UnsupportedError
from pollsym.model import Model, Queue
from pollsym.model.distributions import Distribution, Mixture, Pareto
from pollsym.model.distributions.pareto import MaskedPareto
from pollsym.model.heavy_tails import HeavyTails
from pollsym.results import Number, QueueResult, Result
from pollsym.solvers.assembly import assembled, listed
from pollsym.solvers.branching.traffic import throughputs
from pollsym.solvers.flows import stable_flows
from pollsym.solvers.request import Request
from pollsym.solvers.resting import has_closed_form

Record = TypeVar("Record", Result, QueueResult)


def solve(model: Model, request: Request, solver: Callable[[Model, Request], Result], method: str) -> Result:
    """What `solver`, which is that of `method`, would give if it knew infinity."""
    tails = HeavyTails(model)
    masked = replace(model, queues=tuple(map(_with_masks, model.queues))).numeric
    if tails.index == math.inf:
        return solver(masked, request)
    if method != "exact" and tails.index <= 2:
        raise UnsupportedError(f"{tails.law} has an infinite variance, which {method} needs; drop --method")
    # Buffers that grow cannot approach an infinite result.
    grows = tails.piles_up and (
        model.family != "branching" or bool(model.wake_at and not has_closed_form(model))
    )
    highest = math.ceil(tails.index) - 1 - grows
    if highest:
        has_moments = method == "exact" and model.family in ("branching", "limited", "finite")
        result = solver(
            masked, replace(request, moments=min(request.moments, highest)) if has_moments else request
        )
    else:
        result = _flows(masked, request, tails)
    return _with_infinities(result, request, tails, highest)


def _with_masks(queue: Queue) -> Queue:
    times: dict[str, Any] = {key: _masked(law) for key, law in queue.times.items()}
    return replace(queue, **times)


def _masked(law: Distribution) -> Distribution:
    if isinstance(law, Mixture):
        return Mixture(law.probs, tuple(map(_masked, law.laws)))
    return MaskedPareto(law.mean, law.shape) if isinstance(law, Pareto) else law


def _flows(model: Model, request: Request, tails: HeavyTails) -> Result:
    """What the balance of flows gives, where every mean wait is infinite."""
    known = all(tails.infinite_from(index, "wait") <= 1 for index in tails.served)
    known &= all(queue.time_limit is None for queue in model.queues)  # a timer's stability needs the solver
    if model.family == "finite" or not known or request.tail or request.percentiles or request.laws:
        raise UnsupportedError(
            f"{tails.law} has an infinite variance, so the mean wait is infinite at an unbounded queue with "
            "arrivals, and growing buffers cannot give the other results; give each queue a capacity, or "
            "simulate"
        )
    request.allow_options()
    flows, number = stable_flows(model), request.arithmetic.number
    system = {"utilization": number(flows.load)}
    if model.wake_at is None:
        system["mean_cycle"] = number(flows.mean_cycle)
    rates = throughputs(model, request.arithmetic)
    return assembled(model, request.arithmetic, system, [{"throughput": rate} for rate in rates])


def _with_infinities(result: Result, request: Request, tails: HeavyTails, highest: int) -> Result:
    """The moments were solved up to the order `highest`."""
    infinity = request.arithmetic.finish(request.arithmetic.number(math.inf))
    names = [
        tails.infinite_fields(index, request.moments if request.selects(index) else 1)
        for index in range(len(result.queues))
    ]
    queues = tuple(
        _with(q, dict.fromkeys(own, infinity)) for q, own in zip(result.queues, names, strict=True)
    )
    last = request.moments if tails.model.family == "branching" else 2 * ("cycle_m2" in result.details)
    cycles = [f"cycle_m{order}" for order in range(2, last + 1) if order >= tails.index and result.mean_cycle]
    notes = [tails.note()] if cycles or any(names) else []
    unsolved = [
        queue.name
        for index, queue in enumerate(queues)
        if request.moments > max(highest, 1) and request.selects(index) and index in tails.served
        if f"wait_m{max(highest + 1, 2)}" not in queue.details
    ]
    if unsolved:
        notes.append(
            f"At {listed(unsolved)}, moments past the order {highest} are not solved with {tails.law}."
        )
    return replace(
        _with(result, dict.fromkeys(cycles, infinity)), queues=queues, notes=(*result.notes, *notes)
    )


def _with(record: Record, values: dict[str, Number]) -> Record:
    named = {name: values.pop(name) for name in list(values) if name in record.__dataclass_fields__}
    return replace(record, **named, details={**record.details, **values})
