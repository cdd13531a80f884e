"""Fourier series that recover a function from its transform.

The values of a Laplace transform at equal steps up a vertical line are the Fourier coefficients of the
function, damped and wrapped around a period (Abate and Whitt, 1992). One line so serves a range of times.
The series is ended by a smooth filter, which keeps the ripples of a jump or a kink near to it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pollsym.numerics.arithmetic import GUARD_DIGITS, Arithmetic, Array

# A float, or an mpmath number.
Real = Any

# Rounding in a transform, in units of the last place.
_ROUNDING = 8


@dataclass(frozen=True)
class Line:
    """The points that serve the times from half of `top` to `top`. A `tilt` moves them left, which multiplies
    the function by exp(tilt · t) and so lifts a deep tail out of the rounding."""

    top: Fraction
    arithmetic: Arithmetic
    tilt: float = 0.0

    @classmethod
    def serving(cls, time: Fraction, arithmetic: Arithmetic) -> "Line":
        """Tops are powers of two, so that times share lines."""
        top = Fraction(2) ** (time.numerator.bit_length() - time.denominator.bit_length())
        return cls(top if top >= time else 2 * top, arithmetic)

    @property
    def damping(self) -> int:
        """Each wrapping weighs exp(−damping)."""
        return max(27, math.ceil(2.31 * ((self.arithmetic.digits or 0) + 2)))

    @cached_property
    def period(self) -> Fraction:
        """Undoing the damping magnifies rounding, and a longer period holds that within the guard digits."""
        return self.top * max(3, math.ceil(self.damping / (1.7 * GUARD_DIGITS)))

    @cached_property
    def shift(self) -> Real:
        return self.arithmetic.number(self.damping / self.period) - self.tilt

    @property
    def narrowest(self) -> int:
        """The fewest terms of a filter that hides the jump at time 0."""
        return 2 * math.ceil((self.damping + 6) * self.period / self.top / math.pi)

    def points(self, first: int, stop: int) -> Array:
        step = 2j * pi(self.arithmetic) / self.arithmetic.number(self.period)
        return self.arithmetic.array(range(first, stop)) * step + self.shift

    def sharpness(self, width: int, time: Real) -> int:
        """The highest sharpness of a filter that is of use, and keeps the jump at 0 away from `time`."""
        place = float(time / self.arithmetic.number(self.period))
        useful = self.damping * float(1 + self.top / self.period)
        return int(min(useful, 0.95 * math.pi * width * min(place, 1 - place)))

    def rounding(self, count: int, time: Real) -> Real:
        """The error at `time` from that many values of a transform of size 1, and from the wrapping."""
        exp, number = self.arithmetic.function("exp"), self.arithmetic.number
        terms = 1 / (abs(self.shift) * number(self.period)) + math.log(count) / (2 * math.pi)
        wrapped = exp(-self.tilt * time - number(self.damping))
        return _ROUNDING * self.arithmetic.epsilon * terms * exp(self.shift * time) + wrapped


@lru_cache(maxsize=64)
def bump(width: int, sharpness: int, arithmetic: Arithmetic) -> Array:
    """exp(sharpness · (√(1 − u²) − 1)) across (−1, 1). As weights on a band of `width` coefficients, it sees
    the function only within sharpness / (π · width) periods of a time, up to exp(−sharpness)."""
    across = arithmetic.array(range(1 - width, width, 2)) / width
    return arithmetic.function("exp")((arithmetic.function("sqrt")(1 - across**2) - 1) * sharpness)


class FilteredSum:
    """The function near `time`, from the `coefficients` of its damped and wrapped form."""

    def __init__(self, line: Line, coefficients: Array, time: Real) -> None:
        self.line, arithmetic, count = line, line.arithmetic, len(coefficients)
        width = max(line.narrowest, count // 2)
        falling = np.cumsum(bump(width, line.sharpness(width, time), arithmetic))[::-1]
        self.terms = coefficients.copy()
        self.terms[count - width :] *= falling / falling[0]
        self._points = line.points(0, count)

    def at(self, time: Real, order: int = 1) -> list[Real]:
        """The value and its derivatives up to `order`."""
        terms = self.terms * self.line.arithmetic.function("exp")(self._points * time)
        return [(terms * self._points**power if power else terms).sum().real for power in range(order + 1)]


def invert_counts(
    generating: Callable[[Array], Array], count: int, arithmetic: Arithmetic, digits: int = 6
) -> tuple[Array, Real]:
    """P(X = 0) … P(X = count − 1) and a bound on their errors, by the discrete Fourier transform on a
    circle inside the unit disc. The generating function is called with 1 − z. In doubles, what wraps around
    the circle is damped by so many `digits`."""
    digits = arithmetic.digits or digits
    size = 2 * count * math.ceil(digits / GUARD_DIGITS)
    exp, damping = arithmetic.function("exp"), arithmetic.number(math.ceil(2.31 * digits)) / size
    turn = 2j * pi(arithmetic) / size
    values = generating(
        -arithmetic.function("expm1")(arithmetic.array(range(size // 2 + 1)) * turn - damping)
    )
    if arithmetic.digits is None:
        sums = np.fft.hfft(values, size)[:count]
    else:
        roots = exp(-arithmetic.array(range(size)) * turn)
        values[1:-1] *= 2
        sums = real(roots[np.outer(range(count), range(len(values))) % size] @ values)
    law = np.maximum(sums / size * exp(arithmetic.array(range(count)) * damping), 0)
    aliased = exp(-damping * size) * abs(1 - law.sum())
    return law, aliased + 100 * arithmetic.epsilon * exp(damping * count)


def pi(arithmetic: Arithmetic) -> Real:
    return arithmetic.function("log")(arithmetic.number(-1) + 0j).imag


def real(values: Array) -> Array:
    return np.frompyfunc(lambda value: value.real, 1, 1)(values) if values.dtype == object else values.real
