"""A model as a table, with the keys that it sets."""

from collections.abc import Mapping
from typing import Any

from pollsym.display import Block, Heading, Table
from pollsym.model.keys import QUEUE_KEYS
from pollsym.model.queue import Queue
from pollsym.model.values import text

_KEYS = ("copies", *(key for key in QUEUE_KEYS if key not in ("name", "copies")))
_LONGEST_CELL = 60


def summary(kind: str, queues: tuple[Queue, ...], settings: Mapping[str, Any]) -> list[Block]:
    cells = [{key: _cell(queue, key) for key in _KEYS} for queue in queues]
    keys = [key for key in _KEYS if any(row[key] for row in cells)]
    numbered = all(queue.copies is None for queue in queues)
    names = [queue.name or (f"Q{n}" if numbered else "") for n, queue in enumerate(queues, 1)]
    rows = [[name, *(row[key] for key in keys)] for name, row in zip(names, cells, strict=True)]
    lines = [f"{name} = {_written(value)}" for name, value in settings.items() if value is not None]
    return [Heading(f"Model: {kind}"), Table(["queue", *keys], rows), *lines]


def _cell(queue: Queue, key: str) -> str:
    value = getattr(queue, key)
    written = "" if value is None or (key == "batch_sizes" and not queue.batched) else _written(value)
    return written if len(written) <= _LONGEST_CELL else f"{written[: _LONGEST_CELL - 1]}…"


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {text(item)}" for key, item in value.items())
    return ", ".join(value) if isinstance(value, tuple) else text(value)
