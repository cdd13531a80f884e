"""The stability condition of a system in which no queue is bounded."""

from fractions import Fraction
from typing import NamedTuple

from pollsym.errors import UnstableError, UnsupportedError, quoted
from pollsym.generated import averages as kernels
from pollsym.model import Model, Queue
from pollsym.numerics.arithmetic import FLOATS, RATIONALS, Arithmetic, Array, Scalar
from pollsym.solvers.branching.traffic import overloaded, throughputs
from pollsym.solvers.policies import policy_of
from pollsym.solvers.polling import Polling

# Beyond this the traffic equations are too slow in fractions, and the system too large to solve anyway.
MAX_EXACTLY_ROUTED = 40


class Flows(NamedTuple):
    """`per_visit` is the mean number served at each queue in one of its visits. A server that rests has
    longer cycles than these, except at the edge of stability."""

    load: Scalar
    mean_cycle: Scalar
    per_visit: Array


def stable_flows(model: Model) -> Flows:
    """The flows of a model that passes every condition but that of its timers; any other is refused. They
    are fractions, so the edge is sharp."""
    polling = Polling.of(model)
    for queue, station in zip(model.queues, polling.stations, strict=True):
        if not queue.bounded and station.policy.visits_per_service(Fraction(0)) is None:
            raise UnsupportedError(
                f"queue {quoted(queue.name)}: discipline: {quoted(str(queue.discipline))} is not solved "
                "at an unbounded queue, as its stability condition is not known; give the queue a capacity, "
                "or simulate"
            )
    exact = len(model.queues) <= MAX_EXACTLY_ROUTED or not (any(model.routes) or model.has_next)
    arithmetic = RATIONALS if exact else FLOATS
    throughput = throughputs(model, arithmetic)
    loads = throughput * arithmetic.array([each.service.moment(1) for each in polling.stations])
    if (load := loads.sum()) >= 1:
        raise overloaded(load)
    frequencies, visits = polling.frequencies(arithmetic), arithmetic.zeros(len(model.queues))
    for visit, frequency in enumerate(frequencies):
        visits[list(polling.classes(visit))] += frequency
    walks = [
        sum(chance * law.moment(1) for chance, _, times in legs for law in times) for legs in polling.legs
    ]
    cycle = kernels.mean_cycle(frequencies @ arithmetic.array(walks), load)
    per_visit = kernels.served_per_visit(throughput, cycle, visits)
    for classes in model.stations:
        if unbounded := [queue for queue in classes if not model.queues[queue].bounded and throughput[queue]]:
            offspring = _offspring(polling, unbounded, throughput, arithmetic)
            share, needed = (
                polling.stations[classes[0]].policy.visits_per_service(offspring),
                per_visit[unbounded].sum(),
            )
            if needed * share >= 1:
                raise starved(model.queues[unbounded[-1]], needed, 1 / share)
    return Flows(load, cycle, per_visit)


def _offspring(polling: Polling, classes: list[int], throughput: Array, arithmetic: Arithmetic) -> Scalar:
    """The mean number who join these queues during an average service of theirs."""
    stations = [polling.stations[queue] for queue in classes]
    rate = sum(each.arrival_rate * each.batch_moment(1) for each in stations)
    brought = [
        rate * each.service.moment(1) + sum(each.routes.get(to, 0) for to in classes) for each in stations
    ]
    return throughput[classes] @ arithmetic.array(brought) / throughput[classes].sum()


def starved(queue: Queue, needed: Scalar, most: Scalar) -> UnstableError:
    """For a queue whose visits must serve `needed` customers on average, and can serve `most`."""
    if policy_of(queue.discipline).limit is not None:
        reason = f"which {queue.discipline} cannot keep up with; raise k to {int(needed) + 1}, "
    else:
        reason = f"and {queue.discipline} serves {float(most):.6g} at a long queue; let a visit serve more, "
    return UnstableError(
        f"queue {quoted(queue.name)}: it is unstable: each visit must serve {float(needed):.6g} customers on "
        f"average, {reason}lower the load or the switchover times, or give the queue a capacity"
    )
