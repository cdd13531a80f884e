"""Section 5: global gating, and the best order of visits."""

from sympy import Expr, Ne, Product, Sum

from pollsym.derivations.papers import Claim, Correction, Relation, Vector, Where, equal, related
from pollsym.derivations.papers.altman import notation as s
from pollsym.derivations.papers.altman.notation import (
    APERIODIC,
    EACH,
    C,
    G,
    M,
    N,
    P,
    b,
    d,
    f,
    i,
    j,
    k,
    m,
    over,
    p,
    pi,
    start,
    z,
)

ANY, MIXING = "globally gated", "globally gated, aperiodic"

_next = over(k, P(j, k) * z(k))
_work = over(i, pi(i) * b(i))
_gaps = Product(s.d_star(j), (j, 1, N))
_services = s.G_of(Vector(s.b_star(j), (j, 1, N)))
_cycle = equal(s.c_star, _services * _gaps)

MEANS = (
    Claim(
        "gg-motion",
        "A cycle routes every customer once.",
        equal(s.next_pgf, Product(_next ** start(j), (j, 1, N))),
        ANY,
    ),
    Claim(
        "23",
        "The stationary law at the start of a cycle.",
        equal(G(1), s.G_of(Vector(_next, (j, 1, N)))),
        ANY,
    ),
    Claim(
        "gg-cycle-given-start",
        "A cycle serves every customer once.",
        equal(s.cycle_given, Product(s.b_star(j) ** start(j), (j, 1, N)) * _gaps),
        ANY,
    ),
    Claim("24", "The transform of the cycle, with its product read as over j.", _cycle, ANY),
    Claim(
        "24-index",
        "The transform (24) as printed, with a product over i of a term in j.",
        equal(s.c_star, _services * Product(s.d_star(j), (i, 1, N)), over=[(j, 1, N)]),
        ANY,
        Correction("The index of the product is j.", _cycle),
    ),
    Claim(
        "25",
        "The means are stationary for the routing.",
        equal(f(1, i), over(j, f(1, j) * P(j, i)), over=EACH),
        ANY,
    ),
    Claim("26", "The means at the start of a cycle.", equal(f(1, i), M * pi(i), over=EACH), ANY),
    Claim("27", "The mean cycle.", equal(C, over(i, f(1, i) * b(i)) + s.total_d, M * _work + s.total_d), ANY),
    Claim(
        "28",
        "What a poll finds, on both sides of the gate.",
        equal(
            f(i, i),
            f(1, i) + Sum(f(1, k) * P(k, i), (k, 1, i - 1)),
            M * (pi(i) + Sum(pi(k) * P(k, i), (k, 1, i - 1))),
            over=EACH,
        ),
        ANY,
    ),
    Claim(
        "gg-throughput",
        "The throughput under global gating.",
        equal(s.throughput, M / C, M / (M * _work + s.total_d)),
        ANY,
    ),
    Claim(
        "gated-is-faster",
        "Gated service gives at least the throughput of global gating.",
        related(
            s.throughput,
            "=",
            M / over(k, pi(k) * (M * b(k) + s.total_d * Sum(P(k, i), (i, 1, k)))),
            ">=",
            M / over(k, pi(k) * (M * b(k) + s.total_d)),
            "=",
            s.global_throughput,
        ),
        "gated",
    ),
)


def _if_aperiodic(label: str, about: str, relation: Relation) -> Claim:
    return Claim(label, about, relation, ANY, Correction(APERIODIC, relation, MIXING))


_both = [(j, 1, N), (k, 1, N)]
_pairs = M * (M - 1) * pi(j) * pi(k)


def _square(pairs: Expr) -> Expr:
    services = 2 * s.total_d * over(j, f(1, j) * b(j)) + over(j, over(k, b(j) * b(k) * pairs))
    gaps = over(j, s.d2(j)) + over(j, d(j) * Sum(Where(d(k), Ne(k, j)), (k, 1, N)))
    return services + over(j, f(1, j) * s.b2(j)) + gaps


EXPLICIT = (
    _if_aperiodic(
        "29",
        "At the start of a globally gated cycle, customers are placed independently.",
        equal(G(1), over(k, z(k) * pi(k)) ** M),
    ),
    Claim(
        "29-solves-23",
        "The explicit form is stationary, for every M.",
        equal(s.power(over(k, z(k) * pi(k))), s.power(over(j, _next * pi(j)))),
        ANY,
    ),
    Claim(
        "30",
        "The second moments at the start of a cycle.",
        equal(s.f2(1, j, k), s.product(1, j, k), _pairs, over=_both),
        ANY,
        Correction(
            "At j = k it is the factorial moment. Like (29), it needs an aperiodic cycle.",
            [
                equal(s.f2(1, j, k), _pairs, over=_both),
                equal(s.product(1, j, j), s.f2(1, j, j) + f(1, j), over=_both[:1]),
            ],
            MIXING,
        ),
    ),
    _if_aperiodic(
        "30-distinct",
        "Equation (30) for two different queues.",
        equal(s.product(1, j, k), _pairs, over=_both, where=Ne(j, k)),
    ),
    _if_aperiodic(
        "31",
        "The transform of the cycle, in closed form.",
        equal(s.c_star, over(k, s.b_star(k) * pi(k)) ** M * _gaps),
    ),
    _if_aperiodic(
        "cycle-second-moment",
        "The second moment of the cycle, with the values that (30) gives.",
        equal(s.C2, _square(_pairs)),
    ),
    Claim(
        "cycle-second-moment-general",
        "The second moment of the cycle, with the true factorial moments.",
        equal(s.C2, _square(s.f2(1, j, k))),
        ANY,
    ),
    Claim(
        "gg-polling-law",
        "Equation (22) needs the law at every poll, which the paper does not give: this form is ours.",
        equal(G(i), (Sum(pi(j) * _next, (j, 1, i - 1)) + Sum(pi(j) * z(j), (j, i, N))) ** M, over=EACH),
        MIXING,
    ),
)

