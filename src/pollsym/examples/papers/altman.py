"""The quantities of altman.tex that belong to another network than that of its model file."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from itertools import permutations

import pollsym

Vector = tuple[Fraction, ...]


def _changed(model: pollsym.Model, **keys: object) -> pollsym.Model:
    return replace(model, queues=tuple(replace(queue, **keys) for queue in model.queues))


def globally(system: "pollsym.TriedSystem") -> object:
    """The throughput of the same network under global gating."""
    return system.value("frequency(sum_i finish_i)", _changed(system.model, discipline="globally-gated"))


def fewer(system: "pollsym.TriedSystem", j: int) -> object:
    """The mean number at queue j when queue 1 is polled, in a gated uniform network of one queue fewer."""
    kept = system.model.queues[:-1]
    uniform = {queue.name: Fraction(1, len(kept)) for queue in kept}
    return system.value(
        "E[present_j(poll_1)]",
        _changed(replace(system.model, queues=kept), routing=uniform, discipline="gated"),
        j=j,
    )


def _folded(model: pollsym.Model, with_runs: bool = False) -> pollsym.Model:
    """Section 4's gated network, in which an exhaustive queue's customers never come straight back."""
    queues = []
    for queue in model.queues:
        back = queue.routing.get(queue.name, 0) * (queue.discipline.kind == "exhaustive")
        routing = {to: p / (1 - back) for to, p in queue.routing.items() if not back or to != queue.name}
        phases = queue.service.phases()
        # A service that starts over with the probability of coming back.
        rows = [
            [rate - sum(row) * back * first for rate, first in zip(row, phases.initial, strict=True)]
            for row in phases.generator
        ]
        service = pollsym.PhaseType(phases.initial, rows) if with_runs else queue.service
        queues.append(replace(queue, routing=routing, service=service, discipline="gated"))
    return replace(model, queues=tuple(queues))


def folded(system: "pollsym.TriedSystem", i: int, z: Vector) -> object:
    """The generating function at a poll of queue i, under gated service with the folded routing."""
    return system.value("E[prod_j z_j^{present_j(poll_i)}]", _folded(system.model), i=i, z=z)


def refolded(system: "pollsym.TriedSystem", with_runs: int, s: Fraction) -> object:
    """The transform of the cycle with the folded routing: 0 with the same services, and 1 with their runs."""
    return system.value(
        "E[exp(-s*duration(until(poll_1, poll_1)))]", _folded(system.model, bool(with_runs)), s=s
    )


def run(system: "pollsym.TriedSystem", i: int, s: Fraction) -> object:
    """The transform of a run of services of one customer at the exhaustive queue i."""
    return system.value("E[exp(-s*service_i)]", _folded(system.model, True), i=i, s=s)


def _orders(system: "pollsym.TriedSystem") -> list[tuple[int, ...]]:
    return list(permutations(range(1, len(system.model.queues) + 1)))


def order(system: "pollsym.TriedSystem", n: int, k: int) -> int:
    """The queue in place k of the nth order of visits."""
    return _orders(system)[n - 1][k - 1]


def _on_tour(system: "pollsym.TriedSystem", n: int, formula: str, **variables: object) -> object:
    queues = _orders(system)[n - 1]
    toured = replace(system.model, table=tuple(system.model.queues[k - 1].name for k in queues))
    return system.value(formula, toured, i=queues[0], **variables)


def lap(system: "pollsym.TriedSystem", n: int, state: object) -> object:
    """The mean cycle from this state, in the nth order of visits."""
    return _on_tour(system, n, "E[duration(until(given(poll_i, state), poll_i))]", state=state)


def cost(system: "pollsym.TriedSystem", n: int, state: object, costs: Vector) -> object:
    """The mean holding cost of a cycle from this state, in the nth order of visits."""
    return _on_tour(system, n, "Cost_i", state=state, y=costs)


def best(system: "pollsym.TriedSystem", k: int, state: Iterable[tuple[int, ...]], costs: Vector) -> int:
    """The queue in place k of a cheapest order, which is found by following each order service by service."""
    model, lengths = system.model, [length for (length,) in state]

    def total(queues: tuple[int, ...]) -> Fraction:
        spent, rate = Fraction(0), sum(cost * length for cost, length in zip(costs, lengths, strict=True))
        for at in queues:
            queue = model.queues[at - 1]
            spent += rate * queue.setup.moment(1)
            for _ in range(lengths[at - 1]):
                spent += rate * queue.service.moment(1)
                rate += sum(p * costs[model.position(to)] for to, p in queue.routing.items()) - costs[at - 1]
            spent += rate * queue.switchover.moment(1)
        return spent

    return min(_orders(system), key=total)[k - 1]


QUANTITIES = {
    "globally": globally,
    "fewer_j": fewer,
    "folded_i(z_1, ..., z_N)": folded,
    "refolded(n, s)": refolded,
    "run_i(s)": run,
    "order(n, k)": order,
    "lap(n, x)": lap,
    "cost(n, x, y)": cost,
    "best(k, x, y)": best,
}
