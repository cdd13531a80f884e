"""Evaluates a formula over broadcast arrays. It needs only NumPy, since stand-alone kernels carry a copy."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

# Points at a time: few enough that a formula's temporaries stay in the processor's cache.
RUN = 8192


def in_cache_runs(
    formula: Callable[..., Any],
    values: Sequence[Any],
    count: int,
    strict: int,
    columns: Sequence[int | None] | None,
) -> Any:
    """`formula` returns `count` results, then `strict` margins that must be positive, then others that must
    not be negative; a point that fails gets NaN. `columns` lays the results along a last axis, with NaN for
    None; without it there is one result and no such axis."""
    given = [np.asarray(each, dtype=float) for each in values]
    shape = np.broadcast_shapes(*(each.shape for each in given))
    flat = [each[()] if each.ndim == 0 else np.broadcast_to(each, shape).ravel() for each in given]
    table = np.empty((len(columns or [0]), int(np.prod(shape))))
    with np.errstate(all="ignore"):
        for start in range(0, table.shape[1], RUN):
            found = formula(*(each[start : start + RUN] if each.ndim else each for each in flat))
            found = found if isinstance(found, tuple) else (found,)
            part = table[:, start : start + RUN]
            for row, column in enumerate(columns or [0]):
                part[row] = np.nan if column is None else found[column]
            for at, margin in enumerate(found[count:]):
                holds = np.greater if at < strict else np.greater_equal
                if not holds(np.min(margin), 0):
                    np.copyto(part, np.nan, where=~holds(margin, 0))
    return (
        table.reshape(shape)[()] if columns is None else np.moveaxis(table.reshape(len(table), *shape), 0, -1)
    )
