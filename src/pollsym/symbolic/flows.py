"""The throughputs and the load of unbounded queues, in a model's own symbols."""

import sympy as sp

from pollsym.derivations.law import averages
from pollsym.derivations.rational_functions import RationalFunctions, unknowns_in
from pollsym.derivations.record import Equation
from pollsym.derivations.symbols import moment_of, shortened, to_sympy
from pollsym.errors import UnstableError
from pollsym.model import Model
from pollsym.solvers.branching.cycle import station_throughputs
from pollsym.solvers.branching.network import Network
from pollsym.solvers.polling import Polling
from pollsym.symbolic.parts import Parts


def throughputs(network: Network) -> list[sp.Expr]:
    """The solution of the traffic equations, for each queue."""
    model, listed = network.polling.model, network.flows(lambda values: [*map(to_sympy, values)])
    if not any(model.routes):
        return [listed.rate[network.members(index)[-1]] for index in range(len(model.queues))]
    field = RationalFunctions(unknowns_in(sp.Add(*listed.rate, *listed.chances, *listed.b, evaluate=False)))
    found = station_throughputs(network.flows(field.array), field.solve)
    return [field.expression(each) for each in found[: len(model.queues)]]


def refuse_overload(load: sp.Expr) -> None:
    if (load - 1).is_nonnegative:
        raise UnstableError(
            f"the load is {shortened(load)}, and unbounded queues are unstable at 1 or more; lower it"
        )


def loads_of(model: Model) -> list[sp.Expr]:
    """The work offered to each queue of an open model. With buffers, that leaves the routed customers out."""
    stations = Polling.of(model).stations
    if model.family in ("branching", "limited"):
        flows = throughputs(Network.of(model))
    else:
        flows = [to_sympy(each.arrival_rate * each.batch_moment(1)) for each in stations]
    return [flow * moment_of(each.service, 1) for flow, each in zip(flows, stations, strict=True)]


def named_loads(model: Model, parts: Parts) -> list[Equation]:
    """ρ_i and ρ as parts, where they are no plain numbers or symbols."""
    if model.customers is not None or model.sources is not None:
        return []
    loads = loads_of(model)
    names = [parts.name(f"rho_{at}" if len(loads) > 1 else "rho", each) for at, each in enumerate(loads, 1)]
    names.append(parts.name("rho", sp.Add(*names)))
    return [each for each in parts.equations if each.left in names]


def stability_margins(model: Model) -> tuple[sp.Expr, ...]:
    """What must be positive where no queue has a bound."""
    if model.family not in ("branching", "limited"):
        return ()
    polling, load = Polling.of(model), sp.Add(*loads_of(model))
    cycle = averages.mean_cycle(sp.Add(*(moment_of(law, 1) for gap in polling.gaps for law in gap)), load)
    limited = (
        to_sympy(limit) - averages.served_per_visit(flow, cycle, polling.visits.count(each.queue))
        for flow, each in zip(throughputs(Network.of(model)), polling.stations, strict=True)
        if (limit := each.policy.limit) is not None
    )
    return (1 - load, *limited)
