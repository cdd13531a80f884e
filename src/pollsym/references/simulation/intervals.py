"""Confidence intervals for ratios of totals over independent replications, rare events included."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from pollsym.model import Model, Queue
from pollsym.numerics.arithmetic import Array
from pollsym.references.steady_state import fed_queues

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """Numbers or arrays; NaN where nothing was observed."""

    value: Any
    half_width: Any


def ratio(totals: Array, bases: Array, unseen: Array | float, most: float = np.inf) -> Estimate:
    """Σ totals / Σ bases over the replications on the first axis, for a value from 0 to `most`.

    The interval is Student's with the delta method, widened as in Wilson's score interval: a total made of
    few events has a spread that is too low just when it is too low itself. The size of such an event follows
    from the spread, and is at least `unseen`, so that runs which all agree still leave room for one."""
    count, level = len(totals), (1 + CONFIDENCE) / 2
    bases = bases.reshape(bases.shape + (1,) * (totals.ndim - bases.ndim))
    with np.errstate(all="ignore"):
        base = np.where(bases.any(axis=0), bases.mean(axis=0), np.nan)
        value = totals.mean(axis=0) / base
        error = np.hypot.reduce(totals - value * bases, axis=0) / base / np.sqrt(count * (count - 1))
        from_edge = np.maximum(np.minimum(value, most - value), error)
        event = np.fmax(error * (error / from_edge), unseen / (base * count))
    shift = ndtri(level) ** 2 * event / 2
    return Estimate(value, shift + np.hypot(shift, stdtrit(count - 1, level) * error))


def fraction(totals: Array, bases: Array, unseen: Array | float) -> Estimate:
    """A `ratio` that is a probability, so that its complement may be the rare event."""
    return ratio(totals, bases, unseen, most=1)


def longest_time(model: Model) -> float:
    """The mean length of the service or switchover that a random instant falls in, for the longest law."""
    laws = [model.queues[index].service for index in fed_queues(model)]
    laws += [law for queue in model.queues for law in (queue.switchover, queue.setup) if law]
    moments = ((law.moment(1), law.moment(2) if law.tail_index() > 2 else None) for law in laws)
    lengths = (second / mean if isinstance(second, Fraction) else mean for mean, second in moments if mean)
    return float(max(lengths, default=0))


def never_waiting(model: Model) -> list[bool]:
    """For each queue, whether the model plainly rules out a wait: it has no place, or nobody to wait for."""
    is_prompt, fed = not model.switches and model.wake_at in (None, 1), fed_queues(model)
    is_single = (model.customers or model.sources) == 1
    return [
        queue.waiting_room == 0
        or (model.slotted and fed == {index} and _keeps_pace(model, queue, is_prompt))
        or (is_prompt and ((is_single and not queue.batched) or (queue.capacity == 1 and fed == {index})))
        for index, queue in enumerate(model.queues)
    ]


def _keeps_pace(model: Model, queue: Queue, is_prompt: bool) -> bool:
    """Whether, in slotted time, the server is free for each lone customer as it lands."""
    gaps = [law for law in (queue.switchover, queue.setup) if law and law.moment(1)]
    returns = len(model.queues) == 1 and model.wake_at is None and [law.atoms() for law in gaps] == [{1: 1}]
    is_ready = is_prompt or (returns and queue.discipline.kind == "exhaustive")
    return is_ready and (
        queue.capacity == 1 or (queue.service.moment(1) == 1 and not (queue.batched or queue.routing))
    )
