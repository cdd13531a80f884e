"""Whether the unbounded queues of a system are stable, when they are solved with growing buffers."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from pollsym.errors import UnstableError, located, quoted
from pollsym.model import Model
from pollsym.numerics.arithmetic import FLOATS, Scalar
from pollsym.solvers.finite.averages import Averages
from pollsym.solvers.finite.buffers import FiniteSystem, Stop, system_of
from pollsym.solvers.finite.steady import stationary
from pollsym.solvers.flows import stable_flows, starved
from pollsym.solvers.polling import Leg

# A saturated system is solved in doubles, so a demand this near to the limit counts as reaching it.
_FULL = 1 - 1e-11


def check_load(model: Model) -> None:
    """Refuse a model whose unbounded queues are unstable even alone. Bounded queues bring a bounded amount of
    work a cycle, so that is the whole condition unless `check_starvation` applies."""
    emptied: dict[str, Scalar] = {"arrival_rate": 0, "routing": None, "service": 0}
    queues = tuple(replace(queue, **emptied) if queue.bounded else queue for queue in model.queues)
    with located("counting the unbounded queues alone" if queues != model.queues else None):
        flows = stable_flows(replace(model, queues=queues, wake_at=None, source=None).numeric)
        for index, queue in enumerate(model.queues):
            if queue.time_limit and not queue.bounded and model.station_of[index] == (index,):
                needed, most = flows.per_visit[index], _timed_services(model, index)
                if needed >= most * _FULL:
                    raise starved(queue, needed, most)


def _timed_services(model: Model, queue: int) -> float:
    """The mean number of services in a time-limited visit to a queue that never runs empty."""
    buffer = system_of(model, dict.fromkeys(range(len(model.queues)), 2)).buffers[queue]
    if buffer.service.moment(1) == 0:
        return float("inf")
    alone = replace(buffer, rate=Fraction(0), room=0, top=0, routes={}, saturated=True)
    system = FiniteSystem((alone,), (Stop((0,), (Leg(Fraction(1), 0, ()),)),), idles=False)
    return float(stationary(system, FLOATS, 1).averages().served[0])


def check_starvation(model: Model, bounds: Mapping[int, int]) -> None:
    """Refuse a model in which an unbounded queue with a counter does not get the time that it needs, because
    of bounded queues, or of higher classes that share its timer.

    Such a queue is stable if, while it is too long to run empty, a cycle brings it fewer customers than it
    serves. The other unbounded queues have the capacities `bounds`; larger ones only leave it less."""
    system = system_of(model, bounds)
    for index, bound in bounds.items():
        buffer, classes = system.buffers[index], model.station_of[index]
        if len(bounds) == len(model.queues) and not (buffer.timer and len(classes) > 1):
            continue
        share = buffer.policy.visits_per_service(Fraction(0))
        # A limit beyond the buffer is costly to test, and the buffer will outgrow it if it matters.
        if not (buffer.timer or share * bound >= 1) or (not model.switches and buffer.service.moment(1) == 0):
            continue
        if not buffer.policy.decrements:
            offered, most = _when_saturated(system, index)
        elif len(classes) == 1:
            offered, most = _between_visits(system, index)
        else:
            continue
        if offered >= most * _FULL:
            way = "raise k" if buffer.limit else "let a visit serve more"
            raise UnstableError(
                f"queue {quoted(model.queues[index].name)}: it is unstable: once it is long, a cycle "
                f"brings it at least {offered:.4g} customers and serves {most:.4g}; {way}, lower the load, "
                "or give it a capacity"
            )


def _when_saturated(system: FiniteSystem, queue: int) -> tuple[float, float]:
    """The mean numbers who come to a queue in a cycle and who are served there, if it never runs empty."""
    averages = _never_empty(system.with_buffer(queue, room=0, top=0, saturated=True, empties=False))
    return _offered(averages, queue, averages.cycle), float(averages.served[queue])


def _between_visits(system: FiniteSystem, queue: int) -> tuple[float, float]:
    """The same without what a visit brings itself, where each visit takes the length down by one. Such a
    visit to a long queue is like one that finds a single customer."""
    averages = _never_empty(system.with_buffer(queue, pinned=True))
    own = averages.served[queue] * averages.service_means[queue]
    offered = _offered(averages, queue, averages.cycle - own)
    offered -= float(averages.served[queue] * system.buffers[queue].routes.get(queue, 0))
    return offered, sum(
        float(tally.count) for tally, at in zip(averages.tallies, system.visits, strict=True) if at == queue
    )


def _never_empty(system: FiniteSystem) -> Averages:
    return stationary(replace(system, idles=False, wakes=(), wake_at=None), FLOATS, 1).averages()


def _offered(averages: Averages, queue: int, time: Scalar) -> float:
    """The arrivals at a queue in that time, and those routed to it in a cycle."""
    buffers = averages.system.buffers
    chances = FLOATS.array([each.routes.get(queue, 0) for each in buffers])
    return float(time * float(buffers[queue].rate * buffers[queue].batches.mean) + chances @ averages.served)
