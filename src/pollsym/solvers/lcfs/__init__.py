"""The preemptive LCFS queue with batch input and a finite buffer."""

from collections.abc import Mapping

import numpy as np

from pollsym.errors import TooLargeError
from pollsym.generated import lcfs as kernels
from pollsym.generated.averages import mean_time
from pollsym.model import Model
from pollsym.numerics.arithmetic import Array
from pollsym.numerics.scaling import within_range
from pollsym.results import Result
from pollsym.solvers.assembly import assembled
from pollsym.solvers.capabilities import refuse_others
from pollsym.solvers.lcfs.stacks import Buffer
from pollsym.solvers.request import Request

MAX_CAPACITY = 1_000_000
# Work counts array entries in double precision: about 10⁹ a second.
MAX_WORK = 5 * 10**10
# Under Poisson input the law of the number of batches is extra, and is given unasked only when this cheap.
DEFAULT_WORK = 10**8


def solve(model: Model, request: Request) -> Result:
    request.allow_options()
    refuse_others(model, "lcfs")
    request.refuse_wait_law("under LCFS with batches only the mean times are insensitive, and solved")
    queue, arithmetic = model.queues[0], request.arithmetic
    check_capacity(model)
    with within_range():
        buffer = Buffer(model, arithmetic)
        jobs, offered, batches = _laws(buffer, request)
        sizes, chances = np.array(list(queue.batch_sizes)), arithmetic.array(list(queue.batch_sizes.values()))
        means = kernels.measures(buffer.padded(jobs), buffer.padded(offered), buffer.rate, chances, sizes)
        admits = queue.arrival_rate > 0 and buffer.largest > 0
        wait, sojourn = (
            mean_time(each, means.throughput) if admits else None
            for each in (means.mean_queued, means.mean_length)
        )
    notes = [] if admits else ["No job is ever admitted, so there is no wait or sojourn time."]
    if batches is None and request.selects(0):
        notes.append("batches_pmf is costly at this size; ask for it with --laws.")
    fields = means._asdict() | {"mean_wait": wait, "mean_sojourn": sojourn, "length_pmf": buffer.padded(jobs)}
    system = {"utilization": fields.pop("utilization")}
    return assembled(model, arithmetic, system, [fields | {"batches_pmf": batches}], notes)


def solve_batch(model: Model, values: Mapping[str, Array]) -> dict[str, Array]:
    """The means at each point, as `points.BatchSolver` describes them."""
    from pollsym.solvers.lcfs.batch import solved_together

    refuse_others(model, "lcfs")
    return solved_together(model, values)


def check_capacity(model: Model) -> None:
    if isinstance(capacity := model.queues[0].capacity, int) and capacity > MAX_CAPACITY:
        raise TooLargeError(f"capacity: it is above the limit of {MAX_CAPACITY:,} for LCFS; make it smaller")


def _laws(buffer: Buffer, request: Request) -> tuple[Array, Array, Array | None]:
    """The law of the number of jobs, the rate of the batches that find each number, and the law of the
    number of batches if it is wanted."""
    poisson = buffer.sources is None
    wanted = request.selects(0) and (request.laws or buffer.work(by_batches=True) <= DEFAULT_WORK)
    by_batches = not poisson or wanted
    if (work := buffer.work(by_batches)) > MAX_WORK:
        cures = ["reduce the capacity or the largest batch"]
        cures += ["drop --laws"] * (poisson and request.laws)
        cures += ["drop --digits"] * (request.arithmetic.digits is not None)
        raise TooLargeError(
            f"this needs the work of {work:.1e} operations, above the limit of {MAX_WORK:.0e}; "
            + ", or ".join(cures)
        )
    if not poisson:
        return buffer.laws_by_batches()
    jobs = kernels.jobs_law(buffer.loads, buffer.levels)
    return jobs, jobs, buffer.laws_by_batches()[2] if by_batches else None
