"""What a kernel has in the place of the reading of model files, and of FLINT."""

import math
from fractions import Fraction
from typing import TypeVar

_Given = TypeVar("_Given")


def as_given(given: _Given, *_: object) -> _Given:
    """The model is read already, and the back end is chosen."""
    return given


def weibull_powers(scv: Fraction, _bits: int) -> tuple[Fraction, Fraction]:
    """In doubles: the c with Γ(1 + 2c) = (1 + scv) Γ(1 + c)², by bisection, and log Γ(1 + c)."""
    low, high, wanted = 0.0, 16.0, math.log1p(scv)
    while low < (power := (low + high) / 2) < high:
        excess = math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power)
        if power < 1e-4:  # where that cancels: ζ(2) c² − 2 ζ(3) c³
            excess = power**2 * (math.pi**2 / 6 - 2.404113806319188 * power)
        low, high = (power, high) if excess < wanted else (low, power)
    return Fraction(power), Fraction(math.lgamma(1 + power))


def weibull_unit_moment(scv: Fraction, order: int) -> Fraction:
    power, shift = weibull_powers(scv, 53)
    return Fraction(math.exp(math.lgamma(1 + order * power) - order * shift))


def mills_ratio(z: Fraction) -> Fraction:
    """φ(z)/Φ(z), in doubles."""
    return Fraction(math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2)))
