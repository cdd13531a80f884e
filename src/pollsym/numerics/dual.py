"""Derivatives with no subtraction of near values: fractions that carry a slope, and then a complex step.

A model's numbers are exact fractions. One that depends on the chosen symbol is a `Dual`. The arithmetic
`STEPPED` turns it into value + i · STEP · slope, and since STEP² is far below rounding, the imaginary part of
whatever is computed from it is STEP times the derivative.
"""

import numbers
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Self

import numpy as np

from pollsym.numerics.arithmetic import Arithmetic, Array, Scalar

STEP = 2.0**-200


class Dual(Fraction):
    """It compares like its value. Make one with `dual`."""

    slope = Fraction(0)

    def _with(self, other: Scalar, operation: Callable[[Any, Any], Any], reflected: bool = False) -> Scalar:
        if isinstance(other, numbers.Rational):
            own, its = (Fraction(self), self.slope), (Fraction(other), slope_of(other))
            (a, da), (b, db) = (its, own) if reflected else (own, its)
            if operation is operator.mul:
                return dual(a * b, a * db + da * b)
            if operation is operator.truediv:
                return dual(a / b, (da - a / b * db) / b)
            return dual(operation(a, b), operation(da, db))
        if not isinstance(other, float | complex):
            return NotImplemented
        number = float(self) if isinstance(other, float) else STEPPED.number(self)
        return operation(other, number) if reflected else operation(number, other)

    def __add__(self, other: Scalar) -> Scalar:
        return self._with(other, operator.add)

    def __radd__(self, other: Scalar) -> Scalar:
        return self._with(other, operator.add)

    def __sub__(self, other: Scalar) -> Scalar:
        return self._with(other, operator.sub)

    def __rsub__(self, other: Scalar) -> Scalar:
        return self._with(other, operator.sub, reflected=True)

    def __mul__(self, other: Scalar) -> Scalar:
        return self._with(other, operator.mul)

    def __rmul__(self, other: Scalar) -> Scalar:
        return self._with(other, operator.mul)

    def __truediv__(self, other: Scalar) -> Scalar:
        return self._with(other, operator.truediv)

    def __rtruediv__(self, other: Scalar) -> Scalar:
        return self._with(other, operator.truediv, reflected=True)

    def __pow__(self, exponent: Scalar) -> Scalar:  # type: ignore[override]
        value = Fraction(self)
        if not (isinstance(exponent, numbers.Rational) and exponent.denominator == 1):
            return value**exponent
        power = int(exponent.numerator)
        return dual(value**power, power and power * value ** (power - 1) * self.slope)

    def __neg__(self) -> Fraction:
        return dual(-Fraction(self), -self.slope)

    def __abs__(self) -> Fraction:
        return -self if self < 0 else self

    def __copy__(self) -> Self:
        return self


def dual(value: Fraction, slope: Fraction | float) -> Fraction:
    """A plain fraction if it has no slope."""
    if not slope:
        return Fraction(value)
    number = Dual(value)
    number.slope = Fraction(slope)
    return number


def slope_of(value: object) -> Fraction | int:
    return value.slope if isinstance(value, Dual) else 0


def size_of(errors: Array) -> Array:
    """Of relative errors. That of a complex step counts too, though it may be some times larger."""
    return abs(errors.real) + abs(errors.imag) / (16 * STEP) if errors.dtype == complex else errors


class _Stepped(Arithmetic):
    """NumPy orders complex numbers by their real parts first, so comparisons hold as they do in doubles."""

    dtype = complex

    def number(self, value: Scalar) -> Scalar:
        if isinstance(value, Dual):
            return np.complex128(float(value), float(value.slope) * STEP)
        return np.complex128(value)

    def array(self, values: Scalar) -> Array:
        if (given := np.asarray(values)).dtype == object:
            given = np.asarray(np.frompyfunc(self.number, 1, 1)(given))
        return given.astype(complex)

    def function(self, name: str) -> Callable[[Scalar], Scalar]:
        if name == "log1p":
            return lambda x: np.log1p(np.real(x)) + 1j * (np.imag(x) / (1 + np.real(x)))
        return super().function(name)

    def _rounded(self, value: Scalar) -> complex:
        return complex(self.number(value))


STEPPED = _Stepped()
