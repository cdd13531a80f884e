"""What a walk carries in each column: a complex number, or a power series."""

from collections.abc import Callable
from math import factorial
from typing import Any

import numpy as np

from pollsym.errors import NotConvergedError
from pollsym.numerics.arithmetic import Arithmetic, Array
from pollsym.numerics.series import Series, fixed_point
from pollsym.solvers.times import known_moment

MAX_ROOT_STEPS = 500
_ROUNDING = 64


class Space:
    """Values at points. Columns are the last axis of a raw array."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic

    def zeros(self, stations: int, width: int) -> Array:
        zeros = self.arithmetic.zeros(stations, width)
        return zeros if zeros.dtype == object else zeros.astype(complex)

    def wrap(self, raw: Array) -> Any:
        return raw

    def raw(self, value: Any) -> Array:
        return value

    def complement(self, law: Any, s: Any) -> Any:
        return law.complement(s, self.arithmetic)

    def root(self, equation: Callable[[Any], Any], like: Array) -> Any:
        """The x = equation(x) in the disc |1 − x| ≤ 1, where it is unique, by safeguarded secants."""
        before = equation(0 * like)
        point, last_gap, last = before, before, 0 * like
        for _ in range(MAX_ROOT_STEPS):
            image = equation(point)
            gap = image - point
            turn = last_gap - gap
            usable = np.asarray(abs(turn) > abs(gap) * self.arithmetic.epsilon**0.5, dtype=bool)
            guess = point + gap * (point - last) / np.where(usable, turn, 1)
            guess = np.where(usable & (abs(1 - guess) <= 1), guess, image)
            if np.all(abs(gap) <= _ROUNDING * self.arithmetic.epsilon * abs(image)):
                return guess
            last, last_gap, point = point, gap, guess
        raise NotConvergedError("the busy period's equation did not settle; ask for means only, or simulate")

    def inverse(self, function: Callable[[Any], Any], slope: Any, raw: Array) -> Array:
        """The x with function(x) = `raw`, to second order near 0, where the function has this `slope`."""
        near = np.where(abs(raw) < 1, raw, 0 * raw)
        return (raw + near - function(near / slope)) / slope


class SeriesSpace(Space):
    """Series with `size` terms and no constant term."""

    def __init__(self, arithmetic: Arithmetic, size: int) -> None:
        super().__init__(arithmetic)
        self.size = size
        self._taylor: dict[int, list[Any]] = {}

    def zeros(self, stations: int, width: int) -> Array:
        return self.arithmetic.zeros(stations, self.size, width)

    def variable(self, slopes: Array) -> Array:
        """The raw series slope · t, for each of `slopes`."""
        raw = self.arithmetic.zeros(self.size, len(slopes))
        raw[1] = slopes
        return raw

    def wrap(self, raw: Array) -> Any:
        return Series(raw)

    def raw(self, value: Any) -> Array:
        return value.terms

    def complement(self, law: Any, s: Any) -> Any:
        if id(law) not in self._taylor:
            terms = (-((-1) ** k) * known_moment(law, k) / factorial(k) for k in range(1, self.size))
            self._taylor[id(law)] = [0, *map(self.arithmetic.number, terms)]
        return s.put_into(self._taylor[id(law)])

    def root(self, equation: Callable[[Any], Any], like: Array) -> Any:
        zero = Series(0 * like)
        probe = Series(self.variable(0 * like[0] + 1)[:2])
        return fixed_point(equation, zero, (equation(probe) - equation(0 * probe)).terms[1])

    def inverse(self, function: Callable[[Any], Any], slope: Any, raw: Array) -> Array:
        return fixed_point(lambda x: x + (Series(raw) - function(x)) / slope, Series(0 * raw), 0).terms
