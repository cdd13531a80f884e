"""Service disciplines: how many customers the server takes in one visit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pollsym.errors import InputError, quoted, suggestion
from pollsym.model import ranges
from pollsym.model.syntax import parse_call, to_value
from pollsym.model.values import Value, substitute, text

MAX_LIMIT = 1_000_000

_BUILT_IN: dict[str, tuple[str, ...]] = {
    "exhaustive": (),
    "gated": (),
    "globally-gated": (),
    "limited": ("k",),
    "binomial-gated": ("p",),
}


@dataclass(frozen=True)
class Discipline:
    """A built-in discipline by name, or a user's own branching `law`."""

    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)
    law: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        if self.kind == "limited":
            ranges.whole("k", self.parameters["k"], 1, MAX_LIMIT)
        if self.kind == "binomial-gated":
            ranges.positive("p", self.parameters["p"])
            ranges.probability("p", self.parameters["p"])

    @property
    def kind(self) -> str:
        """The built-in name, or "custom" whatever a user's law is called."""
        return self.name if self.law is None else "custom"

    def substituted(self, lookup: Callable[[str], Value]) -> Self:
        values = {key: substitute(value, lookup) for key, value in self.parameters.items()}
        return replace(self, parameters=values) if values else self

    def __str__(self) -> str:
        arguments = ", ".join(f"{key}={text(value)}" for key, value in self.parameters.items())
        return f"{self.name}({arguments})" if arguments else self.name


def to_discipline(given: Any) -> Discipline:
    """A discipline from its text, such as `limited(k=2)`."""
    if isinstance(given, Discipline):
        return given
    if callable(given):
        return to_discipline(given())
    if not isinstance(given, str):
        raise InputError(f"{quoted(given)} is not a discipline; choose from {', '.join(_BUILT_IN)}")
    call = parse_call(given)
    name = call.name.replace("_", "-")
    if name not in _BUILT_IN:
        raise InputError(f"unknown discipline {quoted(name)}; {suggestion(name, _BUILT_IN)}")
    keys = _BUILT_IN[name]
    values = dict(zip(keys, call.positional, strict=False)) | call.keywords
    if tuple(values) != keys or len(call.positional) + len(call.keywords) != len(keys):
        form = f"{name}({keys[0]}=...)" if keys else name
        raise InputError(f'{quoted(given)} has the wrong arguments; write "{form}"')
    return Discipline(name, {key: to_value(value) for key, value in values.items()})
