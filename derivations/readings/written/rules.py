"""The derivation as it is printed under priority classes, a random order, a rest, slots or rounds."""

from collections.abc import Iterator

import sympy as sp

from pollsym.derivations import calculus
from pollsym.derivations.law import averages, periods, server
from pollsym.derivations.law.disciplines import BEHIND_A_GATE
from pollsym.derivations.program import integers
from pollsym.derivations.readings import disciplines, resting
from pollsym.derivations.readings.buffers import steps as buffers
from pollsym.derivations.readings.written import ring
from pollsym.derivations.record import Equation, Step
from pollsym.model import Model

c, j, u, w, N, V = integers("c j u w N V")
z, s, cycle, level, load = sp.symbols("z s E[C] M rho")
rate, marks, routes, chances, visits, fates = map(sp.IndexedBase, ("lambda", "z", "p", "P", "n", "theta"))
A, K, B, R, beta, Q, H = map(sp.Function, ("A", "K_j", "b_c_star", "r_u_star", "beta_c", "Q", "H"))
F, E, S, D = map(sp.Function, ("F_u", "E_u", "S_c", "D_u"))

_IN_ROUNDS = ("bernoulli", "decrementing")


def _has_classes(model: Model) -> bool:
    return len(model.stations) < len(model.queues)


def notation(model: Model) -> tuple[tuple[sp.Expr, str], ...]:
    arrivals = "probability that a slot brings a batch to" if model.slotted else "rate of batches at"
    rows = [
        (u, "index of a visit; there are V visits and N queues"),
        (
            c,
            "a priority class of the station that it serves"
            if _has_classes(model)
            else "the queue that it serves",
        ),
        (sp.Tuple(rate[j], K(z)), f"{arrivals} queue j, and the generating function of their size"),
        (routes[c, j], "probability of being routed from queue c to queue j") if any(model.routes) else None,
        (sp.Tuple(B(s), R(s)), "transforms of a service, and of the switchovers and setups after visit u"),
        (sp.Tuple(F(z), E(z)), "joint generating functions of the queue lengths as visit u starts and ends"),
        (chances[u, w], "probability that visit w follows visit u") if model.has_next else None,
        (visits[u], "mean number of visits u in a cycle") if model.has_next else None,
        (level, "number of customers at which the server wakes") if model.wake_at is not None else None,
    ]
    return tuple(row for row in rows if row)


def steps(model: Model) -> tuple[Step, ...]:
    """For unbounded queues under branching disciplines."""
    rests = model.wake_at is not None
    return (
        _periods(model),
        _visit(model),
        *[_rest()] * rests,
        _next_poll(model),
        *(() if rests else _averages(model)),
    )


def _exponent(model: Model) -> sp.Expr:
    if model.slotted:
        return periods.slot_exponent(rate[j], K(marks[j]))
    return periods.during(sp.S, [rate[j]], [K(marks[j])])


def _periods(model: Model) -> Step:
    routed = 1 - sp.Sum(1 - periods.routed([routes[c, j]], [marks[j]]), (j, 1, N)) if any(model.routes) else 1
    text = "The arrivals during a time T have the generating function T*(A(z)). "
    if model.slotted:
        text += (
            "That is the generating function of its number of slots, at that of the arrivals in one slot. "
        )
    return Step(
        "Arrivals and services",
        f"{text}One service replaces its customer by those whom it brings.",
        (Equation(A(z), sp.Sum(_exponent(model), (j, 1, N))), Equation(beta(z), B(A(z)) * routed)),
    )


