"""Where the routes of an expanded model can take a customer, and where customers get stuck."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from pollsym.errors import UnstableError, quoted

if TYPE_CHECKING:
    from pollsym.model.system import Model

_MOST_TRIED = 1000


def reached(links: Sequence[Iterable[int]], origins: Iterable[int]) -> set[int]:
    """The queues that `links` lead to from `origins`, themselves included."""
    found = set(frontier := list(origins))
    while frontier:
        fresh = set(links[frontier.pop()]) - found
        found |= fresh
        frontier += fresh
    return found


def senders(model: "Model") -> list[list[int]]:
    """For each queue, those that route to it."""
    found: list[list[int]] = [[] for _ in model.queues]
    for origin, routes in enumerate(model.routes):
        for target in routes:
            found[target].append(origin)
    return found


def joined_queues(model: "Model") -> set[int]:
    """The queues of an open model that some customer joins."""
    return reached(
        model.routes, (index for index, queue in enumerate(model.queues) if queue.arrival_rate != 0)
    )


def refuse_traps(model: "Model") -> None:
    """In an open model, customers who can neither leave nor be lost pile up, or use up its sources."""
    if not any(model.routes):
        return
    exits = (
        index
        for index, queue in enumerate(model.queues)
        if (queue.bounded and model.sources is None) or sum(queue.routing.values()) != 1
    )
    if trapped := joined_queues(model) - reached(senders(model), exits):
        names = ", ".join(quoted(model.queues[index].name) for index in sorted(trapped)[:10])
        raise UnstableError(
            f"routing: customers who reach {names} never leave, so the system is unstable; "
            "make the routes of one of them add up to less than 1"
        )


def refuse_stalls(model: "Model") -> None:
    """A user's counter may pass a queue over until it is longer. Then time must go on, and the queue must be
    able to grow."""
    stations = ([model.queues[index] for index in station] for station in model.stations)
    counted = [each for each in stations if each[0].discipline.law and each[0].discipline.has_counter]
    if not counted:
        return
    population, moving = model.customers or model.sources, model.switches
    for classes in counted:
        queue, rooms = classes[0], [each.capacity or each.waiting_room for each in classes]
        room = None if None in rooms else sum(rooms)
        if population or not moving:
            lengths = list(range(1, min(room or population or _MOST_TRIED, _MOST_TRIED) + 1))
            where = "with a fixed population" if population else "with no switchover time"
        else:
            lengths, where = [room] if room else [], "at a full buffer"
        if stuck := next((found for found in lengths if not queue.discipline.may_serve(found)), 0):
            raise UnstableError(
                f"queue {quoted(queue.name)}: discipline: {queue.discipline} serves nobody at a poll that "
                f"finds {stuck}, and {where} that can last for ever; let its counter start above 0 there"
            )
