"""Numbers that carry a bound on their rounding error. Kernels hold a copy, so it needs only NumPy.

The same arithmetic runs on arrays of doubles and on arrays of `decimal.Decimal`.
"""

import decimal
from typing import Any

import numpy as np

from pollsym.numerics.arithmetic import Array

# Up to this loss, a difference keeps one bound for all its points, which is the worst of them.
MOST_SHARED_LOSS = 64


class Bounded:
    """`value` is off by at most a few roundings of `scale`, which is no less than its size. So scale/|value|
    is the loss: the factor by which cancellation has magnified the rounding.

    Most numbers are plain: no value is negative, and one whole `loss` bounds them all. They cost no more work
    than their values. `noise` is the few roundings, as a number of the values' own type. On a formula's
    number 1, `unsettled` marks the points at which an iteration was given up, and more digits would not help.
    """

    __slots__ = ("_scale", "_size", "loss", "noise", "unsettled", "value")

    def __init__(self, value: Any, noise: Any, *, loss: int = 0, scale: Any = None) -> None:
        """Give the `loss` of a plain number, or else the `scale`."""
        self.value, self.noise, self.loss, self._scale = value, noise, loss, scale
        self._size = value if loss else None
        self.unsettled: Any = False

    @classmethod
    def given(cls, value: Any, noise: Any) -> "Bounded":
        """An input, which has been rounded once."""
        if value.min(initial=0) >= 0:
            return cls(value, noise, loss=1)
        return cls(value, noise, scale=abs(value))

    @property
    def scale(self) -> Any:
        if self._scale is None:
            self._scale = self.value if self.loss == 1 else self.loss * self.value
        return self._scale

    @property
    def size(self) -> Any:
        if self._size is None:
            self._size = abs(self.value)
        return self._size

    def lifted(self, other: "Bounded | int") -> "Bounded":
        if isinstance(other, Bounded):
            return other
        # By way of Decimal, an integer too large for a double becomes infinite instead of raising.
        number = type(self.noise)(other if abs(other) < 2**53 else decimal.Decimal(other))
        return (
            Bounded(number, self.noise, loss=1) if other >= 0 else Bounded(number, self.noise, scale=-number)
        )

    def least_size(self) -> Any:
        """A lower bound on the true size; 0 where the value may be nothing but noise."""
        return self.value if self.loss else np.maximum(self.size - self.noise * self.scale, 0)

    def __add__(self, other: "Bounded | int") -> "Bounded":
        other = self.lifted(other)
        if self.loss and other.loss:
            return Bounded(self.value + other.value, self.noise, loss=max(self.loss, other.loss))
        return Bounded(self.value + other.value, self.noise, scale=self.scale + other.scale)

    def __sub__(self, other: "Bounded | int") -> "Bounded":
        other = self.lifted(other)
        value = self.value - other.value
        if self.loss and other.loss and isinstance(self.noise, float):
            kept = (value / self.value).min(initial=1)
            if (loss := self.loss + other.loss) < MOST_SHARED_LOSS * kept:
                return Bounded(value, self.noise, loss=int(loss / kept) + 1)
        return Bounded(value, self.noise, scale=self.scale + other.scale)

    def __neg__(self) -> "Bounded":
        return Bounded(-self.value, self.noise, scale=self.scale)

    def __mul__(self, other: "Bounded | int") -> "Bounded":
        other = self.lifted(other)
        value = self.value * other.value
        if self.loss and other.loss:
            return Bounded(value, self.noise, loss=self.loss + other.loss - 1)
        if self.loss == 1 or other.loss == 1:
            return Bounded(value, self.noise, scale=self.scale * other.scale)
        # The term in the noise matters where both factors have cancelled to 0.
        scale = (self.size + self.noise * self.scale) * other.scale + self.scale * other.size
        return Bounded(value, self.noise, scale=scale)

    def __truediv__(self, other: "Bounded | int") -> "Bounded":
        other = self.lifted(other)
        value = self.value / other.value
        if self.loss and other.loss:
            return Bounded(value, self.noise, loss=self.loss + other.loss - 1)
        if other.loss == 1:
            return Bounded(value, self.noise, scale=self.scale / other.value)
        return Bounded(value, self.noise, scale=(self.scale + abs(value) * other.scale) / other.least_size())

    def __pow__(self, exponent: "Bounded | int") -> "Bounded":
        if isinstance(exponent, Bounded):
            return (exponent * self.log()).exp()
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __rsub__(self, other: int) -> "Bounded":
        return self.lifted(other) - self

    def __rtruediv__(self, other: int) -> "Bounded":
        return self.lifted(other) / self

    def __rpow__(self, other: int) -> "Bounded":
        return self.lifted(other) ** self

    __radd__, __rmul__ = __add__, __mul__

    def exp(self) -> "Bounded":
        value = np.exp(self.value)
        return Bounded(value, self.noise, scale=value * (1 + self.scale))

    def log(self) -> "Bounded":
        logarithm: Any = np.log if isinstance(self.noise, float) else np.frompyfunc(decimal.Decimal.ln, 1, 1)
        value = logarithm(self.value)
        return Bounded(value, self.noise, scale=abs(value) + self.scale / self.least_size())


def exp(x: Bounded) -> Bounded:
    return x.exp()


def log(x: Bounded) -> Bounded:
    return x.log()


def sqrt(x: Bounded) -> Bounded:
    return x ** (x.lifted(1) / 2)


def in_doubles(columns: list[Array]) -> list[Bounded]:
    """The number 1, and then each column."""
    return [Bounded.given(each, np.float64(1e-14)) for each in (np.float64(1), *columns)]


def in_decimals(columns: list[Array]) -> list[Bounded]:
    """The number 1, and then each column, for the precision of the current decimal context."""
    noise = decimal.Decimal(10) ** (3 - decimal.getcontext().prec)
    return [Bounded.given(each, noise) for each in (np.array([decimal.Decimal(1)]), *columns)]
