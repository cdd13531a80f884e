"""Rational functions with a budget, so that a hopeless closed form fails early."""

import sympy as sp

from pollsym.derivations.calculus.numbers import Quotients
from pollsym.derivations.rational_functions import RationalFunction
from pollsym.errors import TooLargeError
from pollsym.numerics.arithmetic import Scalar

MAX_UNKNOWNS = 96
MAX_WORK = 1_500_000
# A readable formula has at most this many terms, and this many digits a term on average.
READABLE_TERMS, DIGITS_A_TERM = 60, 25 / 3


def too_long() -> TooLargeError:
    return TooLargeError("the closed form is too long")


class Field(Quotients):
    """A result may have `most_terms` terms."""

    def __init__(self, most_terms: int = READABLE_TERMS) -> None:
        super().__init__(MAX_UNKNOWNS)
        self._most_terms, self._work = most_terms, 0

    def product(self, left: RationalFunction, right: RationalFunction) -> RationalFunction:
        """`left * right`, charged to the budget."""
        self._work += 20 + terms(left) * terms(right)
        if self._work > MAX_WORK:
            raise too_long()
        return left * right

    def expression(self, value: Scalar) -> sp.Expr:
        """`value` in SymPy, factored, if that is short enough."""
        if terms(value := self.of(value)) > 20 * self._most_terms:
            raise too_long()
        coefficient, factors = self.factors(value)
        weights = [
            coefficient,
            *(term.as_coeff_Mul()[0] for each, _ in factors for term in sp.Add.make_args(each)),
        ]
        bits = sum((each.p * each.q).bit_length() for each in weights)
        if len(weights) > self._most_terms or bits > 3.3 * DIGITS_A_TERM * self._most_terms:
            raise too_long()
        return sp.Mul(coefficient, *(each**power for each, power in factors))


def terms(value: RationalFunction) -> int:
    return len(value.above) + len(value.below)
