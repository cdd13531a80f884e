"""The lognormal law."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from pollsym.model.distributions.integrated import Integrated
from pollsym.model.distributions.special import nats_of, normal_tail
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array, Scalar

# The path leaves the real axis by at most this many standard deviations, which costs one digit.
_MAX_SHIFT = 2


@dataclass(frozen=True, repr=False)
class Lognormal(Integrated):
    kind = "lognormal"
    mean: Any
    scv: Any

    def moment(self, order: int) -> Any:
        return self.mean**order * (1 + self.scv) ** (order * (order - 1) // 2)

    @staticmethod
    def path(scv: Fraction, angle: Array, arithmetic: Arithmetic) -> tuple[Array, Array]:
        """By the trapezoid rule in the normal variable."""
        exp = arithmetic.function("exp")
        sigma = arithmetic.function("sqrt")(arithmetic.function("log1p")(arithmetic.number(scv)))
        spread = float(sigma)
        nats = nats_of(arithmetic)
        step = 2 * math.pi * min(_MAX_SHIFT, math.pi / (2 * spread)) / (nats + 8)
        reach = math.ceil((math.sqrt(2 * nats) + 1 + spread) / step)
        nodes = arithmetic.array(np.arange(-reach, reach + 1)) * step
        total = np.sum(exp(-(nodes**2) / 2))
        if np.any(angle):
            nodes = nodes - 1j * np.clip(angle / spread, -_MAX_SHIFT, _MAX_SHIFT)[..., None]
        return exp(nodes * sigma - sigma**2 / 2), exp(-(nodes**2) / 2) / total

    def survival(self, time: Fraction, arithmetic: Arithmetic = FLOATS) -> Scalar:
        if 0 in (self.scv, self.mean):
            return super().survival(time, arithmetic)
        if time == 0:
            return arithmetic.number(1)
        variance = arithmetic.function("log1p")(arithmetic.number(self.scv))
        logarithm = arithmetic.function("log")(arithmetic.number(time / self.mean))
        return normal_tail((logarithm + variance / 2) / arithmetic.function("sqrt")(variance), arithmetic)

    def sample(self, generator: np.random.Generator, size: int) -> Array:
        variance = math.log1p(self.scv)
        return float(self.mean) * generator.lognormal(-variance / 2, math.sqrt(variance), size)
