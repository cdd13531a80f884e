"""Unbounded queues, some with limited service: a closed form where there is one, else growing buffers."""

from fractions import Fraction

from pollsym.errors import located
from pollsym.generated import limited as kernels
from pollsym.model import Model
from pollsym.model.symmetry import acts_as_symmetric_one_limited
from pollsym.numerics.arithmetic import Arithmetic
from pollsym.results import QueueResult, Result
from pollsym.solvers.limited.stability import Flows, stable_flows
from pollsym.solvers.request import Request
from pollsym.solvers.times import two_moments

_NO_SWITCHOVER = "With no switchover time, the cycle and the number found at a poll are their limits, 0."
_FIELDS = ("throughput", "mean_wait", "mean_sojourn", "mean_queued", "mean_length", "mean_at_polling")


def solve(model: Model, request: Request) -> Result:
    request.allow_options()
    flows = stable_flows(model)
    if acts_as_symmetric_one_limited(model) and not (request.laws or request.wants_wait_law):
        return _symmetric(model, flows, request.arithmetic)
    from pollsym.solvers import finite

    with located("limited service has no closed form here, so it is solved with growing buffers"):
        return finite.solve(model, request)


def _symmetric(model: Model, flows: Flows, arithmetic: Arithmetic) -> Result:
    first = model.queues[0]
    sizes = first.batch_sizes.items()
    values = kernels.symmetric_means(
        Fraction(len(model.queues)),
        first.arrival_rate,
        sum(size * chance for size, chance in sizes),
        sum(size * (size - 1) * chance for size, chance in sizes),
        *two_moments(first.service),
        *two_moments(*model.gaps[0]),
    )
    finished = dict(zip(_FIELDS, arithmetic.finish(values), strict=True))
    return Result(
        method="exact",
        exact=True,
        mean_cycle=arithmetic.finish(flows.mean_cycle),
        utilization=arithmetic.finish(flows.load),
        queues=tuple(QueueResult(name=queue.name, **finished) for queue in model.queues),
        notes=() if flows.mean_cycle else (_NO_SWITCHOVER,),
    )
