"""What flow balance alone gives: the load, the mean cycle, and with them the stability condition."""

from typing import Any

import sympy as sp


def mean_cycle(walk: Any, load: Any) -> Any:
    """E[C] = r + ρ E[C]: a cycle is its switchovers and the work that arrives during it."""
    cycle = sp.Dummy()
    (solution,) = sp.solve(cycle - (walk + load * cycle), cycle)
    return walk / sp.cancel(walk / solution)


def served_per_visit(throughput: Any, cycle: Any, visits: Any) -> Any:
    """γ E[C] / n. The system is stable when ρ < 1 and this is below k at each k-limited queue."""
    return throughput * cycle / visits
