"""The two kinds of period, a service and a switchover, and who is admitted during them.

A `time` is a Laplace-Stieltjes transform. `batches[j]` is the generating function of one batch at queue j,
which is z_j where customers come singly. Equation numbers are those of Grasman, Olsen and Birge (2003).
"""

from collections.abc import Callable, Sequence

import sympy as sp

Transform = Callable[[sp.Expr], sp.Expr]
Vector = Sequence[sp.Expr]


def during(time: Transform, rates: Vector, batches: Vector, s: sp.Expr = 0) -> sp.Expr:
    """T*(s + Σ_j λ_j (1 − K_j(z_j))): a time T, jointly with the Poisson arrivals during it (3)."""
    return time(s + sum(rate * (1 - batch) for rate, batch in zip(rates, batches, strict=True)))


def slot_exponent(rate: sp.Expr, batch: sp.Expr) -> sp.Expr:
    """−log(1 − λ(1 − K(z))): what stands for λ(1 − K(z)) in `during` when time is slotted.

    A slot brings a batch with probability λ, so T slots bring (1 − λ + λK)^T, which is exp(−T · this)."""
    return -sp.log(1 - rate * (1 - batch))


def routed(chances: Vector, z: Vector) -> sp.Expr:
    """P(z) = 1 − Σ_j p_j (1 − z_j): a served customer joins queue j with probability p_j, or leaves."""
    return 1 - sum(chance * (1 - mark) for chance, mark in zip(chances, z, strict=True))


def service(
    time: Transform, rates: Vector, batches: Vector, chances: Vector, z: Vector, s: sp.Expr = 0
) -> sp.Expr:
    """One service, jointly with those whom it brings: the arrivals during it, then the customer routed."""
    return during(time, rates, batches, s) * routed(chances, z)


def switchover(time: Transform, rates: Vector, batches: Vector, s: sp.Expr = 0) -> sp.Expr:
    """One switchover or setup, jointly with the arrivals during it."""
    return during(time, rates, batches, s)


def places(size: sp.Expr, holds_served: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A buffer's `room` while the server is away, and its `top`: the places behind a customer in service.
    `holds_served` is 1 for a `capacity`, and 0 for a `waiting_room`."""
    return size, size - holds_served


def admitted(present: sp.Expr, arrivals: sp.Expr, room: sp.Expr) -> sp.Expr:
    """min(present + arrivals, room): customers who find no room are lost.

    Arrivals may be counted first and turned away later, which is Jung and Un's virtual buffer."""
    return sp.Min(present + arrivals, room)


def admitted_whole(present: sp.Expr, size: sp.Expr, room: sp.Expr) -> sp.Expr:
    """The length after a batch comes: one that is not `admitted` in full is lost whole."""
    return sp.Piecewise(
        (present + size, sp.Eq(admitted(present, size, room), present + size)), (present, True)
    )


def left_behind(found: sp.Expr, arrivals: sp.Expr, top: sp.Expr) -> sp.Expr:
    """A service that starts with `found` present takes one, and the arrivals during it join the rest."""
    return admitted(found - 1, arrivals, top)


def offered(sources: sp.Expr, present: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """(M − n) λ: the rate of arrivals from M sources, of which n have a customer in the system."""
    return (sources - present) * rate
