"""The lognormal law, whose transform has no closed form."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pollsym.model import ranges
from pollsym.model.distributions.base import Distribution
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array

# The path leaves the real axis by at most this many standard deviations, which costs one digit.
_MAX_SHIFT = 2


@dataclass(frozen=True, repr=False)
class Lognormal(Distribution):
    kind = "lognormal"
    mean: Any
    scv: Any

    def check(self) -> None:
        ranges.nonnegative("mean", self.mean)
        ranges.nonnegative("scv", self.scv)

    def moment(self, order: int) -> Any:
        return self.mean**order * (1 + self.scv) ** (order * (order - 1) // 2)

    def transform(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        return self._expectation("exp", s, arithmetic)

    def complement(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        return -self._expectation("expm1", s, arithmetic)

    def _expectation(self, function: str, s: Any, arithmetic: Arithmetic) -> Any:
        """E[function(−sT)] by the trapezoid rule in the normal variable. For complex s the path is
        shifted so that sT turns towards the real axis, where the integrand does not oscillate."""
        integrand, exp = arithmetic.function(function), arithmetic.function("exp")
        mean = arithmetic.number(self.mean)
        if self.scv == 0:
            return integrand(s * -mean)
        sigma = arithmetic.function("sqrt")(arithmetic.function("log1p")(arithmetic.number(self.scv)))
        spread = float(sigma)
        nats = 2.31 * ((arithmetic.digits or 12) + 8)
        step = 2 * math.pi * min(_MAX_SHIFT, math.pi / (2 * spread)) / (nats + 8)
        reach = math.ceil((math.sqrt(2 * nats) + 1 + spread) / step)
        nodes = arithmetic.array(np.arange(-reach, reach + 1)) * step
        total = np.sum(exp(-(nodes**2) / 2))
        angle = np.angle(np.asarray(s, dtype=complex))
        if np.any(angle):
            nodes = nodes - 1j * np.clip(angle / spread, -_MAX_SHIFT, _MAX_SHIFT)[..., None]
        times = exp(nodes * sigma - sigma**2 / 2) * mean
        return np.sum(integrand(-np.asarray(s)[..., None] * times) * exp(-(nodes**2) / 2), axis=-1) / total

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        variance = math.log1p(self.scv)
        return float(self.mean) * generator.lognormal(-variance / 2, math.sqrt(variance), size)
