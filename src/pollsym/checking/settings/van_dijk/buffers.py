"""Small LCFS buffers whose services count down their phases: as Markov chains, and in symbols."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import sympy as sp

from pollsym.checking.instantiate.comparison import reduces_to_zero
from pollsym.checking.instantiate.world import Unevaluable
from pollsym.derivations.methods.lcfs import law
from pollsym.model import Model, Queue
from pollsym.model.distributions import PhaseType
from pollsym.numerics.arithmetic import RATIONALS
from pollsym.references.chain import Chain

# The jobs left in each batch and the phases left of its first job, oldest first.
State = tuple[tuple[int, int], ...]
Flows = dict[tuple[State, State], Any]


def chain_of(capacity: int, rate: Any, sizes: Mapping[int, Any], service: Any, sources: Any = None) -> Chain:
    queue = Queue(arrival_rate=rate, batch_sizes=sizes, service=service, capacity=capacity)
    return Chain(Model((queue,), model="lcfs-batch", sources=sources), RATIONALS)


def sizes_of(state: State) -> tuple[int, ...]:
    return tuple(jobs for jobs, _ in state)


@dataclass(frozen=True)
class Buffer:
    """`phases` is the paper's a, and `sizes` its b. The law and the flows come from the reference chain."""

    capacity: int
    rate: Any
    sizes: Mapping[int, Any]
    speed: Any
    phases: Mapping[int, Any]

    def __str__(self) -> str:
        a, b = (
            ", ".join(f"{n}({k}) = {p}" for k, p in table.items())
            for n, table in (("a", self.phases), ("b", self.sizes))
        )
        return f"N = {self.capacity}, λ = {self.rate}, α = {self.speed}, {a}, {b}"

    @cached_property
    def _service(self) -> PhaseType:
        left = range(1, max(self.phases) + 1)
        rates = [[self.speed * ((after == now - 1) - (after == now)) for after in left] for now in left]
        return PhaseType([self.phases.get(now, 0) for now in left], rates)

    @cached_property
    def _chain(self) -> Chain:
        return chain_of(self.capacity, self.rate, self.sizes, self._service)

    @cached_property
    def mean(self) -> Any:
        return self._service.moment(1)

    @cached_property
    def excess(self) -> dict[int, Any]:
        """Alone in the buffer, one service after another is a renewal process."""
        return chain_of(1, 1, {1: 1}, self._service).law(lambda state: _read(state)[0][1], at="serve")

    @cached_property
    def law(self) -> dict[State, Any]:
        return self._chain.law(_read)

    @cached_property
    def flows(self) -> Flows:
        """The long-run rate from each state to each, with a refused batch as a move that goes nowhere."""
        found: Flows = defaultdict(int)
        for source, rates in self._chain.generator().items():
            for target in rates.keys() - {source}:
                found[_read(source), _read(target)] += self._chain.stationary[source] * rates[target]
        for source, _, _, rate in self._chain.flows("blocked"):
            found[_read(source), _read(source)] += rate
        return found


def _read(state: Any) -> State:
    return tuple((jobs, phase + 1) for jobs, phase in state.batches)


class SymbolicBuffer(Buffer):
    """Every parameter is a symbol. The law is our derivation's, and is given only once it has been shown
    to balance every state under the moves below; an irreducible chain has no other such law."""

    @classmethod
    def of(cls, capacity: int, phases: int) -> "SymbolicBuffer":
        def any_law(name: str, last: int) -> dict[int, Any]:
            free = sp.symbols(f"{name}1:{last}")
            return dict(enumerate([*free, 1 - sum(free)], 1))

        rate, speed = sp.symbols("lambda alpha")
        return cls(capacity, rate, any_law("b", capacity + 1), speed, any_law("a", phases))

    def __str__(self) -> str:
        return f"N = {self.capacity} with {len(self.phases)} phases"

    @cached_property
    def _visits(self) -> dict[int, Any]:
        return {left: sum(p for count, p in self.phases.items() if count >= left) for left in self.phases}

    @cached_property
    def mean(self) -> Any:
        return sum(self._visits.values()) / self.speed

    @cached_property
    def excess(self) -> dict[int, Any]:
        return {left: visits / sum(self._visits.values()) for left, visits in self._visits.items()}

    def _moves(self, state: State) -> Iterator[tuple[State, Any]]:
        for size, chance in self.sizes.items():
            if sum(sizes_of(state)) + size > self.capacity:
                yield state, self.rate * chance
            else:
                yield from self._begun(state, size, self.rate * chance)
        for jobs, left in state[-1:]:
            if left > 1:
                yield (*state[:-1], (jobs, left - 1)), self.speed
            elif jobs > 1:
                yield from self._begun(state[:-1], jobs - 1, self.speed)
            else:
                yield state[:-1], self.speed

    def _begun(self, below: State, jobs: int, rate: Any) -> Iterator[tuple[State, Any]]:
        return (((*below, (jobs, count)), rate * chance) for count, chance in self.phases.items())

    @cached_property
    def states(self) -> list[State]:
        found: list[State] = [()]
        for state in found:
            found.extend(dict.fromkeys(target for target, _ in self._moves(state) if target not in found))
        return found

    @cached_property
    def _weights(self) -> dict[State, Any]:
        loads = {size: law.size_load(self.rate, chance, self.mean) for size, chance in self.sizes.items()}
        return {
            state: law.stack_weight(loads.__getitem__, sizes_of(state), self.capacity)
            * prod(self.excess[left] for _, left in state)
            for state in self.states
        }

    @cached_property
    def flows(self) -> Flows:
        found: Flows = defaultdict(int)
        for source, weight in self._weights.items():
            for target, rate in self._moves(source):
                found[source, target] += weight * rate
        return found

    @cached_property
    def law(self) -> dict[State, Any]:
        for state in self.states:
            net = (
                flow * ((source == state) - (target == state))
                for (source, target), flow in self.flows.items()
            )
            if not reduces_to_zero(sp.Add(*net)):
                raise Unevaluable("the derived law does not balance")
        return self._weights
