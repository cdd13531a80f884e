"""Which points may go to a batch kernel, which checks nothing.

The screen only has to be cautious. A point that it holds back is solved alone, where the model's own
checks either pass it or say what is wrong.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from operator import and_
from typing import Any

import numpy as np

from pollsym.model import Model, Queue
from pollsym.model import distributions as laws
from pollsym.model.distributions.weibull import MAX_SCV
from pollsym.model.ranges import LARGEST, SMALLEST
from pollsym.model.values import Expression, evaluate
from pollsym.numerics.arithmetic import Array

_ROUNDING = 1e-15
_ANY_POSITIVE = (
    laws.Exponential,
    laws.Deterministic,
    laws.Gamma,
    laws.Lognormal,
    laws.Moments,
    laws.Empirical,
    laws.Normal,
)

Number = Callable[[Any], Any]


def plainly_valid(model: Model, values: Mapping[str, Array], count: int) -> Array:
    """True where every number that depends on a symbol is positive and in its range."""
    # Slots bring ranges of their own.
    valid = np.full(count, not model.slotted)

    def number(value: Any) -> Any:
        found = evaluate(value, lambda name: values.get(name, np.inf), float)
        if isinstance(value, Expression) and np.ndim(found):
            valid[~((found >= float(SMALLEST)) & (found <= float(LARGEST)))] = False
        return found

    with np.errstate(all="ignore"):
        for queue in model.queues:
            for holds in _conditions(queue, number):
                valid &= holds
    return valid


def _conditions(queue: Queue, number: Number) -> Iterator[Any]:
    number(queue.arrival_rate)
    yield sum(map(number, queue.routing.values())) <= 1 + _ROUNDING
    yield abs(sum(map(number, queue.batch_sizes.values())) - 1) <= _ROUNDING
    for key, parameter in queue.discipline.parameters.items():
        if isinstance(parameter, Expression):
            yield key in queue.discipline.form.chances and number(parameter) <= 1
    if queue.next:
        yield abs(sum(map(number, queue.next.values())) - 1) <= _ROUNDING
    for law in queue.times.values():
        if any(law.symbols()):
            yield _fits_together(law.converted(number))


def _fits_together(law: laws.Distribution) -> Any:
    match law:
        case laws.Erlang():
            return law.k % 1 == 0
        case laws.Uniform():
            return law.low <= law.high
        case laws.Triangular():
            return (law.low <= law.mode) & (law.mode <= law.high)
        case laws.Hyperexponential() | laws.Discrete():
            return abs(sum(law.probs) - 1) <= _ROUNDING
        case laws.Mixture():
            return reduce(and_, map(_fits_together, law.laws), abs(sum(law.probs) - 1) <= _ROUNDING)
        case laws.General():
            return law.second >= law.mean**2
        case laws.Geometric():
            return law.mean >= 1
        case laws.Pareto():
            return law.shape > 2
        case laws.Weibull():
            return law.scv <= MAX_SCV
    return isinstance(law, _ANY_POSITIVE)
