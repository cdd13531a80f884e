"""Polling systems that a finite population feeds, such as machine repair: the exact steady state."""

from collections.abc import Mapping

import numpy as np

from pollsym.generated import averages as kernels
from pollsym.model import Model
from pollsym.model.reach import joined_queues
from pollsym.model.values import Expression
from pollsym.numerics.arithmetic import FLOATS, Array, Scalar
from pollsym.numerics.scaling import restored, shifted, within_range
from pollsym.results import Result
from pollsym.solvers.assembly import NO_SWITCHOVER, Fields, assembled, unjoined_notes
from pollsym.solvers.batches import AtPoints, in_runs, one_by_one
from pollsym.solvers.request import Request
from pollsym.solvers.sources.arrivals import RAREST_CALM, moved
from pollsym.solvers.sources.cycle import Cycle
from pollsym.solvers.sources.population import Population

# Past these a point is solved alone: a cycle's services need an exponent, or 1 − Σ routes needs fractions.
_MOST_SERVICES, _LEAST_DIFFERENCE = 1e100, 1e-4


class _Times:
    """The mean time that a cycle spends in each state: `serving` each queue, `switching` and `idle`. These,
    the `cycle` and the numbers `served` are in units of 2^exponent. `found` sums the lengths at the polls."""

    def __init__(self, population: Population) -> None:
        cycle, queues, batch = Cycle(population), len(population.stations), population.arithmetic.batch
        zeros, states = population.arithmetic.zeros, (*batch, population.size)
        begun, arrivals = cycle.stationary(), cycle.arrivals
        stages = list(cycle.walk(begun[..., None, :]))
        counted = [cycle.visits[stage.queue].service_starts(stage.polled[..., 0, :]) for stage in stages]
        self.exponent = max(exponent for _, exponent in counted)
        starts, switching = zeros(queues, *states), zeros(*states)
        self.found, self.joined = zeros(queues, *batch), set()
        for stage, (services, exponent) in zip(stages, counted, strict=True):
            starts[stage.queue] += shifted(services, exponent - self.exponent)
            self.found[stage.queue] += stage.polled[..., 0, :] @ population.lengths[:, stage.queue]
            self.joined |= {stage.queue} if services.sum() else set()
            for law, lengths in stage.gaps:
                switching += moved(lengths[..., 0, :], arrivals.dwelling(law, population.places_away))
        idle = zeros(*states)
        idle[..., 0] = cycle.idle_periods(begun) / arrivals.rates[..., 0][()]
        self.switching, self.idle = shifted(switching, -self.exponent), shifted(idle, -self.exponent)
        self.serving = np.array(
            [
                moved(services, arrivals.dwelling(queue.service, population.places_serving))
                for services, queue in zip(starts, population.stations, strict=True)
            ]
        )
        self.starts, self.arrivals = starts, arrivals
        self.served, self.rates = starts.sum(axis=-1), arrivals.rates[..., population.totals]
        self.whole = self.serving.sum(axis=0) + self.switching + self.idle
        self.cycle = self.whole.sum(-1)
        self.utilization = self.serving.sum(axis=(0, -1)) / self.cycle


def solve(model: Model, request: Request) -> Result:
    request.allow_options()
    request.refuse_wait_law("with finite sources only the mean times and the laws of the lengths are solved")
    population = Population(model, request.arithmetic)
    with within_range():
        times = _Times(population)
        queues = [_fields(population, times, index) for index in range(len(model.queues))]
    system = {"mean_cycle": _mean_cycle(population, times), "utilization": times.utilization}
    return assembled(
        model, request.arithmetic, system, queues, _notes(population, times, system["mean_cycle"])
    )


