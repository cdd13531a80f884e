"""Open polling with unbounded queues, under any branching discipline."""

from collections.abc import Mapping
from functools import partial
from math import prod

import numpy as np

from pollsym.errors import UnsupportedError
from pollsym.model import Model
from pollsym.model.reach import joined_queues
from pollsym.numerics.arithmetic import FLOATS, Array
from pollsym.numerics.launch import in_threads
from pollsym.results import Result
from pollsym.solvers.assembly import NO_SWITCHOVER, assembled, by_queue, unjoined_notes
from pollsym.solvers.branching import traffic
from pollsym.solvers.branching.batch import in_runs
from pollsym.solvers.branching.choice import compiled_for, solve_means
from pollsym.solvers.branching.cycle import Inputs
from pollsym.solvers.branching.direct import is_small
from pollsym.solvers.branching.means import refuse_size
from pollsym.solvers.branching.network import Network
from pollsym.solvers.branching.steady import SteadyState
from pollsym.solvers.capabilities import refuse_others
from pollsym.solvers.request import Request


def solve(model: Model, request: Request) -> Result:
    request.allow_options()
    state = SteadyState(model, request.arithmetic)
    columns = state.fields(means_only=not (request.wants_wait_law or request.laws))
    system = {name: columns.pop(name) for name in ("mean_cycle", "utilization")}
    queues = by_queue(columns)
    notes = [NO_SWITCHOVER] * (not state.network.scale)
    if not state.inputs.rate.all():
        notes += unjoined_notes(model, joined_queues(model))
    if request.wants_wait_law or request.laws:
        # Imported late, since the means do without the inversion of transforms.
        from pollsym.solvers.branching.laws import add_laws

        notes += add_laws(state, request, queues, partial(solve, model))
    moments = state.period_moments("cycle", request.moments)[1:] if request.moments > 1 else []
    system |= {f"cycle_m{order}": value for order, value in enumerate(moments, 2)}
    return assembled(model, request.arithmetic, system, queues, notes)


def solve_batch(model: Model, values: Mapping[str, Array]) -> dict[str, Array]:
    """The means at each point, for an expanded model whose symbols take `values`. NaN where unstable."""
    if set(model.symbols) - set(values):
        raise UnsupportedError("a symbol has no value")
    refuse_others(model, "branching")
    if not (network := Network.of(model)).is_plain:
        raise UnsupportedError("the points of this model are solved one by one")
    refuse_size(network, FLOATS, means_only=True)
    template = network.inputs(list)

    def gather(points: int, *columns: Array, shared: bool = False) -> Inputs:
        given = dict(zip(values, columns, strict=True))
        inputs = template.converted(traffic.at_points(given, points, shared))
        return inputs._replace(rate=np.broadcast_to(inputs.rate, (points, len(network.stations))))

    columns = list(values.values())
    first = gather(1, *(np.ravel(each)[:1] for each in columns))
    compiled = compiled_for(first, prod(np.broadcast_shapes(*set(map(np.shape, columns)))))
    solve_run = partial(solve_means, compiled=compiled)
    if compiled and is_small(first):
        return in_runs(partial(gather, shared=True), columns, len(network.visits), solve_run, in_threads)
    return in_runs(gather, columns, len(network.stations) * len(network.visits), solve_run)
