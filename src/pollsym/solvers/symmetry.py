"""Symmetries of a model, which give a closed form or spare a solver work."""

from dataclasses import replace

from pollsym.model import Model
from pollsym.solvers.polling import Polling, Station


def acts_as_symmetric_one_limited(model: Model) -> bool:
    """Whether a model of the limited family has equal queues and gaps, one visit each, no routing, and k = 1.
    With no switchover time the server never rests while there is work, so k makes no difference."""
    if model.has_next or model.wake_at or len(model.stations) < len(model.queues):
        return False
    polling = Polling.of(model)
    first, gaps = polling.stations[0], polling.timed_gaps
    if any(model.routes) or len(polling.visits) > len(model.queues) or first.arrival_rate == 0:
        return False
    if any(each != alike[0] for alike in (_unnumbered(polling), gaps) for each in alike):
        return False
    return first.policy.limit == 1 or (bool(first.policy.limit) and not gaps[0])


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
