"""The moment equations, arranged as kernels.

Each recursion is summed from the start of the cycle, so that a visit costs two matrix-vector products and
only the row of the served queue is ever formed.
"""

import sympy as sp

from pollsym.derivations.program import Assign, Kernel, Loop, Range, array, integers
from pollsym.derivations.readings.disciplines import FIRST, SECOND, SERVED
from pollsym.derivations.readings.series import descendants, direct, moments
from pollsym.derivations.readings.series.moments import (
    N,
    V,
    change,
    found,
    here,
    j,
    k,
    own,
    queue,
    row,
    separated,
    v,
)

u = integers("u")
EARLIER, CYCLE = (u, 0, v - 1), (u, 0, V - 1)
routing = array("routing", N, N)
SEEN = (here, moments.others, moments.routes)
start, start_matrix = array("start", N), array("start", N, N)
inflow, noise = array("inflow", V, N), array("noise", N, N)


def kernels() -> list[Kernel]:
    return [
        traffic(),
        cycle_matrix(),
        means(),
        sources(),
        sources(plain=True),
        cumulant_rows(),
        cycle_noise(),
        time_averages(),
        direct.direct(),
        descendants.descendant_means(),
        descendants.descendant_cumulants(),
        descendants.left_at_starts(),
    ]


def _derivatives(names: tuple[str, ...]) -> tuple[sp.IndexedBase, ...]:
    return tuple(moments.derivative[name] for name in names)


def _summed(step: sp.Expr, span: Range, at: sp.Expr = j) -> sp.Expr:
    """The sum of a step over the visits in `span`, at queue `at`, with one matrix product for each factor
    that depends on k."""
    terms = separated(step.xreplace({v: u}), k)
    return sp.Add(*(sp.Sum(weight.xreplace({j: at}) * factor, span) for factor, weight in terms.items()))


def traffic() -> Kernel:
    matrix = array("matrix", N, N)
    doc = "The traffic equations: matrix · throughput = rate."
    body = (Assign(matrix[j, k], sp.KroneckerDelta(j, k) - routing[k, j]),)
    return Kernel("traffic", doc, (routing,), body, (matrix,))


def cycle_matrix() -> Kernel:
    reach, matrix = array("reach", V, N), array("matrix", N, N)
    response = moments.mean_step().diff(found[v]) * reach[v, k]
    body = (
        Assign(here[v, j], sp.KroneckerDelta(queue[v], j)),
        Assign(moments.others[v, j], moments.rate[j] * (1 - here[v, j])),
        Assign(moments.routes[v, j], routing[queue[v], j] * (1 - here[v, j])),
        Assign(
            change[v, j],
            moments.offspring_change(),
            comment="The mean change in queue j for each customer found.",
        ),
        Loop(
            (v, 0, V - 1),
            (Assign(reach[v, k], here[v, k] + _summed(response, EARLIER, queue[v])),),
            comment="How many visit v finds, for each customer in queue k at the start.",
        ),
        Assign(matrix[j, k], sp.KroneckerDelta(j, k) + _summed(response, CYCLE)),
    )
    doc = "The matrix A that carries mean queue lengths over one cycle, and second cumulants as A X Aᵀ."
    inputs = (queue, moments.rate, routing, *_derivatives(FIRST))
    return Kernel("cycle_matrix", doc, inputs, body, (matrix, change, *SEEN), record="CycleMatrix")


def means() -> Kernel:
    path = array("path", V + 1, N)
    visit = (Assign(found[v], path[v, queue[v]]), Assign(path[v + 1, j], path[v, j] + moments.mean_step()))
    body = (Assign(path[0, j], start[j]), Loop((v, 0, V - 1), visit))
    doc = (
        "The mean queue lengths at each polling instant of one cycle and at its end, from those at its start."
    )
    return Kernel("means", doc, (queue, moments.rate, moments.r, change, start), body, (path, found))


def _cumulant_parts() -> tuple[sp.Expr, sp.Expr]:
    """The cumulant step, as the part that new randomness adds and the part that carries old cumulants."""
    return moments.cumulant_step().as_independent(row, own, as_Add=True)


def sources(plain: bool = False) -> Kernel:
    """The `plain` kernel leaves out the terms of routing and batches, which are half the work."""
    absent = {
        each: 0 for index in (j, k) for each in (moments.routes[v, index], moments.pairs[index]) if plain
    }
    weights = separated(_cumulant_parts()[0].xreplace(absent), k)
    on_diagonal = weights.pop(sp.KroneckerDelta(j, k), None)
    named = {array(f"by_{factor.base}", V, N): factor for factor in weights}
    step = sp.Add(*(weight[v, j] * factor for weight, factor in named.items()))
    body = [Assign(weight[v, j], weights[factor]) for weight, factor in named.items()]
    earlier, whole = _summed(step, EARLIER, queue[v]), _summed(step, CYCLE)
    if on_diagonal is not None:
        diagonal = array("diagonal", V, N)
        body.append(Assign(diagonal[v, j], on_diagonal, comment="Batches add to the diagonal only."))
        earlier += here[v, k] * (sp.Sum(diagonal[u, k], (u, 0, v)) - diagonal[v, k])
        whole += sp.KroneckerDelta(j, k) * sp.Sum(diagonal[u, j], CYCLE)
    body += [Assign(inflow[v, k], earlier), Assign(noise[j, k], whole)]
    doc = (
        "What services and switchovers add to the second cumulants: before visit v, to those of its queue "
        "with queue k (inflow), and over the whole cycle (noise)."
    ) + " With no routing and no batches." * plain
    model = (queue, moments.rate, moments.pairs, moments.r, moments.r_variance)
    inputs = (*model, found, *SEEN, *_derivatives(("theta_s", *SECOND)))
    return Kernel("plain_sources" if plain else "sources", doc, inputs, tuple(body), (inflow, noise))


def cumulant_rows() -> Kernel:
    carried = _summed(_cumulant_parts()[1], EARLIER, queue[v])
    visit = (
        Assign(row[v, k], start_matrix[queue[v], k] + inflow[v, k] + carried),
        Assign(own[v], row[v, queue[v]]),
    )
    doc = (
        "The second cumulants of each visit's queue with every queue, from all of them at the cycle's start."
    )
    inputs = (queue, change, inflow, start_matrix)
    return Kernel("cumulant_rows", doc, inputs, (Loop((v, 0, V - 1), visit),), (row, own))


def cycle_noise() -> Kernel:
    end = array("end", N, N)
    body = (Assign(end[j, k], noise[j, k] + _summed(_cumulant_parts()[1], CYCLE)),)
    doc = "The second cumulants after one cycle that starts with none: the Q of X = A X Aᵀ + Q."
    return Kernel("cycle_noise", doc, (change, noise, row, own), body, (end,))


def time_averages() -> Kernel:
    cycle, queued = sp.Symbol("cycle"), array("queued", N)
    terms = separated(moments.waiting_area(), j)
    areas = sp.Add(*(sp.Sum(weight * factor, (v, 0, V - 1)) for factor, weight in terms.items()))
    body = (Assign(cycle, sp.Sum(moments.duration(), (v, 0, V - 1))), Assign(queued[j], areas / cycle))
    doc = "The mean cycle per unit of scale, and the time-average number waiting in each queue."
    model = (queue, moments.scale, moments.rate, moments.b, moments.b_m2, moments.r, moments.r_variance)
    inputs = (*model, found, moments.polled, own, row, change, *SEEN, *_derivatives(SERVED))
    return Kernel("time_averages", doc, inputs, body, (cycle, queued))