LITTLE = (
    Claim(
        "gg-queue-throughput",
        "The throughput of one queue.",
        equal(
            s.rate(i),
            over(k, f(1, k) * P(k, i)) / C,
            M * over(k, pi(k) * P(k, i)) / C,
            M * pi(i) / C,
            over=EACH,
        ),
        ANY,
    ),
    Claim(
        "gg-sojourn",
        "Little's law at a queue.",
        equal(s.T(i), s.L(i) / s.rate(i), s.L(i) * C / (M * pi(i)), over=EACH),
        ANY,
    ),
    Claim(
        "gg-network-sojourn",
        "A sojourn lasts one cycle on average.",
        equal(s.any_T, M / s.throughput, C),
        ANY,
    ),
    Claim(
        "gg-utilization",
        "The utilization under global gating.",
        equal(s.rho, over(i, s.rate(i) * b(i)), over(i, M * pi(i) * b(i) / C), s.throughput * _work),
        ANY,
    ),
    Claim("gg-cycle-balance", "The cycle from the utilization.", equal(C, s.total_d / (1 - s.rho)), ANY),
)


def _visit(queue: Expr) -> Expr:
    return s.setup(queue) + start(queue) * b(queue) + d(queue)


def _delays(order: Expr) -> Expr:
    """Expression (34) for one order of visits."""
    here = s.order(order, k)
    return over(k, start(here) * s.c_hat(here) * Sum(_visit(s.order(order, j)), (j, 1, k - 1)))


def _index(queue: Expr) -> Expr:
    return _visit(queue) / (start(queue) * s.c_hat(queue))


_earlier, _each = Sum(_visit(j), (j, 1, k - 1)), (m, 1, start(k))
_fall = s.cost(k) - over(i, P(k, i) * s.cost(i))
_first, _second, _neighbours = s.best(k), s.best(k + 1), [(k, 1, N - 1)]

TOUR = (
    Claim(
        "tour-length",
        "The order of visits does not change the length of a cycle.",
        equal(s.C_in(p), over(j, _visit(j)), over=[(p, 1, s.orders)]),
        "tours",
    ),
    Claim(
        "32",
        "The holding cost of a cycle: before each customer's service ends, and after.",
        equal(
            s.Z,
            over(k, s.cost(k) * (start(k) * (_earlier + s.setup(k)) + Sum(m * b(k), _each)))
            + over(
                k, over(i, P(k, i) * s.cost(i) * Sum(s.C_given - (_earlier + s.setup(k)) - m * b(k), _each))
            ),
        ),
        "tours",
    ),
    Claim(
        "33",
        "The holding cost, with the part that depends on the order set apart.",
        equal(
            s.Z,
            over(k, start(k) * _fall * _earlier)
            + over(
                k,
                s.cost(k) * Sum(m * b(k), _each)
                + over(i, P(k, i) * s.cost(i) * Sum(s.C_given - m * b(k), _each)),
            )
            + over(k, start(k) * s.setup(k) * _fall),
        ),
        "tours",
    ),
    Claim(
        "34",
        "Only the first term of (33) differs from one order to another.",
        [
            equal(s.Z_in(p) - _delays(p), s.Z_in(1) - _delays(1), over=[(p, 2, s.orders)]),
            equal(s.c_hat(k), _fall, over=[(k, 1, N)]),
        ],
        "tours",
    ),
    Claim(
        "tour-rule",
        "A cheapest order takes the signs of ĉ from plus to minus, and within one sign a rising index. "
        "The index is undefined for an empty queue.",
        [
            related(
                s.sign(s.c_hat(_first)),
                ">=",
                s.sign(s.c_hat(_second)),
                over=_neighbours,
                where=start(_first) * start(_second) > 0,
            ),
            related(
                _index(_first),
                "<=",
                _index(_second),
                over=_neighbours,
                where=s.c_hat(_first) * s.c_hat(_second) > 0,
            ),
        ],
        "tours",
    ),
    Claim(
        "tour-rule-any",
        "One falling index covers every sign, and empty queues: this form is ours, and optimize sorts by it.",
        related(1 / _index(_first), ">=", 1 / _index(_second), over=_neighbours),
        "tours",
    ),
)
