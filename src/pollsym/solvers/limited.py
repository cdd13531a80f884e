"""Unbounded queues, some with a counter: a closed form where there is one, else growing buffers."""

from fractions import Fraction

from pollsym.errors import located
from pollsym.generated import limited as kernels
from pollsym.model import Model
from pollsym.numerics.arithmetic import Arithmetic, Scalar
from pollsym.results import Result
from pollsym.solvers.assembly import NO_SWITCHOVER, assembled
from pollsym.solvers.capabilities import refuse_others
from pollsym.solvers.flows import Flows, stable_flows
from pollsym.solvers.policies import FatePolicy, Policy, policy_of
from pollsym.solvers.polling import EVERYONE_ONCE, WHOLE_BUSY_PERIOD, Polling
from pollsym.solvers.request import Request
from pollsym.solvers.symmetry import acts_as_symmetric_one_limited, serves_symmetric_rounds
from pollsym.solvers.times import two_moments


def solve(model: Model, request: Request) -> Result:
    request.allow_options()
    refuse_others(model, "limited")
    flows = stable_flows(model)
    symmetric = acts_as_symmetric_one_limited(model) or serves_symmetric_rounds(model)
    if symmetric and not (request.laws or request.wants_wait_law):
        return _symmetric(model, flows, request.arithmetic)
    # Imported late, since the closed form does without it.
    from pollsym.solvers import finite

    name = next(queue.discipline.name for queue in model.queues if queue.discipline.has_counter)
    with located(f"{name} service has no closed form here, so it is solved with growing buffers"):
        return finite.solve(model, request)


def _symmetric(model: Model, flows: Flows, arithmetic: Arithmetic) -> Result:
    polling = Polling.of(model)
    first = polling.stations[0]
    given = (
        Fraction(len(model.queues)),
        first.arrival_rate,
        first.batch_moment(1),
        first.batch_moment(2),
        *two_moments(first.service),
        *two_moments(*polling.gaps[0]),
    )
    if first.policy.limit:
        values = kernels.symmetric_means(*given)
    else:
        rate, pairs = (first.arrival_rate * first.batch_moment(order) for order in (1, 2))
        values = kernels.round_means(*given, *rounds(first.policy, rate, pairs, *two_moments(first.service)))
    system, notes = (
        {"mean_cycle": flows.mean_cycle, "utilization": flows.load},
        [NO_SWITCHOVER] * (not flows.mean_cycle),
    )
    return assembled(model, arithmetic, system, [values._asdict()] * len(model.queues), notes)


def rounds(policy: Policy, rate: Scalar, pairs: Scalar, b: Scalar, b_m2: Scalar) -> tuple[Scalar, Scalar]:
    """The h and d of the kernel `round_means`. A round of decrementing service is one customer's busy period,
    and any other is one service. `rate` is λE[K] and `pairs` is λE[K(K − 1)], for batches of size K."""
    a_round = policy_of(WHOLE_BUSY_PERIOD if policy.decrements else EVERYONE_ONCE)
    assert isinstance(a_round, FatePolicy)
    fate = a_round.derivatives(rate, pairs, b, b_m2, 0 * b)
    return policy.visits_per_service(rate * b), fate.theta_z - fate.nu_z / fate.nu
