"""A small closed network, and the paper's quantities as its Markov chain gives them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import numpy as np

from pollsym.checking.instantiate.world import cyclic
from pollsym.model import Model, Queue
from pollsym.model.distributions import Distribution, PhaseType
from pollsym.numerics import markov
from pollsym.numerics.arithmetic import RATIONALS, Array
from pollsym.references.chain import Chain, Passage

# The point at which transforms are compared.
Z, OMEGA = (Fraction(1, 2), Fraction(1, 3), Fraction(4, 5), Fraction(2, 7)), Fraction(1, 2)

Matrix = Sequence[Sequence[Any]]
Law = Mapping[tuple[int, ...], Any]


def pgf(law: Law, z: Sequence[Any] = Z) -> Any:
    return sum(chance * prod(map(pow, z, lengths)) for lengths, chance in law.items())


def starts_cycle(state: Any) -> bool:
    return bool(state.stage == "poll" and state.visit == 0)


def cycle_matrix(routing: Array, first: int) -> Array:
    """P(i) P(i+1) … P(i−1), where P(i) is the unit matrix with row i of the routing."""
    whole = np.eye(len(routing), dtype=int).astype(object)
    for i in np.roll(range(len(routing)), -first):
        visit = np.eye(len(routing), dtype=int).astype(object)
        visit[i] = routing[i]
        whole = whole @ visit
    return whole


@dataclass(frozen=True)
class Network:
    """Queue i takes entry i of `disciplines`, `services` and `switchovers`, going round if they are short."""

    routing: Matrix
    customers: int
    disciplines: Sequence[str] = ("gated",)
    services: Sequence[Any] = ("exponential(1)",)
    switchovers: Sequence[Any] = ("exponential(1)",)
    start: tuple[int, ...] | None = None

    @cached_property
    def model(self) -> Model:
        queues = (
            Queue(
                service=cyclic(self.services)(i),
                switchover=cyclic(self.switchovers)(i),
                discipline=cyclic(self.disciplines)(i),
                routing={f"Q{j}": chance for j, chance in enumerate(row, 1)},
            )
            for i, row in enumerate(self.routing, 1)
        )
        return Model(tuple(queues), customers=self.customers).numeric

    def __str__(self) -> str:
        size = len(self.routing)
        rows = "; ".join(", ".join(map(str, row)) for row in self.routing)
        parts = [f"M = {self.customers}", f"P = ({rows})", "/".join(self.disciplines)]
        for name, laws in ("service", self.services), ("switchover", self.switchovers):
            shown = map(cyclic(laws), range(1, size + 1)) if len(laws) > 1 else laws
            parts.append(f"{name} {', '.join(shown)}")
        parts += [f"start {self.start}"] if self.start and size > 1 else []
        return "; ".join([*parts, f"z = ({', '.join(map(str, Z[:size]))})", f"ω = {OMEGA}"])

    @cached_property
    def chain(self) -> Chain:
        return Chain(self.model, RATIONALS, start=self.start)

    @cached_property
    def polls(self) -> Callable[[int], Law]:
        return cyclic([self.chain.law(at="poll", visit=visit) for visit in range(len(self.routing))])

    def mean(self, visit: int, of: Callable[[Sequence[int]], Any]) -> Any:
        return sum(chance * of(lengths) for lengths, chance in self.polls(visit).items())

    @cached_property
    def cycle(self) -> Passage:
        return self.chain.passage(self.chain.law(lambda state: state, at=starts_cycle), starts_cycle)

    @cached_property
    def folded(self) -> "Network":
        """Section 4's gated network: the route is that of the first service not followed by a return."""
        routing = RATIONALS.array(self.routing)
        for i, queue in enumerate(self.model.queues):
            if queue.discipline.kind == "exhaustive":
                routing[i, i] = 0
                routing[i] /= routing[i].sum()
        return replace(self, routing=routing.tolist(), disciplines=("gated",))

    @cached_property
    def folded_with_runs(self) -> "Network":
        services = [
            _run(queue.service, self.routing[i][i] * (queue.discipline.kind == "exhaustive"))
            for i, queue in enumerate(self.model.queues)
        ]
        return replace(self.folded, services=services)

    def values(self) -> dict[str, Any]:
        return self._parameters() | self._at_polls() | self._over_time() | self._one_step() | self._twins()

    def _parameters(self) -> dict[str, Any]:
        queues, routing = self.model.queues, RATIONALS.array(self.routing)
        found: dict[str, Any] = {"N": len(queues), "M": self.customers, "z": cyclic(Z)}
        for name, laws in ("b", [q.service for q in queues]), ("d", [q.switchover for q in queues]):
            found[name], found[f"{name}_m2"] = (cyclic([law.moment(n) for law in laws]) for n in (1, 2))
            found[f"{name}_star"] = cyclic([law.transform(OMEGA, RATIONALS) for law in laws])
        return found | {
            "P": lambda i, j: cyclic(self.routing)(i)[j - 1],
            "pi": cyclic(markov.stationary(routing, RATIONALS).tolist()),
            "P_hat": lambda i, k, j: cycle_matrix(routing, i - 1)[k - 1, j - 1],
            "total_d": sum(queue.switchover.moment(1) for queue in queues),
            "exhaustive": lambda i: int(queues[i - 1].discipline.kind == "exhaustive"),
            "power": lambda base: base**self.customers,
        }

    def _at_polls(self) -> dict[str, Any]:
        lone = replace(self, customers=1, start=None)

        def mean(i: int, j: int) -> Any:
            return self.mean(i, lambda lengths: lengths[j - 1])

        return {
            "f": mean,
            "f2": lambda i, j, k: self.mean(i, lambda n: n[j - 1] * (n[k - 1] - (j == k))),
            "product": lambda i, j, k: self.mean(i, lambda n: n[j - 1] * n[k - 1]),
            "c": lambda: sum(mean(i, i) for i in range(1, len(self.routing) + 1)),
            "pi_hat": lambda j, i: lone.mean(i, lambda lengths: lengths[j - 1]),
            "G": lambda i: pgf(self.polls(i)),
            "G_with": lambda i, value: pgf(self.polls(i), (*Z[: i - 1], value, *Z[i:])),
            "G_of": lambda z: pgf(self.polls(1), z),
            "at_poll": self.mean,
            "X": lambda lengths, j: lengths[j - 1],
        }

    def _over_time(self) -> dict[str, Any]:
        size = len(self.routing)

        def at(stage: str) -> Callable[[int], Any]:
            return lambda i: pgf(self.chain.law(at=stage, queue=(i - 1) % size))

        def after_service(i: int) -> Any:
            moves = [(to, rate) for state, _, to, rate in self.chain.flows("routed") if state.queue == i - 1]
            return sum(pgf({to.lengths: rate}) for to, rate in moves) / self.chain.rate("done", i - 1)

        def sojourn(i: int) -> Any:
            return self.chain.wait(i - 1, sojourn=True).moment(1)

        return {
            "F": lambda: pgf(self.chain.law()),
            "F_serving": at("serve"),
            "F_switching": at("switch"),
            "F_bar": at("end"),
            "V": at("start"),
            "V_bar": after_service,
            "C": lambda: 1 / self.chain.rate(starts_cycle),
            "C_m2": lambda: self.cycle.moment(2),
            "c_star": lambda: self.cycle.transform(OMEGA),
            "lambda": lambda i: self.chain.rate("done", i - 1),
            "Lambda": lambda: self.chain.rate("done"),
            "rho": lambda: self.chain.rate("serve"),
            "L": lambda i: self.chain.mean(lambda state: state.lengths[i - 1]),
            "T": sojourn,
            "any_T": lambda: sum(
                p * sojourn(i + 1) for i, p in self.chain.law(lambda s: s.queue, "done").items()
            ),
        }

    def _one_step(self) -> dict[str, Any]:
        """A visit that finds everybody, by listing their routes, and a cycle from one state."""
        size = len(self.routing)
        sent = tuple(len(range(j, self.customers, size)) for j in range(size))

        def routes(i: int) -> list[tuple[tuple[int, ...], Any]]:
            return [
                (tuple(map(each.count, range(size))), prod(self.routing[i - 1][j] for j in each))
                for each in product(range(size), repeat=self.customers)
            ]

        def one_cycle(s: Any, mark: Any = None) -> Any:
            return self.chain.passage({next(self.chain.rules.starts(sent)): 1}, starts_cycle).transform(
                s, mark
            )

        return {
            "found": self.customers,
            "sent": cyclic(sent),
            "routed": lambda i: sum(chance for counts, chance in routes(i) if counts == sent),
            "routed_pgf": lambda i: sum(pgf({counts: chance}) for counts, chance in routes(i)),
            "start": cyclic(sent),
            "cycle_given": lambda: one_cycle(OMEGA),
            "next_pgf": lambda: one_cycle(
                0, lambda state: pgf({state.lengths: 1}) if starts_cycle(state) else 1
            ),
        }

    def _twins(self) -> dict[str, Any]:
        """Quantities of the networks that the paper compares this one with."""
        size, gated = len(self.routing), replace(self, disciplines=("gated",), start=None)
        fewer = replace(gated, routing=uniform(size - 1))
        return {
            "Lambda_GG": lambda: replace(self, disciplines=("globally-gated",)).chain.rate("done"),
            "Lambda_ring": lambda: replace(gated, routing=ring(size)).chain.rate("done"),
            "f_fewer": lambda j: fewer.mean(1, lambda lengths: lengths[j - 1]),
            "P_tilde": lambda i, j: self.folded.routing[i - 1][j - 1],
            "G_tilde": lambda i: pgf(self.folded.polls(i)),
            "C_tilde": lambda: self.folded.cycle.moment(1),
            "c_tilde": lambda: self.folded.cycle.transform(OMEGA),
            "b_long": lambda i: self.folded_with_runs.services[i - 1].transform(OMEGA, RATIONALS),
            "c_long": lambda: self.folded_with_runs.cycle.transform(OMEGA),
        }


def ring(size: int, step: int = 1) -> Matrix:
    return [[int(j == (i + step) % size) for j in range(size)] for i in range(size)]


def uniform(size: int) -> Matrix:
    return [[Fraction(1, size)] * size for _ in range(size)]


def _run(service: Distribution, again: Any) -> PhaseType:
    """A phase-type time that starts over with probability `again` whenever it ends."""
    phases: Any = service.phases()
    rows = [
        [rate - sum(row) * again * first for rate, first in zip(row, phases.initial, strict=True)]
        for row in phases.generator
    ]
    return PhaseType(phases.initial, rows)
