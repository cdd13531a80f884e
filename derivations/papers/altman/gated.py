"""Section 3: gated service, at polling instants and over time."""

from sympy import Expr, Lambda, Ne, Piecewise, Product, Sum, factorial

from pollsym.derivations.papers import Claim, Correction, Relation, Where, equal
from pollsym.derivations.papers.altman import notation as s
from pollsym.derivations.papers.altman.notation import (
    APERIODIC,
    EACH,
    PAIRS,
    C,
    G,
    M,
    N,
    P,
    b,
    c,
    d,
    destination,
    f,
    i,
    j,
    k,
    over,
    pi,
    pi_hat,
    place,
    wraps,
    z,
)


def _multinomial(index: Expr) -> Expr:
    span = (index, 1, N)
    return factorial(s.found) / Product(factorial(s.sent(j)), span) * Product(P(i, j) ** s.sent(j), span)


def _one_visit(exponent: Expr) -> Expr:
    others = Product(Where(z(j) ** s.X(s.state, j), Ne(j, i)), (j, 1, N))
    return s.at_poll(i, Lambda(s.state, others * destination ** s.X(s.state, exponent)))


_multinomial_law = equal(s.routed(i), _multinomial(j), over=EACH)
_visit_law = equal(G(i + 1), _one_visit(i), over=EACH)
_after_visit = Piecewise((s.number(i, j) + s.arriving(i, j), Ne(i, j)), (s.arriving(i, i), True))
_INDEX = "The index of the products is j."

MOTION = (
    Claim(
        "1",
        "A visit empties its queue, and routes each of the customers that it found.",
        equal(s.number(i + 1, j), _after_visit),
        kind="definition",
    ),
    Claim(
        "2",
        "The routed customers are multinomial, with both products read as over j.",
        _multinomial_law,
        "gated",
    ),
    Claim(
        "2-index",
        "The multinomial law (2) as printed, with products over i of terms in j.",
        equal(s.routed(i), _multinomial(i), over=PAIRS),
        "gated",
        Correction(_INDEX, _multinomial_law),
    ),
    Claim(
        "visit-expectation",
        "The last line of the computation that leads to (4).",
        equal(G(i + 1), _one_visit(j), over=PAIRS),
        "gated",
        Correction("The exponent is the number at the polled queue.", _visit_law),
    ),
    Claim(
        "3",
        "The multinomial generating function.",
        equal(s.routed_pgf(i), destination**s.found, over=EACH),
        "gated",
    ),
    Claim("4", "The law of motion.", equal(G(i + 1), s.G_with(i, destination), over=EACH), "gated"),
)

_stayed = Sum(Where(f(i, j), Ne(j, i)), (j, 1, N))
_triangle = over(k, f(k, k) * Sum(P(k, j), (j, 1, k)))

MEANS = (
    Claim(
        "5",
        "The means from one polling instant to the next.",
        equal(
            f(i + 1, j),
            Piecewise((f(i, j) + P(i, j) * f(i, i), Ne(i, j)), (P(i, j) * f(i, i), True)),
            over=PAIRS,
        ),
        "gated",
    ),
    Claim(
        "6",
        "A visit keeps the total.",
        equal(over(j, f(i + 1, j)), _stayed + over(j, P(i, j) * f(i, i)), over(j, f(i, j)), over=EACH),
        "gated",
    ),
    Claim(
        "population",
        "The condition that fixes the scale of the means.",
        equal(over(i, f(i, j)), M, over=[(j, 1, N)]),
        "gated",
        Correction(
            "The sum runs over the queues j, at one polling instant.", equal(over(j, f(i, j)), M, over=EACH)
        ),
    ),
    Claim(
        "7",
        "Queue 1 fills up over a cycle.",
        equal(f(i + 1, 1), Sum(P(k, 1) * f(k, k), (k, 1, i)), over=EACH),
        "gated",
    ),
    Claim(
        "8",
        "A poll finds all who came in the last cycle.",
        equal(f(i, i), over(k, P(k, i) * f(k, k)), over=EACH),
        "gated",
    ),
    Claim("9", "What a poll finds is proportional to π.", equal(f(i, i), c * pi(i), over=EACH), "gated"),
    Claim(
        "10",
        "The means at the start of a cycle.",
        equal(f(1, j), Sum(P(k, j) * f(k, k), (k, j, N)), over=[(j, 1, N)]),
        "gated",
    ),
    Claim(
        "10-sum",
        "The sum of (10), taken in the other order.",
        equal(M, over(j, f(1, j)), over(j, Sum(P(k, j) * f(k, k), (k, j, N))), _triangle, c * wraps),
        "gated",
    ),
    Claim("11", "The constant of proportion.", equal(c, M / wraps), "gated"),
    Claim(
        "first-poll",
        "The means at the start of a cycle, in closed form.",
        equal(f(1, place), Sum(P(k, place) * pi(k), (k, place, N)) / wraps * M, over=[(place, 1, N)]),
        "gated",
    ),
    Claim(
        "12",
        "The means at every polling instant, with the cyclic sum written out.",
        equal(
            f(i, place),
            s.cyclic_sum(P(k, place) * pi(k), place, i - 1) / wraps * M,
            over=[*EACH, (place, 1, N)],
        ),
        "gated",
    ),
    Claim(
        "13",
        "The mean cycle.",
        equal(C, over(i, b(i) * f(i, i)) + over(i, d(i)), c * over(i, pi(i) * b(i)) + s.total_d),
        "gated",
    ),
    Claim("throughput", "The throughput.", equal(s.throughput, over(k, f(k, k)) / C, c / C), "gated"),
)


