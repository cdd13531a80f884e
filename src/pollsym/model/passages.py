"""The `[[passage]]` blocks of a model file: what `check` is told about one part of a paper."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from math import prod
from typing import NamedTuple

from pollsym.errors import InputError, TooLargeError, located, quoted
from pollsym.model.keys import QUEUE_KEYS, known_keys
from pollsym.model.parameters import read_parameters, to_symbol
from pollsym.model.values import Value

MAX_PASSAGES = 2000
MAX_COMBINATIONS = 200

_LINES = re.compile(r"(?:(?P<file>.+):)?\s*(?P<first>\d{1,9})(?:\s*[-–]\s*(?P<last>\d{1,9}))?")


class Lines(NamedTuple):
    """A range of lines, with both ends. An empty `file` is the one that was given to `check`."""

    file: str
    first: int
    last: int


@dataclass(frozen=True)
class PassageBlock:
    """`heading`, `labels` and `lines` say which formulas. `model` names their model in words, and `queue`
    changes keys of every `[[queue]]` block. A symbol of `parameters` is tried at each of its values. If all
    is `stated`, nothing is inferred from the prose. Formulas that only `define` are not judged."""

    heading: str = ""
    labels: tuple[str, ...] = ()
    lines: tuple[Lines, ...] = ()
    model: str = ""
    queue: Mapping[str, object] = field(default_factory=dict, hash=False)
    premises: tuple[str, ...] = ()
    notation: Mapping[str, str] = field(default_factory=dict, hash=False)
    parameters: Mapping[str, tuple[Value, ...]] = field(default_factory=dict, hash=False)
    stated: bool | None = None
    define: bool = False


def read_lines(text: str) -> Lines | None:
    """The range that text such as `12`, `10-40` or `ch2.tex:10-40` stands for."""
    found = _LINES.fullmatch(text.strip())
    return found and Lines(found["file"] or "", int(found["first"]), int(found["last"] or found["first"]))


def read_notation(given: object) -> Mapping[str, str]:
    if not (isinstance(given, Mapping) and all(isinstance(value, str) for value in given.values())):
        raise InputError("notation: write a table of text = text")
    return given


def read_passages(given: object) -> tuple[PassageBlock, ...]:
    """The blocks, from tables with their keys."""
    blocks = [given] if isinstance(given, Mapping) else given
    if not (isinstance(blocks, list | tuple) and all(isinstance(b, Mapping | PassageBlock) for b in blocks)):
        raise InputError("passage: this is not a block of keys; start each with a [[passage]] line")
    if len(blocks) > MAX_PASSAGES:
        raise TooLargeError(f"there are over {MAX_PASSAGES:,} passages; name them by heading, and use fewer")
    found = []
    for number, block in enumerate(blocks, 1):
        with located(f"passage {number}"):
            found.append(block if isinstance(block, PassageBlock) else _block(block))
    return tuple(found)


def _block(written: Mapping[str, object]) -> PassageBlock:
    keys = known_keys(written.items(), tuple(PassageBlock.__annotations__))
    heading, model, queue = keys.get("heading", ""), keys.get("model", ""), keys.get("queue", {})
    if not (isinstance(heading, str) and isinstance(model, str)):
        raise InputError('heading and model are text, as in model = "M/G/1 with vacations"')
    if not isinstance(queue, Mapping):
        raise InputError('queue: write a table of keys, as in queue = { discipline = "gated" }')
    lines = []
    for each in _texts("lines", keys.get("lines", ())):
        if (found := read_lines(each)) is None or found.first > found.last:
            raise InputError(f'lines: {quoted(each)} is no range; write "10-40" or "chapter.tex:10-40"')
        lines.append(found)
    labels = _texts("labels", keys.get("labels", ()))
    stated, define = keys.get("stated"), keys.get("define", False)
    if not (isinstance(stated, bool | None) and isinstance(define, bool)):
        raise InputError("stated and define are true or false")
    if not (heading.strip() or labels or lines or stated):
        raise InputError("it names no part of the paper; add heading, labels or lines")
    premises, notation = _texts("premises", keys.get("premises", ())), read_notation(keys.get("notation", {}))
    changes = known_keys(queue.items(), QUEUE_KEYS)
    place, parameters = (heading.strip(), labels, tuple(lines)), _parameters(keys.get("parameters", {}))
    return PassageBlock(*place, model.strip(), changes, premises, notation, parameters, stated, define)


def _parameters(given: object) -> dict[str, tuple[Value, ...]]:
    if not isinstance(given, Mapping):
        raise InputError("parameters: write a table such as { N = 2, K = [1, 2, 3] }")
    found = {}
    for name, values in given.items():
        listed = values if isinstance(values, list | tuple) else [values]
        read = tuple(value for each in listed for value in read_parameters({name: each}).values())
        if len(read) != 1 and not (read and all(isinstance(each, Fraction) for each in read)):
            raise InputError(f"parameters: {name}: give one value, or a list of numbers")
        found[to_symbol(name)] = read
    if prod(map(len, found.values())) > MAX_COMBINATIONS:
        raise TooLargeError(f"parameters: the lists make over {MAX_COMBINATIONS} combinations; shorten them")
    return found


def _texts(key: str, given: object) -> tuple[str, ...]:
    listed = given if isinstance(given, list | tuple) else [given]
    if not all(type(each) in (str, int) for each in listed):
        raise InputError(f"{key}: write text, or a list of texts")
    if key == "lines" and len(listed) == 2 and all(type(each) is int for each in listed):
        return (f"{listed[0]}-{listed[1]}",)
    return tuple(map(str, listed))
