"""Coefficients of (q + pz)^n and of its average over a range of p, with small ones accurate too."""

import math
from dataclasses import dataclass

import numpy as np

from pollsym.numerics.arithmetic import Arithmetic, Array

# A probability below exp(−_UNDERFLOW) is zero in double precision.
_UNDERFLOW = 750


@dataclass(frozen=True)
class Rows:
    """Polynomials, one a row, whose first column is the coefficient of z^offset."""

    offset: int
    coefficients: Array

    def __mul__(self, other: "Rows") -> "Rows":
        pairs = zip(self.coefficients, other.coefficients, strict=True)
        return Rows(self.offset + other.offset, np.array([np.convolve(*pair) for pair in pairs]))


def binomial_laws(count: int, p: Array, q: Array, arithmetic: Arithmetic) -> tuple[Rows, Rows]:
    """For each step of a sequence of chances p, with q = 1 − p: Binomial(count, p) at the end of the step,
    and Binomial(count − 1, u) averaged over the u that the step passes."""
    low, high = _window(count, p, q) if arithmetic.dtype is float else (0, count)
    k = arithmetic.array(np.arange(low, high + 1))
    laws = _binomial(count, k, p[:, None], q[:, None])
    return Rows(low, laws[1:]), Rows(low, _averaged(count, k, laws, p[:, None], q[:, None], arithmetic))


def _window(count: int, p: Array, q: Array) -> tuple[int, int]:
    """The values outside which every law underflows, by Bernstein's inequality."""
    reach = math.sqrt(2 * _UNDERFLOW * count * np.max(p * q)) + 2 * _UNDERFLOW / 3
    return max(0, int(count * p.min() - reach)), min(count, int(count * p.max() + reach))


def _binomial(count: int, k: Array, p: Array, q: Array) -> Array:
    """Products of the ratios of neighbours, taken outwards from the mode so that none overflows."""
    up, down = (count - k[:-1]) * p, k[1:] * q
    larger = np.maximum(up, down)
    laws = np.full((len(p), len(k)), k[0] ** 0)
    laws[:, 1:] = np.cumprod(up / larger, axis=1)
    laws[:, :-1] *= np.cumprod((down / larger)[:, ::-1], axis=1)[:, ::-1]
    return laws / laws.sum(axis=1, keepdims=True)


def _averaged(count: int, k: Array, laws: Array, p: Array, q: Array, arithmetic: Arithmetic) -> Array:
    """The average is (x′ⁿ − xⁿ)/(z − 1) up to a factor, so its coefficients are running sums of those of
    x′ⁿ − xⁿ. These change sign once, and each sum is taken from the nearer end, where they keep one sign."""
    before, after = laws[:-1], laws[1:]
    step = np.where(p[:-1] < q[:-1], p[1:] - p[:-1], q[:-1] - q[1:])
    change = after - before
    if arithmetic.epsilon:
        ratio = _log_ratio(count, k, p[:-1], q[:-1], step, arithmetic)
        change = np.where(ratio != 0, before * arithmetic.function("expm1")(ratio), change)
    from_left = np.cumsum(before + after, axis=1)[:, :-1] < 1
    sums = np.where(
        from_left, -np.cumsum(change, axis=1)[:, :-1], np.cumsum(change[:, :0:-1], axis=1)[:, ::-1]
    )
    at_rest = (count - k[:-1]) * before[:, :-1] + k[1:] * before[:, 1:]
    averaged = np.hstack([abs(np.where(step == 0, at_rest, sums)), 0 * before[:, :1]])
    return averaged / averaged.sum(axis=1, keepdims=True)


def _log_ratio(count: int, k: Array, p: Array, q: Array, step: Array, arithmetic: Arithmetic) -> Array:
    """log(after/before) where it is so small that the plain difference would cancel, and 0 elsewhere."""
    log1p, short = arithmetic.function("log1p"), 2 * abs(step) < np.minimum(p, q)
    step, p, q = np.where(short, step, 0 * step), np.where(short, p, p + 1), np.where(short, q, q + 1)
    ratio = k * log1p(step / p) + (count - k) * log1p(-step / q)
    return np.where(abs(ratio) < 1, ratio, 0 * ratio)
