"""Unbounded queues, some with limited service: a closed form where there is one, else growing buffers."""

from fractions import Fraction

from pollsym.errors import located
from pollsym.generated import limited as kernels
from pollsym.model import Model
from pollsym.numerics.arithmetic import Arithmetic
from pollsym.results import Result
from pollsym.solvers.assembly import NO_SWITCHOVER, assembled
from pollsym.solvers.capabilities import refuse_others
from pollsym.solvers.flows import Flows, stable_flows
from pollsym.solvers.polling import Polling
from pollsym.solvers.request import Request
from pollsym.solvers.symmetry import acts_as_symmetric_one_limited
from pollsym.solvers.times import two_moments


def solve(model: Model, request: Request) -> Result:
    request.allow_options()
    refuse_others(model, "limited")
    flows = stable_flows(model)
    if acts_as_symmetric_one_limited(model) and not (request.laws or request.wants_wait_law):
        return _symmetric(model, flows, request.arithmetic)
    # Imported late, since the closed form does without it.
    from pollsym.solvers import finite

    with located("limited service has no closed form here, so it is solved with growing buffers"):
        return finite.solve(model, request)


def _symmetric(model: Model, flows: Flows, arithmetic: Arithmetic) -> Result:
    polling = Polling.of(model)
    first = polling.stations[0]
    values = kernels.symmetric_means(
        Fraction(len(model.queues)),
        first.arrival_rate,
        first.batch_moment(1),
        first.batch_moment(2),
        *two_moments(first.service),
        *two_moments(*polling.gaps[0]),
    )
    system, notes = (
        {"mean_cycle": flows.mean_cycle, "utilization": flows.load},
        [NO_SWITCHOVER] * (not flows.mean_cycle),
    )
    return assembled(model, arithmetic, system, [values._asdict()] * len(model.queues), notes)
