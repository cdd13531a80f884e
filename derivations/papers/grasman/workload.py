"""Section 3.2: the number present, integrated over a busy period and over a vacation.

The paper's i, the rank of an arrival, is m here, and its counts N_S and N_V are n.
"""

from sympy import Expr, Integral, Lambda, Piecewise, Sum, beta, exp, factorial, gamma, oo

from pollsym.derivations.papers import Claim, Correction, Relation, equal
from pollsym.derivations.papers.grasman import notation as s
from pollsym.derivations.papers.grasman.lengths import EXACT_LENGTH
from pollsym.derivations.papers.grasman.notation import K, M, S, U, V, k, lam, m, n, t, u

_room = K - k
_pairs = _room * (_room + 1)
_BUSY, _AWAY = [(k, 1, K)], [(k, 0, K)]
_RANKS = [(n, 1, K + 1), (m, 1, n)]
_OVERFLOWS = [(k, 0, K), (n, _room + 1, K + 2)]
_ranks = factorial(n) / (factorial(m - 1) * factorial(n - m))


def _admitted(term: Expr) -> Expr:
    return Sum(term, (m, 1, _room))


def _given(time: Expr, after: Expr, after_full: Expr) -> Expr:
    full = k * time + _admitted(time - U(m, n, time)) + after_full
    return Piecewise((k * time + n * time / 2 + after, n <= _room), (full, n > _room))


def _substitution(lost: Expr) -> Relation:
    return equal(
        Integral((u / S) ** m * (1 - u / S) ** (n - lost), (u, 0, S)),
        S * Integral(t**m * (1 - t) ** (n - lost), (t, 0, 1)),
        S * beta(1 + m, n - m + 1),
        over=_RANKS,
    )


ORDER_STATISTICS = (
    Claim(
        "10",
        "The integral over a busy period, given the first service and its arrivals.",
        equal(s.M_given(k, n), _given(S, M(k + n - 1), M(K - 1)), over=[*_BUSY, (n, 0, K + 1)]),
        "finite",
    ),
    Claim(
        "order-density",
        "The density of the time of one arrival among n.",
        equal(s.U_density(m, n, u), _ranks * (u / S) ** (m - 1) * (1 - u / S) ** (n - m) / S, over=_RANKS),
        "arrival times",
    ),
    Claim(
        "order-integral",
        "The summed arrival times of those admitted, as integrals.",
        equal(
            _admitted(U(m, n, S)),
            _admitted(Integral(u * s.U_density(m, n, u), (u, 0, S))),
            _admitted(_ranks * Integral((u / S) ** m * (1 - u / S) ** (n - m), (u, 0, S))),
            over=_OVERFLOWS,
        ),
        "arrival times",
    ),
    Claim(
        "beta",
        "The beta integral, at whole arguments.",
        equal(
            Integral(t ** (m - 1) * (1 - t) ** (n - 1), (t, 0, 1)),
            gamma(m) * gamma(n) / gamma(m + n),
            over=_RANKS,
        ),
        "arrival times",
    ),
    Claim(
        "order-substitution",
        "The change of variable that gives a beta integral.",
        _substitution(1),
        "arrival times",
        Correction("Both exponents are the count less the rank, not less 1.", _substitution(m)),
    ),
    Claim(
        "order-sum",
        "The summed arrival times in closed form.",
        equal(
            _admitted(U(m, n, S)),
            _admitted(_ranks * S * beta(m + 1, n - m + 1)),
            _admitted(_ranks * S * factorial(m) * factorial(n - m) / factorial(n + 1)),
            _admitted(S * m / (n + 1)),
            S * _pairs / (2 * (n + 1)),
            over=_OVERFLOWS,
        ),
        "arrival times",
    ),
)


def _poisson(time: Expr) -> Expr:
    return (lam * time) ** n * exp(-lam * time) / factorial(n)


def _fits(time: Expr, after: Expr) -> Expr:
    return time * (k + n / 2) + after


def _overflows(time: Expr, after: Expr) -> Expr:
    return k * time + _admitted(time) - time * _pairs / (2 * (n + 1)) + after


def _printed_rest(time: Expr, after: Expr) -> Expr:
    return (1 - exp(-lam * time)) * (k * time + _admitted(time) - _pairs / (2 * lam) + after)


