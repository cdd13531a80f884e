"""What the kernel of a transform calls. It runs on bounded real numbers, or on plain complex arrays.

Stand-alone kernels hold a copy, so it needs only NumPy.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pollsym.numerics.bounded import Bounded
from pollsym.numerics.broadcasting import Domain, Ranges, in_cache_runs
from pollsym.numerics.iteration import least_root, product_of_stages

# An iteration's result counts as having lost this factor to rounding.
ITERATION_LOSS = 1000


def exp(x: Any) -> Any:
    return x.exp() if isinstance(x, Bounded) else np.exp(x)


def log(x: Any) -> Any:
    return x.log() if isinstance(x, Bounded) else np.log(x)


def sqrt(x: Any) -> Any:
    return x ** (x.lifted(1) / 2) if isinstance(x, Bounded) else np.sqrt(x)


def listed(*items: Any) -> tuple[Any, ...]:
    return items


def with_bound(value: Any, one: Bounded, loss: Any = 1) -> Bounded:
    value = np.atleast_1d(value)
    return Bounded(value, one.noise, scale=loss * abs(value))


def giving_up(one: Bounded) -> Callable[[Any], None]:
    def give_up(points: Any) -> None:
        one.unsettled = one.unsettled | points

    return give_up


def implicit_root(equation: Callable[[Any], Any], one: Any) -> Any:
    if not isinstance(one, Bounded):
        return least_root(equation, 2.0**-52)

    def image(x: Any) -> Any:
        return equation(with_bound(x, one)).value

    found, step = np.atleast_1d(least_root(image, one.noise / 45, giving_up(one))), np.sqrt(one.noise)
    # The nearer the slope is to 1, as at a double root, the less the equation says about its root.
    near = np.where(2 * found > 1, found - step, found + step)
    flatness = step / (abs(image(near) - near) + one.noise)
    return with_bound(found, one, ITERATION_LOSS + 100 * flatness)


def recursion_value(
    stages: Sequence[Callable[..., Sequence[Any]]], about: Sequence[int], point: Sequence[Any], one: Any
) -> Any:
    if not isinstance(one, Bounded):
        return product_of_stages(stages, about, point, 2.0**-52)

    def plain(stage: Callable[..., Sequence[Any]]) -> Callable[..., Sequence[Any]]:
        return lambda *z: [one.lifted(each).value for each in stage(*(with_bound(each, one) for each in z))]

    start = [one.lifted(each).value for each in point]
    found = product_of_stages([plain(each) for each in stages], about, start, one.noise / 45, giving_up(one))
    return with_bound(found, one, ITERATION_LOSS)


def at_any_point(formula: Callable[..., Sequence[Any]], given: Sequence[Any], orders: Sequence[int]) -> Any:
    """The one value of `formula`, with no condition on its arguments. A point whose arguments have no
    imaginary part is computed as a real one, whatever the other points are."""
    anywhere = Domain(lambda *_: Ranges([], [], []), lambda *_: [], orders)
    if not any(map(np.iscomplexobj, given)):
        return in_cache_runs(formula, anywhere, given, None, False)
    points = np.array(np.broadcast_arrays(*given), dtype=complex)
    columns = points.reshape(len(given), -1)
    values, is_real = np.full(columns.shape[1], np.nan, dtype=complex), ~columns.imag.any(axis=0)
    values[is_real] = in_cache_runs(formula, anywhere, list(columns.real[:, is_real]), None, False)
    # A real point may still have a complex value, as the root of a negative number has.
    if (rest := np.isnan(values)).any():
        with np.errstate(all="ignore"):
            values[rest] = formula(1.0, *columns[:, rest])[0]
    return values.reshape(points.shape[1:])[()]
