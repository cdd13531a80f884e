"""The server's rest, from an empty system until enough customers are present."""

from typing import NamedTuple

import numpy as np

from pollsym.errors import UnstableError
from pollsym.numerics.arithmetic import Array
from pollsym.solvers.finite.operators import Operators


class Rest(NamedTuple):
    """The joint law as a rest ends, and the mean time that it spends in each joint state."""

    woken: Array
    times: Array


def rest(operators: Operators) -> Rest:
    """Each admission raises the number present, so the states are worked off in the order of that number.
    Without `wake_at` the server only idles, until the next customer."""
    system, arithmetic = operators.system, operators.arithmetic
    lengths = np.indices(system.shape, sparse=True)
    present, admitting = sum(lengths), arithmetic.zeros(*system.shape)
    for axis, buffer in enumerate(system.buffers):
        rises = buffer.batches.diagonals(buffer.room, arithmetic, buffer.rate)
        admitting += sum(rises[size][lengths[axis]] for size in rises if size)
    reached, times = arithmetic.zeros(*system.shape), arithmetic.zeros(*system.shape)
    reached.flat[0] += 1
    if system.idles and admitting.flat[0] == 0:
        # No batch ever fits, so each arrival ends one idle period and starts the next.
        return Rest(reached, reached / arithmetic.number(system.rate))
    for number in range(system.wake_at or 1):
        here = (present == number) & (reached != 0)
        if np.any(admitting[here] == 0):
            raise UnstableError(
                f"the server may rest for ever, as {number} customers can leave no room for any arrival; "
                "raise a buffer, or lower wake_at"
            )
        stay = times * 0
        stay[here] = reached[here] / admitting[here]
        times += stay
        moved = operators.arrival(stay.ravel()).reshape(system.shape) * arithmetic.number(system.rate)
        reached = (reached + moved) * (present > number)
    return Rest(reached, times)
