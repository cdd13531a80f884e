"""The number systems that kernels run in: doubles, mpmath at any precision, and exact rationals.

A kernel uses only field operations, so the same source runs on float arrays and on object arrays.
"""

import copyreg
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import starmap
from operator import truediv
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsym.errors import UnsupportedError

Array = NDArray[Any]
# One number of the arithmetic in use: a float or complex number, a Fraction, an mpmath number or a symbolic
# value. They share no base class, and NumPy hands them back untyped.
Scalar = Any

GUARD_DIGITS = 20


class Arithmetic:
    """Double precision, and the interface of the other number systems. Functions act elementwise."""

    digits: int | None = None
    dtype: Any = float
    epsilon: Any = 2.0**-52
    # The shape of a number, where it stands for many points.
    batch: tuple[int, ...] = ()

    def number(self, value: Any) -> Any:
        """An int or Fraction of the model, in this system."""
        return float(value)

    def array(self, values: Any) -> Array:
        if type(values) is list and set(map(type, values)) == {Fraction}:
            # One call of Python for each fraction, where `float` makes three.
            values = list(starmap(truediv, map(Fraction.as_integer_ratio, values)))
        return np.asarray(values, dtype=float)

    def zeros(self, *shape: int) -> Array:
        return np.full(shape, self.number(0), dtype=self.dtype)

    def function(self, name: str) -> Callable[[Any], Any]:
        """One of exp, expm1, log, log1p and sqrt, for real or complex arguments."""
        return _log1p if name == "log1p" else getattr(np, name)

    def solve(self, matrix: Array, right: Array) -> Array:
        """x with `matrix @ x == right`, for vectors on the last axis of `right`."""
        return np.linalg.solve(matrix, right[..., None])[..., 0]

    def finish(self, value: Any) -> Any:
        """A number or array as results hold it: a float, or a tuple of them. NaN becomes None."""
        if isinstance(value, float):
            return None if value != value else self._rounded(float(value))
        if np.ndim(value):
            return tuple(map(self.finish, value))
        return None if value is None or value != value else self._rounded(np.asarray(value).item())

    def _rounded(self, value: Any) -> Any:
        return float(value)


class _Objects(Arithmetic):
    dtype = object

    def array(self, values: Any) -> Array:
        return np.asarray(np.frompyfunc(self.number, 1, 1)(np.asarray(values, dtype=object)), dtype=object)

    def solve(self, matrix: Array, right: Array) -> Array:
        batch = np.broadcast_shapes(matrix.shape[:-2], right.shape[:-1])
        matrix = np.broadcast_to(matrix, batch + matrix.shape[-2:])
        right = np.broadcast_to(right, batch + right.shape[-1:])
        found = [_eliminate(np.column_stack([matrix[at], right[at]])) for at in np.ndindex(batch)]
        return np.array(found, dtype=object).reshape(right.shape)


@cache
def lasting_context(digits: int, user: str) -> Any:
    """The mpmath context of one `user`, for numbers that outlive their computation. Each context has number
    classes of its own, which `pickle` cannot find by name, so these are told how to come back."""
    import mpmath

    context = mpmath.mp.clone()
    context.dps = digits
    copyreg.pickle(context.mpf, lambda number: (_real_from, (digits, user, number._mpf_)))
    copyreg.pickle(context.mpc, lambda number: (_complex_from, (digits, user, number._mpc_)))
    return context


def _real_from(digits: int, user: str, parts: tuple[int, ...]) -> Any:
    return lasting_context(digits, user).make_mpf(parts)


def _complex_from(digits: int, user: str, parts: tuple[tuple[int, ...], ...]) -> Any:
    return lasting_context(digits, user).make_mpc(parts)


class Multiprecision(_Objects):
    """mpmath in a private context, with guard digits that `finish` rounds away."""

    def __init__(self, digits: int) -> None:
        import mpmath

        self.digits = digits
        self.context, self._shown = mpmath.mp.clone(), lasting_context(digits, "results")
        self.context.dps = digits + GUARD_DIGITS
        self.epsilon = +self.context.eps

    def number(self, value: Any) -> Any:
        if isinstance(value, Fraction):
            return self.context.mpf(value.numerator) / value.denominator
        return self.context.convert(value)

    def function(self, name: str) -> Callable[[Any], Any]:
        return np.frompyfunc(getattr(self.context, name), 1, 1)

    def _rounded(self, value: Any) -> Any:
        return self._shown.mpf(self.number(value))


class Rationals(_Objects):
    """Exact fractions, for work that needs no transcendental function."""

    epsilon = 0

    def number(self, value: Any) -> Any:
        return value if isinstance(value, Fraction) else Fraction(value)

    def function(self, name: str) -> Callable[[Any], Any]:
        raise UnsupportedError(f"{name} has no exact rational value; ask for a number of digits instead")

    def _rounded(self, value: Any) -> Any:
        return Fraction(value)


FLOATS = Arithmetic()
RATIONALS = Rationals()


def _log1p(x: Any) -> Any:
    # NumPy's complex log1p loses the small real part.
    if not np.iscomplexobj(x):
        return np.log1p(x)
    return np.log1p(x.real * (2 + x.real) + x.imag**2) / 2 + 1j * np.arctan2(x.imag, 1 + x.real)


def _eliminate(rows: Array) -> Array:
    """Gaussian elimination with partial pivoting on an augmented matrix of any field's numbers."""
    size = len(rows)
    for k in range(size):
        pivot = k + int(np.argmax(np.abs(rows[k:, k])))
        if rows[pivot, k] == 0:
            raise np.linalg.LinAlgError("Singular matrix")
        rows[[k, pivot]] = rows[[pivot, k]]
        rows[k, k:] = rows[k, k:] / rows[k, k]
        below = k + 1 + np.flatnonzero(rows[k + 1 :, k] != 0)
        rows[below, k:] -= np.outer(rows[below, k], rows[k, k:])
    for k in reversed(range(size)):
        rows[:k, -1] -= rows[:k, k] * rows[k, -1]
    return rows[:, -1]
