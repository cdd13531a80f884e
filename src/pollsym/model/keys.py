"""The keys of a model file, in whatever case and spacing they were typed."""

from collections.abc import Collection, Iterable
from dataclasses import fields
from typing import Any

from pollsym.errors import InputError, quoted, suggestion
from pollsym.model.queue import Queue
from pollsym.model.spelling import as_key

SETTINGS = ("model", "customers", "sources", "table", "time_unit", "wake_at", "slotted")
MODEL_KEYS = ("queue", *SETTINGS, "parameters", "notation", "passage")
QUEUE_KEYS = tuple(each.name for each in fields(Queue))


def known_keys(pairs: Iterable[tuple[str, Any]], known: Collection[str]) -> dict[str, Any]:
    """The values under the standard spelling of their keys, each of which must be `known`."""
    table = {}
    for written, value in pairs:
        key = written if written in known else as_key(written)
        if key not in known:
            raise InputError(f"unknown key {quoted(written)}; {_cure(key, known)}")
        if key in table:
            raise InputError(f"{key}: it is given twice; keep one")
        table[key] = value
    return table


def _cure(key: str, known: Collection[str]) -> str:
    if key == "sources":
        return "all queues share one population, so give it once at the top of the file"
    if key == "priority":
        return "give adjacent queues the same station, and put the highest priority first"
    if key in SETTINGS:
        return "it belongs to the whole model, so move it to the top of the file"
    if key in QUEUE_KEYS:
        return "it belongs to a queue, so move it below a [[queue]] line"
    return suggestion(key, known)
