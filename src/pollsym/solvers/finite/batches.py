"""Batches at a finite buffer. One that does not fit is lost whole, so a count of customers does not say
what a queue holds. Periods count batches, and each batch is an operator on the queue's length."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pollsym.errors import TooLargeError
from pollsym.generated.periods import most_before_batch
from pollsym.numerics.arithmetic import Arithmetic, Array, Scalar
from pollsym.numerics.kronecker import Diagonals

MAX_BATCHES, MAX_STORED = 65_536, 100_000_000
_FIRST_COUNT = 32
# Counts are kept until they are this many digits rarer than the rarest event that is reported.
_SPARE_DIGITS = 45


@dataclass(frozen=True)
class Batches:
    """Each size with its probability, the smallest first."""

    sizes: tuple[tuple[int, Fraction], ...] = ((1, Fraction(1)),)

    @property
    def largest(self) -> int:
        return self.sizes[-1][0]

    @property
    def mean(self) -> Fraction:
        return sum((size * chance for size, chance in self.sizes), Fraction(0))

    @property
    def fits(self) -> Fraction:
        """The least probability that a batch is admitted, as long as any can be."""
        return self.sizes[0][1]

    def diagonals(self, room: int, arithmetic: Arithmetic, share: Fraction = Fraction(1)) -> dict[int, Array]:
        """For each rise in the length, its probability from each length when a batch comes, times `share`."""
        found: dict[int, Array] = defaultdict(lambda: arithmetic.zeros(room + 1))
        for size, chance in self.sizes:
            joining, weight = max(0, most_before_batch(size, room) + 1), arithmetic.number(chance * share)
            found[0][joining:] += weight
            if joining:
                found[size][:joining] += weight
        return dict(found)

    def counted(self, weigh: Callable[[int], Array], room: int, arithmetic: Arithmetic) -> Array:
        """`weigh(cap)`, a measure on the number of batches along its last axis, with a cap at which further
        batches all but never come, or all but surely find no room.

        What the cap misplaces lies near the top of the buffer. So it need only be negligible beside the
        chance of getting there, and then of the few small batches that close the gap."""
        floor = arithmetic.epsilon and arithmetic.number(10) ** -(_SPARE_DIGITS + (arithmetic.digits or 0))
        closing = arithmetic.epsilon * arithmetic.number(self.fits) ** min(self.largest - 1, room)
        cap = _FIRST_COUNT
        while cap <= MAX_BATCHES:
            if self.fits == 1 and cap >= room:
                return weigh(room)
            weights = weigh(cap)
            sizes = abs(weights).reshape(-1, cap + 1).sum(0)
            unfilled = arithmetic.number(log_chance_of_room(np.array([cap]), room, self.fits)[0])
            cut = max(floor * sizes.sum(), closing * sizes[room:].sum())
            if sizes[-1] * arithmetic.function("exp")(unfilled) <= cut:
                return weights
            cap *= 2
        raise TooLargeError(f"one period may bring over {MAX_BATCHES:,} batches that matter")

    def spread(self, measures: Array, arithmetic: Arithmetic) -> Array:
        """The measure on the length, from `measures[n]` on the length before n batches come."""
        length = measures.shape[-1]
        one, total = Diagonals((length,), {0: self.diagonals(length - 1, arithmetic)}), measures[-1]
        for fewer in measures[-2::-1]:
            total = one(total) + fewer
        return total

    def after(self, lengths: Array, weigh: Callable[[int], Array], arithmetic: Arithmetic) -> Array:
        """The measures `lengths`, after the numbers of batches that `weigh(cap)` gives weights to."""
        weights = self.counted(weigh, lengths.shape[-1] - 1, arithmetic)
        return self.spread(np.moveaxis(weights, -1, 0)[..., None] * lengths, arithmetic)

    def joining(self, weights: Array, room: int, arithmetic: Arithmetic) -> Callable[[int], Array]:
        """From a measure on the number of batches, on its last axis, to that on the number of customers
        admitted, as a function of the length before them.

        Nobody is lost on the way to a length that still has room for every batch. So only the last few
        lengths need to be followed from every start."""
        rises, band = self.diagonals(room, arithmetic), min(self.largest, room + 1)
        if (stored := weights[..., 0].size * (room + 1) * band) > MAX_STORED:
            raise TooLargeError(
                f"one service would store {stored:,} numbers, above the limit of {MAX_STORED:,}"
            )
        one, from_empty, to_top = (
            Diagonals((room + 1,), {0: rises}),
            *(arithmetic.zeros(room + 1, *more) for more in ((), (band,))),
        )
        from_empty[0] += 1
        to_top[range(room + 1 - band, room + 1), range(band)] += 1
        freely = near_top = 0
        for weight in np.moveaxis(weights, -1, 0):
            freely, near_top = (
                freely + np.multiply.outer(weight, from_empty),
                near_top + np.multiply.outer(weight, to_top),
            )
            from_empty, before, to_top = one(from_empty), to_top, to_top * 0
            for rise, chances in rises.items():
                to_top[: room + 1 - rise] += chances[: room + 1 - rise, None] * before[rise:]

        def admitted(present: int) -> Array:
            found, free = np.array(freely), room + 1 - present
            found[..., max(0, free - band) : free] = np.asarray(near_top)[..., present, max(0, band - free) :]
            found[..., free:] *= 0
            return found

        return admitted

    def turned_away(self, times: Array, arithmetic: Arithmetic, *, jobs: bool) -> Scalar:
        """The `times` at each length, weighed by the share of batches then lost, or of their `jobs`."""
        return sum(
            times[max(0, most_before_batch(size, len(times) - 1) + 1) :].sum()
            * arithmetic.number(chance * size / self.mean if jobs else chance)
            for size, chance in self.sizes
        )


SINGLY = Batches()


def log_chance_of_room(sent: Array, room: int, share: Fraction) -> Array:
    """Chernoff's bound on the chance that fewer than `room` of those `sent` are admitted, if each is with at
    least the probability `share` while there is room."""
    chance = min(float(share), 1 - 1e-9)
    part = np.minimum(max(room, 1) / np.maximum(sent, 1), chance)
    return -sent * (part * np.log(part / chance) + (1 - part) * (np.log1p(-part) - math.log1p(-chance)))
