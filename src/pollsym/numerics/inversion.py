"""Numerical inversion of transforms, each answer with an estimate of its error.

Tails use the Fourier series with Euler summation (Abate and Whitt, 1992), which unlike Talbot's method needs
the transform only where Re s > 0 and so copes with constant delays.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pollsym.errors import NotConvergedError, UnsupportedError
from pollsym.numerics.arithmetic import GUARD_DIGITS, Arithmetic, Array

Transform = Callable[[Array], Array]

FLOAT_TOLERANCE = 1e-10
MAX_TERMS = 1080
MAX_SEARCH_STEPS = 60
PERCENTILE_TOLERANCE = 1e-9


def invert_tail(
    transform: Transform,
    times: Sequence[Any],
    arithmetic: Arithmetic,
    mean: Any = 1,
    max_terms: int = MAX_TERMS,
) -> tuple[Array, Array]:
    """P(T > t) at each time, and its error, from the Laplace-Stieltjes transform of T on a vector of points.
    `mean` need only give the scale of T."""
    points = arithmetic.array(times)
    values, errors = arithmetic.zeros(len(points)), arithmetic.zeros(len(points))
    if np.any(positive := np.asarray(points > 0, dtype=bool)):
        values[positive], _, errors[positive] = _Euler(arithmetic, max_terms).invert(
            transform, points[positive]
        )
    if not np.all(positive):
        values[~positive], errors[~positive] = _beyond_zero(transform, mean, arithmetic)
    return np.minimum(np.maximum(values, 0), 1), errors


def percentiles(
    transform: Transform,
    levels: Sequence[Any],
    mean: Any,
    arithmetic: Arithmetic,
    max_terms: int = MAX_TERMS,
    guesses: Array | None = None,
) -> tuple[Array, Array]:
    """The times below which `levels` per cent of T lie, and their errors, by Newton's method kept inside a
    bracket."""
    euler = _Euler(arithmetic, max_terms)
    tails = arithmetic.array([1 - level / 100 for level in levels])
    if np.any(tails < 1000 * euler.tolerance):
        raise UnsupportedError(
            "a percentile this close to 100 is beyond the precision; ask for more --digits"
        )
    tolerance = PERCENTILE_TOLERANCE if arithmetic.digits is None else euler.tolerance
    live = np.flatnonzero(tails < _beyond_zero(transform, mean, arithmetic)[0] - euler.tolerance)
    times, errors = arithmetic.zeros(2, len(tails))
    times[live] = -arithmetic.function("log")(tails[live]) * mean
    if guesses is not None:
        times[live] = np.where(guesses[live] > 0, arithmetic.array(guesses[live]), times[live])
    low, high = 0 * times, mean / tails * (1 + tolerance)  # Markov's inequality
    for _ in range(MAX_SEARCH_STEPS + 4 * (arithmetic.digits or 0)):
        if not live.size:
            return times, errors
        now = times[live]
        tail, density, error = euler.invert(transform, now)
        excess = tail - tails[live]
        low[live], high[live] = np.where(excess > 0, now, low[live]), np.where(excess > 0, high[live], now)
        slope = np.where(density > 0, density, 1 / mean)
        guess, errors[live] = now + excess / slope, error / slope + tolerance * now
        inside = (density > 0) & (guess >= low[live]) & (guess <= high[live])
        times[live] = np.where(inside, guess, (low[live] + np.minimum(high[live], 3 * now)) / 2)
        moved = abs(times[live] - now) / now
        # A Newton step squares the error.
        settled = (moved <= tolerance) | (inside & ((abs(excess) <= error) | (1000 * moved**2 <= tolerance)))
        live = live[~np.asarray(settled, dtype=bool)]
    raise NotConvergedError("the search for a percentile did not settle; ask for --tail near it instead")


def invert_counts(generating: Transform, count: int, arithmetic: Arithmetic) -> tuple[Array, Any]:
    """P(X = 0) … P(X = count − 1) and a bound on their errors, by the discrete Fourier transform on a
    circle inside the unit disc. The generating function is called with 1 − z."""
    digits = arithmetic.digits or 6
    size = 2 * count * math.ceil(digits / GUARD_DIGITS)
    exp, damping = arithmetic.function("exp"), arithmetic.number(math.ceil(2.31 * digits)) / size
    turn = 2j * _pi(arithmetic) / size
    values = generating(
        -arithmetic.function("expm1")(arithmetic.array(range(size // 2 + 1)) * turn - damping)
    )
    if arithmetic.digits is None:
        sums = np.fft.hfft(values, size)[:count]
    else:
        roots = exp(-arithmetic.array(range(size)) * turn)
        values[1:-1] *= 2
        sums = _real(roots[np.outer(range(count), range(len(values))) % size] @ values)
    law = np.maximum(sums / size * exp(arithmetic.array(range(count)) * damping), 0)
    aliased = exp(-damping * size) * abs(1 - law.sum())
    return law, aliased + 100 * arithmetic.epsilon * exp(damping * count)


def _beyond_zero(transform: Transform, mean: Any, arithmetic: Arithmetic) -> tuple[Any, Any]:
    """P(T > 0), from the transform far out, and its error."""
    far = arithmetic.array([1, 10]) / (1000 * arithmetic.epsilon * (mean or 1))
    near, farther = _real(transform(far))
    return 1 - farther, abs(near - farther) + 100 * arithmetic.epsilon


def _pi(arithmetic: Arithmetic) -> Any:
    return arithmetic.function("log")(arithmetic.number(-1) + 0j).imag


def _real(values: Array) -> Array:
    return np.frompyfunc(lambda value: value.real, 1, 1)(values) if values.dtype == object else values.real


class _Euler:
    """The line Re s = A/(2lt) leaves an aliasing error of exp(−A), and magnifies rounding by exp(A/2l)."""

    def __init__(self, arithmetic: Arithmetic, max_terms: int) -> None:
        digits = arithmetic.digits or 12
        self.arithmetic = arithmetic
        self.tolerance = FLOAT_TOLERANCE if arithmetic.digits is None else arithmetic.number(10) ** -digits
        self.damping = arithmetic.number(math.ceil(2.31 * (digits + 1)))
        self.lattice = 2 if arithmetic.digits is None else math.ceil(digits / (1.5 * GUARD_DIGITS))
        self.fewest = 3 * digits + 4
        # Beyond doubles each point is costly, and more of them cannot reach such digits at a kink anyway.
        self.most = max_terms if arithmetic.digits is None else 3 * self.fewest

    def invert(self, transform: Transform, times: Array) -> tuple[Array, Array, Array]:
        """Tail, density and the tail's error. Terms are added until the sums settle or the limit is met."""
        tail, density, error = (0 * times for _ in range(3))
        live, terms = np.arange(len(times)), self.fewest
        values = np.empty((len(times), 0), dtype=times.dtype)
        while live.size:
            points = self._points(times[live], terms + terms // 2 + 1)
            fresh = points[:, values.shape[1] :]
            values = np.hstack([values, transform(fresh.ravel()).reshape(fresh.shape)])
            sums = self._sums((1 - values) / points, times[live])
            tail[live], density[live] = sums[:, -1], self._sums(values, times[live])[:, -1]
            # Near a kink the sums creep, so neighbouring ones would understate the error.
            creep = 2 * np.max(abs(sums[:, terms // 2 :] - sums[:, -1:]), axis=1)
            error[live] = creep + self._floor()
            unsettled = np.asarray(creep > self.tolerance, dtype=bool) & (terms < self.most)
            live, values, terms = live[unsettled], values[unsettled], min(3 * terms, self.most)
        return tail, density, error

    def _floor(self) -> Any:
        exp = self.arithmetic.function("exp")
        return exp(-self.damping) + 10 * self.arithmetic.epsilon * exp(self.damping / (2 * self.lattice))

    def _points(self, times: Array, terms: int) -> Array:
        steps = self.arithmetic.array(range(terms * self.lattice)) * (1j * _pi(self.arithmetic))
        return np.outer(1 / (times * self.lattice), steps + self.damping / 2)

    def _sums(self, values: Array, times: Array) -> Array:
        """Each partial sum of the alternating series, averaged binomially with the next half as many.
        Averaging over that many also damps the ripples from a kink elsewhere."""
        exp, lattice = self.arithmetic.function("exp"), self.lattice
        turns = exp(
            self.arithmetic.array(np.arange(values.shape[1]) % (2 * lattice))
            * (1j * _pi(self.arithmetic))
            / lattice
        )
        terms = _real(values * turns)
        terms[:, 0] /= 2
        sums = np.cumsum(terms, axis=1)[:, lattice - 1 :: lattice]
        for _ in range(sums.shape[1] // 3):
            sums = (sums[:, 1:] + sums[:, :-1]) / 2
        return sums * (1 / (times * lattice))[:, None] * exp(self.damping / (2 * lattice))
