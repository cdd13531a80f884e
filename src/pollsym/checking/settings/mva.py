"""The slides' quantities, each measured on the reference chain.

Unbounded queues are cut. One queue is cut far out; several get a light load, under which a low cut is
reached with a chance below 1e-40. Thirty digits then test about six orders of the load.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import Any

from pollsym.checking.instantiate.world import World
from pollsym.checking.settings.chains import cut_chain, described
from pollsym.model import Model, Queue
from pollsym.references.chain import Chain

Test = Callable[[Any], bool]

_MIXTURE = "hyperexponential([1/3, 2/3], [2, 1/5])"


class _System:
    """Queues count from 1, as on the slides, and wrap round."""

    def __init__(self, discipline: str, cut: int, *queues: tuple[str, str, str | None]) -> None:
        blocks = (Queue(arrival_rate=a, service=b, setup=s, discipline=discipline) for a, b, s in queues)
        self.model, self.cut = Model(tuple(blocks)).numeric, cut
        self.size, self.gated = len(queues), discipline == "gated"

    @cached_property
    def chain(self) -> Chain:
        return cut_chain(self.model, self.cut)

    def queue(self, i: int) -> Queue:
        return self.model.queues[(i - 1) % self.size]

    def at(self, stage: str, i: int) -> Test:
        return lambda state: state.stage == stage and state.queue == (i - 1) % self.size

    def during(self, first: int, visits: int = 1) -> Test:
        """A visit holds the setup before it if exhaustive, and the one after it if gated."""
        numbers = range(first, first + visits)
        tests = [self.at("serve", i) for i in numbers] + [
            self.at("switch", i - (not self.gated)) for i in numbers
        ]
        return lambda state: any(test(state) for test in tests)

    def bounds(self, first: int, visits: int) -> tuple[Test, Test]:
        """The instants at which a period starts and ends."""
        stage, shift = ("poll", 0) if self.gated else ("end", 1)
        return self.at(stage, first - shift), self.at(stage, first + visits - shift)

    def time(self, start: Test, stop: Test) -> Any:
        return self.chain.passage(self.chain.law(lambda state: state, start), stop).moment(1)

    def residual(self, first: int, visits: int = 1) -> Any:
        return self.time(self.during(first, visits), self.bounds(first, visits)[1])

    def waiting(self, i: int) -> Callable[[Any], int]:
        return lambda state: state.lengths[i - 1] - self.at("serve", i)(state)

    def behind(self, i: int) -> Callable[[Any], int]:
        return lambda state: sum(state.owed) if state.queue == i - 1 else 0

    def before(self, i: int) -> Callable[[Any], int]:
        return lambda state: self.waiting(i)(state) - self.behind(i)(state)

    def found(self, i: int) -> Any:
        flows = self.chain.flows("arrival", i - 1)
        return sum(rate * self.waiting(i)(state) for state, _, _, rate in flows) / sum(f[3] for f in flows)

    def cycle(self) -> Any:
        return 1 / self.chain.rate(self.at("poll", 1))

    @cached_property
    def world(self) -> World:
        def service(order: int, i: int) -> Fraction:
            return self.queue(i).service.moment(order)

        values = {
            "N": self.size,
            "lambda": lambda i: self.queue(i).arrival_rate,
            "B": partial(service, 1),
            "B_m2": partial(service, 2),
            "scv": lambda i: service(2, i) / service(1, i) ** 2 - 1,
            "S": lambda i: self.queue(i).setup.moment(1),
            "R_B": lambda i: self.time(self.at("serve", i), self.at("done", i)),
            "R_S": lambda i: self.time(self.at("switch", i - 1), self.at("poll", i)),
            "total_setup": lambda: self.chain.rate("switch") * self.cycle(),
            "rho": lambda i: self.chain.rate(self.at("serve", i)),
            "load": lambda: self.chain.rate("serve"),
            "C": self.cycle,
            "theta": lambda i: self.chain.rate(self.during(i)) * self.cycle(),
            "period": lambda i, visits: self.time(*self.bounds(i, visits)),
            "R_theta": self.residual,
            "R_period": self.residual,
            "W": lambda i: self.chain.wait(i - 1).moment(1),
            "L": lambda i: self.chain.mean(self.waiting(i)),
            "L_found": self.found,
            "L_in": lambda i, n: self.chain.mean(self.waiting(i), self.during(n)),
            "before": lambda i: self.chain.mean(self.before(i)),
            "before_in": lambda i, n: self.chain.mean(self.before(i), self.during(n)),
            "behind_in": lambda i, n: self.chain.mean(self.behind(i), self.during(n)),
        }
        return World(f"{described(self.model)}; {'gated' if self.gated else 'exhaustive'}", values)


@cache
def _one_queue() -> list[World]:
    rows = (("1/4", "exponential(1)", 68), ("1/70", "erlang(2, 3/2)", 24), ("1/90", _MIXTURE, 26))
    return [_System("exhaustive", cut, (rate, service, None)).world for rate, service, cut in rows]


@cache
def _two_queues(discipline: str) -> list[World]:
    systems = (
        (("1/100000", "exponential(1)", "exponential(1)"), ("1/100000", "exponential(1)", "exponential(2)")),
        (("1/170000", "erlang(2, 3/2)", _MIXTURE), ("1/110000", "exponential(5/7)", "erlang(2, 1/3)")),
    )
    return [_System(discipline, 10, *queues).world for queues in systems]


@cache
def _three_queues(discipline: str) -> list[World]:
    queues = ((f"{k}/10^10", f"exponential({k + 1}/3)", f"exponential({k * k}/5)") for k in (1, 2, 3))
    return [_System(discipline, 5, *queues).world]


@cache
def _no_setups() -> list[World]:
    return [
        _System("exhaustive", 10, ("1/100000", "erlang(2, 3/2)", None), ("1/70000", _MIXTURE, None)).world
    ]


def _with_setups(*disciplines: str) -> list[World]:
    return [world for size in (_two_queues, _three_queues) for each in disciplines for world in size(each)]


SETTINGS = {
    "M/G/1": _one_queue,
    "two exhaustive": partial(_two_queues, "exhaustive"),
    "two gated": partial(_two_queues, "gated"),
    "exhaustive": partial(_with_setups, "exhaustive"),
    "gated": partial(_with_setups, "gated"),
    "setups": partial(_with_setups, "exhaustive", "gated"),
    "no setups": _no_setups,
    "any": lambda: _one_queue() + _two_queues("exhaustive") + _two_queues("gated")[:1] + _no_setups(),
}
