"""The generating functions of exhaustive service (Grasman et al., section 3.1), and their moments.

`busy(k)` is J^k(z, θ): the joint transform of the number served and the time taken, from k present until
the queue is empty. Sizes may be whole numbers or symbols.
"""

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from pollsym.derivations import calculus
from pollsym.derivations.finite import law
from pollsym.derivations.program import integers

MAX_WRITTEN_TERMS = 4

a, k = integers("a k")
Transform = Callable[[Any], Any]


def total(term: Callable[[Any], Any], index: sp.Symbol, low: Any, high: Any) -> Any:
    """A sum, written out if it is short."""
    if sp.Add(high, -low).is_Integer and high - low < MAX_WRITTEN_TERMS:
        return sp.Add(*(term(low + step) for step in range(high - low + 1)))
    return sp.Sum(term(index), (index, low, high))


def arrivals_in(service: Transform, rate: Any, theta: sp.Symbol, count: Any) -> Any:
    """E[exp(−θS); `count` arrivals in S], the coefficient of x^count in S*(θ + λ − λx) (equation 24)."""
    x = sp.Dummy()
    argument = law.during(lambda s: theta + s, [rate], [x])
    return argument.diff(x) ** count / sp.factorial(count) * service(argument.subs(x, 0)).diff((theta, count))


def busy_step(busy: Transform, found: Any, top: Any, z: Any, whole: Any, weight: Transform) -> Any:
    """J^k, by conditioning on the arrivals during the first service (equation 6). `weight(a)` is the
    service's transform on a arrivals, and `whole` on any number. All that fill the queue share J^top."""
    (rising,) = (side for side in law.left_behind(k, a, sp.Dummy()).args if side.has(a))
    filling = sp.solve(rising - top, a)[0].subs(k, found)

    def excess(count: Any) -> Any:
        return (busy(rising.subs({k: found, a: count}, simultaneous=True)) - busy(top)) * weight(count)

    return z * total(excess, a, 0, filling - 1) + z * busy(top) * whole


def busy_periods(service: Transform, rate: Any, room: int, top: int, z: Any, theta: sp.Symbol) -> list[Any]:
    """J^0 … J^room in closed form, with J^0 = 1, for at most MAX_WRITTEN_TERMS places."""
    unknown = [sp.S.One, *sp.symbols(f"J1:{room + 1}", cls=sp.Dummy)]
    whole, *weights = sp.symbols(f"w:{room + 2}", cls=sp.Dummy)
    steps = [
        unknown[n] - busy_step(unknown.__getitem__, n, top, z, whole, weights.__getitem__)
        for n in range(1, room + 1)
    ]
    (solved,) = sp.linsolve(steps, unknown[1:])
    values = {whole: service(theta)} | {
        each: arrivals_in(service, rate, theta, n) for n, each in enumerate(weights)
    }
    return [sp.S.One, *(sp.factor(each).xreplace(values) for each in solved)]


def busy_moments(busy: Any, z: sp.Symbol, theta: sp.Symbol) -> tuple[Any, Any, Any, Any]:
    """The mean and variance of the length of a busy period, and of the number served in it."""
    mean, second = (calculus.moment(busy.subs(z, 1), theta, order) for order in (1, 2))
    counted = calculus.coefficients(busy, theta, 0)[0]
    served, pairs = (calculus.factorial_moment(counted, z, order) for order in (1, 2))
    return mean, second - mean**2, served, pairs + served - served**2


def visit_arguments(
    queue: int, rates: Sequence[Any], chances: Sequence[Any], z: Sequence[Any]
) -> tuple[Any, Any]:
    """Where J^k is taken: each one served is routed, and time brings arrivals to the others (equation 5)."""
    others = [1 if j == queue else mark for j, mark in enumerate(z)]
    return law.routed(chances, others), law.during(lambda s: s, rates, others)


def next_polling(found: Transform, anything: Any, busy: Transform, room: Any, gap: Any) -> Any:
    """F_{i+1} (equation 1, with J^K on its last term). `found(k)` is the part of F_i with k at the polled
    queue and `anything` is F_i at z_i = 1. A buffer that overflowed counts as full."""
    full = law.admitted(room, sp.Dummy(positive=True), room)
    overflowed = anything - total(found, k, 0, room - 1)
    return gap * (total(lambda n: busy(n) * found(n), k, 0, room - 1) + busy(full) * overflowed)


def visit_weight(busy: Transform, found: Any, room: Any, y: sp.Symbol) -> Any:
    """U without the gap (equation 8): what multiplies G(Y; k) in F_{i+1}. G(0; k) is the part of F_i with k
    at the polled queue, and G(1; 0) is F_i at z_i = 1."""
    part, anything = sp.Dummy(), sp.Dummy()
    # A buffer of one place shows both kinds of term.
    shown = next_polling(lambda n: part, anything, lambda n: busy(room if n == 1 else found), 1, 1)
    weights = sp.expand((1 - y) * shown.diff(part) + y * shown.diff(anything))
    return sp.collect(weights, [busy(found), busy(room)])


def unbounded_busy_period(service: Transform, rate: Any, z: Any, theta: Any, g: sp.Symbol) -> Any:
    """With no bound, J^k = G^k solves `busy_step` if G equals this (Proposition 1)."""
    rising = law.left_behind(k, 0, sp.oo)
    stepped = z * g**rising * law.during(lambda s: service(theta + s), [rate], [g])
    return sp.powsimp(stepped / g ** (k - 1))