def _true_rest(time: Expr, after: Expr) -> Expr:
    return K * time - (1 - exp(-lam * time)) * _pairs / (2 * lam) + after


def _finite_part(time: Expr, after: Expr, after_full: Expr) -> Expr:
    return Sum(_poisson(time) * (_fits(time, after) - _overflows(time, after_full)), (n, 0, _room))


def _over_service(value: Expr) -> Expr:
    return s.over_S(Lambda(S, value))


def _over_vacation(rest: Expr) -> Expr:
    return s.over_V(Lambda(V, _finite_part(V, 0, 0) + rest))


_then, _then_full = M(k + n - 1), M(K - 1)
_fitting = Sum(_poisson(S) * _fits(S, _then), (n, 0, _room))
_full_term = _poisson(S) * _overflows(S, _then_full)
_series = Sum(_full_term, (n, 0, oo))
_by_count = _over_service(_fitting + Sum(_full_term, (n, _room + 1, oo)))
_in_service = _finite_part(S, _then, _then_full)
_true_busy = _over_service(_in_service + _true_rest(S, _then_full))
_external_only = Sum(_over_vacation(_true_rest(V, 0)) * s.left_at_end(k), (k, 0, K))
_FACTOR = "The chance of at least one arrival multiplies the term over 2λ alone."

INTEGRALS = (
    Claim("workload-sum", "The mean of (10).", equal(M(k), _by_count, over=_BUSY), "small"),
    Claim(
        "workload-rewritten",
        "The same, with the infinite sum begun at 0.",
        equal(M(k), _over_service(_fitting + _series - Sum(_full_term, (n, 0, _room))), over=_BUSY),
        "small",
    ),
    Claim(
        "workload-series",
        "The infinite sum in closed form.",
        equal(
            _over_service(_series),
            _over_service((1 - exp(-lam * S)) * (_pairs / (2 * lam) + _then_full)),
            over=_BUSY,
        ),
        "small",
        Correction(
            f"{_FACTOR} That term is subtracted, and the time of K customers is missing.",
            equal(_over_service(_series), _over_service(_true_rest(S, _then_full)), over=_BUSY),
        ),
    ),
    Claim(
        "workload-busy",
        "The recursion for the integral over a busy period.",
        equal(M(k), _over_service(_in_service + _printed_rest(S, _then_full)), over=_BUSY),
        "finite",
        Correction(_FACTOR, equal(M(k), _true_busy, over=_BUSY)),
    ),
    Claim(
        "workload-meaning",
        "The text takes M for the integral of the unfinished work. The recursion here is the mended one.",
        equal(s.M_work(k), _true_busy, over=_BUSY),
        "finite",
        Correction("M integrates the number present.", equal(M(k), _true_busy, over=_BUSY)),
    ),
    Claim(
        "workload-serve",
        "The integral over a visit.",
        equal(s.M_serve, Sum(M(k) * s.found_at_poll(k), (k, 0, K))),
        "finite",
    ),
    Claim(
        "11",
        "The integral over a vacation, given its length and its external arrivals.",
        equal(s.M_away_given(k, n), _given(V, 0, 0), over=[*_AWAY, (n, 0, K + 1)]),
        "arrival times",
    ),
    Claim(
        "workload-away",
        "The mean of (11), for a queue without routed input.",
        equal(s.M_away(k), _over_vacation(_printed_rest(V, 0)), over=_AWAY),
        "unrouted",
        Correction(_FACTOR, equal(s.M_away(k), _over_vacation(_true_rest(V, 0)), over=_AWAY)),
    ),
    Claim("vacation-start", "A vacation starts with an empty queue.", equal(s.left_at_end(0), 1), "finite"),
    Claim(
        "workload-vacation",
        "The integral over a vacation, from the mended mean of (11).",
        equal(s.M_vac, _external_only),
        "finite",
        Correction(
            "It leaves out routed arrivals. They enter through the mended (19).",
            equal(s.M_vac, s.mean_cycle * EXACT_LENGTH - s.M_serve),
        ),
    ),
    Claim(
        "workload-vacation-error",
        "How much the integral over a vacation loses with the routed arrivals.",
        equal(_external_only, s.M_vac),
        "routed",
        kind="approximation",
    ),
    Claim(
        "workload-cycle",
        "The two integrals make up that over a cycle.",
        equal(s.mean_cycle * s.mean_length, s.M_serve + s.M_vac),
        "finite",
    ),
)
