"""Scaling all arrival rates to a given offered load."""

from dataclasses import replace
from fractions import Fraction

from pollsym.errors import InputError
from pollsym.model import Model, ranges
from pollsym.model.values import Value
from pollsym.numerics.arithmetic import FLOATS, RATIONALS
from pollsym.solvers.branching.traffic import throughputs
from pollsym.solvers.polling import Polling


def check_scalable(model: Model) -> None:
    if model.customers is not None or model.sources is not None:
        raise InputError("load: with a fixed population the load is a result; vary a symbol of the model")


def scaled(model: Model, factor: Value) -> Model:
    """An expanded model with each arrival rate multiplied by `factor`."""
    queues = (replace(q, arrival_rate=q.arrival_rate * factor) if q.arrival_rate else q for q in model.queues)
    return replace(model, queues=tuple(queues)).expanded


def at_load(model: Model, load: Fraction) -> Model:
    ranges.nonnegative("load", load)
    # Rounding must not make a load of exactly 1 stable.
    rates = throughputs(traffic := model.numeric.traffic, RATIONALS if load == 1 else FLOATS)
    stations = Polling.of(traffic).stations
    present = sum(rate * each.service.moment(1) for rate, each in zip(rates, stations, strict=True))
    if not present:
        raise InputError("load: the model brings no work to scale; give a queue an arrival_rate")
    return scaled(model.numeric, load / Fraction(present))
