"""Section 3.1 and the appendix: the contents at polling instants, and the busy period."""

from sympy import Derivative, Expr, Ne, Piecewise, Subs, Sum, factorial, oo

from pollsym.derivations.papers import Claim, Correction, Relation, Where, equal
from pollsym.derivations.papers.grasman import notation as s
from pollsym.derivations.papers.grasman.notation import F, J, K, N, Y, i, j, k, lam, theta, z

_elsewhere = Sum(Where(s.lam_of(j) * (1 - s.z_of(j)), Ne(j, i)), (j, 1, N))
_switchover = s.R_star(Sum(s.lam_of(j) * (1 - s.z_of(j)), (j, 1, N)))
_coefficient = s.F_derivative(k) / factorial(k)
_overflow = s.F_one - Sum(_coefficient, (k, 0, K - 1))


def _visit(customers: Expr) -> Expr:
    return J(customers, s.P, _elsewhere)


def _split(full: Expr, overflow: Expr) -> Expr:
    return Sum(_visit(k) * _coefficient, (k, 0, K - 1)) + _visit(full) * overflow


def _split_series(full: Expr) -> Relation:
    return equal(s.after_visit, _split(full, Sum(_coefficient, (k, K, oo))))


_with_arrivals = (-lam) ** j / factorial(j) * s.S_derivative(j, theta + lam)
_busy_period = equal(
    J(k, z, theta),
    z * Sum((J(k - 1 + j, z, theta) - J(K - 1, z, theta)) * _with_arrivals, (j, 0, K - k - 1))
    + z * J(K - 1, z, theta) * s.S_star(theta),
    over=[(k, 1, K)],
)
_U = _switchover * ((1 - Y) * _visit(k) + (2 * Y - 1) * _visit(K))
_FULL = "A poll that finds the buffer full, or more, starts a busy period with K customers, as in (8)."

LEMMA = (
    Claim(
        "1",
        "The law of motion from one polling instant to the next, reading the switchover's sum as in (3).",
        equal(F(i + 1), _switchover * _split(K - 1, _overflow)),
        "finite",
        Correction(_FULL, equal(F(i + 1), _switchover * _split(K, _overflow))),
    ),
    Claim(
        "1-switchover",
        "The switchover's factor in (1), whose sum runs over j while its term holds k.",
        equal(s.switch_counts, s.R_star(Sum(s.lam_of(k) * (1 - s.z_of(k)), (j, 1, N))), over=[(k, 1, N)]),
        "finite",
        Correction("The term takes the index of the sum.", equal(s.switch_counts, _switchover)),
    ),
    Claim("2", "The virtual contents: all who came since the queue's last visit.", kind="definition"),
    Claim(
        "virtual-buffer",
        "Dropping the virtual excess at the poll gives the law of the real buffer.",
        [equal(s.found_at_poll(k), s.h(k), over=[(k, 0, K - 1)]), equal(s.found_at_poll(K), s.h_tail(K))],
        "finite",
    ),
    Claim("3", "The arrivals during a switchover.", equal(s.switch_counts, _switchover), "finite"),
    Claim(
        "4",
        "A Taylor coefficient of a generating function, here that of the real contents.",
        equal(
            s.found(k) * s.others_given(k),
            Subs(Derivative(s.F_with(s.z_i), (s.z_i, k)), s.z_i, 0) / factorial(k),
            over=[(k, 0, K)],
        ),
        "finite",
    ),
    Claim(
        "5",
        "What a visit sends to the other queues, by arrival and by routing.",
        equal(s.visit_counts(k), _visit(k), over=[(k, 0, K)]),
        "finite",
    ),
    Claim("6", "The busy period's recursion, given the unstated value 1 at k = 0.", _busy_period, "finite"),
    Claim(
        "visit-series",
        "The contents at the end of a visit.",
        equal(s.after_visit, Sum(_coefficient * _visit(k), (k, 0, oo))),
        "small",
    ),
    Claim(
        "visit-split",
        "The same series, split at the capacity.",
        _split_series(K - 1),
        "small",
        Correction(_FULL, _split_series(K)),
    ),
    Claim(
        "overflow",
        "The series' tail as a finite sum.",
        equal(Sum(_coefficient, (k, K, oo)), _overflow),
        "small",
    ),
    Claim("7", "G is a Taylor coefficient of F.", kind="definition"),
    Claim("8", "U is a Taylor coefficient of the factors of one visit and switchover.", kind="definition"),
    Claim(
        "9",
        "The law of motion in G and U, with U written out from (8).",
        equal(F(i + 1), Sum(Sum(s.G(Y, k) * _U, (k, 0, (1 - Y) * (K - 1))), (Y, 0, 1))),
        "finite",
    ),
)

_unbounded = (
    Sum(_visit(k) * s.others_given(k) * s.found(k), (k, 0, oo)),
    s.F_with(s.G_star(s.P, _elsewhere)),
)
_G = s.G_star(z, theta)

PROPOSITION = (
    Claim(
        "proposition-1",
        "The law of motion with infinite buffers.",
        equal(F(i + 1), *_unbounded),
        "unbounded",
        Correction(
            "The switchover's factor is missing.", equal(F(i + 1), *(_switchover * x for x in _unbounded))
        ),
    ),
    Claim(
        "proposition-1-limit",
        "The limit of the busy period's transform.",
        equal(J(k, z, theta), _G, over=[(k, 1, 3)]),
        "unbounded",
        Correction(
            "Each of the k customers starts a busy period.", equal(J(k, z, theta), _G**k, over=[(k, 1, 3)])
        ),
    ),
    Claim(
        "proposition-1-busy",
        "The functional equation of the unbounded busy period.",
        equal(_G, z * s.S_star(theta + lam - lam * _G)),
        "unbounded",
    ),
)


def _cases(below: Expr) -> Relation:
    value = Piecewise((s.busy_period(below), k <= K), (s.busy_period(K), k >= K), evaluate=False)
    return equal(J(k, z, theta), value, over=[(k, 1, K + 1)])


APPENDIX = (
    Claim(
        "22",
        "The busy period's transform, below and above the capacity.",
        _cases(K),
        "finite",
        Correction("The first case starts with k customers.", _cases(k)),
    ),
    Claim(
        "23",
        "The busy period, by the number of arrivals in its first service.",
        equal(
            J(k, z, theta),
            z * Sum(J(k - 1 + j, z, theta) * s.service_with(j), (j, 0, K - k - 1))
            + z * J(K - 1, z, theta) * Sum(s.service_with(j), (j, K - k, oo)),
            over=[(k, 1, K)],
        ),
        "small",
    ),
    Claim(
        "24",
        "A service time's transform on the event of j arrivals.",
        equal(s.service_with(j), _with_arrivals, over=[(j, 0, K + 1)]),
        "finite",
    ),
    Claim("25", "The busy period's recursion, as in (6).", _busy_period, "finite"),
)
