"""Sections 4 and 5.2: the embedded chain of one queue, its waiting time, and the size of the system."""

from sympy import Eq, Expr, Product, Sum, oo

from pollsym.derivations.papers import Claim, Correction, Relation, equal, related
from pollsym.derivations.papers.grasman import notation as s
from pollsym.derivations.papers.grasman.notation import K, N, g, h, j, k, lam, n, p, q, ratio, theta, z

_empty = p(0) + q(0)
_served = Sum((p(k) + q(k)) * g(n - k + 1), (k, 1, n + 1))
_convolution = Sum(s.h_external(k) * s.h_routed(j - k), (k, 0, j))
_embedded = Sum(p(j) + q(j), (j, 0, K - 1))
_ratios = Sum(ratio(j), (j, 0, K - 1)) + s.h_tail(K)


def _recursion(last: Expr) -> Relation:
    return equal(
        ratio(n),
        (_served + _empty * h(n)) / _empty,
        Sum(g(n - k + 1) * ratio(k), (k, 1, n + 1)) + h(n) * ratio(0),
        over=[(n, 0, last)],
    )


EMBEDDED = (
    Claim("full-departure", "No departure leaves the buffer full.", equal(p(K), 0), "finite"),
    Claim("12", "Balance at service completions.", equal(p(n), _served, over=[(n, 0, K - 2)]), "finite"),
    Claim(
        "13",
        "Balance at completions that leave one place free.",
        equal(p(K - 1), Sum((p(k) + q(k)) * s.g_tail(K - k), (k, 1, K - 1)) + q(K)),
        "finite",
    ),
    Claim("14", "Balance at polls.", equal(q(n), _empty * h(n), over=[(n, 0, K - 1)]), "finite"),
    Claim("15", "Balance at polls that find the buffer full.", equal(q(K), _empty * s.h_tail(K)), "finite"),
    Claim(
        "service-arrivals",
        "The generating function of the arrivals in a service.",
        equal(Sum(g(j) * z**j, (j, 0, oo)), s.S_star(lam * (1 - z))),
        "small",
    ),
    Claim(
        "vacation-arrivals",
        "The generating function of the external arrivals in a vacation.",
        equal(Sum(s.h_external(j) * z**j, (j, 0, oo)), s.V_star(lam * (1 - z))),
        "small",
    ),
    Claim(
        "h-convolution",
        "External and routed arrivals in a vacation are taken as independent.",
        equal(h(j), _convolution, over=[(j, 0, K - 1)]),
        "finite",
        Correction(
            "A long vacation brings more of both. The law is the queue's marginal at its polling instant.",
            equal(h(j), s.found_at_poll(j), over=[(j, 0, K - 1)]),
        ),
    ),
    Claim(
        "h-convolution-error",
        "The error of that convolution.",
        equal(_convolution, h(j), over=[(j, 0, K - 1)]),
        "routed",
        kind="approximation",
    ),
    Claim(
        "16",
        "The recursion for the ratios.",
        _recursion(N - 2),
        "finite",
        Correction(
            "The range ends at the capacity less 2, not at the number of queues less 2.", _recursion(K - 2)
        ),
    ),
    Claim(
        "normalization",
        "The embedded probabilities add up to 1.",
        [
            equal(1, _embedded + q(K), _embedded + _empty * s.h_tail(K)),
            equal(1 / _empty, (_embedded + _empty * s.h_tail(K)) / _empty, _ratios),
        ],
        "finite",
    ),
    Claim(
        "17", "The chance of an embedded instant with an empty queue.", equal(_empty, 1 / _ratios), "finite"
    ),
)


def _mix(share: Expr) -> Expr:
    return s.mean_S * (1 - share) + s.mean_V * share


def _transform(share: Expr) -> Expr:
    service, shift = s.S_star(theta), lam / (lam - theta)
    first = s.rho * (1 - share) * service * (1 - shift**K * service**K) * (s.V_star(theta) - 1)
    second = _mix(share) / (s.mean_V * share) * service**K * Sum(p(j) * shift ** (K - j), (j, 0, K - 1))
    return first / (s.mean_V * share * (lam - theta - lam * service)) + second


def _mean(share: Expr, sigma: Expr) -> Expr:
    return s.rho / share * (sigma / lam**2 * Sum(j * p(j), (j, 1, K - 1)) + K / lam * (1 - share / s.rho))


_printed_sigma = _mix(s.rho_prime) * s.mean_V * s.mean_S
_mended_wait = _transform(s.busy) / s.S_star(theta)
# Level crossing: the external arrivals that find j make up the departures that leave j, less the routed.
EXACT_LENGTH = K - Sum((K - j) * (s.sigma * p(j) - s.r(j)), (j, 0, K - 1)) / lam

WAITING = (
    Claim(
        "18",
        "The transform of the waiting time.",
        equal(s.W_star(theta), _transform(s.rho_prime)),
        "finite",
        Correction(
            "It needs the fraction of time spent serving, it then counts the service in, and it holds only "
            "for a queue without routed input.",
            equal(s.W_star(theta), _mended_wait, where=Eq(s.routed_rate, 0)),
        ),
    ),
    Claim(
        "18-routed",
        "The mended (18) for a queue with routed input.",
        equal(_mended_wait, s.W_star(theta)),
        "routed",
        kind="approximation",
    ),
    Claim(
        "rho-prime",
        "The share of service completions stands for the fraction of time spent serving.",
        equal(s.busy, s.rho_prime),
        "finite",
        Correction(
            "Each kind of instant must be weighted by the time that follows it.",
            equal(s.busy, s.rho_prime * s.mean_S / (s.rho_prime * s.mean_S + (1 - s.rho_prime) * s.mean_V)),
        ),
    ),
    Claim(
        "19",
        "The mean queue length.",
        equal(s.mean_length, _mean(s.rho_prime, _printed_sigma)),
        "finite",
        Correction(
            "Even with its two constants mended it is a mean sojourn time, and ignores routed arrivals. "
            "The exact form needs their rates, which the paper does not give.",
            equal(s.mean_length, EXACT_LENGTH),
        ),
    ),
    Claim(
        "19-routed",
        "The mended (19), times the throughput, for a queue with routed input.",
        equal(s.busy / s.mean_S * _mean(s.busy, s.sigma), s.mean_length),
        "routed",
        kind="approximation",
    ),
    Claim(
        "sigma",
        "The rate of embedded instants.",
        equal(s.sigma, _printed_sigma),
        "finite",
        Correction(
            "It is a quotient, and needs the fraction of time spent serving.",
            equal(s.sigma, _mix(s.busy) / (s.mean_V * s.mean_S)),
        ),
    ),
)

_states = Product(s.K_of(j) + 1, (j, 1, N))

SIZE = (
    Claim("20", "The number of unknowns.", equal(s.unknowns, _states - 1), "finite"),
    Claim("21", "The same with equal buffers.", equal(s.unknowns, (K + 1) ** N - 1), "equal buffers"),
    Claim(
        "largest-size",
        "For a given total capacity, equal buffers give the most unknowns.",
        related(s.unknowns, "<=", (Sum(s.K_of(j), (j, 1, N)) / N + 1) ** N - 1),
        "finite",
    ),
)
