"""The kernels of the finite-buffer solver, each obtained from the law of motion in `law`."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from pollsym.derivations.finite import law, waiting
from pollsym.derivations.program import Assign, Kernel, Loop, Range, array, integers

a, c, k, m, n, room, top, width = integers("a c k m n room top width")


def kernels() -> list[Kernel]:
    return [
        after_arrival(),
        after_arrivals(),
        service_begun(),
        service_ended(),
        service_moves(),
        single_buffer_weights(),
        single_buffer_source(),
        single_buffer_visit(),
        time_averages(),
        mean_time(),
        *waiting.kernels(),
    ]


def push_forward(
    target: Callable[[Any], Any], weight: Any, level: Any, source: Range, *, add: bool = False
) -> tuple[Assign, Assign]:
    """The law of `level` = min(f(x), cap), where x has the given weight over its range.

    Below the cap each level has one x, found by solving f(x) = level. The cap collects all larger x,
    so its weight is a sum and never 1 − Σ."""
    x, low, high = source
    (rising,), (cap,) = sp.sift(level.args, lambda side: side.has(x), binary=True)
    (inverse,) = sp.solve(rising - m, x)
    return (
        Assign(target(m), weight.subs(x, inverse), over=((m, rising.subs(x, low), cap - 1),), add=add),
        Assign(target(cap), sp.Sum(weight, (x, inverse.subs(m, cap), high)), add=add),
    )


def _on_one_axis(name: str, doc: str, level: Any, lowest: int, factor: Any = 1, extra: tuple = ()) -> Kernel:
    before, after = array("before", room + 1, width), array("after", room + 1, width)
    body = push_forward(lambda to: after[to, c], factor * before[n, c], level, (n, lowest, room))
    layout = "The batch axes and the last axis hold the other queues."
    return Kernel(name, f"{doc} {layout}", (before, *extra), body, (after,))


def after_arrival() -> Kernel:
    share = sp.Symbol("share")
    doc = "The law of a queue's length after one more customer comes, times `share`."
    return _on_one_axis("after_arrival", doc, law.admitted(n, 1, room), 0, share, (share,))


def service_begun() -> Kernel:
    doc = "The law of the number waiting as a service starts. An empty queue starts none."
    return _on_one_axis("service_begun", doc, law.left_behind(n, 0, room), 1)


def service_ended() -> Kernel:
    doc = "The law of the number waiting once those beyond `top` places are turned away."
    return _on_one_axis("service_ended", doc, law.admitted(n, 0, top), 0, extra=(top,))


def after_arrivals() -> Kernel:
    before, counts, after = (array(name, room + 1) for name in ("before", "counts", "after"))
    body = push_forward(
        lambda to: after[to], before[n] * counts[a], law.admitted(n, a, room), (a, 0, room), add=True
    )
    doc = "A measure on a queue's length after independent arrivals, whose last count means that or more."
    return Kernel("after_arrivals", doc, (before, counts), (Loop((n, 0, room), body),), (after,))


def service_moves() -> Kernel:
    leaving, returning = array("leaving", top + 1), array("returning", top + 1)
    behind, moves = array("behind", room + 1), array("moves", room + 1)
    level, arrivals = law.left_behind(k, a, top), (a, 0, top)
    body = (
        *push_forward(lambda to: behind[to], returning[a], level, arrivals),
        *push_forward(lambda to: moves[to], leaving[a], level, arrivals),
        *push_forward(lambda to: moves[to], behind[n], law.admitted(n, 1, room), (n, 0, room), add=True),
    )
    doc = (
        "The weight of each length after a service that starts with k present: the step behind J^k in "
        "equation 6 of Grasman et al. `leaving` and `returning` weigh each number of arrivals during the "
        "service, as the customer then leaves this queue or rejoins it."
    )
    return Kernel("service_moves", doc, (leaving, returning, k, room), body, (moves,))


def _after_single_visit(at_zero: Any, at_one: Any, service: Any) -> Any:
    """With room for one, a generating function is linear in z, so its values at z = 0 and 1 fix it."""
    z = sp.Dummy("z")
    polled = sp.Poly(sp.interpolate([(0, at_zero), (1, at_one)], z), z)
    return polled.nth(0) + polled.nth(1) * service * z ** law.left_behind(1, sp.Dummy(positive=True), 0)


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


def time_averages() -> Kernel:
    """Renewal-reward: a time average is the expected time in one cycle over the expected cycle."""
    away, behind, pmf = array("away", room + 1), array("behind", top + 1), array("pmf", top + 2)
    cycle, length, queued, in_service, in_vacation = sp.symbols(
        "cycle mean_length mean_queued workload_service workload_vacation"
    )
    body = (
        Assign(pmf[n], away[n] / cycle, over=((n, 0, room),)),
        Assign(pmf[n + 1], behind[n] / cycle, over=((n, 0, top),), add=True),
        Assign(in_vacation, sp.Sum(n * away[n], (n, 0, room))),
        Assign(in_service, sp.Sum((n + 1) * behind[n], (n, 0, top))),
        Assign(length, (in_vacation + in_service) / cycle),
        Assign(queued, (in_vacation + sp.Sum(n * behind[n], (n, 0, top))) / cycle),
    )
    doc = (
        "A queue's time-average law and means, and the integrals of its length over a cycle's services and "
        "vacations (Grasman et al., section 3.2). `away` and `behind` are the mean time in a cycle with "
        "each number waiting, while the server is elsewhere and while it serves here."
    )
    outputs = (pmf, length, queued, in_service, in_vacation)
    return Kernel("time_averages", doc, (away, behind, cycle), body, outputs)


def mean_time() -> Kernel:
    number, throughput, time = sp.symbols("number throughput time")
    body = (Assign(time, sp.solve(number - throughput * time, time)[0]),)
    return Kernel("mean_time", "Little's law, for admitted customers.", (number, throughput), body, (time,))
