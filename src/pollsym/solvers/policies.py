"""A discipline as solvers see it: its generated kernels, and what follows from them. None goes by its name.

Any discipline can be played service by service, on a state of whole numbers: a counter, or how many
customers of each generation are still owed a service. A visit ends when the state is all zeros, or when
the queue is empty.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from pollsym.generated import disciplines as built_in
from pollsym.model.disciplines import Discipline, run_law
from pollsym.model.values import Expression
from pollsym.numerics.arithmetic import Arithmetic, Array, Scalar
from pollsym.solvers.generations import Generation, generations

State = tuple[int, ...]
Chances = dict[State, Scalar]


class Kernels(NamedTuple):
    """Those of a fate or of a counter, as `derivations.readings.disciplines` describes them."""

    law: Callable[..., Scalar] | None
    derivatives: Callable[..., tuple[Scalar, ...]] | None
    limit: Callable[..., Scalar] | None
    start: Callable[..., tuple[Scalar, ...]] | None
    step: Callable[..., tuple[Scalar, ...]] | None
    drift: Callable[..., Scalar] | None


@dataclass(frozen=True)
class Policy:
    """`parameters` are the discipline's, in order. Those who join a queue that `has_gate` wait outside it
    until the next cycle."""

    discipline: Discipline
    kernels: Kernels
    parameters: tuple[Scalar, ...]
    has_gate: bool

    def converted(self, convert: Callable[[Scalar], Scalar]) -> Self:
        """With its parameters in another number system, such as SymPy's."""
        return replace(self, parameters=tuple(map(convert, self.parameters))) if self.parameters else self

    @property
    def limit(self) -> Scalar:
        """The most services in a visit, if a fixed number is all that ends it early; else None."""
        return None

    def visits_per_service(self, offspring: Scalar) -> Scalar:
        """At a queue that never runs empty, and which `offspring` customers join in an average service: the
        reciprocal of the mean number served in a visit. It is 0 for a fate, and None if it is not known."""
        return 0

    @property
    def exhausts(self) -> bool:
        """Whether every visit lasts until the queue is empty."""
        return False

    @property
    def never_leaves_early(self) -> bool:
        """Whether it exhausts, or has a counter that never falls."""
        return self.exhausts

    @property
    def decrements(self) -> bool:
        """Whether it is known to serve until the queue holds one fewer than at the poll."""
        return False

    @property
    def may_not_end(self) -> bool:
        """Whether a fate can keep the server for ever, if every customer comes straight back."""
        return False

    @property
    def counts_down(self) -> bool:
        """Whether the number of services allowed is settled at the poll."""
        raise NotImplementedError

    @property
    def always_serves(self) -> bool:
        """Whether a visit that finds one customer is sure to serve it."""
        return all(map(any, self.start(1)))

    def start(self, found: int) -> Chances:
        """The states in which a visit begins."""
        raise NotImplementedError

    def step(self, state: State, joined: int) -> Chances:
        """The states after a service during which `joined` customers joined the queue."""
        raise NotImplementedError

    def allowances(self, room: int, arithmetic: Arithmetic) -> dict[int, Array]:
        """Where it `counts_down`: for each number of services allowed, its probability given that the poll
        finds 0, 1, …, `room`."""
        raise NotImplementedError

    def served_in_turn(self, room: int) -> int | None:
        """The m for which a visit serves just the first m of those whom it finds, or all if they are fewer,
        and nobody beyond a number that the poll fixes. None if there is no such m."""
        if not self.counts_down:
            return None
        starts = [self.start(found) for found in range(1, room + 1)]
        if any(len(each) > 1 for each in starts):
            return None
        served = [min(found, *next(iter(each))) for found, each in enumerate(starts, 1)]
        most = max(served, default=0)
        return most if served == [min(found, most) for found in range(1, room + 1)] else None


