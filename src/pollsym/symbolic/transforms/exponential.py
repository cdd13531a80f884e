"""The M/M/1/K queue for any K. Its length only moves by one, so the flows across each level balance."""

from functools import cached_property

import sympy as sp

from pollsym.derivations.symbols import moment_of, to_sympy
from pollsym.model import Model
from pollsym.solvers.polling import Polling
from pollsym.symbolic.transforms.bounded import Bounded

# A number to a higher power is too long to write.
MAX_WRITTEN_POWER = 500


def is_birth_death(model: Model) -> bool:
    """Whether an expanded model is one bounded queue with exponential service, whose server never rests."""
    if model.family != "finite" or len(model.queues) > 1 or model.switches or any(model.routes):
        return False
    station = Polling.of(model).stations[0]
    phases, counter = station.service.phases(), station.policy.discipline.has_counter
    single = phases is not None and len(phases.initial) == 1 and phases.initial[0] == 1
    if isinstance(station.room, int) and station.room > MAX_WRITTEN_POWER:
        return False
    return single and station.arrival_rate != 0 and not (counter and station.policy.limit is None)


def geometric(ratio: sp.Expr, count: sp.Expr) -> sp.Expr:
    """1 + ratio + … + ratio^(count − 1)."""
    return count if ratio == 1 else (1 - ratio**count) / (1 - ratio)


class BirthDeath(Bounded):
    """λ p_n = p_{n+1}/b makes the law of the length geometric in the `load`, up to the most present."""

    @cached_property
    def load(self) -> sp.Expr:
        station = self.polling_model.stations[0]
        return to_sympy(station.arrival_rate) * moment_of(station.service, 1)

    @cached_property
    def most(self) -> sp.Expr:
        return to_sympy(self.polling_model.stations[0].top) + 1

    def length(self, queue: int, z: sp.Expr) -> sp.Expr:
        return geometric(self.load * z, self.most + 1) / geometric(self.load, self.most + 1)

    def wait(self, queue: int, s: sp.Expr) -> sp.Expr:
        """An admitted arrival finds fewer than the most, and waits a whole service for each."""
        service = self.motion.service_time(queue, s)
        return geometric(self.load * service, self.most) / geometric(self.load, self.most)
