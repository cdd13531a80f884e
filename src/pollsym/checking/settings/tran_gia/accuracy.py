"""Worlds that hold the paper's method beside the exact answer, in systems like those of its section 4."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction as F
from functools import cache

from pollsym.checking.instantiate.world import World
from pollsym.model import Model, Queue
from pollsym.solvers import solve


@dataclass(frozen=True)
class System:
    """Gamma service of mean 1 and constant switchovers. `skew` is λ₁/λ₂, and the rest equal λ₂."""

    g: int = 3
    room: int = 10
    switchover: F = F(1, 2)
    scv: int = 1
    skew: int = 1
    load: F = F(3, 5)

    def __str__(self) -> str:
        skewed = f", λ_1 = {self.skew} λ_2" * (self.skew != 1)
        return (
            f"g = {self.g}, S = {self.room}, switchover {float(self.switchover):g}, "
            f"service c² = {self.scv}, load {float(self.load):g}{skewed}"
        )

    @property
    def model(self) -> Model:
        shares = [self.skew] + [1] * (self.g - 1)
        common = {
            "service": f"gamma(mean=1, scv={self.scv})",
            "switchover": f"deterministic({self.switchover})",
            "discipline": "limited(k=1)",
            "waiting_room": self.room,
        }
        return Model(tuple(Queue(arrival_rate=self.load * share / sum(shares), **common) for share in shares))


# Each series runs towards the systems that the paper expects its method to suit best.
SERIES = {
    "switchover": [System(switchover=time) for time in (F(1, 10), F(1, 2), F(1))],
    "queues": [System(g=g, room=3) for g in (2, 3, 4, 5)],
    "variation": [System(scv=scv) for scv in (4, 1, 0)],
    "symmetry": [System(skew=skew) for skew in (10, 3, 1)],
    "capacity": [System(room=room) for room in (10, 3, 1)],
}


@cache
def _beside_exact(system: System) -> World:
    """The values of the queue whose wait is furthest off."""
    both = zip(solve(system.model, method="tran-gia").queues, solve(system.model).queues, strict=True)
    method, exact = max(both, key=lambda pair: abs(pair[0].mean_wait / pair[1].mean_wait - 1))
    values = {"method_wait": method.mean_wait, "method_blocking": method.blocking}
    return World(str(system), values | {"wait": exact.mean_wait, "blocking": exact.blocking})


def series(name: str) -> Iterator[World]:
    return map(_beside_exact, SERIES[name])


def long_switchovers() -> Iterator[World]:
    return (_beside_exact(System(room=room, load=F(load, 10))) for room in (2, 10) for load in (3, 6, 9))


def two_services() -> Iterator[World]:
    """Exact mean cycles with constant and with exponential service."""
    for load in (F(1, 2), F(3, 5), F(3, 4)):
        systems = [System(g=2, room=3, load=load, scv=scv) for scv in (0, 1)]
        cycles = [solve(system.model, digits=40).mean_cycle for system in systems]
        yield World(f"{systems[0]}, and c² = 1", {"cycle": cycles.__getitem__})


def both_forms() -> Iterator[World]:
    """The systems of the paper's figure 2."""
    for system in (System(g=g, load=F(load, 10)) for g in (8, 32) for load in (3, 6, 9)):
        fitted, direct = (
            solve(system.model, method="tran-gia", variant=name) for name in (None, "exponential")
        )
        yield World(
            str(system),
            {"method_wait": fitted.queues[0].mean_wait, "direct_wait": direct.queues[0].mean_wait},
        )
