"""Numbers from a transform: its values in mpmath, and the tails or probabilities that it stands for."""

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.core.evalf import PrecisionExhausted
from sympy.core.function import AppliedUndef

from pollsym.derivations import calculus
from pollsym.errors import InputError, NotConvergedError, TooLargeError, UnsupportedError, quoted
from pollsym.exclusive import exclusive
from pollsym.numerics.arithmetic import FLOATS, Array, Scalar
from pollsym.numerics.fourier import FilteredSum, Line, invert_counts
from pollsym.symbolic.budget import BUDGET, within
from pollsym.symbolic.expressions import to_expression, to_variable, value_at

MAX_DIGITS = 1000
MAX_COUNT = 2**15
# Two sums of a Fourier series must agree to this, with up to so many terms.
TOLERANCE, MAX_TERMS = 1e-8, 2**14
# A transform that has no series at its origin must be near 1 this far from it.
_NEAR = sp.Rational(1, 10**30)

Values = Mapping[sp.Symbol | str, Any]


@exclusive
def evaluate(
    expression: sp.Expr, values: Values | None = None, *, digits: int = 15, budget: float = BUDGET
) -> Scalar:
    """The value as an mpmath number, real or complex, and the limit where it is 0/0. `values` has a number
    for each symbol, by symbol or by name."""
    if not (type(digits) is int and 1 <= digits <= MAX_DIGITS):
        raise InputError(f"digits is {quoted(digits)}; give a whole number from 1 to {MAX_DIGITS}")
    with within(budget):
        return _number(_with_values(expression, values), digits)


def _number(exact: sp.Expr, digits: int) -> Scalar:
    try:
        found = exact.evalf(digits + 3, maxn=2 * digits + 200, strict=True)
    except PrecisionExhausted:
        found = exact.evalf(digits + 3, maxn=2 * digits + 200, chop=True)
    if not all(part.is_Number and part is not sp.nan for part in found.as_real_imag()):
        raise NotConvergedError(
            "the expression has no value there, or an iteration in it does not settle; see that the system "
            "is stable at these values, and not on the very edge"
        )
    with mpmath.workdps(digits + 3):
        return mpmath.mpmathify(found._to_mpmath(mpmath.mp.prec, allow_ints=False))


@exclusive
def tail(
    transform: sp.Expr,
    s: sp.Symbol,
    times: float | Iterable[float],
    values: Values | None = None,
    *,
    budget: float = BUDGET,
) -> Any:
    """P(T > t) at one time or at several, from E[exp(−sT)], to about 1e-8. It is refused at a time so near a
    jump or a kink of the law that the Fourier series does not settle."""
    try:
        given = np.asarray(times, dtype=float)
    except (TypeError, ValueError):
        given = np.array(np.nan)
    if not ((given > 0) & (given < np.inf)).all():
        raise InputError(f"the times are {quoted(times)}; give numbers above 0")
    with within(budget), np.errstate(all="ignore"):
        function = _function(transform, s, values, sp.S.Zero)
        known: dict[Line, Array] = {}
        return np.array([_tail_at(function, each, known) for each in given.flat]).reshape(given.shape)[()]


def _tail_at(function: Callable[[Array], Array], time: float, known: dict[Line, Array]) -> float:
    """The values of the transform on one line serve every time near this one."""
    line, sums = Line.serving(Fraction(time), FLOATS), [math.inf, math.inf]
    count = 2 * line.narrowest
    while count <= MAX_TERMS:
        if len(have := known.get(line, np.zeros(0))) < count:
            points = line.points(len(have), count)
            known[line] = np.concatenate([have, (1 - function(points)) / points])
        terms = known[line][:count] * (2 / float(line.period))
        terms[0] /= 2
        sums.append(float(FilteredSum(line, terms, time).at(time, 0)[0]))
        if np.ptp(sums[-3:]) < TOLERANCE and not _jumps(line, terms, time):
            return min(max(sums[-1], 0.0), 1.0)
        count *= 2
    raise NotConvergedError(
        f"the tail at {time:g} does not settle, as happens at a jump or a kink that constant times cause; "
        "move the time a little, or use solve for a model that it takes"
    )


