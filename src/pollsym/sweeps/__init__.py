"""Solving a model at every point of a grid of parameter values."""

import math
import os
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import closing
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from pollsym.errors import InputError, TooLargeError, UnsupportedError, located, quoted
from pollsym.methods import read_method
from pollsym.model import Model
from pollsym.model.arguments import as_list
from pollsym.model.parameters import to_symbol
from pollsym.model.syntax import to_number, to_value
from pollsym.numerics.arithmetic import Array
from pollsym.progress import report
from pollsym.results import SIMULATION
from pollsym.sweeps.answers import FAILURES, OK, STATUSES, UNSTABLE, Answers
from pollsym.sweeps.axes import check_rows, read_axis
from pollsym.sweeps.checkpoint import Checkpoint
from pollsym.sweeps.identity import identity
from pollsym.sweeps.load import check_scalable
from pollsym.sweeps.plan import Plan, Values
from pollsym.sweeps.table import Sweep

MAX_AXES = 20

# The matrix entries of a task, which repay reading the model again. The solvers work on smaller runs.
_BATCH_ENTRIES = 2**20
# A released checkpoint has this many tasks for each of those.
_RELEASED_RUNS = 8
_CHAINS_A_TASK = 250
_MOST_TASKS_WAITING = 2000


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep. `finished` holds the points solved by then."""

    def __init__(self, finished: Sweep) -> None:
        self.finished = finished


def sweep(
    model: Model,
    vary: Mapping[str, Any],
    *,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Sweep:
    """Solve `model` at every combination of the values in `vary`, such as `{"load": "0.1:0.9:50"}`.

    `load` scales all arrival rates to that offered load. A point with no answer is marked, and the sweep
    goes on. Finished points are added to the file `checkpoint`, from which the same sweep resumes.
    `options` are those of `solve`. With `method="simulate"` they are those of `simulate`, all points share
    their random numbers, and each field has a `_half_width` beside it.
    """
    return run_sweep(model, vary, executor, checkpoint, options)


def run_sweep(
    model: Model,
    vary: Mapping[str, Any],
    executor: Executor | None,
    checkpoint: str | os.PathLike[str] | None,
    options: Mapping[str, Any],
    preview: Callable[[Sweep], None] | None = None,
) -> Sweep:
    """As `sweep`. `preview` sees the first points that have answers, and may refuse to go on."""
    if not isinstance(model, Model):
        raise InputError(f"{quoted(model)} is not a model; read a file with pollsym.load(path)")
    axes = read_axes(model, vary)
    plan = _plan(model, axes, options)
    count = math.prod(map(len, axes.values()))
    size = _task_size(plan, axes, count)
    saved = None if checkpoint is None else Checkpoint(checkpoint, partial(identity, plan, axes), size)
    finished = saved.read(max(1, size // _RELEASED_RUNS)) if saved else {}
    size = saved.size if saved else size

    def so_far() -> Sweep:
        parts = [(slice(first, first + size), finished[first]) for first in sorted(finished)]
        return Sweep(axes, Answers.merged(count, parts), plan.method, model.time_unit)

    tasks = (
        (at, _points(axes, at, min(at + size, count))) for at in range(0, count, size) if at not in finished
    )
    try:
        with closing(_completed(plan.answers, tasks, executor)) as completed:
            for first, answers in completed:
                finished[first] = answers
                if preview and (answers.status == OK).any():
                    preview(so_far())
                    preview = None
                if saved:
                    saved.add(first, answers)
                report("sweep", min(len(finished) * size, count), count)
    except KeyboardInterrupt:
        raise Interrupted(so_far()) from None
    if not any(np.isin(answers.status, (OK, UNSTABLE)).any() for answers in finished.values()):
        if saved:
            saved.path.unlink()
        with located(model.source):
            raise FAILURES[STATUSES[finished[0].status[0]]](finished[0].notes[0])
    return so_far()


def read_axes(model: Model, vary: Mapping[str, Any]) -> dict[str, Array]:
    if not (isinstance(vary, Mapping) and vary):
        raise InputError('there is nothing to vary; give values by name, such as {"load": "0.1:0.9:50"}')
    if len(vary) > MAX_AXES:
        raise TooLargeError(f"more than {MAX_AXES} parameters are varied; vary fewer")
    axes = {}
    for written, values in vary.items():
        with located(f"vary {quoted(written)}"):
            name = to_symbol(written)
            if name.lower() == "load" and name not in model.mentioned:
                name = "load"
            if name in axes:
                raise InputError("it is given twice; keep one")
            axes[name] = read_axis(values, partial(_in_time_unit, model, name))
    return axes


def _in_time_unit(model: Model, name: str, given: object) -> Fraction:
    """A value of the parameter `name`, which may have a unit as under `--set`."""
    if model.time_unit and name != "load" and not isinstance(to_value(given), Fraction):
        given = model.with_parameters({name: given}).parameters[name]
    return to_number(given)


def _plan(model: Model, axes: Mapping[str, Array], options: Mapping[str, Any]) -> Plan:
    for name in ("digits", "laws"):
        if options.get(name):
            raise UnsupportedError(f"{name}: a sweep is a table of floats; use solve for each point")
    by_load = "load" in axes and "load" not in model.mentioned
    if by_load:
        with located(model.source):
            check_scalable(model)
    symbols = tuple(name for name in axes if not (by_load and name == "load"))
    try:
        model.with_parameters(dict.fromkeys(symbols, 1))
    except InputError as error:
        raise InputError(
            f"{error} (vary load, or put a symbol in the model where a number should vary)"
        ) from None
    given = read_method(options, "moments", "tail", "percentiles", "start", "queues")
    # An iterator would be used up by the first point.
    given |= {name: as_list(given[name]) for name in ("tail", "percentiles", "queues") if name in given}
    if model.family in ("closed", "lcfs"):
        given["queues"] = []  # Their laws would be most of the work, and have no column.
    return Plan(model, symbols, by_load, given).with_batches(_points(axes, 0, 1))


def _task_size(plan: Plan, axes: Mapping[str, Array], count: int) -> int:
    """The points in one task. It does not depend on the workers, and so neither do the answers."""
    check_rows(count)
    queues = plan.queue_count({name: values.max() for name, values in axes.items()})
    check_rows(count * queues)
    if plan.method == SIMULATION:
        return 1
    if not plan.batched:
        return min(1 + count // 1000, 50)
    # A point with a chain of its own takes far longer, and progress is saved task by task.
    return (
        _CHAINS_A_TASK if plan.model.family in ("finite", "sources") else max(1, _BATCH_ENTRIES // queues**2)
    )


def _points(axes: Mapping[str, Array], first: int, end: int) -> Values:
    indices = np.unravel_index(np.arange(first, end), tuple(map(len, axes.values())))
    return {name: values[at] for (name, values), at in zip(axes.items(), indices, strict=True)}


def _completed(
    work: Callable[[Values], Answers], tasks: Iterator[tuple[int, Values]], executor: Executor | None
) -> Generator[tuple[int, Answers], None, None]:
    """The answers of each task, as they come."""
    if executor is None:
        yield from ((first, work(values)) for first, values in tasks)
        return
    waiting: dict[Future[Answers], int] = {}
    try:
        while True:
            for first, values in islice(tasks, _MOST_TASKS_WAITING - len(waiting)):
                waiting[executor.submit(work, values)] = first
            if not waiting:
                return
            for future in wait(waiting, return_when=FIRST_COMPLETED).done:
                yield waiting.pop(future), future.result()
    finally:
        for future in waiting:
            future.cancel()
