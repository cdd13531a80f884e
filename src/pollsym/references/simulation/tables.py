"""The records that the event loops work on, and the two ways of running those loops."""

from collections.abc import Callable
from functools import cache
from inspect import getmembers, isfunction
from types import SimpleNamespace
from typing import Any

import numpy as np

from pollsym.numerics.arithmetic import Array
from pollsym.references.simulation import events


def _record(whole: str, real: str = "") -> np.dtype:
    return np.dtype([(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()])


SERVER_TALLIES = "cycles cycle_squares"
SERVER = _record(
    # Fixed by the model; then the state; `used` and `free` manage System.waiting.
    "idles wake_at slotted shares gates_globally sources largest_batch batches_cell most_batches "
    "station classes gap last_gap setting_up landing "
    "stage visit queue action quota joined key present used free events target paused",
    # The clock `now` restarts at an `epoch` once it is past the `horizon`.
    f"spacing horizon epoch now next_arrival ends timer arrived wait cycle_began {SERVER_TALLIES}",
)
QUEUE_TALLIES = (
    "queued_time serving_time served polls found offered blocked routed lost jobs_offered jobs_blocked"
)
QUEUE = _record(
    # `service` and `timer` are streams, `stays`, `routes` and `plan` choices, and `cell` a place in
    # System.occupancy.
    "capacity waiting_room quota counted decrements globally_gated service timer stays routes "
    "plan steps cell length queued marked first last",
    f"changed {QUEUE_TALLIES}",
)
# `moves` is the choice of the following visit. In System.gaps, this visit's switchovers run up to `setups`.
# From there to `end` are the setups of the next visit in this table.
VISIT = _record("queue classes moves switchovers setups end")
# An option is taken if it is the first whose `below` exceeds a uniform number.
OPTION = _record("value count", "below")
# The choice of the next value, in one case of a user's counter.
COUNTER = _record("key choice")
CUSTOMER = _record("behind", "arrived")
# When the job in hand would have ended had it never waited, and what was left of it when it was interrupted.
BATCH = _record("jobs", "arrived unhindered interrupted")


def table(kind: np.dtype, rows: list[dict[str, Any]]) -> Array:
    """Fields that a row leaves out are 0."""
    return np.array([tuple(row.get(name, 0) for name in kind.names or ()) for row in rows], dtype=kind)


class Interpreted:
    """Plain Python, on objects and memory views, which it reads far faster than NumPy's scalars."""

    def loop(self, function: Callable[..., None]) -> Callable[..., None]:
        return function

    def held(self, array: Array) -> Any:
        if (names := array.dtype.names) is None:
            return array.data
        return [SimpleNamespace(**dict(zip(names, row, strict=True))) for row in array.tolist()]

    def column(self, rows: Any, name: str) -> Array:
        return np.array([getattr(row, name) for row in rows])

    def extended(self, rows: Any, more: Array) -> Any:
        return rows + self.held(more)

    def inserted(self, rows: Any, place: int, more: Array) -> Any:
        return rows[:place] + self.held(more) + rows[place:]


class Compiled(Interpreted):
    """Numba, on NumPy's records."""

    def loop(self, function: Callable[..., None]) -> Callable[..., None]:
        return _compiled()[function]

    def held(self, array: Array) -> Any:
        return array.view((np.record, SERVER)) if array.dtype == SERVER else array

    def column(self, rows: Any, name: str) -> Array:
        return np.array(rows[name])

    def extended(self, rows: Any, more: Array) -> Any:
        return np.concatenate([rows, more])

    def inserted(self, rows: Any, place: int, more: Array) -> Any:
        return np.insert(rows, place, more)


@cache
def _compiled() -> dict[Any, Any]:
    import numba
    from numba.extending import register_jitable

    # The loops allocate nothing, so they need no reference counts, which would take most of their time.
    options = {"_nrt": False, "error_model": "numpy"}
    loops = (events.run_polling, events.run_stack)
    for name, function in getmembers(events, isfunction):
        if name.startswith("_"):
            register_jitable(forceinline=True, **options)(function)
    try:
        return {loop: numba.njit(cache=True, nogil=True, **options)(loop) for loop in loops}
    except RuntimeError:  # no folder is writable
        return {loop: numba.njit(nogil=True, **options)(loop) for loop in loops}


def fastest_engine() -> Interpreted:
    try:
        import numba
    except ImportError:
        return Interpreted()
    return Interpreted() if numba.config.DISABLE_JIT else Compiled()