def _jumps(line: Line, terms: Array, time: float) -> bool:
    """At a jump the sums settle on its middle, while their slope grows with the number of terms."""
    whole, half = (FilteredSum(line, part, time).at(time)[1] for part in (terms, terms[: len(terms) // 2]))
    return bool(abs(whole - half) * line.period / len(terms) > 100 * TOLERANCE)


@exclusive
def probabilities(
    generating: sp.Expr, z: sp.Symbol, count: int, values: Values | None = None, *, budget: float = BUDGET
) -> Array:
    """P(X = 0), …, P(X = count − 1) from E[z^X], each to about 1e-10."""
    if not (type(count) is int and count >= 1):
        raise InputError(f"count is {quoted(count)}; give a whole number from 1 up")
    if count > MAX_COUNT:
        raise TooLargeError(f"count is above the limit of {MAX_COUNT:,}; ask for fewer")
    with within(budget), np.errstate(all="ignore"):
        function = _function(generating, z, values, sp.S.One)
        # Twice as many are found as are given, since undoing the damping magnifies the rounding of the last.
        law, _ = invert_counts(lambda x: function(1 - x), 2 * max(count, 8), FLOATS, digits=12)
    if not np.isfinite(law).all():
        raise NotConvergedError(
            "the generating function has no value inside the unit circle; see that it is one"
        )
    return law[:count]


def _function(
    transform: sp.Expr, variable: sp.Symbol, values: Values | None, origin: sp.Expr
) -> Callable[[Array], Array]:
    """The transform on complex doubles, once it is seen to be that of a probability law."""
    exact = _with_values(transform, values, to_variable(variable, to_expression(transform, "the transform")))
    try:
        mass = _number(value_at(exact, {variable: origin}), 10)
    except UnsupportedError:
        mass = _number(value_at(exact, {variable: abs(origin - _NEAR)}), 10)
    if abs(mass - 1) > 1e-6:
        raise InputError(
            f"the total probability is {mpmath.nstr(mass, 6)}, and not 1; give a normalised transform"
        )
    if exact.has(sp.Integral, sp.Sum, sp.Product):
        return np.vectorize(
            sp.lambdify(variable, exact, "mpmath", dummify=True, docstring_limit=0), [complex]
        )
    compiled = sp.lambdify(variable, exact, ["scipy", "numpy"], dummify=True, docstring_limit=0)
    return lambda points: compiled(points) + 0 * points


def _with_values(expression: sp.Expr, values: Values | None, spared: sp.Symbol | None = None) -> sp.Expr:
    given = to_expression(expression, "the expression")
    if not isinstance(values or {}, Mapping):
        raise InputError("values names no symbol; give a dict such as {'lambda': 0.3}")
    by_name = {str(name): to_expression(value, str(name)) for name, value in (values or {}).items()}
    symbols = list(sp.ordered(given.free_symbols - {spared}))
    if missing := [str(each) for each in symbols if not by_name.get(str(each), each).is_number]:
        raise InputError(f"there is no number for {', '.join(missing[:10])}; give each one in values")
    found = calculus.with_moments(value_at(given, {each: by_name[str(each)] for each in symbols}))
    found = found.xreplace(
        {each: by_name[str(each)] for each in found.free_symbols - {spared} if str(each) in by_name}
    )
    if unknown := sorted(each.name for each in found.atoms(AppliedUndef)):
        raise InputError(
            f"the function {unknown[0]} is unknown; put a law in its place, as in "
            f"expression.replace(sympy.Function({unknown[0]!r}), calculus.transform('exponential(1)'))"
        )
    return found
