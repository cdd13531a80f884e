"""The operators of the finite-buffer solver. A measure on a queue's length is pushed through the law."""

from collections.abc import Callable

import sympy as sp

from pollsym.derivations.program import Assign, Kernel, Loop, Range, array, integers
from pollsym.derivations.readings import periods
from pollsym.derivations.readings.buffers import transforms, waiting

a, c, k, m, n, room, top, width = integers("a c k m n room top width")


def kernels() -> list[Kernel]:
    return [
        after_arrival(),
        after_arrivals(),
        after_pooled_arrival(),
        service_begun(),
        service_ended(),
        service_moves(),
        single_buffer_weights(),
        single_buffer_source(),
        single_buffer_visit(),
        single_buffer_cycle(),
        *waiting.waiting_kernels(),
    ]


def push_forward(
    target: Callable[[sp.Expr], sp.Expr], weight: sp.Expr, level: sp.Expr, source: Range, *, add: bool = False
) -> tuple[Assign, Assign]:
    """The law of `level` = min(x + offset, cap), where x has the given weight over its range.

    Below the cap each level has one x. The cap collects all larger x,
    so its weight is a sum and never 1 − Σ."""
    x, low, high = source
    (rising,), (cap,) = sp.sift(level.args, lambda side: side.has(x), binary=True)
    inverse = m - (rising - x)
    return (
        Assign(target(m), weight.subs(x, inverse), over=((m, rising.subs(x, low), cap - 1),), add=add),
        Assign(target(cap), sp.Sum(weight, (x, inverse.subs(m, cap), high)), add=add),
    )


def _on_one_axis(
    name: str, doc: str, level: sp.Expr, lowest: int, factor: sp.Expr = 1, extra: tuple[sp.Symbol, ...] = ()
) -> Kernel:
    before, after = array("before", room + 1, width), array("after", room + 1, width)
    body = push_forward(lambda to: after[to, c], factor * before[n, c], level, (n, lowest, room))
    layout = "The batch axes and the last axis hold the other queues."
    return Kernel(name, f"{doc} {layout}", (before, *extra), body, (after,))


def after_arrival() -> Kernel:
    share = sp.Symbol("share")
    doc = "The law of a queue's length after one more customer comes, times `share`."
    return _on_one_axis("after_arrival", doc, periods.after_arrivals()(n, 1, room), 0, share, (share,))


def service_begun() -> Kernel:
    doc = "The law of the number waiting as a service starts. An empty queue starts none."
    return _on_one_axis("service_begun", doc, periods.after_service()(n, 0, room), 1)


def service_ended() -> Kernel:
    doc = "The law of the number waiting once those beyond `top` places are turned away."
    return _on_one_axis("service_ended", doc, periods.after_arrivals()(n, 0, top), 0, extra=(top,))


def after_arrivals() -> Kernel:
    before, counts, after = (array(name, room + 1) for name in ("before", "counts", "after"))
    body = push_forward(
        lambda to: after[to],
        before[n] * counts[a],
        periods.after_arrivals()(n, a, room),
        (a, 0, room),
        add=True,
    )
    doc = "A measure on a queue's length after independent arrivals, whose last count means that or more."
    return Kernel("after_arrivals", doc, (before, counts), (Loop((n, 0, room), body),), (after,))


def after_pooled_arrival() -> Kernel:
    state, group, sources, states, groups, columns = integers("state group sources states groups columns")
    before, entering = array("before", sources, width), array("entering", states, columns)
    shares, below = array("shares", states, groups, 4), array("below", states, groups, 4, integer=True)
    after = array("after", states, width + columns)
    joined = sum(shares[state, group, queue] * before[below[state, group, queue], c] for queue in range(4))
    of_state = (
        Loop((group, 0, groups - 1), (Assign(after[state, c], joined, over=((c, 0, width - 1),), add=True),)),
        Assign(after[state, width + c], entering[state, c], over=((c, 0, columns - 1),)),
    )
    doc = (
        "Measures on the joint states with one more customer than those of `before`, which joins each queue "
        "with its share. `below` is the state that it finds. The queues come in groups of four, which take "
        "one pass. The measures `entering` are put beside the others."
    )
    body = (Loop((state, 0, states - 1), of_state),)
    return Kernel("after_pooled_arrival", doc, (before, shares, below, entering), body, (after,))


