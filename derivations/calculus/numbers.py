"""What the coefficients of a series are: SymPy expressions as they come, or quotients in lowest terms."""

from collections.abc import Iterator
from math import comb, prod

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from pollsym.derivations.calculus.unknowns import is_zero
from pollsym.derivations.rational_functions import MAX_TERMS, RationalFunction, RationalFunctions, unknowns_in
from pollsym.derivations.symbols import to_sympy
from pollsym.errors import PollsymError, TooLargeError
from pollsym.numerics.arithmetic import Scalar

MAX_UNKNOWNS = 128
_PROBE_DIGITS = 60


class Expressions:
    """Coefficients that keep the shape in which they arise, which is the one that kernels are printed in."""

    def of(self, value: Scalar) -> Scalar:
        return sp.sympify(value, strict=True)

    def expression(self, value: Scalar) -> sp.Expr:
        return value

    def vanishes(self, value: Scalar) -> bool:
        return is_zero(value)

    def shortened(self, value: Scalar) -> Scalar:
        return sp.factor(value)


class Quotients(Expressions):
    """Rational functions in lowest terms. Whatever field operations do not build, such as exp(−λb), is taken
    up as one more unknown when it appears."""

    def __init__(self, most_unknowns: int = MAX_UNKNOWNS) -> None:
        self.functions = RationalFunctions(sp.symbols(f"x:{most_unknowns}", cls=sp.Dummy))
        self._slots: dict[sp.Expr, sp.Dummy] = {}
        self._probed: dict[sp.Expr, Scalar] = {}

    def of(self, value: Scalar) -> RationalFunction:
        if isinstance(value, RationalFunction | int):
            return self.functions.number(value)
        value = to_sympy(value)
        for unknown in unknowns_in(value):
            if unknown not in self._slots:
                if len(self._slots) == len(self.functions.symbols):
                    raise TooLargeError(
                        f"a formula holds over {len(self._slots)} different symbols and values of functions; "
                        "give some symbols values"
                    )
                self._slots[unknown] = self.functions.symbols[len(self._slots)]
        value = value.xreplace(self._slots)
        # FLINT cannot be interrupted while it multiplies out a power.
        for base, power in (each.args for each in value.atoms(sp.Pow) if each.base.is_Add):
            if comb(abs(int(power)) + len(base.free_symbols), len(base.free_symbols)) > MAX_TERMS:
                raise TooLargeError(f"a power of {power} is too long to multiply out; make it a symbol")
        return self.functions.number(value)

    def factors(self, value: Scalar) -> tuple[sp.Expr, list[tuple[sp.Expr, int]]]:
        """A number, and irreducible polynomials with their powers."""
        coefficient, factors = self.functions.factors(self.of(value))
        return coefficient, [(self._restored(each), power) for each, power in factors]

    def expression(self, value: Scalar) -> sp.Expr:
        coefficient, factors = self.factors(value)
        return sp.Mul(coefficient, *(each**power for each, power in factors))

    def collected(self, value: Scalar, outer: list[sp.Expr]) -> Iterator[tuple[sp.Expr, RationalFunction]]:
        """Each monomial of the numerator in the unknowns `outer`, with its coefficient."""
        value, slots = self.of(value), {self._slots[each] for each in outer if each in self._slots}
        return ((self._restored(key), part) for key, part in self.functions.collected(value, slots))

    def _restored(self, polynomial: sp.Expr) -> sp.Expr:
        return polynomial.xreplace({slot: unknown for unknown, slot in self._slots.items()})

    def shortened(self, value: Scalar) -> Scalar:
        return value

    def vanishes(self, value: Scalar) -> bool:
        """Unknowns such as exp(−a) and exp(−2a) are not independent, so a polynomial in them is also tried
        at a point."""
        if not value:
            return True
        used = [(at, each) for at, each in enumerate(self._slots) if value.above.degrees()[at] > 0]
        if all(each.is_Symbol or each.is_Indexed for _, each in used) or len(value.above) == 1:
            return False
        with mpmath.workdps(_PROBE_DIGITS):
            terms = [
                prod((self._probe(each) ** int(powers[at]) for at, each in used), start=mpmath.mpf(int(c.p)))
                / int(c.q)
                for powers, c in value.above.terms()
            ]
            return bool(abs(sum(terms)) < sum(map(abs, terms)) / 10 ** (_PROBE_DIGITS - 15))

    def _probe(self, unknown: sp.Expr) -> Scalar:
        """Its value where each symbol is a small number of its own. What has no value there is given one."""

        def some_number(node: sp.Expr) -> sp.Expr:
            return sp.Rational(1009 + hash(node) % 997, 17389)

        if unknown not in self._probed:
            value = unknown.xreplace({each: some_number(each) for each in unknown.free_symbols})
            try:
                opaque = value.has(AppliedUndef, sp.Indexed)
                self._probed[unknown] = (some_number(unknown) if opaque else value)._to_mpmath(
                    mpmath.mp.prec, allow_ints=False
                )
            except (ValueError, PollsymError):
                self._probed[unknown] = mpmath.mpf(some_number(unknown).p) / 17389
        return self._probed[unknown]
