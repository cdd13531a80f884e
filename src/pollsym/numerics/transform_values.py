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


def with_bound(value: Any, one: Bounded, loss: int = 1) -> Bounded:
    value = np.atleast_1d(value)
    return Bounded(value, one.noise, scale=loss * abs(value))


def implicit_root(equation: Callable[[Any], Any], one: Any) -> Any:
    if not isinstance(one, Bounded):
        return least_root(equation, 2.0**-52)
    found = least_root(lambda x: equation(with_bound(x, one)).value, one.noise / 45)
    return with_bound(found, one, ITERATION_LOSS)


def recursion_value(
    stages: Sequence[Callable[..., Sequence[Any]]], about: Sequence[int], point: Sequence[Any], one: Any
) -> Any:
    if not isinstance(one, Bounded):
        return product_of_stages(stages, about, point, 2.0**-52)

    def plain(stage: Callable[..., Sequence[Any]]) -> Callable[..., Sequence[Any]]:
        return lambda *z: [one.lifted(each).value for each in stage(*(with_bound(each, one) for each in z))]

    start = [one.lifted(each).value for each in point]
    found = product_of_stages([plain(each) for each in stages], about, start, one.noise / 45)
    return with_bound(found, one, ITERATION_LOSS)


def at_any_point(formula: Callable[..., Sequence[Any]], given: Sequence[Any], orders: Sequence[int]) -> Any:
    """The one value of `formula`, with no condition on its arguments."""
    if any(map(np.iscomplexobj, given)):
        return formula(1.0, *(np.asarray(each, dtype=complex) for each in given))[0]
    return in_cache_runs(
        formula, Domain(lambda *_: Ranges([], [], []), lambda *_: [], orders), given, None, False
    )