def _visit(model: Model) -> Step:
    equations, theta = [], sp.Symbol("theta")
    for name, discipline in {queue.discipline.name: queue.discipline for queue in model.queues}.items():
        rule = disciplines.fate_of(discipline)
        short = {each: sp.Symbol(each.name.removeprefix("parameter_")) for each in rule.parameters}
        fate = rule.given(beta).xreplace(short)
        fate = fate.equation(theta) if isinstance(fate, calculus.FixedPoint) else fate
        fate = fate.xreplace({beta(z): beta(z), z: marks[c]})
        equations.append(Equation(fates[c], fate, f"{name} service"))
    text = (
        "Each customer found at the poll is replaced, independently, by a population with the function θ_c. "
    )
    if _has_classes(model):
        text += (
            "The vector θ is z with θ_c for every class c of the station. Priorities only reorder the "
            "services of a visit, so they do not change what it leaves."
        )
    else:
        text += "The vector θ is z with θ_c in place of z_c."
    if any(queue.discipline.kind in BEHIND_A_GATE for queue in model.queues):
        text += (
            " A globally gated queue counts as two: as a cycle starts, everyone moves from the one outside "
            "the gate to the one behind it."
        )
    return Step("One visit", text, (*equations, Equation(E(z), F(theta))))


def _rest() -> Step:
    return Step(
        "A rest",
        "A visit that leaves the system empty is followed by a rest. Let I(z) be the integral over the rest "
        "of the generating function of those present, who are fewer than M. Each batch multiplies that "
        "function by its own, which gives H(z) for those present on waking, and D for the start of the "
        "switchover.",
        (Equation(H(z), server.woken(sp.Function("I")(z), A(z))), Equation(D(z), E(z) - E(0) * (1 - H(z)))),
    )


def _next_poll(model: Model) -> Step:
    left = E(z) if model.wake_at is None else D(z)
    if not model.has_next:
        following = Equation(sp.Function("F_{u+1}")(z), server.next_polling(left, R, [A(z)], [0]))
        return Step("The next poll", "The switchovers and setups bring new arrivals.", (following,))
    arriving = server.next_polling(left, sp.Function("r_u_w_star"), [A(z)], [0])
    term = server.next_polling_from_any([visits[u] * chances[u, w]], [arriving])
    return Step(
        "The next poll",
        "The order of visits is a Markov chain, and a cycle runs from one first visit to the next. A poll "
        "may follow any visit that leads to it, after the switchovers of that one and its own setups.",
        (
            Equation(visits[1], sp.S.One),
            Equation(visits[w], sp.Sum(visits[u] * chances[u, w], (u, 1, V))),
            Equation(visits[w] * sp.Function("F_w")(z), sp.Sum(term, (u, 1, V))),
        ),
    )


def _averages(model: Model) -> Iterator[Step]:
    def over_classes(term: sp.Expr) -> sp.Expr:
        return sp.Sum(term, (c, *sp.symbols("c_first c_last"))) if _has_classes(model) else term

    text = (
        "Let S_c be the sum, over the services of a visit at c, of the generating function of those waiting "
        "as each starts. Every service starts from the state in which the visit began or another service "
        "ended (Eisenberg, 1972)."
    )
    if _has_classes(model):
        text += (
            " At an exhaustive station no service starts while a higher class is present, so S_c holds no "
            "mark of those, and that fixes each S_c. Behind a gate each class is served in turn, as in a "
            "visit of its own."
        )
    divisor = 1 / averages.service_starts(1, 0, marks[c], beta(z))
    yield Step("The starts of services", text, (Equation(over_classes(S(z) * divisor), F(z) - E(z)),))
    elapsed = averages.elapsed_slots if model.slotted else averages.elapsed
    term = over_classes(S(z) * elapsed(B, A(z))) + E(z) * elapsed(R, A(z))
    yield Step(
        "Time averages",
        f"Adding up the {'slots' if model.slotted else 'periods'} of a cycle gives the generating function Q "
        "of those waiting. "
        + "Here the switchover is the mixture over the visits that may follow. "
        * model.has_next
        + "The Taylor coefficients of degree 1 and 2 at z = 1 of all these equations are linear in the "
        "moments at the polls. They give the mean number waiting, and Little's law gives the mean wait.",
        (Equation(cycle * Q(z), sp.Sum((visits[u] if model.has_next else 1) * term, (u, 1, V))),),
    )


ONE_RESTING_QUEUE = (
    (
        sp.Tuple(sp.Symbol("lambda"), sp.Function("K")(z)),
        "rate of batches, and the generating function of their size",
    ),
    (
        sp.Tuple(*(sp.Function(name)(s) for name in ("b_star", "r_star"))),
        "transforms of a service, and of the switchover and the setup together",
    ),
    (level, "number of customers at which the server wakes"),
    (
        sp.Tuple(sp.Function("F")(z), sp.Function("L")(z)),
        "generating functions of the length at the poll, and at any time",
    ),
)


