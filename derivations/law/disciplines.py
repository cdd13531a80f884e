"""Whom a visit serves. A discipline is one function, which names the tools and parameters that it takes.

A branching discipline returns the fate of one customer found at the polling instant, as a mixture of:

    z            the customer stays for a later visit
    serve(x)     it is served, and each newcomer to this queue meanwhile then has the fate x
    exhaust      it is served, and so are all its descendants here: the root of x = serve(x)
    implicit(f)  the root of x = f(x)

Any other returns `counter(start, step)`, and the visit lasts until the counter is 0 or the queue is empty:

    start(found)        the counter at the polling instant
    step(left, joined)  the counter after a service during which `joined` customers joined this queue

Each of those gives a whole number, or a dict of such numbers with their probabilities. At a station with
priority classes, `found` and `joined` count all its classes, and the highest class present is served next.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import sympy as sp

from pollsym.derivations.law.periods import Transform

Count: TypeAlias = sp.Expr | dict[sp.Expr, sp.Expr]


class Counter(NamedTuple):
    start: Callable[[sp.Expr], Count]
    step: Callable[[sp.Expr, sp.Expr], Count]


Declaration = Callable[..., sp.Expr | Counter]


def exhaustive(exhaust: sp.Expr) -> sp.Expr:
    return exhaust


def gated(z: sp.Expr, serve: Transform) -> sp.Expr:
    return serve(z)


def binomial_gated(z: sp.Expr, serve: Transform, p: sp.Expr) -> sp.Expr:
    return p * serve(z) + (1 - p) * z


def limited(counter: type[Counter], k: sp.Expr) -> Counter:
    return counter(start=lambda found: k, step=lambda left, joined: left - 1)


def bernoulli(counter: type[Counter], p: sp.Expr) -> Counter:
    return counter(start=lambda found: 1, step=lambda left, joined: {left: p, left - 1: 1 - p})


def decrementing(counter: type[Counter]) -> Counter:
    """The counter is the length, less one fewer than at the poll."""
    return counter(start=lambda found: 1, step=lambda left, joined: left - 1 + joined)


def time_limited(counter: type[Counter]) -> Counter:
    """The counter stands still, so only the queue's timer ends the visit early."""
    return counter(start=lambda found: 1, step=lambda left, joined: left)


def everyone_once(z: sp.Expr, serve: Transform) -> sp.Expr:
    """The visit of no length that lets those who wait outside a gate through it."""
    return serve(z)


def whole_busy_period(exhaust: sp.Expr) -> sp.Expr:
    """One round of decrementing service."""
    return exhaust


DECLARED: dict[str, Declaration] = {
    "exhaustive": exhaustive,
    "gated": gated,
    "globally-gated": gated,
    "binomial-gated": binomial_gated,
    "limited": limited,
    "bernoulli": bernoulli,
    "decrementing": decrementing,
    "time-limited": time_limited,
    "everyone-once": everyone_once,
    "whole-busy-period": whole_busy_period,
}

# Under these, those who join the queue wait outside a gate, which opens once as each cycle starts.
BEHIND_A_GATE = ("globally-gated",)
