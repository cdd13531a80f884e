"""Section 4: what the paper says of its results and their accuracy, against the exact answer.

Section 4.3 speaks of tendencies, which no single system can refute. So each is measured along a series.
"""

from sympy import Ne, Sum

from pollsym.derivations.papers import Claim, Where, equal, related
from pollsym.derivations.papers.tran_gia import notation as n
from pollsym.derivations.papers.tran_gia.notation import g, j, k

_symbol = n.notation.symbol

wait, blocking = _symbol("wait", "E[T_W]"), _symbol("blocking", "B")
method_wait = _symbol("method_wait", r"\hat E[T_W]", "a hat marks a value of the two-moment method")
method_blocking = _symbol("method_blocking", r"\hat B")
direct_wait = _symbol("direct_wait", r"E[T_W]_{\mathrm{direct}}")
cycle = n.notation.function("cycle", "E[T_C]_{c_H = #1}")

_independent_mean = n.EU(j) + Sum(Where(n.EU(k) + (1 - n.P0(k)) * n.EH(k), Ne(k, j)), (k, 1, g))


def _tendency(name: str, about: str) -> Claim:
    return Claim(f"accuracy-{name}", about, equal(method_wait, wait), f"by {name}", kind="approximation")


CLAIMS = (
    Claim(
        "independence",
        "The mean (26) of the cycle after an empty poll, from the true P_0, against that of the real system.",
        equal(_independent_mean, n.E1(j), over=[(j, 1, g)]),
        setting="system",
        kind="approximation",
    ),
    Claim(
        "shorter-cycle",
        "At loads from 0.5 to 0.75, more variable service shortens the mean cycle.",
        related(cycle(1), "<", cycle(0)),
        setting="two services",
    ),
    Claim(
        "direct-form",
        "The two-moment fit gives about the same wait as the direct form of section 3.2.1.",
        equal(method_wait, direct_wait),
        setting="both forms",
        kind="approximation",
    ),
    _tendency("switchover", "The error should fall as the switchovers grow."),
    _tendency("queues", "The error should fall as the number of queues grows."),
    _tendency("variation", "The error should fall as the service becomes less variable."),
    _tendency("symmetry", "The error should fall as the arrival rates become equal."),
    _tendency("capacity", "The error should fall as the waiting rooms shrink."),
    Claim(
        "accuracy-blocking",
        "The method should satisfy engineers when a cycle's switchovers outlast one service, as they do "
        "here.",
        equal(method_blocking, blocking),
        setting="long switchovers",
        kind="approximation",
    ),
)
