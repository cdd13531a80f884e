"""Section 3.1: the chain at polling instants, the conditional cycles and the arbitrary-time law."""

from typing import Any

from sympy import Integral, Ne, Product, Sum, exp, factorial, oo

from pollsym.derivations.papers import Claim, Correction, Relation, Where, equal
from pollsym.derivations.papers.tran_gia import notation as n
from pollsym.derivations.papers.tran_gia.notation import EC, EC1, EC2, P, Pn, S, a, g, i, j, k, m, s, t

_BELOW_FULL, _QUEUES = [(k, 0, S - 1)], [(j, 1, g)]

# An infinite sum of quadratures would take minutes, so the worlds work out these integrals.
_integral1 = n.notation.function("integral1", r"\int_0^\infty a_{#1}(t) f_{C'}(t)\,dt")
_integral2 = n.notation.function("integral2", r"\int_0^\infty a_{#1}(t) f_{C''}(t)\,dt")
_Pjstar = n.notation.function("Pjstar", "P_{#1,#2}^{*}")


def _state_equations(empty: Any, served: Any) -> list[Relation]:
    """(7) and (9) differ only in how they write the arrival probabilities."""
    below = Pn(0) * empty(k) + Sum(Pn(i) * served(k - i + 1), (i, 1, k + 1))
    full = Pn(0) * Sum(empty(i), (i, S, oo)) + Sum(Pn(i) * Sum(served(m), (m, S - i + 1, oo)), (i, 1, S))
    return [equal(n.Pnext(k), below, over=_BELOW_FULL), equal(n.Pnext(S), full)]


def _arbitrary_time(empty_weight: Any, served_weight: Any, found: Any) -> list[Relation]:
    """(15) and (16) differ only in their weights."""
    below = empty_weight * n.b1star(k) + served_weight * Sum(found * n.b2star(k - i + 1), (i, 1, k + 1))
    overflow = Sum(found * Sum(n.b2star(m), (m, S - i + 1, oo)), (i, 1, S))
    full = empty_weight * Sum(n.b1star(i), (i, S, oo)) + served_weight * overflow
    return [equal(n.Pstar(k), below, over=_BELOW_FULL), equal(n.Pstar(S), full)]


def _others(operation: Any) -> Any:
    return operation(Where(n.PhiE(k, s), Ne(k, j)), (k, 1, g))


def _served_cycle(operation: Any) -> Relation:
    return equal(n.Phi2(j, s), n.PhiU(j, s) * n.PhiH(j, s) * _others(operation), over=_QUEUES)


_walk = Sum(n.EU(j), (j, 1, g))

CLAIMS = (
    Claim("1", "The law of the number found at the n-th poll.", kind="definition"),
    Claim("2", "Its limit, the steady state.", kind="definition"),
    Claim("3", "The transition probabilities from one poll to the next.", kind="definition"),
    Claim("4", "The law of the number waiting a time t after a poll.", kind="definition"),
    Claim(
        "5",
        "One message leaves the room at a poll, and arrivals then fill it.",
        [
            equal(n.Pt(k, t), Pn(0) * a(k, t) + Sum(Pn(i + 1) * a(k - i, t), (i, 0, k)), over=_BELOW_FULL),
            equal(
                n.Pt(S, t),
                Pn(0) * Sum(a(i, t), (i, S, oo))
                + Sum(Pn(i + 1) * Sum(a(m, t), (m, S - i, oo)), (i, 0, S - 1)),
            ),
        ],
        setting="births",
    ),
    Claim(
        "6",
        "The Poisson probabilities.",
        equal(a(m, t), (n.rate * t) ** m / factorial(m) * exp(-n.rate * t), over=[(m, 0, S)]),
        setting="births",
    ),
    Claim(
        "7",
        "The state equations, for independent cycles.",
        _state_equations(_integral1, _integral2),
        "one queue",
    ),
    Claim(
        "8",
        "The arrivals during each conditional cycle.",
        [equal(n.b1(m), _integral1(m)), equal(n.b2(m), _integral2(m))],
        kind="definition",
    ),
    Claim(
        "9", "The state equations in the arrival probabilities.", _state_equations(n.b1, n.b2), "one queue"
    ),
    Claim(
        "10",
        "A segment is a switchover, and a service unless the queue is empty.",
        equal(n.PhiE(j, s), n.PhiU(j, s) * ((1 - n.P0(j)) * n.PhiH(j, s) + n.P0(j)), over=_QUEUES),
        setting="system",
    ),
    Claim(
        "11a",
        "The cycle after an empty poll, for independent segments.",
        equal(n.Phi1(j, s), n.PhiU(j, s) * _others(Product), over=_QUEUES),
        setting="segments",
    ),
    Claim(
        "11b",
        "The cycle after a service, for independent segments.",
        _served_cycle(Sum),
        setting="segments",
        correction=Correction(
            "Transforms of independent times multiply, as in (11a).", _served_cycle(Product)
        ),
    ),
    Claim(
        "12a", "The share of time in cycles of the first type.", equal(n.pi1, P(0) * EC1 / EC), "one queue"
    ),
    Claim(
        "12b",
        "The mean cycle from the two conditional means.",
        equal(EC, P(0) * EC1 + (1 - P(0)) * EC2),
        "system",
    ),
    Claim("12c", "The share of time in cycles of the second type.", equal(n.pi2, 1 - n.pi1), "one queue"),
    Claim(
        "13",
        "The density of the elapsed part of each cycle.",
        [equal(n.f1r(t), (1 - n.F1(t)) / EC1), equal(n.f2r(t), (1 - n.F2(t)) / EC2)],
        setting="one queue",
    ),
    Claim(
        "14",
        "The arrivals during the elapsed part of each cycle.",
        [
            equal(count(m), Integral(a(m, t) * density(t), (t, 0, oo)))
            for count, density in ((n.b1star, n.f1r), (n.b2star, n.f2r))
        ],
        kind="definition",
    ),
    Claim(
        "15",
        "The law at an arbitrary time, for independent cycles.",
        _arbitrary_time(n.pi1, n.pi2, P(i) / (1 - P(0))),
        setting="one queue",
    ),
    Claim(
        "16",
        "The same with the weights of (12).",
        _arbitrary_time(EC1 / EC * P(0), EC2 / EC, P(i)),
        "one queue",
    ),
    Claim(
        "17",
        "An arrival is blocked when the room is full.",
        equal(n.B(j), _Pjstar(S, j), over=_QUEUES),
        "system",
    ),
    Claim(
        "18",
        "Little's law for the admitted messages.",
        equal(n.EW(j), n.EX(j) / (n.rates(j) * (1 - n.B(j))), over=_QUEUES),
        setting="system",
    ),
    Claim(
        "19",
        "The mean number waiting.",
        equal(n.EX(j), Sum(i * _Pjstar(i, j), (i, 1, S)), over=_QUEUES),
        "system",
    ),
    Claim(
        "20",
        "The mean cycle, given the blocking probabilities.",
        equal(EC, _walk / (1 - Sum(n.rates(j) * n.EH(j) * (1 - n.B(j)), (j, 1, g)))),
        setting="system",
    ),
    Claim(
        "cycle-balance",
        "A cycle is its switchovers and the work admitted during it.",
        equal(EC, _walk + Sum(EC * n.rates(j) * (1 - n.B(j)) * n.EH(j), (j, 1, g))),
        setting="system",
    ),
)
