"""The means of a closed network at many points at once."""

from collections.abc import Mapping
from fractions import Fraction
from functools import partial

import numpy as np

from pollsym.generated import closed as kernels
from pollsym.generated.averages import queue_means
from pollsym.generated.disciplines import Derivatives
from pollsym.model import Model
from pollsym.model.system import MAX_POPULATION
from pollsym.model.values import Expression
from pollsym.numerics.arithmetic import Array, Scalar
from pollsym.numerics.dense_chains import stationary_laws
from pollsym.solvers.batches import AtPoints, Fields, in_runs, one_by_one
from pollsym.solvers.closed.network import Network, Place
from pollsym.solvers.policies import FatePolicy

# A queue's routes may miss a sum of 1 by the first. Doubles hold 1 − p with too few digits below the second.
_ROUNDING, _LEAST_DIFFERENCE = 1e-15, 1e-4
# Far from underflow; a smaller flow is left to `solve`, which may refuse it.
_LEAST_FLOW = 1e-200


def solved_together(model: Model, values: Mapping[str, Array]) -> Fields:
    """For a network whose customers do not move in step."""
    network = Network.of(model, _unspecial)
    if network.endless or network.period > 1:
        raise one_by_one()
    entries = len(network.places) * max(len(network.places), len(network.steps) + 1)
    return in_runs(model, values, entries, partial(_fields, network))


def _unspecial(value: Scalar) -> Scalar:
    """A number for a value with symbols, which shows the network's structure."""
    return Fraction(1009, 2741) if isinstance(value, Expression) else value


def _fate(index: int, place: Place, points: AtPoints) -> Array:
    service, feedback = points.time(place.station.service), points.number(place.station.routes.get(index, 0))
    policy = place.station.policy.converted(points.number)
    assert isinstance(policy, FatePolicy)
    found = policy.derivatives(0.0, 0.0, service.first, service.second, feedback)
    return np.array([each + np.zeros(points.batch) for each in found])


def _fields(network: Network, points: AtPoints) -> Fields:
    """As `SteadyState` and the solver's `_means`, for a period of 1."""
    places, size = network.places, network.size
    visits, steps = np.array(network.polling.visits), np.array(network.steps)
    customers = np.asarray(points.number(network.model.customers))
    service = points.array([station.service.moment(1) for station in network.polling.stations])
    gap = points.array([sum(law.moment(1) for law in laws) for laws in network.gaps])
    routing = np.zeros((*points.batch, len(places), len(places)))
    for row, place in enumerate(places):
        routing[:, row, list(place.routes)] = points.array(list(place.routes.values()))
    d = Derivatives(*np.stack([_fate(*each, points) for each in enumerate(places)], -1))
    move = kernels.visit_moves(routing, d.theta_z, d.theta_y)
    recurrent = np.flatnonzero(network.phases >= 0)
    at_start = np.zeros((*points.batch, len(places)))
    at_start[:, recurrent] = stationary_laws(
        kernels.cycle_matrix(move, steps, size)[:, recurrent[:, None], recurrent]
    )
    by_place, served = kernels.polling_means(at_start, move, d.nu, visits)
    one = by_place[..., :size]
    one[..., [place.station.queue for place in places[size:]]] += by_place[..., size:]
    present, others = (one * count[..., None, None] for count in (customers, customers - 1))
    served = served * customers[..., None]
    cycle, utilization, throughput = kernels.cycle_means(served, service, gap, visits)
    queued = kernels.mean_queued(
        kernels.waiting_in_service(served, others, service, visits), present, cycle, gap
    )
    wait, sojourn, length = queue_means(queued, throughput, service)
    found = np.zeros((*points.batch, size))
    np.add.at(found.T, visits, present[:, np.arange(len(visits)), visits].T)
    moments = kernels.work_moments(
        routing, d.theta_z, d.theta_s, d.theta_y, d.theta_zs, d.theta_ss, d.theta_sy, steps
    )
    variance = sum(law.second - law.first**2 for laws in network.gaps for law in map(points.time, laws))
    first, second = (each[:, :size] for each in moments)
    pairs = (present[:, :1], others[:, :1])
    fields = {
        "throughput": throughput,
        "mean_wait": wait,
        "mean_sojourn": sojourn,
        "mean_queued": queued,
        "mean_length": length,
        "mean_at_polling": found / np.bincount(visits),
        "mean_cycle": cycle,
        "utilization": utilization,
        "cycle_m2": kernels.cycle_second_moment(*pairs, first, second, gap, variance),
    }
    trusted = (customers % 1 == 0) & (customers >= 1) & (customers <= MAX_POPULATION)
    trusted = trusted & (throughput.min(-1) * np.minimum(cycle, 1) > _LEAST_FLOW)
    for index, (station, *_) in enumerate(places):
        trusted &= abs(sum(map(points.number, station.routes.values())) - 1) <= _ROUNDING
        # At 1 these would change which queues can follow which.
        for chance in (station.routes.get(index, 0), *station.policy.parameters):
            trusted &= not isinstance(chance, Expression) or 1 - points.number(chance) > _LEAST_DIFFERENCE
    return points.vouched(fields, size, trusted)
