"""The moment equations read backwards: descendant sets (Konheim, Levy and Srinivasan, 1994).

Column t follows the number that one visit finds. Its entry j is the mean number of those who descend from one
customer now in queue j. Summing the moment equations against that column, once or twice, gives what each
earlier visit adds to the mean and to the second cumulant. So the cumulants need no recursion of their own.

Without routes and batches the other queues enter through one sum, and a visit costs O(1) for each column.
"""

import sympy as sp

from pollsym.derivations.program import Assign, Kernel, Loop, Statement, array, integers
from pollsym.derivations.readings.series import moments
from pollsym.derivations.readings.series.moments import N, V, found, j, k, own, queue, rate, separated, v

t, T, turn, cycles, last = integers("t T turn cycles last")
target = array("target", T, integer=True)
descendants = array("descendants", N, T)
# Σ λ_j · descendants[j] over all queues and over those not visited, and the visited queue's own entry.
arriving, elsewhere, present = (array(name, T) for name in ("arriving", "elsewhere", "present"))
mean, cumulant = array("mean", T), array("cumulant", T)
_USED = ("theta_z", "theta_s", "theta_zz", "theta_zs", "theta_ss")
MODEL = (queue, rate, moments.r, moments.r_variance, found, *(moments.derivative[name] for name in _USED))


def _summed(expression: sp.Expr) -> sp.Expr:
    """Σ_j descendants[j] · expression, and likewise over k."""
    sums = {}
    for index in (j, k):
        sums |= {moments.here[v, index]: present[t], moments.others[v, index]: elsewhere[t]}
        sums |= {rate[index]: arriving[t], moments.routes[v, index]: 0, moments.pairs[index]: 0}
    return sp.expand(expression.xreplace(sums))


def _visit() -> tuple[Statement, ...]:
    """One step back, through the switchover after visit v and then the visit."""
    source = moments.cumulant_step().as_independent(moments.row, own, as_Add=True)[0]
    values = {
        mean[t]: _summed(moments.mean_step().xreplace({found[v]: 0})),
        cumulant[t]: _summed(source),
        descendants[queue[v], t]: present[t] + _summed(moments.offspring_change()),
    }
    own_rate, names = sp.Symbol("own_rate"), sp.numbered_symbols("factor")
    fixed, steps = [Assign(own_rate, rate[queue[v]])], []
    for entry, value in values.items():
        terms = {factor: Assign(next(names), weight) for factor, weight in separated(value, t).items()}
        fixed += terms.values()
        total = sp.Add(*(each.target * factor for factor, each in terms.items()))
        steps.append(Assign(entry, sp.collect(total, present[t], exact=True), add=entry.base != descendants))
    return (
        *fixed,
        Assign(present[t], descendants[queue[v], t]),
        Assign(elsewhere[t], arriving[t] - own_rate * present[t]),
        *steps,
        Assign(arriving[t], elsewhere[t] + own_rate * descendants[queue[v], t]),
    )


def descendants_begun() -> Kernel:
    marked = sp.KroneckerDelta(target[t], v)
    begin = (
        Assign(descendants[queue[v], t], marked, add=True, comment="A column begins at its own visit."),
        Assign(arriving[t], rate[queue[v]] * marked, add=True),
    )
    doc = (
        "The descendants as the cycle starts, for the visits in `target`, of which `last` is the latest; and "
        "what the visits before each add to the mean and the second cumulant of the number that it finds."
    )
    body = (Loop((v, 0, last), (*_visit(), *begin), reverse=True),)
    return Kernel("descendants_begun", doc, (*MODEL, target, last), body, (descendants, mean, cumulant))


def descendants_earlier() -> Kernel:
    total_mean, total_cumulant = array("total_mean", T), array("total_cumulant", T)
    cycle = (
        Assign(mean[t], 0),
        Assign(cumulant[t], 0),
        Assign(
            arriving[t],
            sp.Sum(rate[j] * descendants[j, t], (j, 0, N - 1)),
            comment="Summed afresh, so that rounding does not build up.",
        ),
        Loop((v, 0, V - 1), _visit(), reverse=True),
        Assign(total_mean[t], mean[t], add=True),
        Assign(total_cumulant[t], cumulant[t], add=True),
    )
    doc = "The descendants so many `cycles` earlier, and what those cycles add to the mean and the cumulant."
    body = (Loop((turn, 1, cycles), cycle),)
    outputs = (descendants, total_mean, total_cumulant)
    return Kernel("descendants_earlier", doc, (*MODEL, descendants, cycles), body, outputs)


def left_at_starts() -> Kernel:
    starts, waiting = array("starts", N), array("waiting", N)
    services, left = moments.service_starts()
    body = tuple(
        Assign(total[queue[v]], value, over=((v, 0, V - 1),), add=True)
        for total, value in ((starts, services), (waiting, left))
    )
    doc = (
        "Per unit of scale, each queue's services in a cycle, and the sum over them of those left waiting as "
        "each starts. Where customers come singly and from outside, their ratio is the time-average number."
    )
    inputs = (
        queue,
        moments.scale,
        found,
        own,
        *(moments.derivative[name] for name in ("theta_z", "nu", "nu_z")),
        N,
    )
    return Kernel("left_at_starts", doc, inputs, body, (starts, waiting))