def one_resting_queue() -> tuple[Step, ...]:
    """For one exhaustive queue with `wake_at`."""
    own, setup, batches, size = sp.symbols("lambda r m E[K]")
    batch, polled, served = sp.Function("K"), sp.Function("F"), sp.Function("b_star")
    exponent = periods.during(sp.S, [own], [batch(z)])
    following = server.next_polling(H(z), sp.Function("r_star"), [own], [batch(z)])
    starts = averages.service_starts(polled(z), 1, z, served(exponent)) / (own * size * cycle)
    length = averages.queue_length(starts, served(exponent), averages.ahead_in_batch(batch(z), z, size))
    return (
        Step(
            "The rest and the setup",
            "Every visit empties the queue. Let I(z) be the integral over the rest of the generating "
            "function of those present, who are fewer than M. That gives H for those present on waking, "
            "which is z^M under single arrivals. The switchover and the setup bring more, until the poll.",
            (Equation(H(z), server.woken(sp.Function("I")(z), exponent)), Equation(polled(z), following)),
        ),
        Step(
            "The cycle",
            "A cycle is a rest in which m batches arrive on average, the switchover and the setup with the "
            "total mean r, and the work that all of it brings.",
            (Equation(cycle, resting.batches_in_cycle(batches, own, setup, load) / own),),
        ),
        Step(
            "The length and the wait",
            "Each service starts from the state at the poll or at the end of another service. Departures "
            "leave behind what arrivals find, with those ahead in the same batch. The derivative at z = 1 "
            "gives the mean length, and Little's law the mean wait.",
            (Equation(sp.Function("L")(z), length),),
        ),
    )


def conservation_steps(model: Model) -> Iterator[Step]:
    """What slots and rounds add to the pseudo-conservation law."""
    if model.slotted:
        spread = sp.Symbol("V") / sp.Symbol("R")
        variance, in_service, fluid = sp.symbols("sigma^2 S E[Y]")
        law = ring.weighted_waits(load, variance, in_service, ring.spread_in_slots(spread), fluid)
        yield Step(
            "Slotted time",
            "In slots the law takes the following form instead. Now σ^2 is the variance of the work that one "
            "slot brings, S is the sum of the throughputs times the second moments of the services, and "
            "E[Y] is the last term above. A switchover's arrivals land half a slot later on average. With "
            "no switchover at all, V/R is 1.",
            (Equation(sp.Sum(sp.IndexedBase("rho")[j] * sp.IndexedBase("E[W]")[j], (j, 1, N)), law),),
        )
    if any(queue.discipline.kind in _IN_ROUNDS for queue in model.queues):
        flow, wait, share, kept = sp.symbols("lambda_i E[W_i] h_i d_i")
        own = sp.Symbol("rho_i")
        left = ring.left_by_rounds(ring.Member(flow, sp.S.Zero, sp.S.Zero, sp.S.Zero, own), wait, share, kept)
        yield Step(
            "Bernoulli and decrementing service",
            "The server may leave after each round: one service, or the busy period of one customer. What a "
            "visit leaves then grows with the wait. At a queue that never runs empty it serves 1/h_i on "
            "average, and d_i is the mean number of its own customers that a round leaves, less those of "
            "them who wait during its services.",
            (Equation(sp.Symbol("phi_i"), ring.fluid_share(own, left), "single arrivals"),),
        )


def counter_steps(model: Model) -> tuple[Step, ...]:
    """For finite buffers under Bernoulli or decrementing service, and else none."""
    if not any(queue.discipline.kind in _IN_ROUNDS for queue in model.queues):
        return ()
    chain = Step(
        "The chain of periods",
        "Under Bernoulli service the server stays after a service with probability p, and under decrementing "
        "service it stays until the queue holds one fewer than at the poll. So the lengths and the state of "
        "the visit form a Markov chain at the starts of services and switchovers. Its balance equations give "
        "the mean number of each such period in a cycle.",
    )
    return (buffers.service_step(), chain, buffers.averages_step())
