"""What a walk carries in each column: a complex number, or a power series."""

from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext
from math import factorial
from typing import Any, TypeAlias

import numpy as np

from pollsym.errors import NotConvergedError
from pollsym.model.distributions import Distribution, PhaseType
from pollsym.numerics.arithmetic import Arithmetic, Array, Scalar
from pollsym.numerics.series import Series, fixed_point
from pollsym.solvers.branching.near_zero import MOST_TERMS, NearZero
from pollsym.solvers.times import known_moment

MAX_ROOT_STEPS = 500
_ROUNDING = 64

# An array of points or a `Series`, whichever the algebra in use holds. Both have the field operations.
Element: TypeAlias = Any


class Algebra:
    """Values at points. Columns are the last axis of a raw array."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic
        self.near_zero: dict[Hashable, NearZero] = {}

    def guard(self) -> AbstractContextManager[object]:
        """The handling of floating-point errors that a walk in this algebra needs."""
        return nullcontext()

    def while_shrinking(self, law: Element, marker: Array, replacement: Element) -> Element:
        """`law` sums the services of a visit, which converges while each shrinks the marker."""
        return law

    def zeros(self, stations: int, width: int) -> Array:
        zeros = self.arithmetic.zeros(stations, width)
        return zeros if zeros.dtype == object else zeros.astype(complex)

    def wrap(self, raw: Array) -> Element:
        return raw

    def raw(self, value: Element) -> Array:
        return value

    def expands(self, law: Distribution) -> bool:
        """Whether moments may stand in for the law near 0. Those of a large phase-type law are costly,
        and a heavy tail has too few."""
        costly = any(isinstance(part, PhaseType) for _, part in law.branches())
        enough = law.tail_index() > MOST_TERMS + 2
        return self.arithmetic.dtype is float and enough and not costly and law.moment(1) != 0

    def complement(self, law: Distribution, s: Element) -> Element:
        if id(law) not in self.near_zero and not self.expands(law):
            return law.complement(s, self.arithmetic)
        if id(law) not in self.near_zero:
            self.near_zero[id(law)] = NearZero.of(law)
        return self.near_zero[id(law)].at(s, law.complement)

    def log1p(self, x: Element) -> Element:
        return self.arithmetic.function("log1p")(x)

    def root(self, equation: Callable[[Element], Element], like: Array, exponent: Element = 0) -> Element:
        """The x = equation(x) that iteration from 0 reaches, by safeguarded secants. The rounding of a large
        `exponent` inside the equation limits the accuracy."""
        tolerance, rounding = _ROUNDING * self.arithmetic.epsilon, abs(exponent)
        before = equation(0 * like)
        point, last_gap, last = before, before, 0 * like
        for _ in range(MAX_ROOT_STEPS):
            image = equation(point)
            gap, moved = image - point, point - last
            turn, size = last_gap - gap, abs(gap)
            usable = np.asarray(abs(turn) > size * self.arithmetic.epsilon**0.5, dtype=bool)
            guess = point + gap * moved / np.where(usable, turn, 1)
            guess = self._safeguarded(np.where(usable, guess, image), image, moved, turn)
            if not np.any(unsettled := size > tolerance * (abs(image) + rounding)):
                return guess
            last, last_gap, point = point, gap, guess
        return self._unsettled(guess, unsettled)

    def _safeguarded(self, guess: Array, image: Array, moved: Array, turn: Array) -> Array:
        """The root is the only one in the disc |1 − x| ≤ 1."""
        return np.where(abs(1 - guess) <= 1, guess, image)

    def _unsettled(self, guess: Array, columns: Array) -> Array:
        raise NotConvergedError("the busy period's equation did not settle; ask for means only, or simulate")

    def inverse(self, function: Callable[[Element], Element], slope: Scalar, raw: Array) -> Array:
        """The x with function(x) = `raw`, to second order near 0, where the function has this `slope`."""
        near = np.where(abs(raw) < 1, raw, 0 * raw)
        return (raw + near - function(near / slope)) / slope


class ContinuedPoints(Algebra):
    """Doubles at points with Re s < 0. On the real axis every step sums positive terms, and a column becomes
    NaN as soon as one of those sums diverges. The vertical line through any other real point is safe."""

    def guard(self) -> AbstractContextManager[object]:
        return np.errstate(all="ignore")

    def while_shrinking(self, law: Array, marker: Array, replacement: Array) -> Array:
        diverges = (marker.imag == 0) & ~(replacement.real > marker.real)
        return np.where(diverges | ~np.isfinite(law), np.nan, law)

    def complement(self, law: Distribution, s: Array) -> Array:
        converges = s.real > -law.decay_rate()
        found = super().complement(law, np.where(converges, s, 0))
        return np.where(converges & (abs(found) < 1e200), found, np.nan)

    def _safeguarded(self, guess: Array, image: Array, moved: Array, turn: Array) -> Array:
        """Real secants approach the root from one side. If the slope reaches 1 first, there is none."""
        repelled = (abs(moved - turn) >= abs(moved)) & (abs(moved) > 1e-7 * abs(image))
        return np.where(repelled, np.where(image.imag == 0, np.nan, image), guess)

    def _unsettled(self, guess: Array, columns: Array) -> Array:
        return np.where(columns, np.nan, guess)


class PowerSeries(Algebra):
    """Series with `size` terms and no constant term."""

    def __init__(self, arithmetic: Arithmetic, size: int) -> None:
        super().__init__(arithmetic)
        self.size = size
        self._taylor: dict[int, list[Scalar]] = {}

    def zeros(self, stations: int, width: int) -> Array:
        return self.arithmetic.zeros(stations, self.size, width)

    def expands(self, law: Distribution) -> bool:
        return False

    def variable(self, slopes: Array) -> Array:
        """The raw series slope · t, for each of `slopes`."""
        raw = self.arithmetic.zeros(self.size, len(slopes))
        raw[1] = slopes
        return raw

    def wrap(self, raw: Array) -> Element:
        return Series(raw)

    def raw(self, value: Element) -> Array:
        return value.terms

    def complement(self, law: Distribution, s: Element) -> Element:
        if id(law) not in self._taylor:
            terms = (-((-1) ** k) * known_moment(law, k) / factorial(k) for k in range(1, self.size))
            self._taylor[id(law)] = [0, *map(self.arithmetic.number, terms)]
        return s.put_into(self._taylor[id(law)])

    def log1p(self, x: Element) -> Element:
        return x.put_into([0, *(self.arithmetic.number(-((-1) ** k)) / k for k in range(1, self.size))])

    def root(self, equation: Callable[[Element], Element], like: Array, exponent: Element = 0) -> Element:
        zero = Series(0 * like)
        probe = Series(self.variable(0 * like[0] + 1)[:2])
        return fixed_point(equation, zero, (equation(probe) - equation(0 * probe)).terms[1])

    def inverse(self, function: Callable[[Element], Element], slope: Scalar, raw: Array) -> Array:
        return fixed_point(lambda x: x + (Series(raw) - function(x)) / slope, Series(0 * raw), 0).terms
