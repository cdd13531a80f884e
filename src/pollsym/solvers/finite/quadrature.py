"""A distribution as positive weights on finitely many times, for expectations of Poisson probabilities.

Densities take the trapezoid rule in the logarithm of time, whose error falls exponentially with the
step. All weights are positive, so a probability of 1e-30 is as accurate as one of 1/2.
"""

import cmath
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pollsym.errors import TooLargeError, UnsupportedError
from pollsym.model import distributions as laws
from pollsym.model.distributions import Distribution
from pollsym.model.distributions.total import Total
from pollsym.numerics.arithmetic import Arithmetic, Array, Scalar

# Times are kept until their weight is this many nats below the precision: rare events happen there.
_RARE_NATS = 72
# By exp(this) times a law's own scale, any buffer has long been full.
_FARTHEST = 230
MAX_NODES = 2_000_000
_MOST_GRID_POINTS = 50_000_000


@dataclass(frozen=True)
class Integrand:
    """What is to be averaged: t^n exp(−st) for n up to `order`, |s| up to `rate`, |arg s| up to `angle`."""

    order: int
    rate: float
    angle: float = 0.0

    def discounted(self, s: complex) -> "Integrand":
        """The same times exp(−st), rounded so that neighbouring s get the same rule."""
        slack = 2.0 ** math.floor(math.log2(math.pi / 2 - abs(cmath.phase(s))))
        return Integrand(self.order, 4.0 ** math.ceil(math.log(self.rate + abs(s), 4)), math.pi / 2 - slack)


def precision_nats(arithmetic: Arithmetic) -> float:
    """−log of the relative error aimed at."""
    return math.log(10) * ((arithmetic.digits or 0) + 18)


def has_nodes(law: Distribution) -> bool:
    """Whether `nodes` serves this law well. The others go by their phases."""
    return not any(isinstance(part, laws.PhaseType | Total) for _, part in law.branches())


