"""A model as a spreadsheet exports it: a header of queue keys, then one queue a row."""

import csv
import io
import re
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import islice
from typing import Any

from pollsym.errors import InputError, TooLargeError, located, quoted
from pollsym.model import cells
from pollsym.model.keys import QUEUE_KEYS, SETTINGS, known_keys
from pollsym.model.queue import MAX_QUEUES
from pollsym.model.spelling import INVISIBLE, as_key, plain

MAX_PREAMBLE = 1000

Row = tuple[int, list[str]]

_DELIMITERS = ",;\t|"
_REMARKS = re.compile(r"#.*|(note|comment|remark|description)s?|")
_NOTHING = ("", "-", "none")
_UNKNOWN = ("n/a", "#n/a", "nan", "null")


def find_header(text: str) -> tuple[str, int] | None:
    """The delimiter, and the line of the first row that names two queue keys."""
    for number, line in enumerate(islice(io.StringIO(text), MAX_PREAMBLE), 1):
        for delimiter in _DELIMITERS:
            keys = {as_key(cell.strip().strip("\"'")) for cell in line[:2000].split(delimiter)}
            if len(keys.intersection(QUEUE_KEYS)) >= 2 and not line.startswith("#"):
                return delimiter, number
    return None


def read_csv(text: str) -> tuple[dict[str, Any], list[int]]:
    """The document that the same model has in TOML, and the line of each queue."""
    if (found := find_header(text)) is None:
        raise InputError("there is no header row; add one such as name,arrival_rate,service,switchover")
    delimiter, start = found
    lines = text.split("\n")
    preamble = [row for n, line in enumerate(lines[: start - 1], 1) for row in _rows(line, delimiter, n)]
    (_, header), *body = islice(_rows("\n".join(lines[start - 1 :]), delimiter, start), MAX_QUEUES + 2)
    if len(body) > MAX_QUEUES:
        raise TooLargeError(f"it has more rows than the limit of {MAX_QUEUES:,} queues; use fewer")
    with located(f"line {start}"):
        columns = _columns(header)
    body = [(line, row) for line, row in body if row != header and not _is_comment(row)]
    if not body:
        raise InputError("there is no queue; add a row below the header")
    values = [cell for _, row in body for at, cell in enumerate(row) if at != columns.get("name")]
    values += [cell for _, row in preamble for cell in row[1:]]
    locale = cells.Locale.of(values, delimiter)
    document = _settings(preamble, set(re.findall(r"\w+", plain(" ".join(values)))), locale)
    document["queue"] = []
    for line, row in body:
        with located(f"line {line}"):
            _check_alignment(header, row)
            document["queue"].append(_block(columns, row, locale))
    return document, [line for line, _ in body]


def _rows(text: str, delimiter: str, first: int) -> Iterator[Row]:
    """The rows that are not empty, with their lines. A title may have a stray quote, but in the table one
    would swallow the queues below it."""
    reader = csv.reader(io.StringIO(f"{text}\n\n"), delimiter=delimiter, skipinitialspace=True)
    line, last = first, text.count("\n") + 1
    try:
        for row in reader:
            if row and reader.line_num > last > 1:
                raise csv.Error("a quote is never closed")
            if any(trimmed := [cell.strip(INVISIBLE).strip() for cell in row]):
                yield line, trimmed
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"line {line}: {error}; close its quotes, or use a TOML file") from None


def _columns(header: list[str]) -> dict[str, int]:
    """An unknown heading is refused, since leaving out a misspelt column would change the answer."""
    named = ((cell, at) for at, cell in enumerate(header) if not _REMARKS.fullmatch(as_key(cell)))
    try:
        return known_keys(named, QUEUE_KEYS)
    except InputError as error:
        raise InputError(f"{error} (a column whose heading starts with # is ignored)") from None


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and not any(row[1:])


def _check_alignment(header: list[str], row: list[str]) -> None:
    # An unnamed first column holds row numbers, as pandas and R write them.
    for at, cell in enumerate(row[1:], 1):
        if cell and (at >= len(header) or not header[at]):
            raise InputError(
                f"{quoted(cell)} in column {at + 1} has no heading; "
                "give it one, or put quotes around each cell that holds a comma"
            )


def _block(columns: dict[str, int], row: list[str], locale: cells.Locale) -> dict[str, Any]:
    block: dict[str, Any] = {}
    for key, at in columns.items():
        cell = row[at] if at < len(row) else ""
        if not cell or (key != "name" and plain(cell).lower() in _NOTHING):
            continue
        with located(key):
            if key == "name":
                block[key] = cell
            elif cell.lower() in _UNKNOWN:
                raise InputError(f"{quoted(cell)} is a missing value; give one, or empty the cell for none")
            elif key in ("routing", "batch_sizes"):
                block[key] = locale.table(cell)
            elif key in ("service", "switchover", "setup"):
                block[key] = cells.distribution(cell)
            else:
                block[key] = locale.number(cell)
    return block


def _settings(preamble: list[Row], words: set[str], locale: cells.Locale) -> dict[str, Any]:
    """Rows above the header that give a setting or a symbol its value. The others are titles."""
    document: dict[str, Any] = {"parameters": {}}
    for line, row in preamble:
        first, *rest = filter(None, row)
        name, *values = (*map(str.strip, re.split("[=:]", first, maxsplit=1)), *rest)
        if not (values := list(filter(None, values))):
            continue
        with located(f"line {line}"):
            if get_close_matches(as_key(name)[:100], SETTINGS, cutoff=0.85):
                (key,) = known_keys([(name, None)], SETTINGS)
                _set_once(document, key, _setting(key, values, locale))
            elif plain(name) in words and _is_value(values[0]):
                _set_once(document["parameters"], name, locale.number(",".join(values)))
    return document


def _setting(key: str, values: list[str], locale: cells.Locale) -> Any:
    if key == "table":
        return values if len(values) > 1 else re.split("[,;]", values[0])
    return values[0] if key == "model" else locale.number(",".join(values))


def _is_value(cell: str) -> bool:
    return re.search(r"\w\s+\w", cell) is None


def _set_once(table: dict[str, Any], key: str, value: Any) -> None:
    if key in table:
        raise InputError(f"{key}: it is given twice; keep one")
    table[key] = value