def service_moves() -> Kernel:
    leaving, returning = array("leaving", top + 1), array("returning", top + 1)
    behind, moves = array("behind", room + 1), array("moves", room + 1)
    level, arrivals = periods.after_service()(k, a, top), (a, 0, top)
    body = (
        *push_forward(lambda to: behind[to], returning[a], level, arrivals),
        *push_forward(lambda to: moves[to], leaving[a], level, arrivals),
        *push_forward(
            lambda to: moves[to], behind[n], periods.after_arrivals()(n, 1, room), (n, 0, room), add=True
        ),
    )
    doc = (
        "The weight of each length after a service that starts with k present: the step behind J^k in "
        "equation 6 of Grasman et al. `leaving` and `returning` weigh each number of arrivals during the "
        "service, as the customer then leaves this queue or rejoins it."
    )
    return Kernel("service_moves", doc, (leaving, returning, k, room), body, (moves,))


def _after_single_visit(at_zero: sp.Expr, at_one: sp.Expr, service: sp.Expr) -> sp.Expr:
    """The end of a visit to a buffer of one place, from F_i at z_i = 0 and 1 and one routed service.
    Nobody can join meanwhile, so any count of arrivals has the transform of the whole service."""
    busy = transforms.busy_step(lambda left: 1, 1, 0, service, lambda count: 0)
    return transforms.after_visit(lambda found: at_zero, at_one, lambda found: busy if found else 1, 1)


def single_buffer_weights() -> Kernel:
    at_zero, at_one, service = sp.symbols("at_zero at_one service")
    gap_empty, gap_any, visit = (array(name, width) for name in ("gap_empty", "gap_any", "visit"))
    from_empty, from_any = array("from_empty", width), array("from_any", width)
    ended = _after_single_visit(gap_empty[c] * at_zero, gap_any[c] * at_one, service)
    body = tuple(
        Assign(weight[c], sp.factor(ended.diff(value)).subs(service, visit[c]))
        for weight, value in ((from_empty, at_zero), (from_any, at_one))
    )
    doc = (
        "Equation 9 of Grasman et al. for buffers of one place, at points z in {0, 1}: the generating "
        "function after a gap and a visit, as weights on its earlier values with the visited queue's z at 0 "
        "and at 1. The inputs are the gap's transform at those two, and the transform of one routed service."
    )
    return Kernel("single_buffer_weights", doc, (gap_empty, gap_any, visit), body, (from_empty, from_any))


def single_buffer_source() -> Kernel:
    at_zero, at_one, service = sp.symbols("at_zero at_one service")
    names = ("deficit_empty", "deficit_any", "visit", "source")
    deficit_empty, deficit_any, visit, source = (array(name, width) for name in names)
    deficit = sp.collect(sp.expand(1 - _after_single_visit(1 - at_zero, 1 - at_one, service)), at_zero)
    values = {at_zero: deficit_empty[c], at_one: deficit_any[c], service: visit[c]}
    doc = (
        "1 less the generating function after a gap and a visit that begin with all queues empty. The inputs "
        "are 1 less the gap's transforms, so that a short gap keeps its digits."
    )
    body = (Assign(source[c], deficit.subs(values)),)
    return Kernel("single_buffer_source", doc, (deficit_empty, deficit_any, visit), body, (source,))


def single_buffer_visit() -> Kernel:
    before, weights = array("before", width, 2), array("weights", 2, width, 2)
    terms, after = array("terms", 2, width, 2), array("after", 2, width)
    # All products are taken first, since they can run through memory in order.
    body = (
        Assign(terms[m, c, n], weights[m, c, n] * before[c, n]),
        Assign(after[m, c], terms[m, c, 0] + terms[m, c, 1]),
    )
    doc = (
        "One gap and visit with those weights. The visited queue is the last axis of `before` and of "
        "`weights`, and the queue just left becomes the first axis of `after`."
    )
    return Kernel("single_buffer_visit", doc, (before, weights), body, (after,))


def single_buffer_cycle() -> Kernel:
    visit, visits, kinds = integers("visit visits kinds")
    before, after = array("before", 2 * width), array("after", 2 * width)
    weights, ended = array("weights", kinds, 2, 2 * width), array("ended", 2 * width)

    def step(source: sp.IndexedBase, target: sp.IndexedBase, at: sp.Expr) -> list[Assign]:
        def value(left: int) -> sp.Expr:
            return sum(
                weights[sp.Min(at, kinds - 1), left, 2 * c + own] * source[2 * c + own] for own in range(2)
            )

        return [Assign(target[left * width + c], value(left), over=((c, 0, width - 1),)) for left in range(2)]

    # Two arrays take turns, which spares a copy for each visit.
    body: tuple[Assign | Loop, ...] = (
        *step(before, after, 0),
        Loop(
            (visit, 1, (visits - 1) // 2),
            (*step(after, ended, 2 * visit - 1), *step(ended, after, 2 * visit)),
        ),
    )
    doc = "An odd number of such visits in turn, on flat arrays. The last `weights` serve all later ones."
    return Kernel("single_buffer_cycle", doc, (before, weights, visits, width), body, (after,))
