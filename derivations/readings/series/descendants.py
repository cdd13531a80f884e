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
target, opens = array("target", T, integer=True), array("opens", V, integer=True)
descendants, before = array("descendants", N, T), array("before", N, T)
# Σ λ_j · descendants[j] over all queues and over those not visited, and the visited queue's own entry.
arriving, elsewhere, present = (array(name, T) for name in ("arriving", "elsewhere", "present"))
afresh, added, total = (array(name, T) for name in ("afresh", "added", "total"))
own_rate, new_rate, tiny = sp.symbols("own_rate new_rate tiny")


def _summed(expression: sp.Expr) -> sp.Expr:
    """Σ_j descendants[j] · expression, and likewise over k."""
    sums: dict[sp.Expr, sp.Expr] = {}
    for index in (j, k):
        sums |= {moments.here[v, index]: present[t], moments.others[v, index]: elsewhere[t]}
        sums |= {rate[index]: arriving[t], moments.routes[v, index]: 0, moments.pairs[index]: 0}
    return sp.expand(expression.xreplace(sums))


def _visit(source: sp.Expr) -> tuple[Statement, ...]:
    """One step back, through the switchover after visit v and then the visit, which add `source`."""
    values = {
        added[t]: _summed(source),
        descendants[queue[v], t]: present[t] + _summed(moments.offspring_change()),
    }
    fixed, steps, names = [Assign(own_rate, rate[queue[v]])], [], sp.numbered_symbols("factor")
    for entry, value in values.items():
        terms = {factor: Assign(next(names), weight) for factor, weight in separated(value, t).items()}
        fixed += terms.values()
        whole = sp.Add(*(each.target * factor for factor, each in terms.items()))
        steps.append(Assign(entry, whole, add=entry == added[t]))
    return (
        *fixed,
        Assign(present[t], descendants[queue[v], t]),
        Assign(elsewhere[t], arriving[t] - own_rate * present[t]),
        *steps,
        Assign(arriving[t], elsewhere[t] + own_rate * descendants[queue[v], t]),
    )


def _followed_back(name: str, source: sp.Expr, inputs: tuple[sp.IndexedBase, ...]) -> Kernel:
    marked, low, high = sp.KroneckerDelta(target[t], v), array("low", T), array("high", T)
    earliest = array("earliest", T)
    begin = (
        Assign(descendants[queue[v], t], marked, add=True, comment="A column begins at its own visit."),
        Assign(arriving[t], own_rate * marked, add=True),
    )
    step = (
        Assign(new_rate, rate[queue[v]] * opens[v]),
        *_visit(source),
        Assign(afresh[t], new_rate * descendants[queue[v], t], add=True),
    )
    cycle = (
        Assign(total[t], added[t], add=True),
        Assign(added[t], 0),
        Assign(afresh[t], 0),
        Loop((v, 0, V - 1), step, reverse=True),
        Assign(arriving[t], afresh[t], comment="Summed afresh, so that rounding does not build up."),
    )
    bounds = (
        Assign(low[t], sp.Min(low[t], (descendants[j, t] + tiny) / (before[j, t] + tiny))),
        Assign(high[t], sp.Max(high[t], descendants[j, t] / (before[j, t] + tiny))),
    )
    body = (
        Loop((v, 0, last), (*_visit(source), *begin), reverse=True),
        Loop((turn, 2, cycles), cycle),
        Assign(before[j, t], descendants[j, t]),
        *cycle,
        Assign(
            earliest[t],
            added[t],
            comment="Copied, so that the inner loop writes to aligned work arrays only.",
        ),
        Assign(low[t], 1),
        Loop((j, 0, N - 1), bounds),
    )
    doc = (
        f"For each visit in `target`, of which `last` is the latest: the {name} of the number that it finds, "
        "from so many `cycles` before its own. The first of them gives `earliest`, and the rest `total`. In "
        "that cycle the descendants shrink by ratios from `low` to `high`, where those below `tiny` count as "
        "none. `opens` is 1 at a queue's first visit, and else 0."
    )
    used = (moments.derivative["theta_z"], moments.derivative["theta_s"], *inputs)
    given = (queue, opens, target, last, cycles, tiny, rate, *used)
    return Kernel(f"descendant_{name}s", doc, given, body, (total, earliest, low, high))


def descendant_means() -> Kernel:
    return _followed_back("mean", moments.mean_step().xreplace({found[v]: 0}), (moments.r,))


def descendant_cumulants() -> Kernel:
    source = moments.cumulant_step().as_independent(moments.row, own, as_Add=True)[0]
    curvature = (moments.derivative[name] for name in ("theta_zz", "theta_zs", "theta_ss"))
    return _followed_back("cumulant", source, (moments.r_variance, found, *curvature))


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
