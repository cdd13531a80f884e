"""The shortest of a few ways to write a formula: factored, or as a sum over its higher moments, with or
without the loads by name."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

import sympy as sp

from pollsym.codegen.typeset.products import product_of
from pollsym.derivations.calculus import Solution
from pollsym.derivations.calculus.numbers import Quotients
from pollsym.derivations.rational_functions import unknowns_in
from pollsym.derivations.record import Equation
from pollsym.errors import TooLargeError

# In operations. A longer formula is left as it is.
MAX_SIZE = 600
# So is one with more terms once it is multiplied out, a higher power, or more values of functions.
_MAX_TERMS, _MAX_POWER, _MAX_FUNCTIONS = 200, 12, 8
_HIGHER = re.compile(r".*_m[0-9]+(_prime)*|(v|kappa)(_[0-9]+)*(_prime)*")


@lru_cache(maxsize=4096)
def size(expression: sp.Expr) -> float:
    """The number of operations outside the arguments of functions. A division counts a little more."""
    if expression.is_Atom or not (expression.is_Add or expression.is_Mul or expression.is_Pow):
        return int(expression.is_Rational and expression.q > 1)
    if expression.is_Add:
        return len(expression.args) - 1 + sum(map(size, expression.args))
    weight, factors = expression.as_coeff_mul()
    powers = [each.args if each.is_Pow else (each, sp.S.One) for each in factors]
    divisors = sum(power.could_extract_minus_sign() for _, power in powers) + (weight.q > 1)
    above = max(len(powers) + (weight.q > 1) - divisors + (abs(weight.p) > 1), 1)
    inner = sum(size(base) + (power not in (1, -1)) + size(power) for base, power in powers)
    return above - 1 + 1.001 * divisors + inner


def shortest(value: sp.Expr, loads: Sequence[Equation] = ()) -> sp.Expr:
    """`value`, or a shorter form of it. It may come to use the left sides of `loads`, each of which is a
    product of symbols or a sum of earlier loads."""
    if value.is_Atom or size(value) > MAX_SIZE:
        return value
    # The argument of a function is left alone.
    functions = {each: sp.Dummy() for each in unknowns_in(value) if not (each.is_Symbol or each.is_Pow)}
    outside = value.xreplace(functions)
    powers = (abs(each.exp) for each in outside.atoms(sp.Pow) if each.exp.is_Integer)
    if len(functions) > _MAX_FUNCTIONS or max(powers, default=0) > _MAX_POWER:
        return value
    # Over one denominator, the 0/0s of many terms would become one of a high order.
    if sum(isinstance(each, Solution) for each in functions) > 2:
        return value
    if any(isinstance(each, sp.Sum | sp.Indexed) or each.is_Number for each in functions):
        return value
    products = [each for each in loads if not each.right.is_Add]
    totals = [each for each in loads if each.right.is_Add]
    forms = [outside]
    for named in dict.fromkeys(_with_loads(outside, products)):
        with suppress(TooLargeError, ZeroDivisionError):
            forms += (_restored(each, products) for each in dict.fromkeys(_arrangements(named, totals)))
    terms = (product_of(each).expression() for each in sp.Add.make_args(min(forms, key=size)))
    return sp.Add(*terms).xreplace({name: each for each, name in functions.items()})


def _with_loads(value: sp.Expr, loads: Sequence[Equation]) -> Iterator[sp.Expr]:
    """`value` itself, and with the first or the last symbol of each load written through that load."""
    yield value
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
        yield value.xreplace(changes)


def _arrangements(value: sp.Expr, totals: Sequence[Equation]) -> Iterator[sp.Expr]:
    numbers = Quotients(len(unknowns := unknowns_in(value)) + 1)
    whole = numbers.of(value)
    if len(whole.above) + len(whole.below) > _MAX_TERMS:
        return
    functions = [each for each in unknowns if isinstance(each, sp.Dummy) or not each.is_Symbol]
    symbols = [each for each in unknowns if each not in functions]
    higher = [each for each in symbols if _HIGHER.fullmatch(each.name)]
    others = [*functions, *(each for each in symbols if not each.name.startswith(("rho", "N", "M")))]
    for outer in dict.fromkeys(map(tuple, ([], higher, others, functions))):
        groups: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
        for monomial, weight in numbers.collected(whole, list(outer)):
            coefficient, factors = numbers.factors(weight)
            factors = [(_with_totals(base, totals), power) for base, power in factors]
            below = sp.Mul(*(base**power for base, power in factors if power < 0 and base.is_Add))
            rest = (base**power for base, power in factors if power > 0 or not base.is_Add)
            groups[below].append(sp.Mul(coefficient, monomial, *rest))
        yield sp.Add(*(each * below for below, terms in groups.items() for each in terms))
        if any(len(terms) > 1 for terms in groups.values()):
            merged = (
                (sp.factor_terms(sp.Add(*terms), fraction=False), below) for below, terms in groups.items()
            )
            yield sp.Add(*(sp.Mul(*sp.Mul.make_args(above), below) for above, below in merged))
    if len((complement := 1 - whole).above) == 1:
        yield 1 - numbers.expression(complement)


def _with_totals(polynomial: sp.Expr, totals: Sequence[Equation]) -> sp.Expr:
    for total in totals if polynomial.is_Add else ():
        for term in total.right.args:
            weight, symbol = term.as_coeff_Mul()
            if symbol.is_Symbol and polynomial.has(symbol) and not (total.right - term).has(symbol):
                other = polynomial.xreplace({symbol: (total.left - total.right + term) / weight})
                polynomial = min(polynomial, sp.expand(other, power_exp=False), key=size)
    return polynomial


def _restored(form: sp.Expr, loads: Sequence[Equation]) -> sp.Expr:
    """With b in place of ρ/λ, in each product where that is shorter."""

    def product(node: sp.Expr) -> sp.Expr:
        for load in loads:
            if (power := sp.S(node.as_powers_dict().get(load.left, 0))).is_Integer and power:
                swapped = (node * (load.right / load.left) ** each for each in (sp.sign(power), power))
                node = min(node, *swapped, key=size)
        return node

    return form.replace(lambda node: node.is_Mul, product) if loads else form
