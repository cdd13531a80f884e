"""Stations, which group queues as priority classes, and the order in which the server visits them."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from unicodedata import normalize

from pollsym.errors import InputError, located, quoted, suggestion
from pollsym.model.queue import Queue
from pollsym.model.spelling import name_matcher
from pollsym.model.values import Value

Stations = tuple[tuple[int, ...], ...]


def grouped(queues: Sequence[Queue]) -> Stations:
    """The indices of each run of queues that name the same station, in any letter case."""
    runs = groupby(range(len(queues)), lambda at: (queues[at].station or "").casefold() or at)
    return tuple(tuple(run) for _, run in runs)


def arranged(
    queues: Sequence[Queue], table: tuple[str, ...] | None
) -> tuple[tuple[Queue, ...], tuple[str, ...] | None]:
    """The queues and the table in one standard form: every class holds its station's `time_limit` and
    `next`, and a station goes by the name of its first class."""
    stations = [[queues[at] for at in station] for station in grouped(queues)]
    named = _by_name(stations)
    match = name_matcher(named)
    shared = tuple(queue for classes in stations for queue in _sharing(classes, named, match))
    if table is None:
        return shared, None
    with located("table"):
        return shared, _visits(tuple(map(match, table)), named)


def lookalikes(queues: Sequence[Queue]) -> Iterator[str]:
    """A note for neighbours whose stations differ only in spacing, punctuation or the width of letters."""
    for names in pairwise(queue.station or "" for queue in queues):
        letters = {re.sub(r"[\W_]", "", normalize("NFKC", name).casefold()) for name in names}
        if all(names) and len(letters) == 1 and names[0].casefold() != names[1].casefold():
            yield "The stations {} and {} are two; to make them one, spell them alike.".format(
                *map(quoted, names)
            )


def _by_name(stations: list[list[Queue]]) -> dict[str, list[Queue]]:
    """The classes of the station that each name stands for."""
    named = {queue.name: classes for classes in stations for queue in classes}
    seen = set()
    for classes in stations:
        if (name := classes[0].station) is None:
            continue
        with located(f"queue {quoted(classes[0].name)}: station"):
            if name.casefold() in seen:
                raise InputError(f"the classes of {quoted(name)} stand apart; list them one after another")
            if named.setdefault(name, classes) is not classes:
                raise InputError(
                    f"{quoted(name)} is also a queue outside this station; rename the station, or give that "
                    "queue the same station"
                )
        seen.add(name.casefold())
    return named


def _sharing(
    classes: list[Queue], named: Mapping[str, list[Queue]], match: Callable[[str], str]
) -> list[Queue]:
    stated = {
        "discipline": [queue.discipline for queue in classes],
        "time_limit": [queue.time_limit for queue in classes],
        "next": [_following(queue, named, match) for queue in classes],
    }
    shared = {}
    for key, values in stated.items():
        shared[key] = next(filter(None, values), values[0])
        for queue, value in zip(classes, values, strict=True):
            if value and value != shared[key]:
                cure = "give each class the same" if key == "discipline" else "give it on one class only"
                raise InputError(
                    f"queue {quoted(queue.name)}: {key}: the classes of station {quoted(queue.station)} are "
                    f"polled together and share it; {cure}"
                )
    with located(f"queue {quoted(classes[0].name)}"):
        classes[0].check_timer(shared["time_limit"])
    return [
        queue if all(getattr(queue, key) == shared[key] for key in shared) else replace(queue, **shared)
        for queue in classes
    ]


def _following(
    queue: Queue, named: Mapping[str, list[Queue]], match: Callable[[str], str]
) -> dict[str, Value]:
    with located(f"queue {quoted(queue.name)}: next"):
        chances = {_station(match(name), named)[0].name: chance for name, chance in queue.next.items()}
        if len(chances) < len(queue.next):
            raise InputError("a queue or its station is named twice; keep one entry")
    return chances


def _station(name: str, named: Mapping[str, list[Queue]]) -> list[Queue]:
    if name not in named:
        raise InputError(f"no queue is called {quoted(name)}; {suggestion(name, named)}")
    return named[name]


def _visits(table: tuple[str, ...], named: Mapping[str, list[Queue]]) -> tuple[str, ...]:
    """All the classes of a station, listed in their order, are one visit."""
    visits, at = [], 0
    while at < len(table):
        classes = _station(table[at], named)
        visits.append(classes[0].name)
        listed = table[at : at + len(classes)]
        whole = len(listed) == len(classes) and all(a == b.name for a, b in zip(listed, classes, strict=True))
        at += len(classes) if whole else 1
    visited = set(visits)
    for first, *_ in named.values():
        if first.name not in visited:
            raise InputError(f"{quoted(first.station or first.name)} is never visited; add it to the table")
    return tuple(visits)