def nodes(law: Distribution, integrand: Integrand, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """Times and their weights, which add up to 1."""
    times, weights = _Rule(integrand, arithmetic).of(law)
    return times, weights / weights.sum()


class _Rule:
    def __init__(self, integrand: Integrand, arithmetic: Arithmetic) -> None:
        self.integrand, self.arithmetic = integrand, arithmetic
        self.exp = arithmetic.function("exp")
        self.nats = precision_nats(arithmetic)
        self.depth = self.nats + _RARE_NATS

    def of(self, law: Distribution) -> tuple[Array, Array]:
        if isinstance(law, laws.General | laws.Moments):
            raise UnsupportedError(
                f"{law} does not fix the whole law, which finite buffers depend on; "
                "use a law such as gamma(mean, scv)"
            )
        if isinstance(law, Total):
            return self._total(law)
        if isinstance(law, laws.Empirical):
            return self._atoms(Counter(law.samples))
        if isinstance(law, laws.Discrete):
            return self._atoms(law.atoms())
        if isinstance(law, laws.Mixture):
            return self._mixture(law.branches())
        if isinstance(law, laws.Pareto):
            return self._pareto(law.least, law.shape)
        mean = law.moment(1)
        if (variance := law.moment(2) - mean**2) == 0:
            return self._atoms({mean: 1})
        match law:
            case laws.Exponential() | laws.Erlang() | laws.Gamma():
                return self._gamma(mean, mean**2 / variance)
            case laws.Hyperexponential():
                return self._mixture(zip(law.probs, map(laws.Exponential, law.means), strict=True))
            case laws.Uniform():
                return self._uniform(law.low, law.high - law.low)
            case laws.Triangular():
                return self._joined([(ramp.share, self._uniform(*ramp[1:])) for ramp in law.ramps()])
            case laws.Lognormal():
                return self._lognormal(law.mean, law.scv)
            case laws.Normal():
                return self._normal(law.mean, law.sd)
            case laws.Weibull():
                return self._weibull(law)
            case laws.Geometric():
                return self._geometric(law)
        raise UnsupportedError(f"{law} has no quadrature rule; use simulate")

    def _atoms(self, weights: Mapping[Scalar, Scalar]) -> tuple[Array, Array]:
        return self.arithmetic.array(list(weights)), self.arithmetic.array(list(weights.values()))

    def _total(self, law: Total) -> tuple[Array, Array]:
        times, weights = self._atoms({0: 1})
        for stretch in law.stretches:
            stretched = replace(self.integrand, rate=self.integrand.rate * float(stretch))
            own, shares = nodes(law.law, stretched, self.arithmetic)
            times = np.add.outer(times, own * self.arithmetic.number(stretch)).ravel()
            weights = np.multiply.outer(weights, shares).ravel()
        return times, weights

    def _mixture(self, branches: Iterable[tuple[Scalar, Distribution]]) -> tuple[Array, Array]:
        return self._joined([(share, self.of(law)) for share, law in branches])

    def _joined(self, rules: list[tuple[Scalar, tuple[Array, Array]]]) -> tuple[Array, Array]:
        weights = [each * (self.arithmetic.number(share) / each.sum()) for share, (_, each) in rules]
        return np.concatenate([times for _, (times, _) in rules]), np.concatenate(weights)

    def _geometric(self, law: laws.Geometric) -> tuple[Array, Array]:
        if (count := math.ceil(self.depth / law.decay_rate()) + 1) > MAX_NODES:
            raise TooLargeError(f"{law} takes too many values for finite buffers; use exponential(mean)")
        counts = np.arange(count).astype(self.arithmetic.dtype)
        return self.arithmetic.array(counts + 1), self.arithmetic.number(1 - 1 / law.mean) ** counts

    def _gamma(self, mean: Scalar, shape: Scalar) -> tuple[Array, Array]:
        depth = self.depth / float(shape)
        reach = depth + math.sqrt(2 * depth)
        step = self._step(float(mean) * (1 + reach), own_order=float(shape))
        logs, slopes = self._thinned(float(mean), -reach, math.log1p(reach) + 0.06, step)
        density = self.exp((logs - self.arithmetic.function("expm1")(logs)) * self.arithmetic.number(shape))
        return self.exp(logs) * self.arithmetic.number(mean), density * slopes

    def _uniform(self, low: Scalar, width: Scalar, rises: bool | None = None) -> tuple[Array, Array]:
        """In the log-odds of the position, with both ends thinned. A density that `rises` or falls does so
        in a line from or to 0."""
        step = self._step(float(low + width), own_order=2 if rises is None else 3)
        logs, slopes = self._thinned(float(width), -self.depth, 3 + math.log(self.depth), step)
        boost = self.exp(logs - 3)
        odds = self.exp(logs + boost)
        times = odds / (odds + 1) * self.arithmetic.number(width) + self.arithmetic.number(low)
        density = 1 if rises is None else (odds if rises else 1) / (odds + 1)
        return times, odds / (odds + 1) ** 2 * (boost + 1) * slopes * density

    def _lognormal(self, mean: Scalar, scv: Scalar) -> tuple[Array, Array]:
        variance = self.arithmetic.function("log1p")(self.arithmetic.number(scv))
        spread = math.sqrt(variance)
        reach = spread * (math.sqrt(2 * self.depth) + spread)
        step = self._step(float(mean) * math.exp(min(reach, 100)), spread=spread)
        logs = self._grid(-reach, reach, step)
        times = self.exp(logs - variance / 2) * self.arithmetic.number(mean)
        return times, self.exp(-(logs**2) / (variance * 2))

    def _normal(self, mean: Scalar, sd: Scalar) -> tuple[Array, Array]:
        """In log(t/(μ + σ)). Past an angle of π/4 the density no longer falls."""
        reach, scale = float(sd / (mean + sd)) * math.sqrt(2 * self.depth), float(mean + sd)
        middle = -float(sd / (mean + sd))
        step = self._step(scale * (1 + reach), own_order=4, spread=-middle / 1.5, widest=0.5)
        slopes: Array | int
        if middle - reach > -0.5:
            logs, slopes = self._grid(math.log1p(middle - reach), math.log1p(reach), step), 1
        else:
            logs, slopes = self._thinned(
                scale, -self.depth, math.log1p(reach) + 0.06, step, float(mean / sd) ** 2
            )
        scores = self.arithmetic.function("expm1")(logs) * self.arithmetic.number(1 + mean / sd) + 1
        return self.exp(logs) * self.arithmetic.number(mean + sd), self.exp(logs - scores**2 / 2) * slopes

    def _weibull(self, law: laws.Weibull) -> tuple[Array, Array]:
        """In log(t/scale), where the exponential time is exp(log/power)."""
        power, shift = map(self.arithmetic.number, law.form(self.arithmetic))
        spread, scale = float(power), float(law.mean) * math.exp(-shift)
        low, high = -self.depth * spread, math.log(self.depth + 8 * spread) * spread
        step = self._step(scale * math.exp(high), own_order=1, spread=spread / 2, widest=1.2 * spread)
        logs, slopes = (
            self._thinned(scale, low, high + 0.06, step)
            if spread > 0.25
            else (self._grid(low, high, step), 1)
        )
        times = self.exp(logs - shift) * self.arithmetic.number(law.mean)
        return times, self.exp(logs / power - self.exp(logs / power)) * slopes

    def _pareto(self, least: Scalar, shape: Scalar) -> tuple[Array, Array]:
        """In log(shape · (t/least − 1)). Where the tail is too heavy to follow to its end, the nodes beyond
        form geometric series, and one node has their weight and their mean."""
        alpha, scale = self.arithmetic.number(shape), float(least / shape)
        # Very slow arrivals measure the moments, for which the tail counts until they fill the buffer.
        filling = math.log(100 * (self.integrand.order + 1) / (self.integrand.rate * scale or 1))
        reach = max(self.depth / float(shape - 1), min(filling, _FARTHEST) if filling > 12 else 0)
        most = max(_FARTHEST, self.depth)
        high = math.log(shape) + (
            most if reach > most else math.log(math.expm1(reach)) if reach < 40 else reach
        )
        step = self._step(scale * math.exp(min(high, _FARTHEST)) + float(least), own_order=3)
        logs, slopes = self._thinned(scale, -self.depth, high + 0.06, step, 1)
        excess = self.exp(logs) / alpha
        weights = self.exp(logs - self.arithmetic.function("log1p")(excess) * (alpha + 1)) * slopes
        if reach > most:
            mass, moment = (
                -1 / self.arithmetic.function("expm1")(-step * self.arithmetic.number(each))
                for each in (shape, shape - 1)
            )
            weights[-1] *= mass
            excess[-1] *= moment / mass
        return (excess + 1) * self.arithmetic.number(least), weights

    def _step(
        self, longest: float, own_order: float = 0, spread: float = math.inf, widest: float = 1
    ) -> float:
        """The error is about exp(−2πd/step) times the integrand's growth at arg t = d. Take the best d."""
        order = own_order + min(self.integrand.order, 2 * self.integrand.rate * longest + self.depth)
        widest = min(1, widest, math.pi / 2 - self.integrand.angle)
        turns = widest * 0.8 ** np.arange(0, 60 - 5 * math.log(min(spread, 1)))
        growth = -order * np.log1p(-2 * np.sin(turns / 2) ** 2) + (turns / spread) ** 2 / 2
        return 0.85 * float(np.max(2 * math.pi * turns / (self.nats + growth)))

    def _thinned(
        self, scale: float, low: float, high: float, step: float, steepness: float = 0
    ) -> tuple[Array, Array]:
        """Points from `low` to `high` and their spacings. They thin out double-exponentially over times
        so short that nothing happens in them, even to a density of this `steepness`, in units of `scale`."""
        knee = -3 - math.log1p(self.integrand.rate * scale + steepness)
        grid = self._grid(max(low, knee - math.log(1 - low)), high, step)
        stretch = self.exp(-grid + knee)
        return grid - stretch, stretch + 1

    def _grid(self, low: float, high: float, step: float) -> Array:
        if (high - low) / step > _MOST_GRID_POINTS:
            raise TooLargeError("a time is too nearly constant to be integrated; make it deterministic")
        return self.arithmetic.array(np.arange(math.floor(low / step), math.ceil(high / step) + 1)) * step
