"""Sections 3.2 and 3.3: the arrival probabilities, in the direct form and by the two-moment fit."""

from typing import Any

from sympy import Abs, Integral, Ne, Piecewise, Sum, binomial, exp, factorial, oo, sqrt

from pollsym.derivations.papers import Claim, Correction, Where, equal
from pollsym.derivations.papers.tran_gia import notation as n
from pollsym.derivations.papers.tran_gia.notation import EC1, EC2, P, a, g, i, j, k, m, rate, s, t, tau

_symbol, _function = n.notation.symbol, n.notation.function

t0 = _symbol("t0", "t_0", "the sum of the constant switchover times")
q = _symbol("q", "q", "probability that an arrival comes before the end of a service")
rho = _symbol("rho", r"\rho")
erlang = _function("erlang", "e_{#1}(#2)", "density of #1 services in a row", "i t")
PhiH, Phi1, Phi2 = (
    _function(f"common_Phi{name}", rf"\Phi_{{{time}}}(#1)")
    for name, time in (("H", "H"), ("1", "C'"), ("2", "C''"))
)
EU = _symbol("common_EU", "E[T_U]")

mean, c = _symbol("ET", "E[T]"), _symbol("c", "c", "coefficient of variation of the time that is fitted")
t1, t2, p = _symbol("t1", "t_1"), _symbol("t2", "t_2"), _symbol("p", "p")
F, b, bstar = _function("F", "F(#1)"), _function("b", "b_{#1}"), _function("bstar", "b_{#1}^{*}")
_change, _offered = _function("Delta", r"\Delta_{#1}"), _symbol("rho0", r"\rho_0")
_latest, _previous = _function("latest", "P_{#1,j}^{(n)}"), _function("previous", "P_{#1,j}^{(n-1)}")

_COUNTS, _QUEUES = [(m, 0, 3)], [(j, 1, g)]


def _over_services(term: Any, first: int = 0) -> Any:
    return Sum(binomial(g - 1, i) * P(0) ** (g - 1 - i) * (1 - P(0)) ** i * term, (i, first, g - 1))


def _over_others(term: Any) -> Any:
    return Sum(Where(term, Ne(k, j)), (k, 1, g))


def _during_services(stages: Any) -> Any:
    return Sum(binomial(j + stages - 1, j) * q**j * (1 - q) ** stages * a(m - j, t0), (j, 0, m))


def _beyond(last: Any) -> Any:
    """The round bracket of (25), whose inner sum ends at `last`."""
    inner = Sum(binomial(j + k, j) * (1 - q) ** k * q ** (j + 1), (k, 0, last))
    return Sum(a(m - j, t0) * inner, (j, 0, m)) + Sum(a(j, t0), (j, m + 1, oo))


def _elapsed(label: str, about: str, left: Any, length: Any, braces: Any) -> Claim:
    note = (
        "The braces hold the probability of more than m arrivals in a cycle, so the divisor is the mean "
        "number of arrivals in it, not its mean length. As printed, the law (16) adds up to λ, and the "
        "blocking (17) and the wait (18) are wrong unless λ = 1."
    )
    correction = Correction(note, equal(left, braces / (rate * length), over=_COUNTS))
    return Claim(label, about, equal(left, braces / length, over=_COUNTS), "exponential", correction)


def _geometric(length: Any) -> Any:
    return (rate * length) ** m / (1 + rate * length) ** (m + 1)


_others = (P(0) + (1 - P(0)) * PhiH(s)) ** (g - 1)
_root = sqrt((c**2 - 1) / (c**2 + 1))

