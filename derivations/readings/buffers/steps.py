"""The derivation for finite buffers as a reader sees it, for any number of queues and any buffer size."""

from functools import cache

import sympy as sp

from pollsym.derivations import calculus
from pollsym.derivations.law import periods, server
from pollsym.derivations.program import integers
from pollsym.derivations.readings.buffers import transforms
from pollsym.derivations.record import Equation, Step

a, i, j, k, l, n, K, N, Y = integers("a i j k l n K N Y")  # noqa: E741
z, theta, rate = sp.symbols("z theta lambda")
rates, marks, chances = map(sp.IndexedBase, ("lambda", "z", "p"))
S, R = calculus.unknown_transform("S"), calculus.unknown_transform("R")
G, U, c = map(sp.Function, "GUc")
J = sp.Lambda(k, sp.Function("J^#")(k, z, theta))
F = sp.Lambda(i, sp.Function("F_#")(i, sp.Symbol("z_1,...,z_N")))
EB, EB2, EN, EN2, EBN = map(sp.IndexedBase, ("t", "t_m2", "m", "m_m2", "u"))
q, f, ff = sp.IndexedBase("q"), sp.IndexedBase("f"), sp.Function("f")

NOTATION = (
    (K, "capacity of the visited queue, with the customer in service"),
    (rate, "its arrival rate"),
    (S(theta), "transform of its service time"),
    (R(theta), "transform of the gap after the visit, with mean r"),
    (chances[i, j], "probability that a customer goes from queue i to queue j"),
    (c(a, theta), "transform of a service, on the event that a customers arrive during it"),
    (
        J(k),
        "joint transform in z and θ of the number served M and the length B of a busy period from k present",
    ),
    (EB[k], "mean of B, with its second moment marked (2)"),
    (EN[k], "mean of M, likewise"),
    (EBN[k], "mean of the product of B and M"),
    (F(i), "generating function of the queue lengths when queue i is polled"),
    (G(0, k), "the part of that function with k at the polled queue"),
    (G(1, 0), "that function with the polled queue's z set to 1"),
    (q[k], "probability that the polled queue holds k"),
    (f[i, j], "mean number at queue j when queue i is polled, before those without room are turned away"),
    (f[i, j, l], "the same for the product of the numbers at j and l; a factorial moment if j = l"),
    (ff(j, k), "mean number at queue j, on the event that the polled queue holds k"),
)


@cache
def steps() -> tuple[Step, ...]:
    return (
        service_step(),
        _busy_period(),
        _busy_moments(),
        _polling(),
        _g_and_u(),
        _polling_moments(),
        averages_step(),
        _infinite_buffers(),
    )


def service_step() -> Step:
    argument = periods.during(lambda s: s, [rate], [z], theta)
    slope = argument.diff(z)
    return Step(
        "One service",
        "A service that starts with k present and brings a arrivals leaves n behind. If only the waiting "
        "places are limited, the bound is their number. The customer is then routed, and is lost if the "
        "next queue is full. An exhaustive visit repeats this until the queue is empty, a limited one at "
        "most its limit, and a gated one once for each customer found.",
        (
            Equation(n, periods.left_behind(k, a, K - 1)),
            Equation(c(a, theta), slope**a / sp.factorial(a) * S(argument.subs(z, 0)).diff((theta, a))),
        ),
    )


def _busy_period() -> Step:
    step = z * transforms.busy_step(J, k, K - 1, S(theta), lambda count: c(count, theta))
    return Step(
        "The busy period",
        "Condition on the arrivals during the first service. This is equation 6 of Grasman, Olsen and Birge "
        "(Finite Buffer Polling Models with Routing, 2003).",
        (Equation(J(0), sp.S.One), Equation(J(k), step, "1 ≤ k ≤ K")),
    )


def _busy_series(found: sp.Expr, x: sp.Expr, s: sp.Expr) -> sp.Expr:
    """J^k to second order about z = 1, θ = 0."""
    pairs = EN2[found] - EN[found]
    second = pairs * (x - 1) ** 2 / 2 - EBN[found] * (x - 1) * s + EB2[found] * s**2 / 2
    return 1 + EN[found] * (x - 1) - EB[found] * s + second


def _busy_moments() -> Step:
    g = sp.IndexedBase("g")
    weight = sum(g[a, order] * (-theta) ** order / sp.factorial(order) for order in range(3))
    # With z = exp(x), derivatives in x give raw moments.
    x = sp.Dummy()
    term = sp.exp(x) * weight * _busy_series(n, sp.exp(x), theta)
    wanted = {EB: (0, 1), EB2: (0, 2), EN: (1, 0), EN2: (2, 0), EBN: (1, 1)}
    equations = (
        Equation(
            moment[k],
            sp.Sum(
                sp.collect(
                    sp.expand((-1) ** timed * term.diff(x, counted, theta, timed).subs({x: 0, theta: 0})),
                    g[a, 0],
                ),
                (a, 0, sp.oo),
            ),
        )
        for moment, (counted, timed) in wanted.items()
    )
    return Step(
        "Moments of the busy period",
        "Differentiate at z = 1 and θ = 0, with n the number left behind as above. Here g with indices a "
        "and r is the r-th moment of a service on the event of a arrivals. All moments vanish at k = 0, and "
        "the variances follow from these.",
        tuple(equations),
    )


