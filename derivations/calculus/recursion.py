"""The Taylor coefficients of the solution of F(z) = F(f(z))·g(z), at the point that f leaves fixed.

The terms of each degree on the two sides give linear equations for that degree's coefficients. A recursion
may come in stages, each a Lambda from z to (g, f_1, …, f_n), which are applied in turn.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb, prod

import numpy as np
import sympy as sp

from pollsym.derivations.calculus.expansion import MAX_CANCELLED_ORDERS, Expansion, TooShort
from pollsym.derivations.calculus.numbers import Quotients
from pollsym.errors import InputError, TooLargeError, UnstableError
from pollsym.numerics.arithmetic import Scalar
from pollsym.numerics.series import Series

# The most unknown coefficients of one degree.
MAX_COEFFICIENTS = 220

Orders = tuple[int, ...]


def orders_of(count: int, degree: int) -> Iterator[Orders]:
    """The exponents of each monomial of a degree in `count` variables."""
    for chosen in combinations_with_replacement(range(count), degree):
        yield tuple(map(chosen.count, range(count)))


def polynomial(coefficients: Mapping[Orders, Scalar], offsets: Sequence[Series]) -> Series:
    """Σ c_α offsets^α."""
    total = offsets[0] * 0
    for orders, weight in coefficients.items():
        powers = (each**order for each, order in zip(offsets, orders, strict=True) if order)
        total = total + prod(powers, start=weight)
    return total


@lru_cache(maxsize=256)
def coefficients_to(stages: sp.Tuple, about: sp.Tuple, degree: int) -> dict[Orders, sp.Expr]:
    """The coefficient of (z − about)^α in F, for each α up to that degree."""
    count = len(about)
    if (unknowns := comb(count + degree - 1, degree)) > MAX_COEFFICIENTS:
        raise TooLargeError(
            f"the moments of order {degree} in {count} variables are {unknowns:,} unknowns, above the limit "
            f"of {MAX_COEFFICIENTS}; ask for a lower order, or use solve for numbers"
        )
    numbers, directions = Quotients(), list(sp.symbols(f"e:{count}", cls=sp.Dummy))
    factor, offsets = _one_cycle(stages, about, directions, max(degree, 1), numbers)
    slopes = [each.terms[1] for each in offsets]
    _refuse_growth(slopes, directions, numbers)
    known: dict[Orders, Scalar] = {(0,) * count: numbers.of(1)}
    for order in range(1, degree + 1):
        exponents = list(orders_of(count, order))
        monomials = [sp.Mul(*map(pow, directions, each)) for each in exponents]
        columns = [
            numbers.of(monomial) - prod(map(pow, slopes, each))
            for monomial, each in zip(monomials, exponents, strict=True)
        ]
        columns.append((factor * polynomial(known, offsets)).terms[order])
        entries = [dict(numbers.collected(each, directions)) for each in columns]
        rows = np.array([[numbers.of(each.get(row, 0)) for each in entries] for row in monomials])
        try:
            known |= zip(exponents, numbers.functions.solve(rows[:, :-1], rows[:, -1]), strict=True)
        except np.linalg.LinAlgError:
            raise _no_steady_state() from None
    return {orders: numbers.expression(value) for orders, value in known.items()}


def _one_cycle(
    stages: sp.Tuple, about: sp.Tuple, directions: list[sp.Dummy], degree: int, numbers: Quotients
) -> tuple[Series, list[Series]]:
    """g and f − about over all the stages, along the line z = about + t·directions."""
    for spare in (0, 1, 2, 4, 8, MAX_CANCELLED_ORDERS):
        start = Expansion({}, degree + 1 + spare, numbers)
        factor, marks = start.series([1]), list(map(start.series, zip(about, directions, strict=True)))
        try:
            for stage in stages:
                gained, *marks = map(
                    start.where(dict(zip(stage.variables, marks, strict=True))).of, stage.expr
                )
                factor = factor * gained
        except TooShort:
            continue
        offsets = [mark - numbers.of(point) for mark, point in zip(marks, about, strict=True)]
        if not all(numbers.vanishes(each.terms[0]) for each in (factor - 1, *offsets)):
            raise InputError(
                f"the recursion needs f = {tuple(about)} and g = 1 at that point; "
                "see that each part is a transform, and give the point as about"
            )
        if min(map(len, (factor, *offsets))) > degree:
            return factor, offsets
    raise TooLargeError("a denominator of the recursion vanishes to too high an order; simplify it")


def _refuse_growth(slopes: list[Scalar], directions: list[sp.Dummy], numbers: Quotients) -> None:
    """Where the matrix of means is all numbers, its spectral radius must be below 1."""
    rows = [dict(numbers.collected(each, directions)) for each in slopes]
    means = [[numbers.expression(row.get(each, 0)) for each in directions] for row in rows]
    known = all(each.is_number for row in means for each in row)
    if known and max(abs(np.linalg.eigvals(np.array(means, dtype=complex)))) > 1 + 1e-12:
        raise _no_steady_state()


def _no_steady_state() -> UnstableError:
    return UnstableError(
        "the recursion has no steady state: the derivatives of f at its fixed point have a spectral radius "
        "of 1 or more; lower the load"
    )
