"""Laws of which only some moments are known."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

from pollsym.errors import InputError
from pollsym.model import ranges
from pollsym.model.distributions.base import Distribution
from pollsym.model.syntax import to_value
from pollsym.model.values import Symbol, Value, substitute, symbols_in


@dataclass(frozen=True, repr=False)
class Moments(Distribution):
    """A mean and a squared coefficient of variation, which is enough for mean waits."""

    kind = "moments"
    mean: Any
    scv: Any

    def check(self) -> None:
        ranges.nonnegative("mean", self.mean)
        ranges.nonnegative("scv", self.scv)

    def moment(self, order: int) -> Any:
        if order > 2:
            raise self._incomplete(f"moment of order {order}")
        return self.mean**2 * (1 + self.scv) if order == 2 else self.mean**order


@dataclass(frozen=True, init=False, repr=False)
class General(Distribution):
    """An unknown law named by a symbol b. Its mean is b, and its higher moments are b_m2, b_m3, …"""

    kind = "general"
    name: str
    mean: Any
    second: Any

    def __init__(self, b: Any) -> None:
        symbol = None if isinstance(b, tuple) else to_value(b)
        if not isinstance(symbol, Symbol):
            raise InputError("it takes one symbol, as in general(b); for numbers use moments(mean, scv)")
        self.__dict__.update(name=symbol.name, mean=symbol, second=Symbol(f"{symbol.name}_m2"))

    def check(self) -> None:
        ranges.nonnegative(self.name, self.mean)
        ranges.nonnegative(f"the variance {self.name}_m2 - {self.name}^2", self.second - self.mean**2)

    def moment(self, order: int) -> Any:
        return (1, self.mean, self.second)[order] if order <= 2 else Symbol(f"{self.name}_m{order}")

    def converted(self, convert: Callable[[Any], Any]) -> Self:
        return self._with(mean=convert(self.mean), second=convert(self.second))

    def substituted(self, lookup: Callable[[str], Value]) -> Self:
        # The transform has no value, so its symbol shows how a copy renumbers the name.
        name = str(lookup(f"{self.name}_star")).removesuffix("_star")
        twin = self.converted(lambda value: substitute(value, lookup))._with(name=name)
        twin.check()
        return twin

    def _with(self, **changes: Any) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__ | changes)
        return twin

    def symbols(self) -> Iterator[str]:
        yield from symbols_in(self.mean)
        yield from symbols_in(self.second)

    def __str__(self) -> str:
        return f"general({self.name})"

    __repr__ = __str__
