"""The blocks of one result, or of several side by side, from their dictionaries."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pollsym.display import Block, Heading, Table, number_text

MAX_ROWS = 60
HALF_WIDTH = "_half_width"
INTERVALS = "± is the half-width of a 95% confidence interval."

_MAX_QUEUE_COLUMNS = 6
# A longer list that nobody asked for, such as one with an entry for each queue, is left to JSON.
_MAX_ENTRIES = 6
_NOT_FIELDS = ("method", "exact", "queues", "notes", "name", "half_widths", "time_unit")
_DIMENSIONED = re.compile(
    r"(?P<rate>throughput)|mean_(wait|sojourn|cycle)|(wait|sojourn)_percentiles"
    r"|residual_(visit|switchover)|workload_\w+"
    r"|(wait|sojourn|cycle)_m(?P<order>\d+)"
)

Record = Mapping[str, Any]
# The keywords that were given to `solve`. Their `tail` and `percentiles` label the entries of those lists.
Points = Mapping[str, Any]


def scalars(record: Record, points: Points | None = None) -> dict[str, Any]:
    """The single numbers of a result or a queue. A list that was asked for gives `wait_tail(2)` and so on."""
    found: dict[str, Any] = {}
    for field, value in record.items():
        if field in _NOT_FIELDS or field.endswith("_pmf"):
            continue
        if field == "sensitivity":
            found |= {
                f"d({name})/d({symbol})": each for symbol in value for name, each in value[symbol].items()
            }
        elif not isinstance(value, list | dict):
            found[field] = value
        elif isinstance(value, dict) or not any(isinstance(item, list | dict) for item in value):
            found |= _entries(field, value, points or {})
    return found


def with_half_widths(record: Record, points: Points | None = None) -> dict[str, Any]:
    """The `scalars` for the columns of a file, each followed by the half-width of its interval, if any."""
    widths, found = scalars(record.get("half_widths", {}), points), dict[str, Any]()
    for field, value in scalars(record, points).items():
        found |= {field: value} | ({field + HALF_WIDTH: widths[field]} if field in widths else {})
    return found


def with_interval(value: Any, half_width: float | None) -> str:
    known = half_width is not None and half_width > 0
    return number_text(value) + (f" ± {half_width:.2g}" if known else "")


def unit_of(field: str, time_unit: str | None) -> str:
    """The unit of a column that `scalars` names; empty for a pure number or a model with no unit."""
    found = _DIMENSIONED.fullmatch(re.sub(r"(_error)?([(\[].*)?$", "", field.removesuffix(HALF_WIDTH)))
    if time_unit is None or found is None:
        return ""
    if found["order"]:
        return f"{time_unit}^{found['order']}"
    return f"1/{time_unit}" if found["rate"] else time_unit


def with_unit(field: str, time_unit: str | None) -> str:
    return f"{field} ({unit})" if (unit := unit_of(field, time_unit)) else field


def caveat(method: str, intervals: bool = True) -> str:
    """The heading of a table or a plot whose numbers are not exact."""
    if method != "simulation":
        return f"Approximation: {method}"
    return "Simulation, with 95% confidence intervals" if intervals else "Simulation"


def units_line(time_unit: str | None) -> list[str]:
    return [f"Times are in {time_unit}, and rates are per {time_unit}."] if time_unit else []


def _entries(field: str, value: Any, points: Points) -> dict[str, Any]:
    if isinstance(value, dict):
        return {f"{field}({key})": item for key, item in value.items()}
    option = "tail" if "tail" in field else "percentiles" if "percentile" in field else None
    if option is not None and len(asked := points.get(option, ())) == len(value):
        return {f"{field}({point})": item for point, item in zip(asked, value, strict=True)}
    if option is None and len(value) > _MAX_ENTRIES:
        return {}
    return {f"{field}[{index}]": item for index, item in enumerate(value)}


def result_blocks(result: Record, points: Points | None = None, laws: bool = False) -> list[Block]:
    """Laws are long, so they are shown only on request."""
    names = [queue["name"] for queue in result["queues"]]
    unit = result.get("time_unit")
    cells = [
        {with_unit(field, unit): cell for field, cell in _cells(queue, points).items()}
        for queue in result["queues"]
    ]
    system = [
        f"{field} = {cell} {unit_of(field, unit)}".rstrip() for field, cell in _cells(result, points).items()
    ]
    by_queue = _grid(names, cells)
    if len(names) > _MAX_QUEUE_COLUMNS:
        header, *rows = map(list, zip(by_queue.header, *by_queue.rows, strict=True))
        by_queue = Table(["queue", *header[1:]], rows)
    blocks: list[Block] = [Heading(f"Method: {_method(result)}"), *system, by_queue]
    if laws:
        blocks += _laws(result["queues"])
    if "half_widths" in result:
        blocks.append(INTERVALS)
    return [*blocks, *units_line(unit), *result.get("notes", ())]


def comparison_blocks(results: Sequence[Record], points: Points | None = None) -> list[Block]:
    """One column for each method. An approximation carries its error against the first exact result."""
    exact = next((result for result in results if result["exact"]), None)
    columns = [_flat(result, exact, points) for result in results]
    notes = [f"{result['method']}: {note}" for result in results for note in result.get("notes", ())]
    return [
        _grid([_method(result) for result in results], columns),
        *units_line(results[0].get("time_unit")),
        *notes,
    ]


def _flat(result: Record, exact: Record | None, points: Points | None) -> dict[str, str]:
    column: dict[str, str] = {}
    truths = [exact, *exact["queues"]] if exact else []
    for at, record in enumerate([result, *result["queues"]]):
        cells, values = _cells(record, points), scalars(record, points)
        if truths and not result["exact"] and "half_widths" not in record:
            for field, truth in scalars(truths[at], points).items():
                if truth and values.get(field) is not None:
                    cells[field] += f" ({float(values[field]) / float(truth) - 1:+.1%})"
        column |= {f"{record.get('name', '')} {field}".strip(): cell for field, cell in cells.items()}
    return column


def _method(result: Record) -> str:
    plain = result["exact"] or result["method"] == "simulation"
    return result["method"] if plain else f"{result['method']} (not exact)"


def _cells(record: Record, points: Points | None) -> dict[str, str]:
    widths = scalars(record.get("half_widths", {}), points)
    values = scalars(record, points)
    cells = {field: with_interval(value, widths.get(field)) for field, value in values.items()}
    # A tail of 0 with an error is only known to lie below it.
    errors = {
        field: values.get(field.replace("_tail", "_tail_error")) for field in values if "_tail" in field
    }
    bounds = {field: error for field, error in errors.items() if error and not values[field]}
    return cells | {field: f"< {number_text(error)}" for field, error in bounds.items()}


def _grid(titles: list[str], columns: list[dict[str, str]], corner: str = "") -> Table:
    fields = dict.fromkeys(field for column in columns for field in column)
    rows = [[field, *(column.get(field, "-") for column in columns)] for field in fields]
    return Table([corner, *titles], rows)


def _laws(queues: Sequence[Record]) -> list[Block]:
    blocks: list[Block] = []
    for field in dict.fromkeys(field for queue in queues for field in queue if field.endswith("_pmf")):
        laws = {queue["name"]: queue[field] for queue in queues if field in queue}
        columns = [{str(n): number_text(p) for n, p in enumerate(law[:MAX_ROWS])} for law in laws.values()]
        blocks.append(_grid(list(laws), columns, field))
        if (longest := max(map(len, laws.values()))) > MAX_ROWS:
            blocks.append(f"These are the first {MAX_ROWS} of {longest:,} entries; --json gives them all.")
    return blocks
