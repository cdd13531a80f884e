"""Special functions and series that several laws need, in any arithmetic."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np

from pollsym.errors import UnsupportedError
from pollsym.numerics import special
from pollsym.numerics.arithmetic import Arithmetic, Multiprecision, Scalar

# An irrational moment is held as a fraction that is right to these bits, more than any `--digits` asks for.
MOMENT_BITS = 3600

_FLINT = threading.RLock()


@contextmanager
def balls(bits: int) -> Iterator[Callable[[Fraction], Any]]:
    """Inside, FLINT's real numbers have that precision. It yields the way to make one."""
    import flint

    with _FLINT:
        before, flint.ctx.prec = flint.ctx.prec, bits
        try:
            yield lambda value: flint.arb(value.numerator) / value.denominator
        finally:
            flint.ctx.prec = before


def midpoint(ball: Any) -> Fraction:
    mantissa, exponent = map(int, ball.mid().man_exp())
    return mantissa * Fraction(2) ** exponent


def mpmath_of(arithmetic: Arithmetic) -> Any:
    """The context of a `Multiprecision`, or None for doubles."""
    if not arithmetic.epsilon:
        raise UnsupportedError("this law has no exact rational values; ask for a number of digits instead")
    return arithmetic.context if isinstance(arithmetic, Multiprecision) else None


def normal_tail(x: Scalar, arithmetic: Arithmetic) -> Scalar:
    """P(Z > x) for a standard normal Z."""
    if context := mpmath_of(arithmetic):
        return context.erfc(x / context.sqrt(2)) / 2
    return special.erfc(x / math.sqrt(2)) / 2


def gamma_tail(shape: Scalar, x: Scalar, arithmetic: Arithmetic) -> Scalar:
    """P(G > x) for a gamma law of scale 1."""
    if context := mpmath_of(arithmetic):
        return context.gammainc(shape, x, regularized=True)
    if arithmetic.dtype is complex:
        return special.gammaincc(shape, x)
    from scipy.special import gammaincc

    return float(gammaincc(shape, x))


def nats_of(arithmetic: Arithmetic) -> float:
    """−log of the relative error that a transform's quadrature aims at."""
    return 2.31 * ((arithmetic.digits or 12) + 8)


def by_series_near_zero(
    x: Scalar, terms: Iterable[Scalar], far: Callable[[Scalar], Scalar], arithmetic: Arithmetic
) -> Scalar:
    """1 − E[exp(−xU)], which is `far(x)` but would cancel near 0. `terms` are E[U^n]/n! from n = 1 on, and
    must fall steadily."""
    if not arithmetic.epsilon and hasattr(x, "free_symbols"):
        return x if x == 0 else far(x)
    mpmath_of(arithmetic)
    small = np.asarray(np.abs(x) < 1, dtype=bool)
    near, series, power = np.where(small, x, 0 * x), 0 * x, 0 * x - 1
    for term in terms if small.any() else ():
        power = -power * near
        series = series + power * term
        if term < arithmetic.epsilon / 16:
            break
    return np.where(small, series, series if small.all() else far(np.where(small, 1 + 0 * x, x)))[()]
