"""The quantities of tran-gia.tex that belong to no real system, since they assume independent segments."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from math import prod
from typing import TypeAlias

import mpmath

import pollsym

Number: TypeAlias = mpmath.mpf


def filled(system: "pollsym.TriedSystem", j: int, k: int, t: Number) -> Number:
    """The chance that k wait at queue j a time t after a poll, if no other poll comes."""
    queue = system.model.queues[j - 1]
    births = mpmath.zeros(queue.waiting_room + 1)
    for level in range(queue.waiting_room):
        births[level, level], births[level, level + 1] = -1, 1
    moved = mpmath.expm(births * mpmath.convert(queue.arrival_rate * t))
    found = (system.value("Pr(found_{j,j} = n)", j=j, n=n) for n in range(queue.waiting_room + 1))
    return sum(mpmath.convert(chance) * moved[max(n - 1, 0), k] for n, chance in enumerate(found))


def _services(system: "pollsym.TriedSystem", j: int, served: int) -> Callable[[Number], Number]:
    """The transform of a cycle's services, from a list of all the patterns of served and empty queues."""
    others = [k for k in range(1, len(system.model.queues) + 1) if k != j]
    empty = {k: mpmath.convert(system.value("Pr(found_{k,k} = 0)", k=k)) for k in others}

    def transform(s: Number) -> Number:
        service = {k: mpmath.convert(system.value("service_k^*(s)", k=k, s=s)) for k in (j, *others)}
        patterns = product(*((empty[k], (1 - empty[k]) * service[k]) for k in others))
        return service[j] ** served * sum(map(prod, patterns))

    return transform


def independent(system: "pollsym.TriedSystem", j: int, served: int, s: Number) -> Number:
    """The transform of a cycle of independent segments, with 0 or 1 services at queue j."""
    return _services(system, j, served)(s) * mpmath.convert(system.value("prod_k switchover_k^*(s)", s=s))


def _inverted(system: "pollsym.TriedSystem", j: int, served: int, t: Number, *, tail: bool) -> Number:
    """The density or the tail of such a cycle. Constant switchovers only shift it, and t is past them."""
    is_shifted = all(queue.switchover.kind == "deterministic" for queue in system.model.queues)
    delay = system.value("sum_k E[switchover_k]") if is_shifted else 0
    whole = _services(system, j, served) if is_shifted else lambda s: independent(system, j, served, s)
    at_zero = whole(mpmath.mpf(10) ** 60)
    if whole(1) == at_zero:
        return 0
    with mpmath.workdps(36):
        image = (lambda s: (1 - whole(s)) / s) if tail else lambda s: whole(s) - at_zero
        return mpmath.invertlaplace(image, mpmath.convert(t) - mpmath.convert(delay), method="cohen")


def forward(system: "pollsym.TriedSystem", j: int, served: int, t: Number) -> Number:
    """The density of such a cycle."""
    return _inverted(system, j, served, t, tail=False)


def survival(system: "pollsym.TriedSystem", j: int, served: int, t: Number) -> Number:
    """The chance that such a cycle lasts beyond t."""
    return _inverted(system, j, served, t, tail=True)


def backward(system: "pollsym.TriedSystem", j: int, served: int, t: Number) -> Number:
    """The density of the elapsed part of such a cycle."""
    return survival(system, j, served, t) / mpmath.convert(system.value("Moment_{j,n}(1)", j=j, n=served))


def regular(system: "pollsym.TriedSystem") -> Number:
    """The mean cycle if the services are constant."""
    queues = (
        replace(queue, service=pollsym.Deterministic(queue.service.moment(1)))
        for queue in system.model.queues
    )
    return system.value("E[cycle]", replace(system.model, queues=tuple(queues)))


QUANTITIES = {
    "filled_j(k, t)": filled,
    "independent_j(n, s)": independent,
    "forward_j(n, t)": forward,
    "survival_j(n, t)": survival,
    "backward_j(n, t)": backward,
    "regular": regular,
}