def solve_batch(model: Model, values: Mapping[str, Array]) -> dict[str, Array]:
    """The means at each point, as `points.BatchSolver` describes them. Sizes and disciplines must not vary,
    and every queue must be joined."""
    fixed = ("capacity", "waiting_room", "discipline")
    varied = (key in fixed for queue in model.queues for key, _ in queue.symbols())
    if not isinstance(model.sources, int) or any(varied) or len(joined_queues(model)) < len(model.queues):
        raise one_by_one()
    if any(law.tail_index() <= 2 for queue in model.queues for law in queue.times.values()):
        raise one_by_one()

    def fields(points: AtPoints) -> dict[str, Array]:
        times = _Times(population := Population(model, points))
        queues = [_fields(population, times, index) for index in range(len(model.queues))]
        names = [name for name in queues[0] if name != "length_pmf"]
        if any(each.keys() != queues[0].keys() for each in queues):
            raise one_by_one()
        found = {
            name: np.stack([each[name] + np.zeros(points.batch) for each in queues], -1) for name in names
        }
        found |= {"mean_cycle": _mean_cycle(population, times), "utilization": times.utilization}
        trusted = times.served.sum(0) < _MOST_SERVICES
        for station in population.stations:
            if isinstance(leaving := 1 - sum(station.routes.values()), Expression):
                trusted &= points.number(leaving) > _LEAST_DIFFERENCE
        return points.vouched(found, len(queues), trusted)

    return in_runs(model, values, 4 * Population(model, FLOATS).size ** 2, fields)


def _mean_cycle(population: Population, times: _Times) -> Scalar:
    """None where floats cannot hold it, or cannot hold the chance that a service brings no arrival."""
    if population.wakes:
        return 0
    services = restored(times.served.sum(0), times.exponent)
    is_immense = times.exponent and (services is None or services * RAREST_CALM > 1e-20)
    return None if is_immense else restored(times.cycle, times.exponent)


def _fields(population: Population, times: _Times, index: int) -> Fields:
    def by_length(spent: Array) -> Array:
        found = population.arithmetic.zeros(*spent.shape[:-1], population.places_serving + 1)
        np.add.at(found.T, population.lengths[:, index], spent.T)
        return found

    elsewhere = np.delete(times.serving, index, axis=0).sum(axis=0) + times.switching + times.idle
    lengths = kernels.length_averages(
        by_length(elsewhere), by_length(times.serving[index])[..., 1:], times.cycle
    )
    throughput = times.served[index] / times.cycle
    is_served = population.arithmetic.batch or throughput > (RAREST_CALM if times.exponent else 0)
    return {
        "throughput": throughput,
        "mean_wait": kernels.mean_time(lengths.waiting, throughput) if is_served else None,
        "mean_sojourn": kernels.mean_time(lengths.present, throughput) if is_served else None,
        "mean_queued": lengths.waiting,
        "mean_length": lengths.present,
        "mean_at_polling": 0 if population.wakes else times.found[index] / population.visits.count(index),
        "length_pmf": lengths.pmf,
    } | (_losses(population, times, index) if population.model.queues[index].bounded else {})


def _losses(population: Population, times: _Times, index: int) -> Fields:
    """The fractions of the sources' attempts, and of those routed to a queue, that find no room."""
    full = times.serving.sum(axis=0) * (population.totals == population.places_serving)
    full += times.switching * (population.totals == population.places_away)
    fields = {"blocking": (full * times.rates).sum(-1) / (times.whole * times.rates).sum(-1)}
    routed = sum(
        moved(starts, times.arrivals.ending(each.service, population.places_serving)).T
        * population.arithmetic.number(each.routes[index])
        for starts, each in zip(times.starts, population.stations, strict=True)
        if index in each.routes
    )
    if np.any(routed):
        fields["routed_blocking"] = (population.totals > population.places_away) @ routed / np.sum(routed, 0)
    return fields


def _notes(population: Population, times: _Times, cycle: Scalar) -> list[str]:
    model, notes = population.model, []
    if len(model.queues) > 1:
        notes.append("The queues share the sources: an idle one sends to each queue at its arrival_rate.")
    if population.wakes:
        notes.append(NO_SWITCHOVER)
    if cycle is None or (times.exponent and len(model.queues) > 1):
        notes.append("Fields beyond the range of floats are left out, as a visit takes over 1e200 services.")
    return [*notes, *unjoined_notes(model, times.joined)]
