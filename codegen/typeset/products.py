"""A product as an author writes it: λ before b, sums last, and 1 − ρ in place of ρ − 1."""

from math import gcd
from typing import NamedTuple

import sympy as sp

from pollsym.codegen.typeset.notation import GREEK

_COUNTS = ("i", "j", "k", "l", "m", "n", "K", "M", "N")


class Product(NamedTuple):
    negative: bool
    above: list[sp.Expr]
    below: list[sp.Expr]

    def expression(self) -> sp.Expr:
        return sp.Mul(-1 if self.negative else 1, *self.above, *(1 / each for each in self.below))


def is_count(symbol: sp.Symbol) -> bool:
    return bool(symbol.is_integer) or symbol.name in _COUNTS


def product_of(expression: sp.Expr) -> Product:
    """The factors above and below the line, each turned so that it is positive at light load."""
    coefficient, factors = expression.as_coeff_mul()
    negative = bool(coefficient < 0)
    powers = []
    for base, power in (each.as_base_exp() if each.is_Pow else (each, sp.S.One) for each in factors):
        if base.is_Number and base.is_negative and power == 1:
            negative, base = not negative, -base
        if base.is_Add and power.is_Integer and _sign(base) < 0:
            negative, base = negative != bool(power % 2), -base
        if base.is_Add and power.is_Integer and (common := _common_number(base)) != 1:
            coefficient, base = coefficient * common**power, sp.Add(*(each / common for each in base.args))
        powers.append((base, power))
    for at, (base, power) in enumerate(powers):
        if negative and base.is_Add and power.is_odd and _may_turn(base):
            negative, powers[at] = False, (-base, power)
    above = [sp.Integer(abs(coefficient.p))] * (abs(coefficient.p) != 1)
    below = [sp.Integer(coefficient.q)] * (coefficient.q != 1)
    for base, power in sorted(powers, key=lambda pair: _place(pair[0])):
        side, power = (below, -power) if power.could_extract_minus_sign() else (above, power)
        side.append(base if power == 1 else sp.Pow(base, power, evaluate=False))
    return Product(negative, above, below)


def _common_number(total: sp.Add) -> sp.Expr:
    """SymPy multiplies out 2(1 − ρ), and an author does not."""
    weights = [each.as_coeff_Mul(rational=True)[0] for each in total.args]
    return sp.Rational(gcd(*(each.p for each in weights)), gcd(*(each.q for each in weights)))


def _may_turn(total: sp.Add) -> bool:
    """Whether a sum can take in a minus sign: its own sign is open, or it is an indicator less 1."""
    indicator = all(each.is_integer and each.name not in _COUNTS for each in total.atoms(sp.Symbol))
    return _has_both_signs(total) and (_sign(total) == 0 or indicator)


def _has_both_signs(total: sp.Add) -> bool:
    return len({each.could_extract_minus_sign() for each in total.args}) == 2


def _sign(total: sp.Add) -> int:
    """The sign of a sum where counts and service rates are large and all else is small; 0 if that is open."""
    if not _has_both_signs(total):
        return -1 if total.args[0].could_extract_minus_sign() else 1
    if total.is_number:
        return 0
    large = [each for each in total.args if _is_large(each.as_coeff_Mul()[1])]
    constant, rest = total.as_coeff_Add()
    if large:
        signs = {each.could_extract_minus_sign() for each in large}
        return 0 if len(signs) > 1 else -1 if signs.pop() else 1
    grows = any(not each.args[0].could_extract_minus_sign() for each in rest.atoms(sp.exp))
    return 0 if grows or (rest.is_Add and rest.has(sp.Function)) else int(sp.sign(constant))


def _is_large(term: sp.Expr) -> bool:
    bases = [each.as_base_exp() for each in sp.Mul.make_args(term)]
    return all(
        base.is_Symbol and power.is_positive and (is_count(base) or base.name.partition("_")[0] == "mu")
        for base, power in bases
    )


def _place(base: sp.Expr) -> tuple[object, ...]:
    """Numbers, counts, Greek letters, Latin letters, brackets, means, functions, and last Σ and Π."""
    named = base.base.label if isinstance(base, sp.Indexed) else base
    if base.is_number and not base.is_Add and not isinstance(base, sp.Function):
        rank = 0
    elif isinstance(named, sp.Symbol):
        head = named.name.partition("_")[0]
        rank = 1 if head in ("K", "M", "N") else 2 if head in GREEK else 6 if "[" in head else 3
    else:
        rank = 8 if isinstance(base, sp.Sum | sp.Product | sp.Integral) else 5 if base.is_Add else 7
    return rank, len(base.args) * base.is_Add, base.sort_key()
