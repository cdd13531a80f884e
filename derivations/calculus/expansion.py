"""Truncated Taylor series of an expression, through points where it is 0/0.

SymPy's `limit` hangs or errs on 0/0 forms that hold unknown functions, so moments are taken this way.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement
from math import factorial

import numpy as np
import sympy as sp

from pollsym.derivations.calculus.numbers import Expressions
from pollsym.derivations.calculus.unknowns import with_moments
from pollsym.errors import TooLargeError
from pollsym.numerics.arithmetic import Scalar
from pollsym.numerics.series import Series

MAX_CANCELLED_ORDERS = 16
# Stands in a series for a moment that does not exist.
INFINITE = sp.Dummy("infinite")


class NoSeries(ZeroDivisionError):
    """The expression has a pole or a branch point there."""


class TooShort(Exception):
    """A 0/0 has used up every term."""


class Defined(sp.Function):
    """A function that its own arguments define, and that knows its series."""

    is_commutative = True

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set(symbols_of(self))

    def expanded(self, expansion: "Expansion") -> Series:
        raise NotImplementedError


@lru_cache(maxsize=2**14)
def symbols_of(node: sp.Basic) -> frozenset[sp.Basic]:
    """The free symbols. A transform holds each fate many times, and SymPy would search every copy."""
    if isinstance(node, sp.Lambda):
        return symbols_of(node.expr) - set(node.variables)
    if isinstance(node, sp.Add | sp.Mul | sp.Pow | sp.Tuple | Defined):
        return frozenset().union(*map(symbols_of, node.args))
    return frozenset(node.free_symbols)


def taylor(
    expression: sp.Expr, variable: sp.Symbol, about: sp.Expr, order: int, numbers: Expressions
) -> list[Scalar]:
    """The coefficients 0…order. A 0/0 uses up terms, so on running short it starts again with more."""
    for spare in (0, 1, 2, 3, 4, 8, MAX_CANCELLED_ORDERS):
        expansion = Expansion({}, order + 1 + spare, numbers)
        try:
            found = expansion.where({variable: expansion.series([about, 1])}).of(expression)
        except TooShort:
            continue
        if len(found) > order:
            return list(found.terms[: order + 1])
    raise TooLargeError(
        f"a denominator vanishes beyond order {MAX_CANCELLED_ORDERS} at {variable} = {about}; "
        "see that it is not 0 everywhere"
    )


class Expansion:
    """Series of `size` terms in one small quantity, where each of the `variables` is a given series."""

    def __init__(self, variables: Mapping[sp.Symbol, Series], size: int, numbers: Expressions) -> None:
        self.variables, self.size, self.numbers = variables, size, numbers
        self._known: dict[sp.Expr, Series] = dict(variables)

    def where(self, more: Mapping[sp.Symbol, Series]) -> "Expansion":
        return Expansion({**self.variables, **more}, self.size, self.numbers)

    def frozen(self) -> "Expansion":
        """Each variable stays at its point."""
        still = {each: self.series([series.terms[0]]) for each, series in self.variables.items()}
        return Expansion(still, self.size, self.numbers)

    def point(self) -> dict[sp.Symbol, sp.Expr]:
        return {each: self.numbers.expression(series.terms[0]) for each, series in self.variables.items()}

    def series(self, terms: Sequence[Scalar], size: int | None = None) -> Series:
        padded = np.full(size or self.size, self.numbers.of(0), dtype=object)
        for at, term in enumerate(terms[: len(padded)]):
            padded[at] = self.numbers.of(term)
        return Series(padded)

    def moves(self, node: sp.Basic) -> bool:
        return not symbols_of(node).isdisjoint(self.variables)

    def of(self, node: sp.Expr) -> Series:
        if node not in self._known:
            self._known[node] = self._expanded(node)
        return self._known[node]

    def _expanded(self, node: sp.Expr) -> Series:
        if not self.moves(node):
            return self.series([with_moments(node)])
        if isinstance(node, sp.Add):
            return self._sum(node)
        if isinstance(node, sp.Mul) or (isinstance(node, sp.Pow) and node.exp.is_Integer):
            return self._quotient(sp.Mul.make_args(node))
        if isinstance(node, Defined):
            return node.expanded(self)
        if isinstance(node, sp.Sum):
            return self._summed(self.of(node.function), node)
        if isinstance(node, sp.Product):
            return self._product(node)
        if isinstance(node, sp.Integral) and len(node.limits) == 1 and len(node.limits[0]) == 3:
            return self._integral(node)
        return self.by_derivatives(node)

    def _integral(self, node: sp.Integral) -> Series:
        """Between limits that move, term by term, since the integrand may be 0/0 at one of them."""
        ((inner, *limits),), number = node.limits, self.numbers.of
        if (node.function.free_symbols - {inner}) & self.variables.keys():
            return self.by_derivatives(node)
        low, high = (self._point_of(self.of(each).terms[0]) if self.moves(each) else each for each in limits)
        total = self.series([0 if low == high else sp.Integral(node.function, (inner, low, high))])
        for limit, point, sign in zip(limits, (low, high), (-1, 1), strict=True):
            if self.moves(limit) and self.size > 1:
                terms = taylor(node.function, inner, point, self.size - 2, self.numbers)
                raised = (each * number(sp.Rational(sign, power)) for power, each in enumerate(terms, 1))
                total = total + self.of(limit).put_into([number(0), *raised])
        return total

    def _sum(self, node: sp.Add) -> Series:
        try:
            return sum(map(self.of, node.args[1:]), self.of(node.args[0]))
        except NoSeries:
            # The poles of the terms may cancel.
            above, below = node.as_numer_denom()
            if not self.moves(below):
                raise
            return self._powers([(self.of(above), 1), (self.of(below), -1)])

    def _quotient(self, factors: Sequence[sp.Expr]) -> Series:
        powers = [each.args if each.is_Pow and each.exp.is_Integer else (each, 1) for each in factors]
        try:
            return self._powers([(self.of(base), int(power)) for base, power in powers])
        except NoSeries:
            # A zero of one factor may cancel a pole inside another.
            cleared = [each.as_numer_denom() for each in factors]
            top, bottom = (sp.Mul(*side) for side in zip(*cleared, strict=True))
            if top / bottom == sp.Mul(*factors):
                raise
            return self._powers([(self.of(top), 1), (self.of(bottom), -1)])

    def _powers(self, factors: Sequence[tuple[Series, int]]) -> Series:
        """Their product. At a 0/0 each factor gives up its own zeros, so that the terms lost do not add
        up."""
        vanishes, shift = self.numbers.vanishes, 0
        singular = any(power < 0 and vanishes(each.terms[0]) for each, power in factors)
        above = below = self.series([1])
        for each, power in factors:
            while singular and len(each) and vanishes(each.terms[0]):
                each, shift = each.lowered(), shift + power
            if power > 0:
                above = above * each**power if len(each) and len(above) else Series(each.terms[:0])
            elif len(each):
                below = below * each**-power
            else:
                raise TooShort
        if shift < 0 and len(above):
            raise NoSeries("it has a pole there")
        if shift <= 0 and not len(above):
            raise TooShort
        terms = [0] * shift + list((above / below).terms if len(above) else ())
        return self.series(terms, min(len(terms), self.size))

    def _summed(self, series: Series, over: sp.Expr) -> Series:
        vanishes, expression = self.numbers.vanishes, self.numbers.expression
        terms = [0 if vanishes(each) else sp.Sum(expression(each), *over.limits) for each in series.terms]
        return self.series(terms, len(series))

    def _product(self, node: sp.Product) -> Series:
        """Π f = Π f(0) · exp(Σ log(f / f(0)))."""
        factor, number = self.of(node.function), self.numbers.of
        if self.numbers.vanishes(start := factor.terms[0]):
            raise NoSeries("the factors of a product vanish there")
        logarithm = [number(sp.Rational((-1) ** (k + 1), k) if k else 0) for k in range(self.size)]
        total = self._summed((factor / start).put_into(logarithm), node)
        whole = self.numbers.vanishes(start - 1)
        first = number(1 if whole else sp.Product(self.numbers.expression(start), *node.limits))
        return total.put_into([number(sp.Rational(1, factorial(k))) for k in range(self.size)]) * first

    def by_derivatives(self, node: sp.Expr) -> Series:
        """Taylor's formula in the arguments of a function, or in the variables of any other node."""
        if isinstance(node, sp.Piecewise | sp.Abs | sp.Min | sp.Max | sp.floor | sp.ceiling | sp.sign):
            raise NoSeries(f"it holds {type(node).__name__}; give the branch that applies there")
        plain = isinstance(node, sp.Function | sp.Pow)
        inner = filter(self.moves, node.args) if plain else filter(node.has, self.variables)
        slots = {each: sp.Dummy() for each in inner}
        outer = node.func(*(slots.get(each, each) for each in node.args)) if plain else node.subs(slots)
        starts = {each: self.of(each).terms[0] for each in slots}
        base = {slot: self._point_of(starts[each]) for each, slot in slots.items()}
        total, derivatives = self.series([]), {(): outer}
        for degree in range(self.size):
            for chosen in combinations_with_replacement(slots, degree):
                if chosen:
                    derivatives[chosen] = derivatives[chosen[:-1]].diff(slots[chosen[-1]])
                value = with_moments(derivatives[chosen].subs(base))
                if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
                    raise NoSeries(f"{node} has no power series there")
                term = self.series([value])
                for each in dict.fromkeys(chosen):
                    count = chosen.count(each)
                    term = term * (self.of(each) - starts[each]) ** count / self.numbers.of(factorial(count))
                total = total + term
        return total

    def _point_of(self, value: Scalar) -> sp.Expr:
        return sp.S.Zero if self.numbers.vanishes(value) else self.numbers.expression(value)
