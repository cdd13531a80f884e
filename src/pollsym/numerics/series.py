"""Truncated power series over any numbers: floats, mpmath, fractions or SymPy expressions."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pollsym.numerics.arithmetic import Array


class Series:
    """Σ terms[k] t^k. The first axis of `terms` is the power; further axes hold many series at once.
    A result is as long as the shorter operand."""

    __array_ufunc__ = None  # so that `array * series` comes here

    def __init__(self, terms: Array) -> None:
        self.terms = terms

    def __len__(self) -> int:
        return len(self.terms)

    def __add__(self, other: Any) -> "Series":
        if isinstance(other, Series):
            return Series(self.terms[: len(other)] + other.terms[: len(self)])
        terms = self.terms.copy()
        terms[0] += other
        return Series(terms)

    def __mul__(self, other: Any) -> "Series":
        if not isinstance(other, Series):
            return Series(self.terms * other)
        size = min(len(self), len(other))
        terms = self.terms[:1] * other.terms[:size]
        for k in range(1, size):
            terms[k:] += self.terms[k : k + 1] * other.terms[: size - k]
        return Series(terms)

    def __truediv__(self, other: Any) -> "Series":
        if not isinstance(other, Series):
            return Series(self.terms / other)
        if not np.any(other.terms[0]) and not np.any(self.terms[0]):
            return self.lowered() / other.lowered()
        size = min(len(self), len(other))
        terms = self.terms[:size] / other.terms[:1]
        ratios = other.terms[1:size] / other.terms[:1]
        for k in range(size - 1):
            terms[k + 1 :] -= terms[k : k + 1] * ratios[: size - k - 1]
        return Series(terms)

    def __pow__(self, exponent: int) -> "Series":
        if exponent < 0:
            return 1 / self**-exponent
        if exponent <= 1:
            return self if exponent else self * 0 + 1
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __neg__(self) -> "Series":
        return Series(-self.terms)

    def __sub__(self, other: Any) -> "Series":
        return self + -other

    def __rsub__(self, other: Any) -> "Series":
        return -self + other

    def __rtruediv__(self, other: Any) -> "Series":
        return (self * 0 + other) / self

    __radd__ = __add__
    __rmul__ = __mul__

    def lowered(self) -> "Series":
        """The series divided by t; its constant term is taken to be zero."""
        return Series(self.terms[1:])

    def put_into(self, taylor: Sequence[Any]) -> "Series":
        """f(self), from the Taylor coefficients of f about this series' constant term."""
        offset = Series(np.concatenate([self.terms[:1] * 0, self.terms[1:]]))
        *lower, top = taylor[: len(self)]
        if not lower:
            return offset + top
        total = offset * top + lower.pop()
        while lower:
            total = total * offset + lower.pop()
        return total


def fixed_point(equation: Callable[[Series], Series], start: Series, slope: Any) -> Series:
    """The series x = equation(x) that has the constant term of `start`. `slope` is the derivative of
    the equation there; with it each step settles one more term."""
    root = start
    for _ in range(len(start) - 1):
        root = root + (equation(root) - root) / (1 - slope)
    return root
