"""Refusal of the models that have no steady state, from the balance of flows alone."""

from collections import Counter
from typing import Any

import numpy as np

from pollsym.errors import UnstableError, UnsupportedError, quoted
from pollsym.model import Model, Queue
from pollsym.model.reach import joined_queues, reached, refuse_stalls, refuse_traps, senders
from pollsym.references.plans import limit_of

# Flows are solved in doubles, so a load this near to its limit counts as reaching it.
_FULL = 1 - 1e-12


def room(queue: Queue) -> int | None:
    """The most customers that can be present."""
    return queue.capacity if queue.waiting_room is None else queue.waiting_room + 1


def longest(model: Model, queue: Queue) -> int | None:
    """The last length in a queue's law: its room, or the population."""
    if model.family == "sources":
        return min(model.sources, room(queue) or model.sources)
    return model.customers or room(queue)


def switching_time(model: Model) -> Any:
    """The mean time spent between queues in one cycle."""
    return sum(law.moment(1) for gap in model.gaps for law in gap)


def recurrent_queue(model: Model) -> int:
    """A queue of a closed network that every customer keeps returning to."""
    home, backward = 0, senders(model)
    while beyond := reached(model.routes, [home]) - (feeding := reached(backward, [home])):
        home = max(beyond)
    if apart := set(range(len(model.queues))) - feeding:
        names = (quoted(model.queues[index].name) for index in (min(apart), home))
        raise UnsupportedError(
            "routing: no route leads from {} to {}, or back; model each part on its own".format(*names)
        )
    return home


def fed_queues(model: Model) -> set[int]:
    """The queues that customers go to in the long run."""
    if model.customers is not None:
        return reached(model.routes, [recurrent_queue(model)])
    return joined_queues(model)


def check_steady_state(model: Model) -> None:
    """Complete, except that bounded queues may still starve an unbounded one with limited service, and that
    a user's counter may be too quick to end a visit."""
    new = (
        q.station or q.next or q.discipline.kind in ("time-limited", "bernoulli", "decrementing")
        for q in model.queues
    )
    if model.slotted or model.wake_at or any(new):
        raise UnsupportedError("timers, stations, next, wake_at and slotted time are not played yet")
    refuse_stalls(model)
    if model.customers is not None:
        _check_closed(model)
    elif model.model == "polling":
        refuse_traps(model)
        if model.sources is None:
            _check_load(model)


def _check_closed(model: Model) -> None:
    for queue in model.queues:
        places = queue.capacity or queue.waiting_room
        if queue.bounded and places < model.customers:
            raise UnsupportedError(
                f"queue {quoted(queue.name)}: a closed network would lose customers at this buffer; remove it"
            )
    if not switching_time(model) and not any(queue.service.moment(1) for queue in model.queues):
        raise UnsupportedError("nothing in this network takes time; give a service time above 0")


def _check_load(model: Model) -> None:
    """Only unbounded queues count: as they grow, the share of time of the bounded ones vanishes."""
    flows = _unbounded_flows(model)
    load = sum(flow * float(model.queues[i].service.moment(1)) for i, flow in flows.items())
    if load >= _FULL:
        raise UnstableError(
            f"the load of the unbounded queues is {load:.6g}, so they grow for ever; bring it below 1 or "
            "give them a capacity"
        )
    cycle, visits = float(switching_time(model)) / (1 - load), Counter(model.visits)
    for i, flow in flows.items():
        queue = model.queues[i]
        if (limit := limit_of(queue.discipline)) is not None:
            quota = limit * visits[i]
            if flow * cycle >= quota * _FULL:
                raise UnstableError(
                    f"queue {quoted(queue.name)} gets {flow * cycle:.6g} customers in a cycle and may serve "
                    f"{quota}, so it grows for ever; raise k, lower the load or give it a capacity"
                )


def _unbounded_flows(model: Model) -> dict[int, float]:
    """The rate of customers into each unbounded queue, without those who pass through a bounded one."""
    unbounded = {i for i, queue in enumerate(model.queues) if not queue.bounded}
    links = [routes.keys() & unbounded for routes in model.routes]
    used = sorted(reached(links, (i for i in unbounded if model.queues[i].arrival_rate)))
    queues = [model.queues[i] for i in used]
    flows = [float(q.arrival_rate * sum(size * p for size, p in q.batch_sizes.items())) for q in queues]
    if any(queue.routing for queue in queues):
        place, balance = {i: k for k, i in enumerate(used)}, np.eye(len(used))
        for i in used:
            for j in links[i]:
                balance[place[j], place[i]] = float((i == j) - model.routes[i][j])
        flows = np.linalg.solve(balance, flows).tolist()
    return dict(zip(used, flows, strict=True))
