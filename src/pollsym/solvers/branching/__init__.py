"""Open polling with unbounded queues, under any branching discipline."""

from collections.abc import Mapping
from typing import Any

from pollsym.errors import UnsupportedError
from pollsym.model import Model
from pollsym.model.reach import joined_queues
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array
from pollsym.results import QueueResult, Result
from pollsym.solvers.branching import traffic
from pollsym.solvers.branching.batch import in_runs
from pollsym.solvers.branching.means import refuse_size
from pollsym.solvers.branching.network import Network
from pollsym.solvers.branching.steady import SteadyState
from pollsym.solvers.request import Request

VANISHING = "There is no switchover, so these are the limits as equal switchovers shrink to nothing."
UNJOINED = "A queue that nobody joins has no wait."


def solve(model: Model, request: Request) -> Result:
    request.allow_options()
    state = SteadyState(model, request.arithmetic)
    fields = state.fields()
    notes = [] if state.network.scale else [VANISHING]
    if len(joined_queues(model)) < len(model.queues):
        notes.append(UNJOINED)
    extras: list[dict[str, Any]] = [{} for _ in model.queues]
    if request.wants_wait_law or request.laws:
        from pollsym.solvers.branching.laws import add_laws

        notes += add_laws(model, state, request, fields, extras)
    moments = state.period_moments("cycle", request.moments)[1:] if request.moments > 1 else []
    details = {f"cycle_m{order}": request.arithmetic.finish(value) for order, value in enumerate(moments, 2)}
    return packed(model, "exact", fields, extras, request.arithmetic, notes, details)


def packed(
    model: Model,
    method: str,
    fields: Mapping[str, Any],
    extras: list[dict[str, Any]],
    arithmetic: Arithmetic,
    notes: list[str],
    details: Mapping[str, Any],
) -> Result:
    """`fields` holds the system's numbers and arrays over the queues; `extras` holds more for each queue."""
    whole = {name: arithmetic.finish(fields[name]) for name in ("mean_cycle", "utilization")}
    columns = {name: arithmetic.finish(values) for name, values in fields.items() if name not in whole}
    queues = []
    for index, (queue, extra) in enumerate(zip(model.queues, extras, strict=True)):
        more = {name: arithmetic.finish(value) for name, value in extra.items()}
        own = {name: column[index] for name, column in columns.items()}
        own |= {name: more.pop(name) for name in ("wait_tail", "length_pmf") if name in more}
        queues.append(QueueResult(name=queue.name, details=more, **own))
    return Result(
        method=method, exact=True, queues=tuple(queues), notes=tuple(notes), details=details, **whole
    )


def solve_batch(model: Model, values: Mapping[str, Array]) -> dict[str, Array]:
    """The means at each point, for an expanded model whose symbols take `values`. NaN where unstable."""
    if set(model.symbols) - set(values):
        raise UnsupportedError("a symbol has no value")
    network = Network.of(model)
    refuse_size(network, FLOATS)
    template = network.inputs(list)

    def gather(points: int, *columns: Array) -> Any:
        return template.converted(traffic.at_points(dict(zip(values, columns, strict=True)), points))

    return in_runs(gather, list(values.values()), len(network.stations) * len(network.visits))
