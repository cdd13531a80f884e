"""Functions of many variables, as their Taylor polynomials of degree 2 about 0, over any numbers."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pollsym.numerics.arithmetic import Arithmetic, Array, Scalar


class Jet:
    """value + slope · x + x · curve · x / 2. The arrays may have leading axes, for many jets at once.
    A jet whose `curve` is None stops at degree 1."""

    __array_ufunc__ = None  # so that `number * jet` comes here

    def __init__(self, value: Scalar, slope: Array, curve: Array | None) -> None:
        self.value, self.slope, self.curve = value, slope, curve

    @classmethod
    def zero(cls, size: int, arithmetic: Arithmetic) -> "Jet":
        return cls(arithmetic.number(0), arithmetic.zeros(size), arithmetic.zeros(size, size))

    def variable(self, index: int) -> "Jet":
        """This jet plus one of the variables."""
        slope = self.slope.copy()
        slope[..., index] += 1
        return Jet(self.value, slope, self.curve)

    def __add__(self, other: "Jet | Scalar") -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.slope, self.curve)
        curve = None if self.curve is None or other.curve is None else self.curve + other.curve
        return Jet(self.value + other.value, self.slope + other.slope, curve)

    def __mul__(self, other: "Jet | Scalar") -> "Jet":
        if not isinstance(other, Jet):
            return Jet(
                self.value * other, self.slope * other, None if self.curve is None else self.curve * other
            )
        curve = None
        if self.curve is not None and other.curve is not None:
            crossed = self.slope[..., :, None] * other.slope[..., None, :]
            curve = crossed + crossed.swapaxes(-1, -2)
            for factor, bent in ((self.value, other.curve), (other.value, self.curve)):
                curve = curve + bent * factor if factor != 0 else curve
        return Jet(self.value * other.value, self.slope * other.value + other.slope * self.value, curve)

    def __neg__(self) -> "Jet":
        return self * -1

    def __sub__(self, other: "Jet | Scalar") -> "Jet":
        return self + -other

    def __rsub__(self, other: Scalar) -> "Jet":
        return -self + other

    def __truediv__(self, divisor: Scalar) -> "Jet":
        return Jet(
            self.value / divisor, self.slope / divisor, None if self.curve is None else self.curve / divisor
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def put_into(self, taylor: Sequence[Scalar] | Array) -> "Jet":
        """f(self) for a jet with the value 0, from the first two or three Taylor coefficients of f."""
        linear = self * taylor[1] + taylor[0]
        return linear + self * self * taylor[2] if len(taylor) > 2 else Jet(linear.value, linear.slope, None)


class Substitution(NamedTuple):
    """Jets with the value 0 in place of some variables. `changes` has the slope of each, less the
    variable's."""

    places: list[int]
    changes: Array
    curves: Array

    @classmethod
    def of(cls, places: Sequence[int], jets: Sequence[Jet]) -> "Substitution":
        changes = np.array([each.slope for each in jets])
        changes[range(len(places)), places] -= 1
        return cls(list(places), changes, np.array([each.curve for each in jets]))

    def __call__(self, jet: Jet) -> Jet:
        own, curve = jet.slope[..., self.places], jet.curve
        if curve is not None:
            curve = curve + curve[..., self.places] @ self.changes
            curve = curve + self.changes.T @ curve[..., self.places, :]
            curve = curve + np.tensordot(own, self.curves, 1) if own.any() else curve
        return Jet(jet.value, jet.slope + own @ self.changes, curve)


def root(
    equations: Callable[[list[Jet]], list[Jet]], count: int, zero: Jet, arithmetic: Arithmetic
) -> list[Jet]:
    """The `count` jets with the value 0 that `equations` leaves unchanged. With the equations' derivatives at
    0, each of Newton's steps settles one degree."""
    found, probe = [zero] * count, Jet(zero.value, zero.slope, None)
    base = np.array([each.slope[0] for each in equations([probe] * count)])
    probed = ([probe.variable(0) if at == moved else probe for at in range(count)] for moved in range(count))
    slopes = np.array([[each.slope[0] for each in equations(jets)] - base for jets in probed])
    inverse = _inverse(arithmetic.array(np.eye(count, dtype=int)) - slopes.T, arithmetic)
    for _ in range(2):
        gaps = [image - each for image, each in zip(equations(found), found, strict=True)]
        found = [sum(map(Jet.__mul__, gaps, row), each) for row, each in zip(inverse, found, strict=True)]
    return found


def quotients(
    total: Jet, divisors: Sequence[Jet], places: Sequence[int], arithmetic: Arithmetic
) -> list[Jet]:
    """The q_c of degree 1 with Σ q_c · divisors[c] = total, where q_c holds none of the variables
    `places[:c]`. All but the quotients have the value 0."""
    count, own = len(places), list(places)
    slopes = np.array([each.slope for each in divisors])
    block = slopes[:, own]
    inverse = _inverse(block.T, arithmetic)
    values = inverse @ total.slope[own]
    curve = (total - sum(map(Jet.__mul__, divisors, values))).curve
    assert curve is not None
    # The second derivatives in two of the places fix the quotients' slopes in those places.
    pairs = np.triu_indices(count)
    units = arithmetic.zeros(len(pairs[0]), count, count)
    units[range(len(units)), pairs[0], pairs[1]] += 1
    images = block.T @ units
    images = (images + images.swapaxes(1, 2))[:, pairs[0], pairs[1]]
    inside = arithmetic.zeros(count, count)
    inside[pairs] = arithmetic.solve(images.T, curve[np.ix_(own, own)][pairs])
    found = inverse @ (curve[own] - inside.T @ slopes)
    found[:, own] = inside
    return [Jet(value, slope, None) for value, slope in zip(values, found, strict=True)]


def _inverse(matrix: Array, arithmetic: Arithmetic) -> Array:
    return np.array(
        [arithmetic.solve(matrix, row) for row in arithmetic.array(np.eye(len(matrix), dtype=int))]
    ).T
