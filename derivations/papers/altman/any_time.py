"""Equations (16) to (22), which the paper states for gated service and takes over for global gating."""

from sympy import Expr

from pollsym.derivations.papers import Claim, equal
from pollsym.derivations.papers.altman import notation as s
from pollsym.derivations.papers.altman.notation import EACH, C, G, V, b, d, destination, i, over, z


def claims(served: Expr, setting: str, prefix: str = "") -> tuple[Claim, ...]:
    """`served` is the mean number of services in a visit to queue i."""
    quotient = (G(i + 1) - G(i)) / (destination - z(i))
    printed = (
        (
            "Time is spent in services and switchovers",
            equal(s.F, over(i, served * b(i) * s.F_serving(i) + d(i) * s.F_switching(i)) / C),
        ),
        (
            "Each poll or completion is followed by a service or the visit's end",
            equal(G(i) + served * s.V_bar(i), s.F_bar(i) + served * V(i), over=EACH),
        ),
        ("A service moves one customer", equal(s.V_bar(i), V(i) * destination / z(i), over=EACH)),
        ("A switchover moves nobody", equal(G(i), s.F_bar(i - 1), over=EACH)),
        ("The numbers during a switchover", equal(s.F_switching(i), G(i + 1), over=EACH)),
        ("The numbers during a service", equal(s.F_serving(i), V(i), quotient * z(i) / served, over=EACH)),
        (
            "The numbers at an arbitrary time",
            equal(s.F, over(i, b(i) * z(i) * quotient + d(i) * G(i + 1)) / C),
        ),
    )
    return tuple(
        Claim(f"{prefix}{number}", f"{about} ({setting}).", relation, setting)
        for number, (about, relation) in enumerate(printed, 16)
    )
