"""Laws of which only some moments are known."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

from pollsym.errors import InputError
from pollsym.model import ranges
from pollsym.model.distributions.base import Distribution
from pollsym.model.syntax import to_value
from pollsym.model.values import Symbol, Value, substitute, symbols_in
from pollsym.numerics.arithmetic import Scalar


class _Partial(Distribution):
    def check_slots(self, least: int) -> None:
        """Some law on the whole numbers from `least` on must have these two moments."""
        mean, second = self.moment(1), self.moment(2)
        ranges.put_off("nonnegative", mean, less=[least])
        if isinstance(mean, Fraction) and mean < least:
            raise InputError(f"the mean is {ranges.shown(mean)}; give {least} or more")
        if isinstance(mean, Fraction) and isinstance(second, Fraction):
            variance, part = second - mean**2, mean % 1
            if variance < part * (1 - part) or (variance and mean == least):
                raise InputError(f"no law on whole slots has the moments of {self}; correct its variance")

    def outcomes(self) -> Iterable[tuple[Scalar, Scalar]]:
        raise self._incomplete("generating function")


@dataclass(frozen=True, repr=False)
class Moments(_Partial):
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
class General(_Partial):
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
