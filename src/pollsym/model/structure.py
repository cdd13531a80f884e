"""Checks that the keys of an expanded model fit together."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING

from pollsym.errors import InputError, located, quoted, suggestion
from pollsym.model import ranges
from pollsym.model.queue import Queue
from pollsym.model.reach import reached
from pollsym.model.slots import check_slots

if TYPE_CHECKING:
    from pollsym.model.system import Model


def check_names(queues: Sequence[Queue]) -> None:
    names = Counter(queue.name for queue in queues)
    name, uses = names.most_common(1)[0]
    if uses > 1:
        raise InputError(f"name: {uses} queues are called {quoted(name)}; give each its own name")
    for queue in queues:
        for target in queue.routing:
            if target not in names:
                raise InputError(
                    f"queue {quoted(queue.name)}: routing: no queue is called {quoted(target)}; "
                    f"{suggestion(target, names)}"
                )


def check_structure(model: "Model") -> None:
    if model.model == "lcfs-batch":
        _check_lcfs(model)
    elif model.sources is not None:
        _check_sources(model)
    if model.has_next:
        _check_next(model)
    if model.slotted:
        check_slots(model)
    if model.wake_at is not None:
        with located("wake_at"):
            _check_waking(model)


def _check_next(model: "Model") -> None:
    if model.table is not None:
        raise InputError("table and next both give the order of visits; keep one")
    for queue in model.queues:
        if queue.discipline.kind == "globally-gated":
            raise InputError(
                f"queue {quoted(queue.name)}: discipline: a global gate needs a fixed cycle; "
                'use "gated", or remove next'
            )
    backward: list[list[int]] = [[] for _ in model.moves]
    for visit, moves in enumerate(model.moves):
        for following in moves:
            backward[following].append(visit)
    for links, step in ((model.moves, 1), (backward, -1)):
        if missed := set(range(len(links))) - reached(links, [0]):
            ends = [model.queues[model.visits[visit]] for visit in (0, min(missed))[::step]]
            raise InputError(
                "next: the server never gets from {} to {}; give it a way there".format(
                    *(quoted(queue.station or queue.name) for queue in ends)
                )
            )


def _check_waking(model: "Model") -> None:
    if model.customers is not None:
        raise InputError("a closed network is never empty, so its server never rests; remove this key")
    if not isinstance(model.wake_at, int):
        return
    if isinstance(model.sources, int) and model.sources < model.wake_at:
        raise InputError(
            f"there are only {model.sources} sources, so the server would rest for ever; lower it"
        )
    if (most := sure_to_gather(model.queues)) < model.wake_at:
        raise InputError(
            f"the arrivals and buffers may bring no more than {most} customers together, so the server would "
            "rest for ever; lower it, or give more room"
        )


def sure_to_gather(queues: Sequence[Queue]) -> float:
    """The largest `wake_at` at which a rest is sure to end."""
    return sum(map(_sure_to_gather, queues))


def _sure_to_gather(queue: Queue) -> float:
    """The fewest customers at which a queue that nobody serves can stop growing."""
    room = queue.capacity or queue.waiting_room
    if queue.arrival_rate == 0 or not isinstance(room, int):
        return 0 if queue.arrival_rate == 0 else inf
    smallest = min(queue.batch_sizes)
    # Bit n says whether some batches add up to n.
    sums, within = 1, (1 << room + 1) - 1
    for size in queue.batch_sizes:
        step = 0 if sums >> size & 1 else size
        while 0 < step <= room:
            sums, step = (sums | sums << step) & within, 2 * step
    first = max(room - smallest + 1, 0)
    stuck = sums >> first
    return first + (stuck & -stuck).bit_length() - 1


def closed_queue(queue: Queue) -> Queue:
    """A queue of a closed network, with routes that add up to exactly 1."""
    with located(f"queue {quoted(queue.name)}"):
        if queue.arrival_rate != 0 or queue.batched:
            key = "batch_sizes" if queue.batched else "arrival_rate"
            raise InputError(f"{key}: nobody arrives in a closed network; remove this key, or customers")
        with located("routing: nobody leaves a closed network"):
            chances = ranges.probabilities("the routes", queue.routing.values(), complete=True)
    routing = dict(zip(queue.routing, chances, strict=True))
    return queue if routing == queue.routing else replace(queue, routing=routing)


def _check_sources(model: "Model") -> None:
    if model.customers is not None:
        raise InputError(
            "sources and customers are both given; keep sources if customers leave and come back after an "
            "idle time, or customers if they never leave"
        )
    for queue in model.queues:
        if queue.batched:
            raise InputError(
                f"queue {quoted(queue.name)}: batch_sizes: a source sends one customer at a time; "
                'remove this key, or use model = "lcfs-batch"'
            )


def _check_lcfs(model: "Model") -> None:
    if len(model.queues) != 1:
        raise InputError('model = "lcfs-batch" has exactly one queue; remove the others')
    queue = model.queues[0]
    foreign = {
        "customers": model.customers is not None,
        "table": model.table is not None,
        "wake_at": model.wake_at is not None,
        "slotted": model.slotted,
        "station": queue.station is not None,
        "next": bool(queue.next),
        "switchover": queue.switchover is not None,
        "setup": queue.setup is not None,
        "routing": bool(queue.routing),
        "waiting_room": queue.waiting_room is not None,
        "discipline": queue.discipline.kind != "exhaustive",
    }
    for key, present in foreign.items():
        if present:
            raise InputError(f'{key}: it has no meaning for model = "lcfs-batch"; remove it')
    if queue.capacity is None:
        raise InputError('capacity: model = "lcfs-batch" needs one; add a line such as capacity = 10')
