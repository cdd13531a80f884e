"""The law of motion of a polling system with finite buffers. All else in this package follows from it.

A queue has `room` places while the server is away, and `top` places behind a customer in service:
room − 1 under `capacity`, and room under `waiting_room`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp


def admitted(present: Any, arrivals: Any, room: Any) -> Any:
    """Customers who find no room are lost: min(present + arrivals, room).

    Arrivals may be counted first and turned away later, which is Jung and Un's virtual buffer."""
    return sp.Min(present + arrivals, room)


def left_behind(found: Any, arrivals: Any, top: Any) -> Any:
    """A service that starts with `found` present takes one, and the arrivals during it join the rest."""
    return admitted(found - 1, arrivals, top)


def during(transform: Callable[[Any], Any], rates: Sequence[Any], z: Sequence[Any]) -> Any:
    """T*(Σ_j λ_j (1 − z_j)): the Poisson arrivals during a time T (Grasman et al., equation 3)."""
    return transform(sum(rate * (1 - mark) for rate, mark in zip(rates, z, strict=True)))


def routed(chances: Sequence[Any], z: Sequence[Any]) -> Any:
    """P(z) = 1 − Σ_j p_j (1 − z_j): where a customer goes after service."""
    return 1 - sum(chance * (1 - mark) for chance, mark in zip(chances, z, strict=True))


def remainder_balance(previous: Any, current: Any, count: Any, rate: Any, s: Any) -> Any:
    """Vanishes for w_n = E[exp(−s·(what remains of T at arrival n + 1)); that arrival falls in T].

    Since w_n = λ E ∫₀ᵀ P(n arrivals by t) exp(−s(T − t)) dt, integrating by parts gives
    (λ − s) w_n = λ (w_{n−1} − h_n), with h_n = P(n arrivals in T) and w_{−1} = T*(s)."""
    return (rate - s) * current - rate * (previous - count)
