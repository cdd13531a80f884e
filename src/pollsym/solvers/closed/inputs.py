"""Reading the values that a user gives queue by queue."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from pollsym.errors import InputError, located, quoted, suggestion
from pollsym.model import Model, ranges
from pollsym.model.syntax import to_number


def by_queue(model: Model, given: Any, default: int | None = None) -> list[Fraction]:
    """A number for each queue, from a mapping by name or a list in the model's order."""
    names = model.positions
    if isinstance(given, list | tuple | np.ndarray):
        if len(given) != len(names):
            raise InputError(f"there are {len(given)} numbers for {len(names)} queues; give one for each")
        given = dict(zip(names, given, strict=True))
    if not isinstance(given, Mapping):
        raise InputError(f"{quoted(given)} has the wrong form; give a number for each queue, by its name")
    for name in given:
        if name not in names:
            raise InputError(f"no queue is called {quoted(name)}; {suggestion(str(name), names)}")
    return [_number(name, given.get(name, default)) for name in names]


def _number(name: str, given: Any) -> Fraction:
    with located(f"queue {quoted(name)}"):
        if given is None:
            raise InputError("it has no value; give one for each queue")
        return to_number(given)


def read_state(model: Model, given: Any) -> list[int]:
    """The number of customers at each queue. A queue that is not named is empty."""
    counts = by_queue(model, given, default=0)
    for name, count in zip(model.positions, counts, strict=True):
        ranges.whole(f"the number at {quoted(name)}", count, 0, model.customers)
    if sum(counts) != model.customers:
        raise InputError(f"it places {sum(counts)} customers, but the model has {model.customers}; place all")
    return list(map(int, counts))
