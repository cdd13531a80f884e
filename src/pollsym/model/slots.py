"""Checks that a model can run in slotted time."""

from fractions import Fraction
from typing import TYPE_CHECKING

from pollsym.errors import InputError, UnsupportedError, located, quoted
from pollsym.model import ranges
from pollsym.model.queue import Queue

if TYPE_CHECKING:
    from pollsym.model.system import Model


def check_slots(model: "Model") -> None:
    for key in ("customers", "sources"):
        if getattr(model, key) is not None:
            raise InputError(f"slotted: it is only for open models; remove it, or {key}")
    for queue in model.queues:
        with located(f"queue {quoted(queue.name)}"):
            with located("in slotted time a rate is the probability of a batch in a slot"):
                ranges.probability("arrival_rate", queue.arrival_rate)
            for key, law in queue.times.items():
                with located(f"{key}: slotted time needs whole slots"):
                    law.check_slots(least=int(key == "service"))
            if model.idles and len(model.queues) > 1:
                _refuse_contest(queue)


def _refuse_contest(queue: Queue) -> None:
    """An arrival that finds the server idle needs no place to wait, but several may land at once."""
    if isinstance(room := queue.waiting_room, int | Fraction) and room + 1 in queue.batch_sizes:
        raise UnsupportedError(
            "waiting_room: with no switchover time, whether an arrival fits would depend on which of those "
            "that land together gets the idle server; give a capacity instead"
        )
