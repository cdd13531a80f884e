"""The nearest model that the decomposition takes. It only guides a search, whose answer is measured on the
model itself."""

from dataclasses import replace
from fractions import Fraction

from pollsym.model import Model, Queue
from pollsym.model.distributions import Deterministic, Distribution, Lognormal
from pollsym.numerics.arithmetic import FLOATS
from pollsym.solvers.branching.traffic import throughputs
from pollsym.solvers.policies import policy_of

# A finite population cannot overload the server, so its stand-in must not.
_MOST_LOAD_OF_SOURCES = 0.9
# A missing switchover becomes this part of the longest mean service.
_BRIEF = Fraction(1, 1000)
# This stands for an infinite variance.
_WIDE_SCV = 10


def stand_in(model: Model) -> Model:
    """Routed customers, batches and sources become Poisson arrivals of the same rate. The classes of a
    station become queues of their own, and the server goes round without a rest."""
    rates = _rates(model)
    queues = [_plain(queue, rate, model.has_next) for queue, rate in zip(model.queues, rates, strict=True)]
    if not model.switches:
        brief = _BRIEF * (max(queue.service.moment(1) for queue in queues) or 1)
        queues = [replace(queue, switchover=Deterministic(brief)) for queue in queues]
    table = tuple(queues[index].name for first in model.visits for index in model.station_of[first])
    return Model(tuple(queues), table=model.table and table).numeric


def _rates(model: Model) -> list[Fraction]:
    if not (model.sources or any(queue.batched or queue.routing for queue in model.queues)):
        return [queue.arrival_rate for queue in model.queues]
    rates = throughputs(model.traffic, FLOATS) * (model.sources or 1)
    load = rates @ [float(queue.service.moment(1)) for queue in model.queues]
    if model.sources and load > _MOST_LOAD_OF_SOURCES:
        rates *= _MOST_LOAD_OF_SOURCES / load
    return [Fraction(f"{rate:.9g}") for rate in rates]


def _plain(queue: Queue, rate: Fraction, is_random: bool) -> Queue:
    """In a random order a queue may be visited more often than once a round, so its limit is dropped."""
    policy = None if queue.time_limit is not None else policy_of(queue.discipline)
    kept = policy and (policy.exhausts or (policy.limit and queue.bounded and not is_random))
    if queue.waiting_room == 0:
        queue = replace(queue, capacity=1, waiting_room=None)
    return Queue(
        queue.name,
        arrival_rate=rate,
        discipline=queue.discipline if kept else "gated",
        capacity=queue.capacity,
        waiting_room=queue.waiting_room,
        **{key: _tame(law) for key, law in queue.times.items() if key != "time_limit"},
    )


def _tame(law: Distribution) -> Distribution:
    return law if law.tail_index() > 2 else Lognormal(law.moment(1), _WIDE_SCV)
