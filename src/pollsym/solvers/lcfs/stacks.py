"""The weights of all stacks, summed by their number of batches and of jobs without overflow."""

from collections.abc import Iterator

import numpy as np

from pollsym import progress
from pollsym.errors import TooLargeError
from pollsym.generated import lcfs as kernels
from pollsym.model import Model
from pollsym.numerics.arithmetic import Arithmetic, Array
from pollsym.numerics.scaling import Scaled, shifted

MAX_WEIGHTS = 10**8

# What one NumPy call, and one entry of an object array, cost in entries of an array of doubles.
_CALL, _OBJECT = 3000, 1000


class Buffer:
    """An LCFS model as arrays. `levels` is the most jobs that it can come to hold."""

    def __init__(self, model: Model, arithmetic: Arithmetic) -> None:
        queue = model.queues[0]
        self.arithmetic, self.sources, self.capacity = arithmetic, model.sources, queue.capacity
        fitting = {size: chance for size, chance in queue.batch_sizes.items() if size <= queue.capacity}
        self.largest = max(fitting, default=0)
        self.most_batches = min(self.sources or self.capacity, self.capacity)
        self.levels = min(self.capacity, self.most_batches * self.largest)
        chances = arithmetic.zeros(*arithmetic.batch, self.largest + 1)
        chances[..., list(fitting)] = arithmetic.array(list(fitting.values()))
        self.rate = arithmetic.number(queue.arrival_rate)
        mean = arithmetic.number(queue.service.moment(1))
        self.loads = kernels.size_loads(self.rate, chances.T, mean).T

    def padded(self, by_level: Array) -> Array:
        return np.concatenate(
            [by_level, self.arithmetic.zeros(*by_level.shape[:-1], self.capacity - self.levels)], -1
        )

    def work(self, by_batches: bool) -> int:
        entry = 1 if self.arithmetic.dtype is not object else _OBJECT
        if by_batches:
            return self.most_batches * (self.largest + 10) * (2 * self.levels * entry + _CALL)
        return 4 * self.levels * (self.largest * entry + _CALL)

    def laws_by_batches(self) -> tuple[Array, Array, Array]:
        """The law of the number of jobs, the rate of the batches that find each number in units of the
        arrival rate, and the law of the number of batches."""
        zeros, offering = self.arithmetic.zeros, self.offering()
        by_level, batches = zeros(2, self.levels + 1), zeros(self.most_batches + 1)
        unit = 0
        for count, row in enumerate(self._rows(offering)):
            if (top := int(row.exponents[-1])) > unit:
                by_level, batches, unit = shifted(by_level, unit - top), shifted(batches, unit - top), top
            weights = shifted(row.values, row.exponents - unit)
            by_level[0, count:] += weights
            by_level[1, count:] += weights * offering[count]
            batches[count] = weights.sum()
        jobs, offered = by_level / batches.sum()
        return jobs, offered, batches / batches.sum()

    def offering(self) -> Array:
        """The rate of batches with each number of them present, in units of the arrival rate."""
        if self.sources is None:
            return self.arithmetic.array([1] * (self.most_batches + 1))
        return kernels.offering(self.sources, self.arithmetic.array(range(self.most_batches + 1)))

    def _rows(self, offering: Array) -> Iterator[Scaled]:
        """For n = 0, 1, …: the weights of the stacks of n batches that hold n, n + 1, … jobs.

        One unit for a whole row would not do. In overload the stacks that end up mattering are those that
        left room, and they can lie thousands of orders of magnitude below the row's largest.
        """
        if self.largest * self.levels > MAX_WEIGHTS:
            raise TooLargeError(
                f"the capacity times the largest batch is above the limit of {MAX_WEIGHTS:.0e}; reduce one"
            )
        weights = kernels.batch_weights(self.loads, self.levels)
        row = Scaled(self.arithmetic.array([1] + [0] * self.levels), np.zeros(self.levels + 1, np.int32))
        yield row
        for count in range(self.most_batches):
            higher = kernels.add_batch(row.values, row.steps(), weights[:, count:], offering[count])
            if not higher.any():
                break
            yield (row := Scaled.of(higher[1:], row.exponents[:-1]))
            progress.report("stacking batches", count + 1, self.most_batches)
