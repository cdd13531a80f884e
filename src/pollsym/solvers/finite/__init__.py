"""Polling systems with finite buffers: the exact steady state, by visits applied as operators."""

from typing import Any

from pollsym.errors import quoted
from pollsym.generated import finite as kernels
from pollsym.model import Model
from pollsym.results import QueueResult, Result
from pollsym.solvers.finite import waits
from pollsym.solvers.finite.growth import grown
from pollsym.solvers.finite.steady import SteadyState
from pollsym.solvers.finite.system import system_of
from pollsym.solvers.request import Request


def solve(model: Model, request: Request) -> Result:
    request.allow_options()
    obstacles = _wait_obstacles(model, request)
    steady, bounds = grown(model, request.arithmetic, request.moments)
    averages, finish = steady.averages, request.arithmetic.finish
    queues = []
    for index, queue in enumerate(model.queues):
        fields, details = _means(steady, index), _extras(steady, index, request)
        if index in bounds:
            fields["blocking"] = details["routed_blocking"] = None
            fields["length_pmf"] = fields["length_pmf"] if request.laws and request.selects(index) else None
        if (
            request.wants_wait_law
            and request.selects(index)
            and index not in obstacles
            and averages.served[index]
        ):
            details |= _wait_law(steady.wait(index), fields, request)
            fields["wait_tail"] = details.pop("wait_tail", None)
        details = {name: finish(value) for name, value in details.items() if value is not None}
        details |= {"buffer_bound": bounds[index]} if index in bounds else {}
        finished = {name: finish(value) for name, value in fields.items()}
        queues.append(QueueResult(name=queue.name, details=details, **finished))
    return Result(
        method="exact",
        exact=True,
        mean_cycle=None if steady.system.idles else finish(averages.cycle),
        utilization=finish(averages.busy / averages.cycle),
        queues=tuple(queues),
        notes=tuple(_notes(model, steady, bounds, obstacles)),
    )


def _wait_obstacles(model: Model, request: Request) -> dict[int, str]:
    """The queues whose law of the wait is asked for but not offered. If they were named, or are all, refuse."""
    if not request.wants_wait_law:
        return {}
    system = system_of(model, dict.fromkeys(range(len(model.queues)), 2))
    asked = [index for index in range(len(model.queues)) if request.selects(index)]
    found = {
        index: f"the law of the wait at {quoted(model.queues[index].name)} is not solved, as {reason}"
        for index in asked
        if (reason := waits.obstacle(system, index))
    }
    if found and (request.selected is not None or len(found) == len(asked)):
        request.refuse_wait_law(next(iter(found.values())))
    return found


def _means(steady: SteadyState, queue: int) -> dict[str, Any]:
    averages = steady.averages
    pmf, length, queued, *_ = averages.time_averages(queue)
    throughput = averages.served[queue] / averages.cycle
    polled = averages.at_polling(queue)
    return {
        "throughput": throughput,
        "mean_wait": kernels.mean_time(queued, throughput) if throughput else None,
        "mean_sojourn": kernels.mean_time(length, throughput) if throughput else None,
        "mean_queued": queued,
        "mean_length": length,
        "mean_at_polling": None if steady.system.idles else polled @ range(len(polled)),
        "blocking": averages.blocking(queue),
        "length_pmf": pmf,
    }


def _extras(steady: SteadyState, queue: int, request: Request) -> dict[str, Any]:
    averages = steady.averages
    found = {"routed_blocking": averages.routed_blocking(queue)}
    if not steady.system.idles:
        *_, service, vacation = averages.time_averages(queue)
        found |= {
            "workload_service": service,
            "workload_vacation": vacation,
            "workload_cycle": service + vacation,
        }
    if request.laws and request.selects(queue):
        if not steady.system.idles:
            found["polling_pmf"] = averages.at_polling(queue)
        if served := averages.served[queue]:
            found["departure_pmf"] = averages.at_completions(queue, queue) / served
    return found


def _wait_law(wait: waits.Wait, means: dict[str, Any], request: Request) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if request.moments > 1:
        for name, moments in zip(("wait", "sojourn"), wait.moments(request.moments), strict=True):
            found |= {f"{name}_m{order}": moments[order] for order in range(2, request.moments + 1)}
    if request.tail or request.percentiles:
        from pollsym.numerics import inversion

        for name, transform in (("wait", wait.transform), ("sojourn", wait.sojourn_transform)):
            if request.tail:
                found[f"{name}_tail"], found[f"{name}_tail_error"] = inversion.invert_tail(
                    transform, request.tail, request.arithmetic
                )
        if request.percentiles:
            found["wait_percentiles"] = inversion.percentiles(
                wait.transform, request.percentiles, means["mean_wait"], request.arithmetic
            )
    return found


def _notes(model: Model, steady: SteadyState, bounds: dict[int, int], obstacles: dict[int, str]) -> list[str]:
    notes = [f"{reason[0].upper()}{reason[1:]}; simulate estimates it." for reason in obstacles.values()]
    if steady.system.idles:
        notes.append("With no switchover time, the cycle and the number found at a poll are undefined.")
    for index, queue in enumerate(model.queues):
        if steady.averages.served[index] == 0:
            notes.append(f"Nobody joins {quoted(queue.name)}, so its wait is undefined.")
    if bounds:
        loss = max(steady.averages.loss(index) for index in bounds)
        notes.append(
            f"Unbounded queues were given buffers of up to {max(bounds.values())}, "
            f"which turn away a fraction of at most {float(loss):.1g}."
        )
    return notes
