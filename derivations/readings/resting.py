"""One exhaustive queue whose server rests until N customers are present, and then sets up.

A cycle is a rest, a setup and a busy period. Those who come during the rest wait for it to end, which depends
on later arrivals. Those who come afterwards see a busy period with an initial delay. With single arrivals
this is the N-policy of Yadin and Naor (1963).
"""

import sympy as sp

from pollsym.derivations.law import averages, server
from pollsym.derivations.program import Kernel, formula


def until_waking(rate: sp.Expr, s: sp.Expr, later: sp.Expr) -> sp.Expr:
    """The transform of what remains of a rest: the time to the next batch, and then `later`."""
    return rate / (rate + s) * later


def batches_in_cycle(resting: sp.Expr, rate: sp.Expr, setup: sp.Expr, load: sp.Expr) -> sp.Expr:
    """The mean number, where `resting` come during the rest. The rest and the setup are the cycle's walk."""
    return rate * averages.mean_cycle(resting / rate + setup, load)


def waits_after_waking(delay: sp.Expr, s: sp.Expr, rate: sp.Expr, batch: sp.Expr) -> sp.Expr:
    """Σ E[exp(−sW)] over the batches that come after the rest, for the first customer of each.

    `delay` is the transform of the setup and of the work present on waking, and `batch` that of the work in
    one batch. Such a batch leaves behind those that came during its wait, so z = 1 − s/λ marks them."""
    return averages.service_starts(delay, 1, 1 - s / rate, batch)


def kernels() -> list[Kernel]:
    return [
        formula(
            "until_waking",
            "The rest of a rest, from that after the next batch.",
            "rate s later",
            until_waking,
        ),
        formula(
            "woken",
            "1 less the generating function of those present on waking, from its integral over the rest.",
            "resting exponent",
            lambda resting, exponent: 1 - server.woken(resting, exponent),
        ),
        formula(
            "batches_in_cycle",
            "Their mean number, where `resting` of them come during the rest.",
            "resting rate setup load",
            batches_in_cycle,
        ),
        formula(
            "waits_after_waking",
            "The transform of the wait, summed over the first customers of the batches that come after the "
            "rest. `delay` and `batch` are complements.",
            "delay s rate batch",
            lambda delay, s, rate, batch: sp.factor(waits_after_waking(1 - delay, s, rate, 1 - batch)),
        ),
    ]
