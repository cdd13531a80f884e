"""The means of the LCFS queue at many points at once."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pollsym.generated import lcfs as kernels
from pollsym.generated.averages import mean_time
from pollsym.model import Model
from pollsym.numerics.arithmetic import Array
from pollsym.solvers.batches import AtPoints, Fields, in_runs, one_by_one
from pollsym.solvers.lcfs.stacks import Buffer

# Heavier weights need the exponents that one point carries.
_HEAVIEST = 1e150


def solved_together(model: Model, values: Mapping[str, Array]) -> Fields:
    queue = model.queues[0]
    if not (isinstance(queue.capacity, int) and isinstance(model.sources, int | None)):
        raise one_by_one()
    if queue.arrival_rate == 0 or min(queue.batch_sizes) > queue.capacity:
        raise one_by_one()
    entries = (queue.capacity + 2) * (min(max(queue.batch_sizes), queue.capacity) + 2 if model.sources else 1)
    return in_runs(model, values, entries, partial(_fields, model))


def _fields(model: Model, points: AtPoints) -> Fields:
    buffer, sizes = Buffer(model, points), model.queues[0].batch_sizes
    if buffer.sources is None:
        jobs = offered = kernels.jobs_law(buffer.loads, buffer.levels)
    else:
        jobs, offered = _by_batches(buffer)
    chances = points.array(list(sizes.values()))
    means = kernels.measures(
        buffer.padded(jobs), buffer.padded(offered), buffer.rate, chances, np.array([*sizes])
    )
    fields = {
        "throughput": means.throughput,
        "mean_wait": mean_time(means.mean_queued, means.throughput),
        "mean_sojourn": mean_time(means.mean_length, means.throughput),
    } | means._asdict()
    utilization = fields.pop("utilization")
    return points.vouched(
        {name: each[:, None] for name, each in fields.items()} | {"utilization": utilization}, 1
    )


def _by_batches(buffer: Buffer) -> tuple[Array, Array]:
    """As `Buffer.laws_by_batches`, in one unit. It is NaN where that does not do."""
    weights = kernels.batch_weights(buffer.loads, buffer.levels)
    row = np.eye(1, buffer.levels + 1)
    jobs, offered = np.zeros((2, len(weights), buffer.levels + 1))
    for count, offering in enumerate(buffer.offering()):
        jobs[:, count:] += row
        offered[:, count:] += row * offering
        row = kernels.add_batch(row, np.ones_like(row), weights[..., count:], offering)[:, 1:]
    total = jobs.sum(-1, keepdims=True)
    total[total > _HEAVIEST] = np.nan
    return jobs / total, offered / total