def _lone(low: Expr) -> Relation:
    return equal(
        pi_hat(place, i), s.cyclic_sum(P(k, place) * pi(k), low, i - 1) / wraps, over=[*EACH, (place, 1, N)]
    )


def _second(first: Expr) -> Relation:
    return equal(s.f2(i, j, k), M * (M - 1) * pi_hat(first, i) * pi_hat(k, i), over=[*PAIRS, (k, 1, N)])


_explicit = equal(G(i), over(j, pi_hat(j, i) * z(j)) ** M, over=EACH)
_substituted = Sum(Where(pi_hat(j, i) * z(j), Ne(j, i)), (j, 1, N)) + pi_hat(i, i) * destination

EXPLICIT = (
    Claim(
        "pi-hat",
        "Where a lone customer is at a polling instant.",
        _lone(1),
        "gated",
        Correction("The cyclic sum starts at k = l, as in (12).", _lone(place)),
    ),
    Claim(
        "15",
        "At a polling instant under gated service, customers are placed independently.",
        _explicit,
        "gated",
        Correction(APERIODIC, _explicit, "gated, aperiodic"),
    ),
    Claim(
        "15-solves-4",
        "The explicit form solves the law of motion, for every M.",
        equal(s.power(over(j, pi_hat(j, i + 1) * z(j))), s.power(_substituted), over=EACH),
        "gated",
    ),
    Claim(
        "cycle-matrix",
        "The lone customer's law is stationary for the product of one cycle's matrices.",
        [
            equal(pi_hat(j, i), over(k, pi_hat(k, i) * s.P_hat(i, k, j)), over=PAIRS),
            equal(over(j, pi_hat(j, i)), 1, over=EACH),
        ],
        "gated",
    ),
    Claim(
        "second-moments",
        "The second factorial moments at polling instants.",
        _second(i),
        "gated",
        Correction(
            "The first factor belongs to queue j. Like (15), it needs an aperiodic cycle.",
            _second(j),
            "gated, aperiodic",
        ),
    ),
)


def _utilization(last: Expr) -> Relation:
    work = Sum(pi(i) * b(i), (i, 1, last))
    return equal(s.rho, over(i, s.rate(i) * b(i)), c / C * work, s.throughput * work)


_in_service = f(i, i) * b(i) * (M - 1) * (pi_hat(j, i) + pi_hat(j, i + 1)) / 2

LITTLE = (
    Claim(
        "mean-length",
        "The derivative of (22) with (15), which the paper leaves to the reader: this form is ours.",
        equal(s.L(j), (f(j, j) * b(j) + over(i, _in_service + d(i) * f(i + 1, j))) / C, over=[(j, 1, N)]),
        "gated, aperiodic",
    ),
    Claim(
        "queue-throughput",
        "The throughput of one queue.",
        equal(
            s.rate(i),
            over(k, f(k, k) * P(k, i)) / C,
            c * over(k, pi(k) * P(k, i)) / C,
            c * pi(i) / C,
            pi(i) * s.throughput,
            over=EACH,
        ),
        "gated",
    ),
    Claim(
        "sojourn",
        "Little's law at a queue.",
        equal(s.T(i), s.L(i) / s.rate(i), s.L(i) * C / (c * pi(i)), over=EACH),
        "gated",
    ),
    Claim(
        "network-sojourn",
        "Little's law for the network.",
        equal(s.any_T, M / s.throughput, M * C / c, C * wraps),
        "gated",
    ),
    Claim(
        "utilization",
        "The utilization under gated service.",
        _utilization(M),
        "gated",
        Correction("The sums run over the N queues.", _utilization(N)),
    ),
    Claim("cycle-balance", "The cycle from the utilization.", equal(C, s.total_d / (1 - s.rho)), "gated"),
)
