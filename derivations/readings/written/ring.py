"""What holds for any number of unbounded queues that are visited in turn, with no routing.

Each function states one queue's term of a sum over the queues, or combines such sums, so N stays a symbol.

Work arrives in jumps and drains at rate 1 during visits. The balance of its square is then

    (1 − ρ) E[V] = σ²/2 + E[V; the server is switching].

A switchover does not depend on what came before it, so the last term needs only the variance of the
switchovers and the mean work at the end of each visit. Those means are the same in the fluid system, where
nothing varies, so the same balance there gives their sum. This is Boxma and Groenendijk's
pseudo-conservation law (1987), with single sums only.
"""

from typing import NamedTuple

import sympy as sp

from pollsym.derivations import calculus
from pollsym.derivations.law import averages, periods
from pollsym.derivations.readings import disciplines, fates
from pollsym.derivations.symbols import to_sympy
from pollsym.model.disciplines import Discipline

_s = sp.Dummy("s")


class Member(NamedTuple):
    """One queue. `flow` is λE[K] and `pairs` is λE[K(K − 1)], for batches of size K."""

    flow: sp.Expr
    pairs: sp.Expr
    b: sp.Expr
    b_m2: sp.Expr
    load: sp.Expr


def work_variance(queue: Member, slotted: bool = False) -> sp.Expr:
    """A queue's term of σ²: the variance of the work that it brings in one unit of time, or in one slot."""
    missing = 1 - _time(queue.b, queue.b_m2)
    exponent = periods.during(sp.S, [queue.flow], [1 - missing]) - queue.pairs * missing**2 / 2
    exponent = periods.slot_exponent(exponent, sp.S.Zero) if slotted else exponent
    return -calculus.moment(exponent, _s, 2)


def _time(mean: sp.Expr, second: sp.Expr) -> sp.Expr:
    """A transform to the second order."""
    return 1 - mean * _s + second * _s**2 / 2


def found_and_left(discipline: Discipline, load: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The mean numbers that a visit finds and leaves at its queue, for each customer that it serves. One
    customer found causes ν services, and is replaced by θ_z."""
    law = disciplines.fate_of(discipline)
    values = dict(zip(law.parameters, map(to_sympy, discipline.parameters.values()), strict=True))
    own = dict(zip(fates.LOCAL_SYMBOLS, (rho := sp.Dummy(), 0, 1, 0, 0), strict=True))
    served, replacing = (law.derivatives[name].xreplace(own | values) for name in ("nu", "theta_z"))
    return sp.factor(1 / served).xreplace({rho: load}), sp.factor(replacing / served).xreplace({rho: load})


def fluid_share(load: sp.Expr, left: sp.Expr) -> sp.Expr:
    """φ: the mean wait of a fluid, over the cycle time. Its level falls to `left` times a cycle's inflow, and
    rises for the part 1 − ρ_i of the cycle in which the server is away."""
    return left + (1 - load) / 2


def weighted_waits(
    load: sp.Expr, variance: sp.Expr, in_service: sp.Expr, spread: sp.Expr, fluid: sp.Expr
) -> sp.Expr:
    """Σ ρ_i E[W_i]: the mean work without that of the customer in service, which is `in_service`/2.

    `variance` is σ², `spread` is the variance of all switchovers over their mean, and `fluid` is the mean
    work of the fluid system. During the switchovers their variance adds ρ·`spread`/2 to the mean work."""
    return (load * in_service + (variance - in_service)) / (2 * (1 - load)) + load * spread / 2 + fluid


def spread_in_slots(spread: sp.Expr) -> sp.Expr:
    """What stands for `spread` in slotted time. A slot's arrivals land as it ends, so the elapsed part of a
    switchover R is E[R(R − 1)]/2E[R]. The half slot that a service loses likewise cancels in the balance."""
    return spread - 1


def left_by_rounds(queue: Member, wait: sp.Expr, share: sp.Expr, kept: sp.Expr) -> sp.Expr:
    """The mean number that a visit leaves, for each customer that it serves, under 1-limited, Bernoulli or
    decrementing service. A service starts with those waiting who came during its wait, or behind it in its
    batch. `share` and `kept` are the h and d of `readings.limited.rounds`."""
    return share * (queue.flow * wait + queue.pairs / (2 * queue.flow) + kept)


def gated_residual_cycle(load: sp.Expr, variance: sp.Expr, walk: sp.Expr, spread: sp.Expr) -> sp.Expr:
    """E[C²]/2E[C] under global gating. A cycle is its switchovers and the work that came during the one
    before, so C*(s) = R*(s) C*(ρs − σ²s²/2 + …) (Boxma, Levy and Yechiali, 1992)."""
    rho, sigma, r, v = (calculus.bound(name) for name in ("rho", "sigma", "r", "v"))
    stage = sp.Lambda(_s, sp.Tuple(_time(r, r * v + r**2), rho * _s - sigma * _s**2 / 2))
    first, second = (calculus.moment(calculus.Solution.of("C", [stage], [0], [_s]), _s, k) for k in (1, 2))
    parts = sp.Poly(sp.cancel(second / (2 * first) * (1 + rho)), sigma, r, v).terms()
    residual = sp.Add(*(sp.Mul(*map(pow, (sigma, r, v), powers)) * sp.factor(2 * c) for powers, c in parts))
    return (residual / (2 * (1 + rho))).xreplace({rho: load, sigma: variance, r: walk, v: spread})


def gated_wait(queue: Member, earlier_load: sp.Expr, earlier_walk: sp.Expr, residual: sp.Expr) -> sp.Expr:
    """Under global gating a customer waits for the rest of its cycle, for the switchovers before its queue,
    for what the earlier queues got in the whole cycle, and for those ahead of it. The past of a cycle has the
    mean of its `residual`."""
    in_batch = queue.pairs and queue.b * queue.pairs / (2 * queue.flow)
    return (1 + 2 * earlier_load + queue.load) * residual + earlier_walk + in_batch


def heavy_traffic_cycle(variance: sp.Expr, fluid_work: sp.Expr, walk: sp.Expr) -> sp.Expr:
    """The limit of (1 − ρ) times the mean length of the cycle in which a customer arrives.

    Near load 1 the work hardly changes within a cycle, so each queue is a fluid and E[W_i] is φ_i times that
    length (the averaging principle of Coffman, Puhalskii and Reiman). The conservation law then fixes it.
    `fluid_work` is Σ ρ_i φ_i, and both it and σ² are taken at load 1."""
    rho, length = sp.Dummy(), sp.Dummy()
    sigma, work, r = sp.symbols("sigma work r", cls=sp.Dummy)
    law = weighted_waits(rho, sigma, sigma, sp.S.One, work * averages.mean_cycle(r, rho))
    balance = sp.cancel((1 - rho) * law).subs(rho, 1) - work * length
    return sp.expand(calculus.linear_root(balance, length)).xreplace(
        {sigma: variance, work: fluid_work, r: walk}
    )