def _next_polling(visited: sp.Expr) -> sp.Expr:
    """The law's F_{i+1}, where queue j stands for all."""
    return server.next_polling(visited, lambda s: R(sp.Sum(s, (j, 1, N))), [rates[j]], [marks[j]])


def _polling() -> Step:
    gap = periods.during(R, [rates[j]], [marks[j]]).args[0]
    routing = 1 - periods.routed([chances[i, j]], [marks[j]])
    arguments = (
        Equation(z, 1 - sp.Sum(routing, (j, 1, N))),
        Equation(theta, sp.Sum(gap, (j, 1, N)) - gap.subs(j, i)),
    )
    following = _next_polling(transforms.after_visit(lambda found: G(0, found), G(1, 0), J, K))
    return Step(
        "From one polling instant to the next",
        "Each customer served is routed, and time brings Poisson arrivals to the other queues, which fixes "
        "the arguments of J. Customers without room are turned away only when their queue is polled, which "
        "gives the same lengths. This is equation 1 of Grasman, Olsen and Birge, with a full buffer in its "
        "last term.",
        (*arguments, Equation(F(i + 1), following)),
    )


def _g_and_u() -> Step:
    following = sp.Sum(G(Y, k) * U(Y, k), (k, 0, (1 - Y) * (K - 1)), (Y, 0, 1))
    return Step(
        "The form in G and U",
        "Collect the terms by Y, the value given to the polled queue's z. Treating the other queues' z alike "
        "gives one linear equation for each joint state. These are equations 7 to 9 of the same paper.",
        (
            Equation(U(Y, k), _next_polling(transforms.visit_weight(J, k, K, Y))),
            Equation(F(i + 1), following),
        ),
    )


def polling_moment_terms() -> tuple[sp.Expr, sp.Expr]:
    """For k at the polled queue, what it adds to the mean at j and to the product of j and l, from the
    transition to second order. The pair may be one queue twice."""
    x, y, r, r_m2 = sp.symbols("x y r r_m2")
    served, s = (
        periods.routed([chances[i, j], chances[i, l]], [x, y]),
        periods.during(lambda s: s, [rates[j], rates[l]], [x, y]),
    )
    found = q[k] + ff(j, k) * (x - 1) + ff(l, k) * (y - 1) + ff(j, l, k) * (x - 1) * (y - 1)
    term = (1 - r * s + r_m2 * s**2 / 2) * _busy_series(k, served, s) * found
    at_one = {x: 1, y: 1}
    first, cross = (sp.expand(term.diff(*variables).subs(at_one)) for variables in ((x,), (x, y)))
    return sp.collect(first, q[k]), sp.collect(cross, [q[k], ff(j, k), ff(l, k)])


def _polling_moments() -> Step:
    first, cross = polling_moment_terms()
    return Step(
        "Moments at polling instants",
        "Differentiate the transition at z = 1. The moments do not close on themselves as they do with "
        "infinite buffers, since a busy period is not proportional to k: the whole law is needed.",
        (
            Equation(f[i + 1, j], sp.Sum(first, (k, 0, K)), "j ≠ i"),
            Equation(f[i + 1, j, l], sp.Sum(cross, (k, 0, K)), "j, l ≠ i"),
        ),
    )


def averages_step() -> Step:
    d, h, T = sp.Function("d"), sp.Function("h"), sp.Symbol("E[T]")
    return Step(
        "Time averages",
        "Let h(n) be the probability of n arrivals at a queue during a service or gap T. Each count is left "
        "by one arrival, so the mean time d(a) with a arrivals so far follows. Weigh it by the mean number "
        "of such periods in a cycle that start with each length, and divide by the mean cycle. Routed "
        "customers join only between periods, so this stays exact with routing. Little's law then gives "
        "waits and sojourns.",
        (Equation(d(a), sp.Sum(h(n), (n, a + 1, sp.oo)) / rate, "λ > 0"), Equation(d(0), T, "λ = 0")),
    )


def _infinite_buffers() -> Step:
    g = sp.Symbol("G")
    return Step(
        "Infinite buffers",
        "As K grows, the busy period from k customers becomes k independent ones. The transition then puts G "
        "for the polled queue's z and multiplies by the gap's transform, as in any branching system.",
        (Equation(J(k), g**k), Equation(g, z * periods.during(S, [rate], [g], theta))),
    )
