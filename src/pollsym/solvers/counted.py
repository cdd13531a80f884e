"""Laws on the whole numbers, from their generating functions: of a queue's length, and of a wait in slots."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from pollsym.errors import TooLargeError
from pollsym.generated.averages import sojourn
from pollsym.model.distributions import Distribution
from pollsym.numerics.arithmetic import Arithmetic, Array, Scalar
from pollsym.numerics.fourier import invert_counts
from pollsym.solvers.assembly import Fields
from pollsym.solvers.request import Request

MAX_LENGTH = 2**15
MAX_MULTIPRECISION_LENGTH = 2**8
LEFT_OUT = 1e-10


def count_law(
    generating: Callable[[Array], Array], mean: Scalar, jump: int, arithmetic: Arithmetic
) -> tuple[Array, Scalar]:
    """The probabilities up to where less than LEFT_OUT remains, and a bound on the error of each. A second
    try reaches any geometric tail; a heavier one would never end. `generating` is called with 1 − z, and
    `jump` is about the most by which the count rises at once."""
    limit, first = _limit(arithmetic), 2 ** int(24 * mean + 16 * jump).bit_length()
    for count in sorted({min(limit, first), min(limit, 4 * first)}):
        law, error = invert_counts(generating, count, arithmetic)
        if (enough := 1 - law.cumsum() < LEFT_OUT)[-1]:
            return law[: enough.argmax() + 1], error
    return law, error


def _limit(arithmetic: Arithmetic) -> int:
    return MAX_LENGTH if arithmetic.digits is None else MAX_MULTIPRECISION_LENGTH


@dataclass(frozen=True)
class SlottedWait:
    """A wait of whole slots, with the Laplace-Stieltjes `transform` and that `mean`, before a `service`."""

    transform: Callable[[Array], Array]
    service: Distribution
    mean: Scalar
    arithmetic: Arithmetic

    def _generating(self, time: str, x: Array) -> Array:
        s = -self.arithmetic.function("log1p")(-x)
        wait = self.transform(s)
        return wait if time == "wait" else sojourn(wait, self.service.transform(s, self.arithmetic))

    def pmf_fields(self) -> Fields:
        jump = math.ceil(self.service.moment(2) / self.service.moment(1))
        law, error = count_law(partial(self._generating, "wait"), self.mean, jump, self.arithmetic)
        return {"wait_pmf": law, "wait_pmf_error": error}

    def tail_fields(self, request: Request) -> Fields:
        """The tails and percentiles that are asked for. A percentile is the least whole number whose tail is
        small enough, and its error is how far that moves within the error of the tails."""
        fields: Fields = {}
        for time in ("wait", "sojourn"):
            levels = [self.arithmetic.number(1 - Fraction(each) / 100) for each in request.percentiles]
            tails, error = self._tails(time, max(request.tail, default=Fraction(0)), min(levels, default=1))
            if request.tail:
                at = [min(math.floor(each), len(tails) - 1) for each in request.tail]
                fields[f"{time}_tail"] = np.where(tails[at] > error, tails[at], 0 * error)
                fields[f"{time}_tail_error"] = tails[at] * 0 + 2 * error
            if levels:
                # A tail that is exactly at a level may have been rounded either way.
                low, high = (
                    [int(np.argmax(tails <= each + side)) for each in levels] for side in (error, -error)
                )
                fields[f"{time}_percentiles"] = self.arithmetic.array(low)
                fields[f"{time}_percentiles_error"] = self.arithmetic.array(np.subtract(high, low).tolist())
        return fields

    def _tails(self, time: str, longest: Fraction, least: Scalar) -> tuple[Array, Scalar]:
        """P(T > n) from n = 0 on, past `longest` or until it is lost in the error, and below `least`."""
        count = min(2 ** int(8 * self.mean + 32).bit_length(), _limit(self.arithmetic))
        while count <= _limit(self.arithmetic):
            law, error = invert_counts(partial(self._generating, time), count, self.arithmetic)
            tails, error = np.maximum(1 - law.cumsum(), 0 * error), error * math.sqrt(count)
            if (count > longest or tails[-1] <= error) and tails[-1] <= least - error:
                return tails, error
            count *= 2
        raise TooLargeError(
            f"the law of a {time} in slots is followed up to {_limit(self.arithmetic):,} slots, and to a "
            f"tail of about {float(error):.0e}; ask for a shorter time or a lower percentile"
        )
