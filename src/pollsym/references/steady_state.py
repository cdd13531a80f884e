"""Refusal of the models that have no steady state, from the balance of flows alone."""

import numpy as np

from pollsym.errors import UnstableError, UnsupportedError, quoted
from pollsym.model import Model, Queue
from pollsym.model.reach import joined_queues, reached, refuse_stalls, refuse_traps, senders
from pollsym.references.order import switching_time, visits_to
from pollsym.references.plans import limit_of, staying
from pollsym.references.timers import most_services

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
    """Complete, except that bounded queues may still starve an unbounded one with a counter, that a user's
    counter may be too quick to end a visit, and that a timer is judged by `most_services`, a bound."""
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
    if not model.switches and not any(queue.service.moment(1) for queue in model.queues):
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
    if not any(model.queues[i].discipline.has_counter for i in flows):
        return
    # A server that falls behind never rests, so `wake_at` changes nothing here.
    cycle, visits = float(switching_time(model)) / (1 - load), visits_to(model)
    for station in model.stations:
        if model.queues[station[0]].discipline.has_counter and flows.keys() & station:
            _check_counter(model, station, flows, cycle, float(visits[station[0]]))


def _check_counter(
    model: Model, station: tuple[int, ...], flows: dict[int, float], cycle: float, visits: float
) -> None:
    """A cycle must bring a station fewer customers than its visits would serve if it never ran empty."""
    queue, gets = model.queues[station[0]], cycle * sum(flows.get(i, 0) for i in station)
    kind, when = queue.discipline.kind, "in a cycle"
    if kind == "decrementing":
        away = 1 - sum(flows.get(i, 0) * float(model.queues[i].service.moment(1)) for i in station)
        outside = away * sum(_inflow(model.queues[i]) for i in station if i in flows)
        routes = ((j, i, p) for j in flows.keys() - station for i, p in model.routes[j].items())
        gets = cycle * (
            outside + sum(flows[j] * float(p) for j, i, p in routes if i in station and i in flows)
        )
        most, cure, when = 1.0, "change its discipline", "a cycle while the server is away"
    elif kind == "bernoulli":
        stays = staying(queue.discipline)
        most, cure = float(1 / (1 - stays)) if stays != 1 else np.inf, "raise p"
    elif kind == "time-limited":
        services = list(dict.fromkeys(model.queues[i].service for i in station))
        longest_mean = max(float(law.moment(1)) for law in services)
        # A visit serves one customer at least, and lasts at least as long as its timer.
        if gets < visits * _FULL or gets * longest_mean < visits * float(queue.time_limit.moment(1)):
            return
        most, cure = most_services(queue.time_limit, services), "raise time_limit"
    else:
        most, cure = limit_of(queue.discipline) or np.inf, "raise k"
    if gets >= visits * most * _FULL:
        verb = {"decrementing": "shrinks by", "time-limited": "may serve at most"}.get(kind, "may serve")
        whole = f"station {quoted(queue.station)}" if queue.station else f"queue {quoted(queue.name)}"
        raise UnstableError(
            f"{whole} gets {gets:.6g} customers {when} and {verb} {visits * most:.6g}, so it grows for "
            f"ever; {cure}, lower the load or give it a capacity"
        )


def _inflow(queue: Queue) -> float:
    return float(queue.arrival_rate * sum(size * p for size, p in queue.batch_sizes.items()))


def _unbounded_flows(model: Model) -> dict[int, float]:
    """The rate of customers into each unbounded queue, without those who pass through a bounded one."""
    unbounded = {i for i, queue in enumerate(model.queues) if not queue.bounded}
    links = [routes.keys() & unbounded for routes in model.routes]
    used = sorted(reached(links, (i for i in unbounded if model.queues[i].arrival_rate)))
    queues = [model.queues[i] for i in used]
    flows = list(map(_inflow, queues))
    if any(queue.routing for queue in queues):
        place, balance = {i: k for k, i in enumerate(used)}, np.eye(len(used))
        for i in used:
            for j in links[i]:
                balance[place[j], place[i]] = float((i == j) - model.routes[i][j])
        flows = np.linalg.solve(balance, flows).tolist()
    return dict(zip(used, flows, strict=True))
