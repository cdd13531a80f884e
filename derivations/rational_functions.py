"""Rational functions of many symbols as a number system, in FLINT: kernels run in it give closed forms."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import reduce
from operator import add, mul
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from pollsym.derivations.symbols import to_sympy
from pollsym.errors import TooLargeError
from pollsym.numerics.arithmetic import Rationals

# FLINT cannot be interrupted, so its operands are kept short.
MAX_TERMS = 20_000


class RationalFunction:
    """A quotient of polynomials in lowest terms."""

    __slots__ = ("above", "below")

    def __init__(self, above: Any, below: Any) -> None:
        if len(above) + len(below) > MAX_TERMS:
            raise TooLargeError(f"a formula grew beyond {MAX_TERMS:,} terms; give some symbols values")
        self.above, self.below = above, below

    def _lifted(self, other: Any) -> "RationalFunction":
        if isinstance(other, RationalFunction):
            return other
        if not isinstance(other, int | Fraction):
            return NotImplemented
        ring = self.above.context()
        return RationalFunction(ring.constant(fmpq(other.numerator, other.denominator)), ring.constant(1))

    def __add__(self, other: Any) -> "RationalFunction":
        if (other := self._lifted(other)) is NotImplemented or not self:
            return other
        if not other:
            return self
        shared = self.below.gcd(other.below)
        mine, theirs = self.below / shared, other.below / shared
        above = self.above * theirs + other.above * mine
        common = above.gcd(shared)
        return RationalFunction(above / common, mine * (other.below / common))

    def __mul__(self, other: Any) -> "RationalFunction":
        if (other := self._lifted(other)) is NotImplemented or not other:
            return other
        if not self:
            return self
        left, right = self.above.gcd(other.below), other.above.gcd(self.below)
        return RationalFunction(
            (self.above / left) * (other.above / right), (self.below / right) * (other.below / left)
        )

    def __pow__(self, exponent: int) -> "RationalFunction":
        if exponent >= 0:
            return RationalFunction(self.above**exponent, self.below**exponent)
        if not self:
            raise ZeroDivisionError
        lead = self.above.leading_coefficient()
        return RationalFunction(self.below / lead, self.above / lead) ** -exponent

    def __neg__(self) -> "RationalFunction":
        return RationalFunction(-self.above, self.below)

    def __sub__(self, other: Any) -> "RationalFunction":
        return self + -other

    def __rsub__(self, other: Any) -> "RationalFunction":
        return -self + other

    def __truediv__(self, other: Any) -> "RationalFunction":
        return other if (other := self._lifted(other)) is NotImplemented else self * other**-1

    def __rtruediv__(self, other: Any) -> "RationalFunction":
        return self**-1 * other

    def __bool__(self) -> bool:
        return not self.above.is_zero()

    def __eq__(self, other: object) -> bool:
        lifted = self._lifted(other)
        return lifted if lifted is NotImplemented else self.above * lifted.below == lifted.above * self.below

    def __abs__(self) -> float:
        """For pivoting: the shorter the better."""
        return 1 / (len(self.above) + len(self.below)) if self else 0

    __radd__, __rmul__ = __add__, __mul__
    __hash__ = None  # type: ignore[assignment]


class RationalFunctions(Rationals):
    """The field over `symbols`, which may be any SymPy expressions that are to count as unknowns."""

    def __init__(self, symbols: Iterable[Any]) -> None:
        self.symbols = tuple(dict.fromkeys(symbols))
        self.ring = fmpq_mpoly_ctx.get(("x", max(len(self.symbols), 1)), "degrevlex")
        self._one = RationalFunction(self.ring.constant(1), self.ring.constant(1))
        pairs = zip(self.symbols, self.ring.gens(), strict=False)
        self._known = {symbol: RationalFunction(unknown, self._one.below) for symbol, unknown in pairs}

    def number(self, value: Any) -> RationalFunction:
        if isinstance(value, RationalFunction | int | Fraction):
            return self._one * value
        node = to_sympy(value)
        if node not in self._known:
            if node.is_Rational:
                self._known[node] = self._one * Fraction(int(node.p), int(node.q))
            elif node.is_Pow:
                self._known[node] = self.number(node.base) ** int(node.exp)
            else:
                self._known[node] = reduce(add if node.is_Add else mul, map(self.number, node.args))
        return self._known[node]

    def expression(self, value: Any) -> sp.Expr:
        """`value` in SymPy, factored."""
        coefficient, factors = self.factors(value)
        return sp.Mul(coefficient, *(factor**power for factor, power in factors))

    def factors(self, value: Any) -> tuple[sp.Expr, list[tuple[sp.Expr, int]]]:
        """A number, and irreducible polynomials with their powers. Each starts positive: 1 − ρ, not ρ − 1."""
        value = self.number(value)
        coefficient, found = sp.S.One, []
        for polynomial, sign in ((value.above, 1), (value.below, -1)):
            content, factors = polynomial.factor()
            coefficient *= _rational(content) ** sign
            for factor, power in factors:
                flip = 1 if factor.coeffs()[-1] > 0 else -1
                coefficient *= flip**power
                found.append((self._polynomial(factor * flip), sign * int(power)))
        return coefficient, found

    def collected(self, value: Any, outer: set[Any]) -> Iterator[tuple[sp.Expr, RationalFunction]]:
        """Each monomial of the numerator in the `outer` symbols, with its coefficient."""
        value, chosen = self.number(value), [symbol in outer for symbol in self.symbols] or [False]
        groups: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = {}
        for powers, coefficient in value.above.terms():
            key = tuple(int(power) * inside for power, inside in zip(powers, chosen, strict=True))
            groups.setdefault(key, {})[tuple(a - b for a, b in zip(powers, key, strict=True))] = coefficient
        divisor = RationalFunction(self._one.above, value.below)
        for key, terms in groups.items():
            yield self._monomial(key), RationalFunction(self.ring.from_dict(terms), self._one.below) * divisor

    def _monomial(self, powers: Iterable[int]) -> sp.Expr:
        return sp.Mul(
            *(symbol ** int(power) for symbol, power in zip(self.symbols, powers, strict=False) if power)
        )

    def _polynomial(self, polynomial: Any) -> sp.Expr:
        return sp.Add(*(_rational(weight) * self._monomial(powers) for powers, weight in polynomial.terms()))


def unknowns_in(expression: Any) -> list[Any]:
    """The largest parts of `expression` that field operations do not build, in a fixed order."""
    found, stack = {}, [expression]
    while stack:
        node = stack.pop()
        if node not in found:
            found[node] = not (
                node.is_Rational or node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer)
            )
            stack.extend(() if found[node] else node.args)
    return [node for node, unknown in found.items() if unknown]


def _rational(value: Any) -> sp.Expr:
    return sp.Rational(int(value.p), int(value.q))
