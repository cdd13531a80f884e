"""Poisson arrivals within a given time, and averages over a random one."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from math import comb, factorial
from typing import Any

import sympy as sp

from pollsym.checking.instantiate.world import MP, Unevaluable, plain, real

_x = sp.Symbol("x")


@cache
def _arrived(rank: int, count: int) -> Any:
    """The chance that at least `rank` of `count` uniform points lie in the first fraction x of the time."""
    return sp.Poly(sum(comb(count, a) * _x**a * (1 - _x) ** (count - a) for a in range(rank, count + 1)), _x)


def _share_present(rank: int, count: int) -> Fraction:
    return plain(_arrived(rank, count).integrate().eval(1))


def arrival_time(rank: int, count: int, length: Any) -> Any:
    return (1 - _share_present(rank, count)) * length


def arrival_density(rank: int, count: int, at: Any, length: Any) -> Any:
    return _arrived(rank, count).diff().as_expr().subs(_x, at / length) / length


def area(capacity: int, present: int, count: int, length: Any) -> Any:
    """The mean integral of the number present, given `count` arrivals and no departure."""
    held = (min(capacity, present + arrived) for arrived in range(count + 1))
    # The points cut the time into pieces that are alike in law.
    return Fraction(sum(held), count + 1) * length


class Expectation:
    """E[f(T)] for f(t) = p(t) + q(t) exp(−λt), with polynomials of a bounded degree.

    The rule is made exact for those functions, from the moments of T and the chances of each number of
    arrivals during it. A second rule on shifted nodes shows when f is not one of them.
    """

    def __init__(self, rate: Fraction, moments: Sequence[Any], counts: Sequence[Any]) -> None:
        damped = [chance * factorial(order) / rate**order for order, chance in enumerate(counts)]
        exact = MP.matrix([real(value) for value in (*moments, *damped)])
        self._nodes = [real(Fraction(2 * place + 1, 4) / rate) for place in range(len(exact) + 1)]
        self._rules = []
        for nodes in (self._nodes[:-1], self._nodes[1:]):
            rows = [[t**order for t in nodes] for order in range(len(moments))]
            rows += [[t**order * MP.exp(-t * rate) for t in nodes] for order in range(len(counts))]
            self._rules.append(list(MP.lu_solve(MP.matrix(rows), exact)))

    def __call__(self, function: Callable[[Any], Any]) -> Any:
        values = [real(function(t)) for t in self._nodes]
        first, second = MP.fdot(self._rules[0], values[:-1]), MP.fdot(self._rules[1], values[1:])
        if abs(first - second) > 1e-36 * (1 + abs(first)):
            raise Unevaluable("the expectation is not of a polynomial and a damped polynomial")
        return first
