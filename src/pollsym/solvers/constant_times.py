"""Where the constant times of a model put kinks in the laws of a queue's wait and sojourn.

An arrival falls anywhere in some period, and then waits for whole services and whole absences of the server.
So a kink lies at a sum of services and of the gaps between two visits to the queue.
"""

import math
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from functools import cache
from itertools import chain

import numpy as np

from pollsym.model.distributions import Distribution
from pollsym.numerics.arithmetic import Array
from pollsym.numerics.kinks import Kinks
from pollsym.solvers.policies import FatePolicy
from pollsym.solvers.polling import Polling

MAX_CORNERS = 20_000
# A law with more corners than this repeats none of them often. One with a lower scv is nearly constant.
_FEW_CORNERS, _NEARLY_CONSTANT = 8, Fraction(1, 20)
_HARMONICS = 400


class ConstantTimes:
    def __init__(self, polling: Polling) -> None:
        self._polling, self._corners = polling, cache(lambda law: law.corners())
        self._rates: Counter[Distribution] = Counter()
        for queue in polling.stations:
            self._rates[queue.service] += queue.arrival_rate
        self._services = set(chain(*map(self._corners, self._rates)))
        self._spacings = set(chain(*map(self._spacings_of, self._rates)))
        self._absence = cache(self._sums)
        fractions = {law.corner_power() % 1 for law in chain(self._rates, *polling.gaps)}
        powers = {whole + times * part for whole in range(1, 6) for times in range(4) for part in fractions}
        self._powers = sorted(map(float, powers))
        self._random = all(
            each.room is None and isinstance(each.policy, FatePolicy) for each in polling.stations
        )

    def kinks(self, queue: int) -> Kinks:
        absences = set(
            chain(*(self._absence(frozenset(Counter(laws).items())) for laws in self._stretches(queue)))
        )
        steps = sorted((self._services | absences) - {0})
        spacings = self._spacings | (absences if len(absences) <= _FEW_CORNERS else set())
        gaps = np.array([float(gap) for gap in spacings | {_common_unit(steps)} if gap])
        # Unequal times can nearly agree in a harmonic, which then fades more slowly than either.
        gaps = np.divide.outer(gaps, np.arange(1, 2 + _HARMONICS // (len(gaps) + 1))).ravel()
        return Kinks(steps, self._powers, gaps, self._fading(queue, gaps))

    def _stretches(self, queue: int) -> list[list[Distribution]]:
        """The gaps up to each of the queue's visits, from the one before and from a global gate."""
        polling = self._polling
        own = [
            visit
            for visit, visited in enumerate(polling.visits)
            if visited == polling.model.station_of[queue][0]
        ]
        spans = list(zip([own[-1] - len(polling.visits), *own], own, strict=False))
        spans += [(0, own[0])] * polling.stations[queue].policy.has_gate
        return [[law for visit in range(*span) for law in polling.gaps[visit]] for span in spans]

    def _sums(self, laws: frozenset[tuple[Distribution, int]]) -> set[Fraction]:
        """The corners of a sum of times, each law taken so many times. So many as to blur count as none."""
        sums = {Fraction(0)}
        for corners in (self._corners(law) for law, times in laws for _ in range(times)):
            if len(sums) * len(corners) > MAX_CORNERS:
                return set()
            sums = {each + corner for each in sums for corner in corners}
        return sums

    def _spacings_of(self, law: Distribution) -> set[Fraction]:
        mean, corners = law.moment(1), self._corners(law)
        steady = law.moment(2) <= (1 + _NEARLY_CONSTANT) * mean**2
        return (corners if len(corners) <= _FEW_CORNERS else set()) | ({mean} if steady else set())

    def _fading(self, queue: int, gaps: Array) -> Array:
        """Each service blurs a ripple by the size of its transform at that frequency. Where the number of
        services is as random as their arrivals, the phase of the transform blurs it too."""
        own, found = self._polling.stations[queue], np.zeros(len(gaps))
        for law, rate in self._rates.items() if len(gaps) else ():
            transform, mine = 1 - law.complement(2j * math.pi / gaps), own.arrival_rate * (law == own.service)
            random = float(rate - mine) * self._random
            found += random * (1 - transform.real) + (float(rate) - random) * (1 - abs(transform))
        # An overloaded server completes fewer services than are offered.
        return np.maximum(found, 0) / max(
            1, float(sum(law.moment(1) * rate for law, rate in self._rates.items()))
        )


def _common_unit(times: Iterable[Fraction]) -> Fraction:
    listed = list(times)
    return Fraction(math.gcd(*(t.numerator for t in listed)), math.lcm(*(t.denominator for t in listed)))
