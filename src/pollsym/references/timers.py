"""How many services fit into a timed visit, found by playing such visits."""

from collections.abc import Collection

import numpy as np

from pollsym.model.distributions import Distribution

# A timer is this much shorter than drawn, so that rounding cannot fit in one more of some constant services.
TIMER_ROUNDING = 1e-10

_VISITS, _MOST_DRAWS, _MOST_ROUNDS, _STANDARD_ERRORS = 100_000, 20_000_000, 20_000, 5


def most_services(timer: Distribution, services: Collection[Distribution]) -> float:
    """An upper bound on the mean number served in a visit that only the timer ends, if each service may have
    any of these laws. For one law it is within about 1%, and exact if both times are constant."""
    generator = np.random.default_rng(0)
    shortest = min(float(law.moment(1)) for law in services)
    if not shortest and timer.moment(1):
        return np.inf
    visits = int(np.clip(_MOST_DRAWS / 10 / (1 + float(timer.moment(1)) / (shortest or 1)), 1000, _VISITS))
    left = timer.sample(generator, visits) * (1 - TIMER_ROUNDING)
    served, going, draws = np.zeros(visits), np.arange(visits), 0
    for _ in range(_MOST_ROUNDS):
        left[going] -= np.min([law.sample(generator, going.size) for law in services], axis=0)
        served[going] += 1
        going, draws = going[left[going] > 0], draws + going.size
        if not going.size:
            return float(served.mean() + _STANDARD_ERRORS * served.std() / visits**0.5)
        if draws > _MOST_DRAWS:
            break
    return np.inf
