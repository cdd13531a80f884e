"""Runs a kernel's loops over a batch of points: compiled by Numba, and on several threads if that pays.

Each point is worked out by one thread, in one order, so no result depends on the number of threads. The
threads are Python's own and end with the call, so forks and callers in other threads are safe. It needs only
NumPy and Numba, since stand-alone kernels carry a copy.
"""

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from math import prod
from types import CodeType
from typing import Any

import numpy as np

from pollsym.numerics.arithmetic import Array, Scalar

Shape = tuple[int, ...]

# The points of a block, when they go side by side.
LANES = 64
# Numbers read and written by one call of the loops: about a millisecond, which repays starting a thread.
PIECE = 4_000_000


def thread_count() -> int:
    """POLLSYM_THREADS, or else OMP_NUM_THREADS, or else the cores that this process may use."""
    if threading.current_thread().name == "pollsym worker":
        return 1
    for name in ("POLLSYM_THREADS", "OMP_NUM_THREADS"):
        if (given := os.environ.get(name, "").partition(",")[0].strip()).isdecimal() and int(given):
            return int(given)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(task: Callable[[Any], object], items: Iterable[Any]) -> None:
    """Call `task` on each item, in any order. A task's own calls of this function use one thread."""
    pending = list(items)[::-1]
    count = min(thread_count(), len(pending)) if len(pending) > 1 else 1
    if count == 1:
        for item in reversed(pending):
            task(item)
        return
    failures: list[BaseException] = []
    taking, handling = threading.Lock(), np.geterr()

    def work() -> None:
        try:
            while not failures:
                with taking:
                    if not pending:
                        return
                    item = pending.pop()
                with np.errstate(**handling):
                    task(item)
        except BaseException as failure:
            failures.append(failure)

    threads = [threading.Thread(target=work, name="pollsym worker") for _ in range(count)]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    except BaseException as interruption:
        failures.append(interruption)
    if failures:
        raise failures[0]


@cache
def jitted(loops: Callable[..., None], code: CodeType) -> Any:
    """The loops under Numba, cached on disk where a folder is writable. They allocate nothing, and so need
    no reference counts."""
    import numba

    options = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(loops)
    except RuntimeError:
        return numba.njit(**options)(loops)


def launch(
    loops: Callable[..., None],
    reals: Sequence[tuple[Scalar, Shape]],
    wholes: Sequence[tuple[Any, Shape]] = (),
    outputs: Sequence[Shape] = (),
    work: Sequence[Shape] = (),
    tables: Sequence[Shape] = (),
    operations: int = 0,
    across_points: bool = False,
) -> list[Any]:
    """The outputs of `loops` wherever the batch axes of the `reals` broadcast. Inputs come with their shapes
    at one point; `work` and `tables` are the shapes of the real and the integer arrays that the loops use."""
    given = [np.asarray(value) for value, _ in reals]
    dtype = np.dtype(complex if any(each.dtype.kind == "c" for each in given) else float)
    batches = [each.shape[: each.ndim - len(shape)] for each, (_, shape) in zip(given, reals, strict=True)]
    distinct = set(batches) - {()}
    batch = np.broadcast_shapes(*distinct) if len(distinct) > 1 else distinct.pop() if distinct else ()
    points, arguments = prod(batch), [dtype.type(1)]
    for array, own, (_, shape) in zip(given, batches, reals, strict=True):
        arguments.append(_rows(array, batch if prod(own) != 1 else own, shape, dtype, across_points))
    for value, shape in wholes:
        if shape and np.shape(value) != shape:
            raise ValueError(f"an array of shape {np.shape(value)} where {shape} is needed")
        arguments.append(np.require(value, np.intp, "CW") if shape else int(value))
    found = [np.empty((*shape, points) if across_points else (points, *shape), dtype) for shape in outputs]
    compiled, block = jitted(loops, loops.__code__), LANES if across_points else 1
    size = block * max(1, PIECE // max(1, block * operations))
    lanes = (min(block, points),) if across_points else ()

    def piece(start: int) -> None:
        own = [np.empty(shape + lanes, dtype) for shape in work] + [
            np.empty(each, np.intp) for each in tables
        ]
        compiled(start, min(start + size, points), *arguments, *found, *own)

    in_threads(piece, range(0, points, size))
    if across_points:
        found = [each.transpose(-1, *range(each.ndim - 1)) for each in found]
    return [each.reshape(batch + shape)[()] for each, shape in zip(found, outputs, strict=True)]


def _rows(array: Array, batch: Shape, shape: Shape, dtype: Any, across_points: bool) -> Array:
    """The array with one axis of points, first or last, in the one layout that the loops are compiled for."""
    if array.shape != batch + shape:
        array = np.broadcast_to(array, batch + shape)
    array = array.reshape((prod(batch), *shape))
    if across_points:
        array = array.transpose(*range(1, array.ndim), 0)
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()
