"""Which of a model's symbols stay symbols in a formula."""

import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from pollsym.derivations.symbols import to_sympy
from pollsym.errors import InputError, UnsupportedError, located, quoted
from pollsym.model import Model
from pollsym.model.parameters import is_copy, numbered, resolver
from pollsym.model.values import Symbol, substitute, symbols_in
from pollsym.symbolic.allowed import refuse_other_keys


class Scope(NamedTuple):
    """An expanded `model`, and the `defaults` of its symbols. Where the number of queues is a symbol, the
    model has one queue for each block, which stands for `counts` of them."""

    model: Model
    defaults: dict[str, Fraction]
    counts: tuple[sp.Expr, ...] | None = None

    @property
    def symbols(self) -> tuple[str, ...]:
        sizes = sorted(each.name for each in sp.Tuple(*self.counts or ()).free_symbols)
        return tuple(dict.fromkeys([*self.model.symbols, *sizes]))


def scope_of(model: Model, fixed: Mapping[str, Any] | None = None) -> Scope:
    """As `with_symbols`, but `copies` may stay a symbol."""
    if not isinstance(model, Model):
        return Scope(*with_symbols(model))
    given = model.with_parameters(fixed) if fixed else model
    with located(model.source):
        refuse_other_keys(given)
        counts = tuple(
            to_sympy(substitute(each.copies or Fraction(1), resolver(given.parameters)))
            for each in given.queues
        )
        if all(each.is_number for each in counts):
            return Scope(*with_symbols(model, fixed))
        single = (
            name
            for name in fixed or ()
            for symbol in given.mentioned
            if is_copy(name, symbol) and name != symbol
        )
        linked = any(queue.routing or queue.next or queue.station for queue in model.queues)
        if model.table or model.wake_at is not None or linked or next(single, None):
            raise UnsupportedError(
                "copies: a table, routing, station, next, wake_at or a value for one copy needs the number "
                "of queues; give it with --set"
            )
    blocks = replace(given, queues=tuple(replace(each, copies=None) for each in given.queues))
    return Scope(*with_symbols(blocks, fixed), counts)


def with_symbols(
    model: Model, fixed: Mapping[str, Any] | None = None, *, any_law: bool = False
) -> tuple[Model, dict[str, Fraction]]:
    """The expanded model, and the values that its parameters give its symbols. A parameter is put in only
    where it sets a size, is written in other symbols, or is among `fixed`. With `any_law`, a law's
    parameters stay symbols even where it has no formula in them."""
    if not isinstance(model, Model):
        raise InputError(f"{quoted(model)} is not a model; read a file with pollsym.load(path)")
    model = model.with_parameters(fixed) if fixed else model
    _ = model.expanded  # a value out of range is refused even where it stays a symbol
    kept = _sizes(model, any_law) | set(fixed or ())
    put_in = {
        name: value
        for name, value in model.parameters.items()
        if name in kept or not isinstance(value, Fraction)
    }
    symbolic = replace(model, parameters=put_in).expanded
    with located(model.source):
        values = {name: _value(model, name) for name in symbolic.symbols}
    return symbolic, {name: value for name, value in values.items() if isinstance(value, Fraction)}


def _sizes(model: Model, any_law: bool) -> set[str]:
    """The symbols that decide how many terms a formula has."""
    values = [model.wake_at] if any(queue.batched for queue in model.queues) else []
    for queue in model.queues:
        values += [queue.copies, queue.capacity, queue.waiting_room]
        values += queue.discipline.sizes
        values += [size for law in queue.times.values() for size in law.sizes if not any_law]
    names = [name for value in values for name in symbols_in(value)]
    names += [
        numbered(name, number + 1)
        for name in names
        if "_i" in name
        for number in range(len(model.expanded.queues))
    ]
    found = set(names)
    for name in names:
        names += (fresh := set(symbols_in(model.parameters.get(name))) - found)
        found |= fresh
    return found


def _value(model: Model, name: str) -> Any:
    """`x_3` falls back on the value of `x_i`."""
    value = resolver(model.parameters)(name)
    if value == Symbol(name) and (number := re.search(r"_([0-9]{1,5})(?=_|$)", name)):
        return resolver(model.parameters, int(number[1]))(name.replace(number[0], "_i", 1))
    return value
