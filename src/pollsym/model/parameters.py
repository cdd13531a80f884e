"""Values for a model's symbols. A parameter may be written in terms of others."""

import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from pollsym.errors import InputError, TooLargeError, located, quoted
from pollsym.model.spelling import plain
from pollsym.model.syntax import to_value
from pollsym.model.values import Symbol, Value, substitute, symbols_in

MAX_CHAIN = 40

_COPY_SUBSCRIPT = re.compile(r"_i(?=_|$)")


def read_parameters(given: Any) -> dict[str, Value]:
    if not isinstance(given, Mapping):
        raise InputError("parameters: write a table of name = value")
    values = {}
    for written, value in given.items():
        name = to_symbol(written)
        with located(f"parameters: {name}"):
            if name in values:
                raise InputError("it is given twice; keep one")
            values[name] = to_value(value)
    return values


def to_symbol(written: Any) -> str:
    """The name of a symbol in ASCII: `λ₁` is `lambda_1`."""
    name = plain(written).strip() if isinstance(written, str) else ""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError(f"parameters: {quoted(written)} is not a symbol; use letters, digits and _")
    return name


def numbered(name: str, number: int) -> str:
    """`lambda_i` as it reads in the copy that is queue `number`."""
    return _COPY_SUBSCRIPT.sub(f"_{number}", name)


def is_copy(name: str, symbol: str) -> bool:
    """Whether `name` is `symbol` as it reads in some copy."""
    return any(numbered(symbol, int(number)) == name for number in re.findall(r"_(\d{1,9})", name))


def resolver(values: Mapping[str, Value], number: int | None = None) -> Callable[[str], Value]:
    """The lookup of symbols; one with no value stays a symbol. In the copy that is queue `number`,
    `x_i` is `x_<number>`, which falls back on a value given for `x_i`, and `i` is the number."""
    known: dict[str, Value] = {}
    pending: list[str] = []

    def lookup(name: str) -> Value:
        own = name if number is None else numbered(name, number)
        key = own if own in values else name
        if key not in values:
            return Fraction(number) if name == "i" and number is not None else Symbol(own)
        if key not in known:
            if key in pending:
                raise InputError(f"the parameter {key} is defined through itself; give it a number")
            if len(pending) >= MAX_CHAIN:
                raise TooLargeError(f"parameters refer to each other more than {MAX_CHAIN} deep; simplify")
            pending.append(key)
            known[key] = _substituted_flat(values[key], lookup)
            pending.pop()
        return known[key]

    return lookup


def _substituted_flat(value: Value, lookup: Callable[[str], Value]) -> Value:
    # Looking the symbols up first keeps the depth of a chain and of a tree from multiplying.
    from_others = {name: lookup(name) for name in list(symbols_in(value))}
    return substitute(value, from_others.__getitem__)
