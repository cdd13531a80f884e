"""The server's moves. Equation numbers are those of Grasman, Olsen and Birge (2003)."""

import sympy as sp

from pollsym.derivations.law import periods
from pollsym.derivations.law.periods import Transform, Vector


def rest_of_visit(later: Transform, found: sp.Expr, top: sp.Expr, weight: Transform) -> sp.Expr:
    """J^k = Σ_a c(a) J^(min(k − 1 + a, top)): a visit that goes on with k present (6).

    `weight(a)` is the transform of the next service on the event of a arrivals at this queue, and
    `later(n)` is that of the visit after it. With J^0 = 1, J^k is the busy period of exhaustive service."""
    a = sp.Symbol("a", integer=True)
    return sp.Sum(weight(a) * later(periods.left_behind(found, a, top)), (a, 0, sp.oo))


def next_polling(visited: sp.Expr, gap: Transform, rates: Vector, batches: Vector, s: sp.Expr = 0) -> sp.Expr:
    """F_{i+1}(z), from the generating function as visit i ends and the time `gap` that follows it (1).

    Under a branching discipline `visited` is F_i with the fate θ in place of z_i (Resing, 1993). With a
    finite buffer it is Σ_k J^k times the part of F_i that has k at the polled queue."""
    return visited * periods.switchover(gap, rates, batches, s)


def next_polling_from_any(chances: Vector, arriving: Vector) -> sp.Expr:
    """F_j(z) where the order of visits is a Markov chain. `arriving[i]` is `next_polling` after a visit i,
    and `chances[i]` is the probability that a visit j follows a visit i, given the later one."""
    return sum(chance * each for chance, each in zip(chances, arriving, strict=True))


def woken(resting: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """The generating function of those present as a rest ends. `resting` is its integral over the rest, and
    `exponent` is Σ λ_j (1 − K_j(z_j)): the rest begins at 1, and each arrival multiplies by its batch."""
    return 1 - exponent * resting


def wakes(share: sp.Expr, stretch: sp.Expr, visits: sp.Expr) -> sp.Expr:
    """The probability that an idle server next serves at a given visit, if no switchover takes time.

    As equal switchovers vanish, it is equally likely to be before any of the `visits` of a cycle. `stretch`
    of those places lead to this visit before any other to its queue, which has a `share` of the arrivals."""
    return share * stretch / visits
