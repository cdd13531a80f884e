"""Reading a model file."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from decimal import Decimal
from pathlib import Path
from typing import Any

from pollsym.errors import InputError, located, quoted, suggestion
from pollsym.model import Model, Queue

_MODEL_KEYS = ("queue", "model", "customers", "sources", "table", "parameters", "notation")
_QUEUE_KEYS = tuple(each.name for each in fields(Queue))


def load(path: str | os.PathLike[str]) -> Model:
    """The model in a file."""
    with located(str(path)):
        try:
            text = Path(path).read_text(encoding="utf-8-sig")
        except OSError as error:
            raise InputError(f"cannot read it ({error.strerror}); check the path") from None
    return loads(text, source=str(path))


def loads(text: str, *, source: str | None = None) -> Model:
    """The model in the text of a file."""
    with located(source):
        try:
            document = tomllib.loads(text, parse_float=Decimal)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"this is not valid TOML: {error}; correct that line") from None
        _check_keys(document, _MODEL_KEYS)
        queues = []
        for number, block in enumerate(document.pop("queue", []), 1):
            with located(f"queue {quoted(block.get('name', f'Q{number}'))}"):
                _check_keys(block, _QUEUE_KEYS)
                queues.append(Queue(**block))
        return Model(tuple(queues), source=source, **document)


def _check_keys(table: Mapping[str, Any], known: Iterable[str]) -> None:
    for key in table:
        if key not in known:
            raise InputError(f"unknown key {quoted(key)}; {suggestion(key, known)}")
