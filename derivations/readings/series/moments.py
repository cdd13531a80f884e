"""The moment equations that come from differentiating the law of motion.

Visit v serves queue q. With F_v the generating function of the queue lengths when it starts,

    F_{v+1}(z) = F_v(z_1, …, θ_v(z), …, z_N) · R_v*(Σ_j λ_j(1 − K_j(z_j))),

where θ_v stands in place q and R_v is the switchover that follows. The equations hold for any N because
they are taken at representative indices: q, and two others j and k, which may coincide with it or each
other. The rest stay at 1. Second moments are carried as factorial cumulants, the derivatives of log F.
"""

from collections.abc import Callable
from functools import cache

import sympy as sp

from pollsym.derivations import calculus
from pollsym.derivations.law import averages
from pollsym.derivations.program import array, integers
from pollsym.derivations.readings.disciplines import FIRST, SECOND, SERVED
from pollsym.derivations.readings.periods import period

v, j, k, N, V = integers("v j k N V")

queue = array("queue", V, integer=True)
rate, pairs, b, b_m2 = (array(name, N) for name in ("rate", "pairs", "b", "b_m2"))
r, r_variance = array("r", V), array("r_variance", V)
derivative = {name: array(name, V) for name in (*FIRST, *SECOND, *SERVED)}

# Seen from visit v: 1 at the served queue; the other queues' arrival rates; the routes to them.
here, others, routes = (array(name, V, N) for name in ("here", "others", "routes"))

# What visit v finds at its own queue and at queue j, and the cumulants of its queue with itself and with j.
found, polled, own, row = array("found", V), array("polled", V, N), array("own", V), array("row", V, N)
change = array("change", V, N)

# 1, or 0 for the limit in which all switchovers shrink to nothing.
scale = sp.Symbol("scale")

# z_j = 1 + along_j and z_k = 1 + along_k.
along_j, along_k = sp.symbols("along_j along_k")


def separated(expression: sp.Expr, index: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """The weight of each distinct factor that depends on `index`."""
    weights: dict[sp.Expr, sp.Expr] = {}
    for term in sp.expand(expression).as_ordered_terms():
        weight, factor = term.as_independent(index, as_Add=False)
        weights[factor] = weights.get(factor, 0) + weight
    return {factor: sp.factor_terms(weight) for factor, weight in weights.items()}


def _linear(slope: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    return slope(j) * along_j + slope(k) * along_k


def _arrival_exponent(rates: Callable[[sp.Expr], sp.Expr], counted: sp.Expr = 1) -> sp.Expr:
    """Σ λ_j(1 − K_j(z_j)), as far as ∂²/∂z_j∂z_k sees it."""
    return -_linear(rates) - sp.KroneckerDelta(j, k) * counted * pairs[j] * along_j * along_k


def _marker() -> sp.Expr:
    """z_q."""
    return 1 + _linear(lambda index: here[v, index])


def _taylor(names: tuple[str, ...]) -> sp.Expr:
    """θ or ν in the representative variables, from its derivatives in z_q, s and y."""
    offsets = {
        "z": _marker() - 1,
        "s": _arrival_exponent(lambda index: others[v, index], 1 - here[v, j]),
        "y": -_linear(lambda index: routes[v, index]),
    }
    terms = []
    for name in names:
        variables = name.partition("_")[2]
        repeated = len(variables) - len(set(variables))
        terms.append(derivative[name][v] * sp.Mul(*(offsets[each] for each in variables)) / 2**repeated)
    return sp.Add(*terms)


def _polling(x: sp.Expr) -> sp.Expr:
    """F_v with x in place of z_q, from its cumulants. Those of j with k are common to every visit's start
    and end, so they drop out of the equations and are left out."""
    shift = x - _marker()
    with_served = _linear(lambda index: row[v, index]) * shift + own[v] * shift**2 / 2
    return sp.exp(_linear(lambda index: polled[v, index]) + found[v] * shift + with_served)


def _switchover(s: sp.Expr) -> sp.Expr:
    return sp.exp(-r[v] * s + r_variance[v] * s**2 / 2)


def _at_one(expression: sp.Expr, *variables: sp.Symbol) -> sp.Expr:
    return sp.expand(expression.diff(*variables).subs({along_j: 0, along_k: 0}))


@cache
def offspring_change() -> sp.Expr:
    """∂(θ − z_q)/∂z_j: the mean change in queue j for each customer found."""
    return _at_one(_taylor(FIRST) + 1 - _marker(), along_j)


def _fate() -> sp.Expr:
    """θ, with its first derivatives under their short name."""
    curved = sp.expand(_taylor((*FIRST, *SECOND))).coeff(along_j * along_k).subs({along_j: 0, along_k: 0})
    return _marker() + _linear(lambda index: change[v, index]) + curved * along_j * along_k


@cache
def _log_growth() -> sp.Expr:
    """log F_{v+1} − log F_v."""
    after = _polling(_fate()) * period(_switchover, _arrival_exponent(lambda index: rate[index]))
    return sp.expand_log(sp.log(after), force=True) - _polling(_marker()).exp


def mean_step() -> sp.Expr:
    """E[X_{v+1}^j] − E[X_v^j]."""
    return _at_one(_log_growth(), along_j)


def cumulant_step() -> sp.Expr:
    """The change over one visit and switchover in the second factorial cumulant of queues j and k."""
    return _at_one(_log_growth(), along_j, along_k)


def _starts() -> sp.Expr:
    """The sum, over the services of visit v, of the generating function of those waiting as each starts."""
    fate = _fate()
    return averages.service_starts(_polling(_marker()), _polling(fate), _marker(), fate) * _taylor(SERVED)


def service_starts() -> tuple[sp.Expr, sp.Expr]:
    """The mean number of services in visit v, and the sum over them of the mean number left in its queue."""
    own_queue = {here[v, j]: 1, others[v, j]: 0, routes[v, j]: 0, polled[v, j]: found[v], row[v, j]: own[v]}
    own_queue[change[v, j]] = offspring_change().xreplace(own_queue)
    count, left = calculus.coefficients(averages.queue_length(_starts(), 1, 1).subs(along_k, 0), along_j, 1)
    return _scaled(count).xreplace(own_queue), sp.factor(_scaled(left).xreplace(own_queue))


@cache
def _time_integral() -> tuple[sp.Expr, sp.Expr]:
    """∫ E[z^(numbers waiting)] dt over visit v and its switchover: its value and its slope in z_j at 1."""

    def service(s: sp.Expr) -> sp.Expr:
        return 1 - b[queue[v]] * s + b_m2[queue[v]] * s**2 / 2

    fate, arrivals = _fate(), _arrival_exponent(lambda index: rate[index])
    integral = _starts() * averages.elapsed(service, arrivals)
    integral += _polling(fate) * averages.elapsed(_switchover, arrivals)
    duration, slope = calculus.coefficients(integral.subs(along_k, 0), along_j, 1)
    return _scaled(duration), _scaled(slope)


def _scaled(expression: sp.Expr) -> sp.Expr:
    """Shrinking the switchovers by `scale` shrinks every cumulant alike; per unit of `scale`, the terms that
    hold a product of two cumulants vanish in the limit."""
    cumulants = (found[v], own[v], polled[v, j], row[v, j], r[v], r_variance[v])
    return sp.expand(sp.expand(expression).xreplace({each: scale * each for each in cumulants}) / scale)


def duration() -> sp.Expr:
    """The mean length of visit v and its switchover."""
    return _time_integral()[0]


def waiting_area() -> sp.Expr:
    """The mean integral, over visit v and its switchover, of the number waiting in queue j."""
    return _time_integral()[1]
