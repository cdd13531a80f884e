"""The moment equations of a few queues, solved by elimination in one kernel.

The M = N(N + 1)/2 second cumulants are one vector: entry m is that of the queues first[m] and second[m], and
place[j, k] is its inverse. Over a cycle the means obey x = A x + g and the cumulants X = A X Aᵀ + Q. Both
systems have M-matrices, which need no pivoting.
"""

from collections.abc import Callable

import sympy as sp

from pollsym.derivations.program import Assign, Kernel, Loop, Statement, array, integers
from pollsym.derivations.readings.disciplines import FIRST, SECOND, SERVED
from pollsym.derivations.readings.series import moments
from pollsym.derivations.readings.series.moments import N, V, change, found, j, k, queue, separated, v

m, n, p, M = integers("m n p M")
first, second = array("first", M, integer=True), array("second", M, integer=True)
place = array("place", N, N, integer=True)
routing, fate = array("routing", N, N), array("fate", len(moments.derivative), N)
mean, cumulant, matrix = array("mean", N), array("cumulant", M), array("matrix", N, N)
row, reach = array("row", N), array("reach", N)
VISITS = (v, 0, V - 1)


def _local(expression: sp.Expr) -> sp.Expr:
    """With each derivative read from the table of fates, and the cumulants of the present visit alone."""
    names = {
        moments.derivative[name][v]: fate[at, queue[v]] for at, name in enumerate(FIRST + SECOND + SERVED)
    }
    names |= {moments.row[v, j]: row[j], moments.row[v, k]: row[k], moments.own[v]: row[queue[v]]}
    return expression.xreplace(names)


def _solved(system: sp.IndexedBase, vector: sp.IndexedBase) -> tuple[Statement, ...]:
    """Gaussian elimination, after which `vector` holds the solution and `system` its pivots."""
    (size,) = vector.shape
    ratio = array(f"{vector}_ratio", size)
    pivot, known = sp.symbols(f"{vector}_pivot {vector}_known")
    below, right = (m, p + 1, size - 1), (n, p + 1, size - 1)
    forward = (
        Assign(pivot, 1 / system[p, p]),
        Assign(ratio[m], -system[m, p] * pivot, over=(below,)),
        Assign(vector[m], ratio[m] * vector[p], over=(below,), add=True),
        Assign(system[m, n], ratio[m] * system[p, n], over=(below, right), add=True),
    )
    back = (
        Assign(known, vector[p] / system[p, p]),
        Assign(vector[p], known),
        Assign(vector[m], -system[m, p] * known, over=((m, 0, p - 1),), add=True),
    )
    return Loop((p, 0, size - 1), forward), Loop((p, 0, size - 1), back, reverse=True)


def _seen() -> tuple[Statement, ...]:
    here = moments.here[v, j]
    return (
        Assign(here, sp.KroneckerDelta(queue[v], j)),
        Assign(moments.others[v, j], moments.rate[j] * (1 - here)),
        Assign(moments.routes[v, j], routing[queue[v], j] * (1 - here)),
        Assign(change[v, j], _local(moments.offspring_change())),
    )


def _means() -> tuple[Statement, ...]:
    system = array("mean_system", N, N)
    step = (Assign(found[v], mean[queue[v]]), Assign(mean[j], moments.mean_step(), add=True))
    carried = (
        Assign(reach[k], matrix[queue[v], k]),
        Assign(matrix[j, k], moments.mean_step().diff(found[v]) * reach[k], add=True),
    )
    return (
        Assign(matrix[j, k], sp.KroneckerDelta(j, k)),
        Loop(VISITS, (*carried, *step), comment="A, and the means g after a cycle that starts empty."),
        Assign(system[j, k], sp.KroneckerDelta(j, k) - matrix[j, k]),
        *_solved(system, mean),
        Loop(VISITS, (Assign(moments.polled[v, j], mean[j]), *step)),
    )


def _cumulants(at_each_visit: Callable[[], tuple[Statement, ...]]) -> tuple[Statement, ...]:
    """The cumulants in steady state, and their course through one more cycle."""
    source, carried = moments.cumulant_step().as_independent(moments.row, moments.own, as_Add=True)
    weights = separated(source, k)
    names = {factor: array(f"by_{getattr(factor, 'base', 'batches')}", V, N) for factor in weights}
    noise, system = array("noise", V, M), array("system", M, M)
    added = sp.Add(*(weight[v, j] * factor for factor, weight in names.items()))
    pair = {j: first[m], k: second[m]}
    read = Assign(row[k], cumulant[place[queue[v], k]])
    step = Assign(cumulant[m], noise[v, m] + _local(carried).xreplace(pair), add=True)
    direct = matrix[first[m], first[n]] * matrix[second[m], second[n]]
    mirrored = matrix[first[m], second[n]] * matrix[second[m], first[n]]
    both = direct + mirrored * (1 - sp.KroneckerDelta(first[n], second[n]))
    return (
        *(Assign(names[factor][v, j], _local(weight)) for factor, weight in weights.items()),
        Assign(noise[v, m], added.xreplace(pair), comment="What visit v and its switchover add."),
        Loop(VISITS, (read, step), comment="Q, the cumulants after a cycle that starts with none."),
        Assign(system[m, n], sp.KroneckerDelta(m, n) - both),
        *_solved(system, cumulant),
        Loop(VISITS, (read, *at_each_visit(), step)),
    )


def direct() -> Kernel:
    cycle, area, queued, pivots = (
        sp.Symbol("cycle"),
        *(array(name, N) for name in ("area", "queued", "pivots")),
    )

    def averages() -> tuple[Statement, ...]:
        terms = separated(moments.waiting_area(), j)
        weights = dict(zip(terms, sp.symbols(f"weight:{len(terms)}"), strict=True))
        return (
            *(Assign(weights[factor], _local(weight)) for factor, weight in terms.items()),
            Assign(cycle, _local(moments.duration()), add=True),
            Assign(area[j], sp.Add(*(each * _local(factor) for factor, each in weights.items())), add=True),
        )

    body = (
        *_seen(),
        *_means(),
        *_cumulants(averages),
        Assign(queued[j], area[j] / cycle),
        Assign(pivots[j], array("mean_system", N, N)[j, j]),
    )
    doc = (
        "Per unit of scale, the mean cycle and the means at each polling instant; then the time-average "
        "number waiting. Row i of `fate` is the i-th derivative of each queue's discipline. Rounding errors "
        "grow as one over the least of the pivots."
    )
    model = (
        moments.scale,
        moments.rate,
        moments.pairs,
        moments.b,
        moments.b_m2,
        moments.r,
        moments.r_variance,
    )
    inputs = (queue, first, second, place, *model, routing, fate)
    return Kernel("direct", doc, inputs, body, (cycle, moments.polled, queued, pivots), across_points=True)