class FatePolicy(Policy):
    """A branching discipline. Its state holds the number owed a service in each generation, and the
    earliest generation is served first."""

    @cached_property
    def generations(self) -> list[Generation]:
        """A parameter with no value yet is given one that is not special, which shows the structure."""
        parameters = [
            Fraction(1009 + 6 * at, 2741) if isinstance(each, Expression) else each
            for at, each in enumerate(self.parameters)
        ]
        return generations(
            lambda z, serve, implicit: run_law(self.kernels.law, z, parameters, serve, implicit)
        )

    def fate(self, z: Scalar, serve: Callable[..., Scalar], implicit: Callable[..., Scalar]) -> Scalar:
        """The law on any numbers that mix with the parameters."""
        return run_law(self.kernels.law, z, self.parameters, serve, implicit)

    def derivatives(self, *local: Scalar) -> built_in.Derivatives:
        """Those of the fate at a queue with this rate, pairs, b, b_m2 and feedback."""
        assert self.kernels.derivatives
        return built_in.Derivatives(*map(_plain, self.kernels.derivatives(*local, *self.parameters)))

    @cached_property
    def is_random(self) -> bool:
        return any(each.served != 1 or len(each.newcomers) > 1 for each in self.generations)

    @cached_property
    def exhausts(self) -> bool:
        return all(each.served == 1 and None not in each.newcomers for each in self.generations)

    @cached_property
    def may_not_end(self) -> bool:
        going_on = {at for at, each in enumerate(self.generations) if each.served == 1}
        while ending := {at for at in going_on if not going_on.issuperset(self.generations[at].newcomers)}:
            going_on -= ending
        return bool(going_on)

    @cached_property
    def counts_down(self) -> bool:
        return list(self.generations[0].newcomers) == [None]

    def start(self, found: int) -> Chances:
        return self._joined((0,) * len(self.generations), 0, found)

    def step(self, state: State, joined: int) -> Chances:
        now = next(at for at, owed in enumerate(state) if owed)
        fewer, following = _added(state, now, -1), defaultdict[State, Scalar](int)
        for generation, chance in self.generations[now].newcomers.items():
            after = {fewer: 1} if generation is None else self._joined(fewer, generation, joined)
            for each, share in after.items():
                following[each] += chance * share
        return following

    def _joined(self, state: State, generation: int, count: int) -> Chances:
        """Each of `count` customers is owed a service with the probability of its generation."""
        p, place = self.generations[generation].served, self._places[generation]
        return {
            _added(state, place, owed): math.comb(count, owed) * p**owed * (1 - p) ** (count - owed)
            for owed in (range(count + 1) if p != 1 else [count])
        }

    @cached_property
    def _places(self) -> list[int]:
        """Successive generations that are served alike share one count, which spares many states."""
        places = [0]
        for at, (before, each) in enumerate(zip(self.generations, self.generations[1:], strict=False), 1):
            places.append(places[-1] if each.newcomers == before.newcomers else at)
        return places

    def allowances(self, room: int, arithmetic: Arithmetic) -> dict[int, Array]:
        chances, p = arithmetic.array(np.eye(room + 1, dtype=int)), self.generations[0].served
        for found in range(1, room + 1) if p != 1 else ():
            chances[:, found] = chances[:, found - 1] * arithmetic.number(1 - p)
            chances[1:, found] += chances[:-1, found - 1] * arithmetic.number(p)
        return dict(enumerate(chances))

    def served_in_turn(self, room: int) -> int | None:
        return room if self.counts_down and not self.is_random else None


class CounterPolicy(Policy):
    """A discipline with a counter, which is its state."""

    @cached_property
    def limit(self) -> Scalar:
        if self.kernels.limit is None:
            return None
        if all(isinstance(each, Fraction) for each in self.parameters):
            return max(self._counter(self.kernels.limit, 1))[0]
        return _plain(self.kernels.limit(Fraction(1), *self.parameters))

    def visits_per_service(self, offspring: Scalar) -> Scalar:
        if self.kernels.drift:
            return _plain(self.kernels.drift(offspring, *self.parameters))
        return None if self.limit is None else Fraction(1) / self.limit

    @property
    def never_leaves_early(self) -> bool:
        return self.visits_per_service(Fraction(0)) == 0

    @cached_property
    def decrements(self) -> bool:
        if self.parameters or not self.kernels.drift:
            return False
        # A counter with a `drift` is linear, so a few of its moves show them all.
        return self.start(2) == {(1,): 1} and all(self.step((2,), n) == {(1 + n,): 1} for n in (0, 1))

    @property
    def counts_down(self) -> bool:
        return self.kernels.step is None

    def start(self, found: int) -> Chances:
        return self._counter(self.kernels.start, found) if self.kernels.start else {(self.limit,): 1}

    def step(self, state: State, joined: int) -> Chances:
        return self._counter(self.kernels.step, *state, joined) if self.kernels.step else {(state[0] - 1,): 1}

    def allowances(self, room: int, arithmetic: Arithmetic) -> dict[int, Array]:
        if self.limit is not None:
            return {self.limit: arithmetic.zeros(room + 1) + 1}
        chances = defaultdict[int, Array](lambda: arithmetic.zeros(room + 1))
        chances[0][0] += 1
        for found in range(1, room + 1):
            for (allowed,), chance in self.start(found).items():
                chances[allowed][found] = arithmetic.number(chance)
        return dict(chances)

    def _counter(self, kernel: Callable[..., Scalar], *counts: int) -> Chances:
        law = self.discipline.counter(kernel, *counts, parameters=self.parameters)
        return {(count,): chance for count, chance in law.items()}


def policy_of(discipline: Discipline) -> Policy:
    return _policy(discipline, tuple(discipline.parameters.values()))


@lru_cache(maxsize=1024)
def _policy(discipline: Discipline, parameters: tuple[Scalar, ...]) -> Policy:
    source: Mapping[str, Callable[..., Scalar]] = vars(built_in)
    if discipline.law is None:
        prefix = built_in.PREFIXES[discipline.name]
    else:
        prefix, source = "custom", discipline.law.kernels
    kernels = Kernels(*(source.get(f"{prefix}_{kind}") for kind in Kernels._fields))
    has_gate = discipline.kind in built_in.BEHIND_A_GATE
    kind = FatePolicy if kernels.law else CounterPolicy
    return kind(discipline, kernels, parameters, has_gate)


def count_down(
    polled: Array,
    allowances: Mapping[int, Array],
    serve: Callable[[Array], Array],
    starts: Callable[[Array], object] = id,
) -> Array:
    """The measure as a visit ends, by Horner's rule: those who are allowed more services set out earlier.

    Each of the `allowances` multiplies `polled`. `serve` is one service, or nothing at an empty queue.
    `starts` is shown the measure before each."""
    most = max(allowances)
    present = polled * allowances[most]
    for allowed in reversed(range(most)):
        starts(present)
        present = serve(present)
        if allowed in allowances:
            present += polled * allowances[allowed]
    return present


def _added(state: State, place: int, more: int) -> State:
    return (*state[:place], state[place] + more, *state[place + 1 :])


def _plain(value: Scalar) -> Scalar:
    """A kernel may hand a single number back inside an array."""
    return array.item() if (array := np.asarray(value)).size == 1 else array
