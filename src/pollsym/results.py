"""What every solver and the simulator return."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

from pollsym.display import Block, Displayed
from pollsym.display.results import result_blocks
from pollsym.errors import InputError, quoted, suggestion
from pollsym.extras import require
from pollsym.numerals import digits_of

# A float; an mpmath number under `digits`; a Fraction from an exact reference.
Number = Any

# The `method` of a simulated result.
SIMULATION = "simulation"

# The fields that every polling model has.
MEAN_FIELDS = (
    "mean_cycle",
    "utilization",
    "throughput",
    "mean_wait",
    "mean_sojourn",
    "mean_queued",
    "mean_length",
    "mean_at_polling",
)
# The means of the whole system and of each queue, where a model has them.
SYSTEM_MEANS = ("mean_cycle", "utilization", "cycle_m2")
QUEUE_MEANS = (
    *(name for name in MEAN_FIELDS if name not in SYSTEM_MEANS),
    *(
        "blocking",
        "job_blocking",
        "routed_blocking",
        "workload_service",
        "workload_vacation",
        "workload_cycle",
    ),
)


class _Record:
    """Fields that only some methods give live in `details`, and read as attributes and JSON fields."""

    details: Mapping[str, Any]

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["details"][name]
        except KeyError:
            raise AttributeError(f"this result has no field {name!r}") from None

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain dicts and lists, without those that do not apply."""
        named = {each.name: getattr(self, each.name) for each in fields(self)}  # type: ignore[arg-type]
        named |= named.pop("details")
        return {name: _plain(value) for name, value in named.items() if value is not None}


@dataclass(frozen=True, kw_only=True)
class QueueResult(_Record):
    """The steady state of one queue. A field that does not apply is None."""

    name: str
    throughput: Number = None
    mean_wait: Number = None
    mean_sojourn: Number = None
    mean_queued: Number = None
    mean_length: Number = None
    mean_at_polling: Number = None
    blocking: Number = None
    length_pmf: Sequence[Number] | None = None
    wait_tail: Sequence[Number] | None = None
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Result(_Record, Displayed):
    """The steady state of a model. `exact` is false for an approximation or a simulation.
    Times are in `time_unit` and rates are per that unit, if the model has one."""

    method: str
    exact: bool
    time_unit: str | None = None
    mean_cycle: Number = None
    utilization: Number = None
    queues: Sequence[QueueResult]
    notes: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)

    def to_json(self) -> str:
        """JSON in which a high-precision number keeps all its digits."""
        return json_text(self.to_dict())

    def to_array(self, field: str) -> Any:
        """One field of every queue as a NumPy array of floats, with NaN where it does not apply.
        A list field gives a row for each queue; shorter laws are padded with zeros."""
        import numpy as np

        queues = [queue.to_dict() for queue in self.queues]
        known = {name for queue in queues for name in queue} - {"name", "half_widths", "sensitivity"}
        if field not in known:
            raise InputError(f"no queue has a field {quoted(field)}; {suggestion(str(field), sorted(known))}")
        values = [np.array(queue.get(field), dtype=float) for queue in queues]
        if not (width := max(len(value) if value.ndim else 0 for value in values)):
            return np.array(values)
        return np.array([np.pad(v, (0, width - len(v))) if v.ndim else np.full(width, v) for v in values])

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each queue. The fields of the whole system are in its `attrs`."""
        whole = self.to_dict()
        queues = whole.pop("queues")
        frame = require("pandas", "pandas").DataFrame(queues).set_index("name")
        frame.attrs.update(whole)
        return frame

    def _blocks(self) -> list[Block]:
        return result_blocks(self.to_dict())


def _plain(value: Any) -> Any:
    if isinstance(value, _Record):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def json_text(value: Any, margin: str = "") -> str:
    """Like `json.dumps`, which cannot write a number longer than a float. JSON has no NaN, which is null,
    and no infinity, which is the text "Infinity"."""
    inner = margin + "  "
    if isinstance(value, dict) and value:
        rows = (f"{inner}{json.dumps(str(key))}: {json_text(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(rows) + f"\n{margin}}}"
    if isinstance(value, list):
        if any(isinstance(item, dict | list) for item in value):
            return "[\n" + ",\n".join(inner + json_text(item, inner) for item in value) + f"\n{margin}]"
        return "[" + ", ".join(map(json_text, value)) + "]"
    if value == math.inf:
        return '"Infinity"'
    if hasattr(value, "_mpf_"):
        return str(value) if value.context.isfinite(value) else "null"
    if isinstance(value, float | Fraction):
        return repr(float(value)) if math.isfinite(value) else "null"
    return digits_of(value) if type(value) is int else json.dumps(value)
