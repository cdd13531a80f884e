"""The law at points: the transforms of unbounded queues. The kernels also run on power series.

Every transform is carried as its complement 1 − T, which keeps its digits near 0. A marker x is 1 − z.
"""

from dataclasses import replace

import sympy as sp

from pollsym.derivations.law import averages, periods, server
from pollsym.derivations.program import Kernel, formula
from pollsym.derivations.readings import fates

_service, _arrivals, _sizes = map(sp.Function, ("service", "arrivals", "sizes"))
_scale = sp.Symbol("scale")


def complement_of_service(x: sp.Expr, feedback: sp.Expr) -> sp.Expr:
    """1 − serve(1 − x), from the complements of B* and of z."""
    served = fates.one_service(1 - x, lambda s: 1 - _service(s), lambda z: _arrivals(1 - z), feedback)
    return sp.expand(1 - served)


def complement_of_product(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    """1 − (1 − left)(1 − right), with each complement per unit of the scale of the switchovers."""
    return sp.expand((1 - (1 - _scale * left) * (1 - _scale * right)) / _scale)


def slot_exponent(rate: sp.Expr, batch: sp.Expr) -> sp.Expr:
    """From the complement of K(z), and with log(1 + u) taken in one step."""
    return periods.slot_exponent(rate, 1 - batch).replace(sp.log, lambda each: sp.Function("log1p")(each - 1))


def elapsed_slots(complement: sp.Expr, slot: sp.Expr) -> sp.Expr:
    """From the complements of the period's transform and of one slot's."""
    s = sp.Symbol("s")
    return averages.elapsed_slots(lambda _: 1 - complement, s).subs(sp.exp(-s), 1 - slot)


def with_arrival(total: sp.Expr, chance: sp.Expr, arriving: sp.Expr) -> sp.Expr:
    """A mixture of complements is the complement of the mixture, so it can be added up term by term."""
    return sp.expand(total + 1 - server.next_polling_from_any([chance, 1 - chance], [1 - arriving, 1]))


def kernels() -> list[Kernel]:
    joined = formula(
        "joined",
        "The complement of a product, from those of its factors.",
        "left right",
        complement_of_product,
    )
    return [
        formula(
            "one_service",
            "1 − serve(1 − x), where `service` gives 1 − B* and `arrivals` gives λ(1 − K(1 − x)).",
            "x s y feedback",
            lambda x, s, y, feedback: complement_of_service(x, feedback),
        ),
        formula(
            "plain_service",
            "The same at a queue that routes nobody on.",
            "x s",
            lambda x, s: complement_of_service(x, 0).subs(fates.y, 0),
        ),
        replace(joined, inputs=(*joined.inputs, _scale)),
        formula(
            "slot_exponent",
            "What stands for `rate` times `batch` in slotted time.",
            "rate batch",
            slot_exponent,
        ),
        formula(
            "elapsed",
            "The mean of a period times the transform of its elapsed part, from its complement at s.",
            "complement s",
            lambda complement, s: averages.elapsed(lambda _: 1 - complement, s),
        ),
        formula(
            "elapsed_slots",
            "The same in slots, where `slot` is 1 − exp(−s).",
            "complement slot",
            elapsed_slots,
        ),
        formula(
            "with_arrival",
            "The complement of F at a visit, with one more of the visits that it may follow.",
            "total chance arriving",
            with_arrival,
        ),
        formula(
            "left_waiting",
            "The generating function of those waiting as a service starts. All but `services`, their mean "
            "number in a cycle, are complements.",
            "begun completed marker replacement services",
            lambda begun, completed, marker, replacement, services: (
                averages.service_starts(1 - begun, 1 - completed, 1 - marker, 1 - replacement) / services
            ),
        ),
        formula(
            "ahead_in_batch",
            "The transform of those ahead in a customer's batch, each marked 1 − x. `sizes` gives "
            "1 − K(1 − x).",
            "x mean_size",
            lambda x, mean_size: averages.ahead_in_batch(1 - _sizes(x), 1 - x, mean_size),
        ),
        formula(
            "queue_length",
            "The generating function of the number present. `replacement` is a complement.",
            "waiting replacement ahead",
            lambda waiting, replacement, ahead: averages.queue_length(waiting, 1 - replacement, ahead),
        ),
    ]
