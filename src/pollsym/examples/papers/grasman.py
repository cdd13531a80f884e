"""The one quantity of grasman.tex that its model file cannot state."""

from itertools import product

import pollsym

_FOUND = "E[prod_j indicator_{present_j(poll_1) = x_j}]"


def unknowns(system: "pollsym.TriedSystem") -> int:
    """The number of states that a poll can find, less one, since their probabilities add up to 1."""
    states = product(*(range(queue.capacity + 2) for queue in system.model.queues))
    return sum(system.value(_FOUND, x=state) != 0 for state in states) - 1


QUANTITIES = {"unknowns": unknowns}
