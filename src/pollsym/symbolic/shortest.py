"""The shortest of a few ways to write a formula: factored, or as a sum over its higher moments, with or
without the loads by name."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

import sympy as sp

from pollsym.codegen.typeset.products import product_of
from pollsym.derivations.calculus.expansion import Defined
from pollsym.derivations.calculus.numbers import Quotients
from pollsym.derivations.rational_functions import unknowns_in
from pollsym.derivations.record import Equation
from pollsym.errors import TooLargeError

# In operations. A longer formula is left as it is.
MAX_SIZE = 600
_MAX_TERMS, _MAX_POWER = 400, 12
_HIGHER = re.compile(r".*_m[0-9]+(_prime)*|(v|kappa)(_[0-9]+)*(_prime)*")


def size(expression: sp.Expr) -> int:
    """The number of operations, where a transform that is defined elsewhere counts as a symbol."""
    if expression.is_Atom or isinstance(expression, Defined) or not isinstance(expression, sp.Expr):
        return (
            int((expression.is_Rational and expression.q > 1) or 0) if isinstance(expression, sp.Expr) else 0
        )
    if expression.is_Mul or (expression.is_Pow and expression.exp.could_extract_minus_sign()):
        _, above, below = product_of(expression)
        return max(len(above), 1) + len(below) - 1 + sum(map(size, (*above, *below)))
    return max(len(expression.args) - 1, 1) + sum(map(size, expression.args))


def shortest(value: sp.Expr, loads: Sequence[Equation] = ()) -> sp.Expr:
    """`value`, or a shorter form of it. It may come to use the left sides of `loads`, each of which is a
    product of symbols or a sum of earlier loads."""
    if value.is_Atom or value.has(sp.Sum, sp.Indexed, sp.oo) or size(value) > MAX_SIZE:
        return value
    if any(each.exp.is_Integer and abs(each.exp) > _MAX_POWER for each in value.atoms(sp.Pow)):
        return value
    products = [each for each in loads if not each.right.is_Add]
    totals = [each for each in loads if each.right.is_Add]
    forms = [value]
    for named in dict.fromkeys(_with_loads(value, products)):
        with suppress(TooLargeError, ZeroDivisionError):
            forms += (_restored(each, products) for each in _arrangements(named, totals))
    return min(forms, key=size)


def _with_loads(value: sp.Expr, loads: Sequence[Equation]) -> Iterator[sp.Expr]:
    """`value` itself, and with the first or the last symbol of each load written through that load."""
    yield value
    # A transform that is defined elsewhere keeps its own symbols.
    kept = {each: each for each in value.atoms(Defined)}
    for pick in (min, max):
        changes: dict[sp.Expr, sp.Expr] = {}
        for load in loads:
            right = load.right.xreplace(changes)
            powers = right.as_powers_dict()
            single = [each for each in load.right.free_symbols if abs(powers.get(each, 0)) == 1]
            single = [each for each in single if each.name not in ("N", "M", "K")]
            if single and not (rest := right / (x := pick(single, key=str)) ** powers[x]).has(x):
                solved = (load.left / rest) ** powers[x]
                changes = {old: new.xreplace({x: solved}) for old, new in changes.items()} | {x: solved}
        yield value.xreplace(kept | changes)


def _arrangements(value: sp.Expr, totals: Sequence[Equation]) -> Iterator[sp.Expr]:
    numbers = Quotients(len(unknowns := unknowns_in(value)) + 1)
    whole = numbers.of(value)
    if len(whole.above) + len(whole.below) > _MAX_TERMS:
        return
    higher = [each for each in unknowns if each.is_Symbol and _HIGHER.fullmatch(each.name)]
    others = [each for each in unknowns if not (each.is_Symbol and each.name.startswith(("rho", "N", "M")))]
    functions = [each for each in unknowns if not each.is_Symbol]
    for outer in dict.fromkeys(map(tuple, ([], higher, others, functions))):
        groups: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
        for monomial, weight in numbers.collected(whole, list(outer)):
            coefficient, factors = numbers.factors(weight)
            factors = [(_with_totals(base, totals), power) for base, power in factors]
            below = sp.Mul(*(base**-power for base, power in factors if power < 0 and base.is_Add))
            groups[below].append(
                sp.Mul(coefficient, monomial, *(b**p for b, p in factors if p > 0 or not b.is_Add))
            )
        for merged in (False, True):
            yield sp.Add(*(_over(terms, below, merged) for below, terms in groups.items()))


def _over(terms: list[sp.Expr], below: sp.Expr, merged: bool) -> sp.Expr:
    if merged and len(terms) > 1:
        terms = [sp.factor_terms(sp.Add(*terms), fraction=False)]
    return sp.Add(*(product_of(sp.Mul(*sp.Mul.make_args(each), 1 / below)).expression() for each in terms))


def _with_totals(polynomial: sp.Expr, totals: Sequence[Equation]) -> sp.Expr:
    for total in totals if polynomial.is_Add else ():
        for term in total.right.args:
            weight, symbol = term.as_coeff_Mul()
            if symbol.is_Symbol and polynomial.has(symbol) and not (total.right - term).has(symbol):
                other = polynomial.xreplace({symbol: (total.left - total.right + term) / weight})
                polynomial = min(polynomial, sp.expand(other, deep=True, power_exp=False), key=size)
    return polynomial


def _restored(form: sp.Expr, loads: Sequence[Equation]) -> sp.Expr:
    """With b in place of ρ/λ, in each product where that is shorter."""

    def product(node: sp.Expr) -> sp.Expr:
        for load in loads:
            if (power := sp.S(node.as_powers_dict().get(load.left, 0))).is_Integer and power:
                swapped = (node * (load.right / load.left) ** each for each in {sp.sign(power), power})
                node = min(node, *swapped, key=size)
        return node

    return form.replace(lambda node: node.is_Mul, product) if loads else form
