"""Throughputs and stability, from the traffic equations."""

from collections.abc import Mapping, Sequence

import numpy as np

from pollsym.errors import NotConvergedError, UnstableError
from pollsym.model import Model
from pollsym.model.reach import refuse_traps
from pollsym.model.values import evaluate
from pollsym.numerics.arithmetic import Arithmetic, Array, Scalar
from pollsym.solvers.branching.batch import solve_or_nan, stacked
from pollsym.solvers.branching.cycle import Inputs, station_throughputs
from pollsym.solvers.branching.network import Convert, Network

_ROUNDING = 64
# Forming 1 − ρ loses digits; doubles must keep this many.
_LEAST_DIGITS = 7


def throughputs(model: Model, arithmetic: Arithmetic) -> Array:
    """The rate at which customers join each queue, were there room for all."""
    refuse_traps(model)
    inputs = Network.of(model).flows(arithmetic.array)
    return station_throughputs(inputs, arithmetic.solve)[: len(model.queues)]


def refuse_overload(inputs: Inputs, throughput: Array, arithmetic: Arithmetic) -> None:
    load = (throughput * inputs.b).sum()
    if load >= 1 - _ROUNDING * arithmetic.epsilon:
        raise overloaded(load)
    if 1 - load < arithmetic.epsilon * 10 ** (arithmetic.digits or _LEAST_DIGITS):
        raise too_close(arithmetic)


def overloaded(load: Scalar) -> UnstableError:
    return UnstableError(
        f"the load is {float(load):.6g}, and unbounded queues are unstable at 1 or more; "
        "lower an arrival_rate or the mean of a service, or give the queues a capacity"
    )


def too_close(arithmetic: Arithmetic) -> NotConvergedError:
    way = "lower the load" if arithmetic.digits else "use --digits 15"
    return NotConvergedError(f"the system is too close to instability for this precision; {way}")


def at_points(values: Mapping[str, Array], points: int, shared: bool = False) -> Convert:
    """The `convert` of `Network.inputs` for a run of points. An unknown moment is NaN. With `shared`, values
    that are the same at every point get one row."""

    def convert(listed: Sequence[Scalar]) -> Array:
        numbers = [evaluate(each, lambda name: values.get(name, np.nan), float) for each in listed]
        varies = any(isinstance(each, np.ndarray) for each in numbers)
        return stacked(numbers, points if varies or not shared else 1)

    return convert


def offered_load(model: Model, values: Mapping[str, Array]) -> Array:
    """The load at each point, were there room for all; NaN where customers never leave."""
    inputs = Network.of(model).flows(at_points(values, max(map(np.size, values.values()), default=1)))
    return np.sum(station_throughputs(inputs, solve_or_nan) * inputs.b, axis=-1)
