"""The derivation as steps to typeset."""

import sympy as sp

from pollsym.derivations.law import averages
from pollsym.derivations.readings.limited import rounds
from pollsym.derivations.readings.limited import symmetric as s
from pollsym.derivations.record import Equation, Step

_walk, _cycle, _demand, _gamma, _visits = sp.symbols("R E[C] alpha_i gamma_i n_i")

FLOW_NOTATION = (
    (_gamma, "customers served at queue i per unit time"),
    (_visits, "visits to queue i in a cycle"),
    (_demand, "mean number served in one of them"),
    (s.load, "load: the fraction of time spent serving"),
    (_walk, "mean switchover time of a whole cycle"),
)
_EQUAL_QUEUES = (
    *FLOW_NOTATION,
    (s.N, "number of queues"),
    (s.rate, "rate of batches at each queue"),
    (
        sp.Tuple(s.batch, s.batch_pairs),
        "E[K] and E[K(K − 1)] for the batch size K; 1 and 0 for single arrivals",
    ),
    (sp.Tuple(s.b, s.r), "mean service time, and mean time from one queue to the next"),
)
ROUND_NOTATION = (
    *_EQUAL_QUEUES,
    (rounds.share, "visits for each service at a queue that never runs empty"),
    (rounds.kept, "mean number of its own customers that a round leaves, less those waiting in its services"),
)
NOTATION = (
    *_EQUAL_QUEUES,
    (s.own, "mean number that a poll finds at the queue polled"),
    (
        sp.Tuple(s.others_if_busy, s.others_if_idle),
        "mean total of the other queues, over polls with and without a service",
    ),
)


def stability(in_rounds: bool) -> Step:
    """`in_rounds`, some queue has Bernoulli or decrementing service."""
    text = (
        "Whoever arrives is served, and a cycle is its switchovers and that work. The system is stable "
        "exactly when ρ < 1 and α_i < k_i at each k_i-limited queue."
    )
    if in_rounds:
        text = text[:-1] + (
            ", and η_i = α_i h_i < 1 at each Bernoulli or decrementing one. There 1/h_i is the mean number "
            "served in a visit to a queue that never runs empty: h_i is 1 − p under Bernoulli service, and "
            "under decrementing service it is 1 less the mean number who join during a service."
        )
    equations = (
        Equation(_cycle, averages.mean_cycle(_walk, s.load)),
        Equation(_demand, averages.served_per_visit(_gamma, _cycle, _visits)),
    )
    return Step("Stability", text, equations)


def wait_by_rounds() -> tuple[Step, ...]:
    left, work, alone, switching = sp.symbols("E[Z] E[V] E[V_0] E[Y]")
    return (
        Step(
            "What a visit leaves",
            "The server may leave after each round, which is one service under Bernoulli service and the "
            "busy period of one customer under decrementing service. A service starts with those waiting "
            "who came during its wait, or behind it in its batch. That gives the length Z as a visit ends.",
            (Equation(left, rounds.left_behind()),),
        ),
        Step(
            "The decomposition of work",
            "The mean work V is the work V_0 of the same system with no switchovers, plus the work Y during "
            "a switchover (Boxma and Groenendijk, 1987). Both sides are linear in the mean wait.",
            (
                Equation(work, alone + switching),
                Equation(work, rounds.work(s.wait)),
                Equation(alone, rounds.work_without_switchovers()),
                Equation(switching, sp.factor_terms(rounds.work_in_switchover(left))),
            ),
        ),
        Step("The mean wait", "Solve that balance.", (Equation(s.wait, rounds.means().wait),)),
    )


def symmetric_wait() -> tuple[Step, ...]:
    after, idle, here, elsewhere = (sp.Function(name)(s.z) for name in ("F_next", "F_0", "F_1", "F_2"))
    watched, batch_size = sp.Symbol("n"), sp.Function("K")(s.z)
    law = s.visit(idle, here, elsewhere, watched).xreplace({1 - s.batch_size(): 1 - batch_size})
    unknowns = [s.own, s.others_if_busy, s.others_if_idle]
    balances = (
        Equation(sp.collect(sp.expand(each), [*unknowns, s.busy], sp.factor), 0) for each in s.equations()
    )
    means = s.means()
    solved = s.named_parts() | {s.busy: means.busy, s.own: means.at_polling, s.wait: means.wait}
    return (
        Step(
            "One visit",
            "Watch the total of n equal 1-limited queues. Its generating function at a poll has the parts "
            "F_0 with no service, F_1 with a service at a watched queue, and F_2 with one elsewhere. K is "
            "that of a batch.",
            (Equation(after, law),),
        ),
        Step(
            "Balance",
            "Take the law for all N queues together, and for one queue summed over a cycle. Its first "
            "derivatives at z = 1 give the first two equations, and its second derivatives the others.",
            tuple(balances),
        ),
        Step(
            "The mean wait",
            "A departure leaves behind the arrivals during its sojourn and the later part of its own batch, "
            "which turns x into the wait.",
            tuple(Equation(*pair) for pair in solved.items()),
        ),
    )
