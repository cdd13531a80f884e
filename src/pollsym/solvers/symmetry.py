"""Symmetries of a model, which give a closed form or spare a solver work."""

from dataclasses import replace

from pollsym.model import Model
from pollsym.solvers.policies import policy_of
from pollsym.solvers.polling import Polling, Station


def acts_as_symmetric_one_limited(model: Model) -> bool:
    """Whether a model of the limited family is symmetric, with k = 1. With no switchover time the server
    never rests while there is work, so k makes no difference."""
    limit = policy_of(model.queues[0].discipline).limit
    return (limit == 1 or (bool(limit) and not model.switches)) and _is_symmetric(model)


def serves_symmetric_rounds(model: Model) -> bool:
    """Whether a model of the limited family is symmetric, under Bernoulli or decrementing service."""
    first = model.queues[0]
    return policy_of(first.discipline).limit is None and not first.time_limit and _is_symmetric(model)


def _is_symmetric(model: Model) -> bool:
    """Equal queues and gaps, one visit to each in turn, no routing and no rest."""
    if model.has_next or model.wake_at or len(model.stations) < len(model.queues):
        return False
    polling = Polling.of(model)
    first, gaps = polling.stations[0], polling.timed_gaps
    if any(model.routes) or len(polling.visits) > len(model.queues) or first.arrival_rate == 0:
        return False
    return all(each == alike[0] for alike in (_unnumbered(polling), gaps) for each in alike)


def rotation(polling: Polling) -> int:
    """The fewest places by which the queues can be moved round without changing the system."""
    count = len(polling.stations)
    if any(each.policy.has_gate or each.routes for each in polling.stations):
        return count
    if polling.visits != tuple(range(count)):
        return count
    visits = list(zip(_unnumbered(polling), polling.gaps, strict=True))
    divisors = (step for step in range(1, count + 1) if count % step == 0)
    return next(step for step in divisors if visits[step:] == visits[: count - step])


def _unnumbered(polling: Polling) -> list[Station]:
    return [replace(each, queue=0) for each in polling.stations]