CLAIMS = (
    Claim(
        "21",
        "The two cycles of a symmetric system with constant switchovers.",
        [
            equal(Phi1(s), exp(-s * t0) * _others),
            equal(Phi2(s), exp(-s * t0) * PhiH(s) * _others),
            equal(t0, g * EU),
        ],
        setting="exponential",
    ),
    Claim(
        "22",
        "Their densities under exponential service, past the delay.",
        [
            equal(n.f1(t), _over_services(erlang(i, t - t0))),
            equal(n.f2(t), _over_services(erlang(i + 1, t - t0))),
        ],
        setting="exponential",
    ),
    Claim(
        "23",
        "The arrivals during the two cycles.",
        [
            equal(n.b1(m), P(0) ** (g - 1) * a(m, t0) + _over_services(_during_services(i), 1), over=_COUNTS),
            equal(n.b2(m), _over_services(_during_services(i + 1)), over=_COUNTS),
            equal(q, rho / (1 + rho)),
        ],
        setting="exponential",
    ),
    Claim(
        "24",
        "The densities of their elapsed parts, past the delay.",
        [
            equal(n.f1r(t), Integral(_over_services(erlang(i, tau - t0)), (tau, t, oo)) / EC1),
            equal(n.f2r(t), Integral(_over_services(erlang(i + 1, tau - t0)), (tau, t, oo)) / EC2),
        ],
        setting="exponential",
    ),
    _elapsed(
        "25a",
        "The arrivals during the elapsed part of a cycle without service.",
        n.b1star(m),
        EC1,
        P(0) ** (g - 1) * Sum(a(j, t0), (j, m + 1, oo)) + _over_services(_beyond(i - 1), 1),
    ),
    _elapsed("25b", "The same for a cycle with service.", n.b2star(m), EC2, _over_services(_beyond(i))),
    Claim(
        "26",
        "The means of the two cycles, for independent segments.",
        [
            equal(n.E1(j), n.EU(j) + _over_others(n.EE(k)), over=_QUEUES),
            equal(n.E2(j), n.EU(j) + n.EH(j) + _over_others(n.EE(k)), over=_QUEUES),
            equal(n.EE(j), n.EU(j) + (1 - n.P0(j)) * n.EH(j), over=_QUEUES),
        ],
        setting="segments",
    ),
    Claim(
        "27",
        "Their variances.",
        [
            equal(n.V1(j), n.VU(j) + _over_others(n.VE(k)), over=_QUEUES),
            equal(n.V2(j), n.VU(j) + n.VH(j) + _over_others(n.VE(k)), over=_QUEUES),
            equal(
                n.VE(j),
                n.VU(j) + (1 - n.P0(j)) * n.VH(j) + n.P0(j) * (1 - n.P0(j)) * n.EH(j) ** 2,
                over=_QUEUES,
            ),
        ],
        setting="segments",
    ),
    Claim(
        "28a",
        "A delay and an exponential stage match two moments when c ≤ 1.",
        [
            equal(F(t), Piecewise((0, t <= t1), (1 - exp(-(t - t1) / t2), True))),
            equal(t1, mean * (1 - c)),
            equal(t2, mean * c),
        ],
        setting="shifted fit",
    ),
    Claim(
        "28b",
        "Two exponential branches with balanced means match them when c ≥ 1.",
        [
            equal(F(t), 1 - p * exp(-t / t1) - (1 - p) * exp(-t / t2)),
            equal(t1, mean / (1 + _root)),
            equal(t2, mean / (1 - _root)),
            equal(p, mean / (2 * t1)),
            equal(p * t1, (1 - p) * t2),
        ],
        setting="balanced fit",
    ),
    Claim(
        "29a",
        "The arrivals during the first fit. It divides by zero at c = 0, where its limit is (6).",
        equal(
            b(m),
            _geometric(t2)
            * exp(-rate * t1)
            * Sum((t1 / t2 * (rate * t2 + 1)) ** k / factorial(k), (k, 0, m)),
            over=_COUNTS,
        ),
        setting="shifted fit",
    ),
    Claim(
        "29b",
        "The arrivals during the second fit.",
        equal(b(m), p * _geometric(t1) + (1 - p) * _geometric(t2), over=_COUNTS),
        setting="balanced fit",
    ),
    Claim(
        "30a",
        "The arrivals during the elapsed part of the first fit.",
        equal(
            bstar(m),
            (1 - Sum((rate * t1) ** k / factorial(k) * exp(-rate * t1), (k, 0, m))) / (rate * (t1 + t2))
            + t2 / (t1 + t2) * b(m),
            over=_COUNTS,
        ),
        setting="shifted fit",
    ),
    Claim(
        "30b",
        "The same for the second fit.",
        equal(bstar(m), _geometric(t1) / 2 + _geometric(t2) / 2, over=_COUNTS),
        setting="balanced fit",
    ),
    Claim(
        "31",
        "The change of the mean number found, which ends the iteration.",
        equal(_change(j), Abs(Sum(k * _latest(k), (k, 1, n.S)) - Sum(k * _previous(k), (k, 1, n.S)))),
        kind="definition",
    ),
    Claim(
        "32",
        "The offered load of all queues.",
        equal(_offered, Sum(n.rates(j) * n.EH(j), (j, 1, g))),
        kind="definition",
    ),
)
