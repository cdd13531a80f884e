"""Where the derived quantities come from: the solvers, and the reference chain.

A source answers some of these questions, and refuses with a PollsymError. Queues count from 0.
    field(name, queue)            a field of the result
    moment(time, queue, order), transform(time, queue, s), tail(time, queue, t)
    polling_moment(queue, *js)    the mean of one count, or the factorial moment of two, at a poll
    polling_pgf(queue, z), length_pgf(queue, z)
    law(counts)                   the joint law of some counts, as {values: probability}
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property, partial
from math import factorial, prod
from typing import Any, NamedTuple

import numpy as np

from pollsym.checking.worlds.sizes import room
from pollsym.errors import UnsupportedError
from pollsym.model import Model
from pollsym.numerics.arithmetic import FLOATS, RATIONALS, Arithmetic, Multiprecision
from pollsym.numerics.inversion import invert_tail
from pollsym.references.chain import Chain, Passage
from pollsym.results import Result
from pollsym.solvers import branching, closed, finite, lcfs, limited
from pollsym.solvers.branching.laws import wait_obstacles
from pollsym.solvers.branching.network import Network
from pollsym.solvers.branching.spaces import SeriesSpace, Space
from pollsym.solvers.branching.steady import SteadyState as BranchingState
from pollsym.solvers.branching.walk import Walk
from pollsym.solvers.closed.steady import steady_state as closed_state
from pollsym.solvers.finite.steady import steady_state as finite_state
from pollsym.solvers.finite.waits import obstacle
from pollsym.solvers.request import Request
from pollsym.verification.world import MP, plain, real

# Up to this many lists of lengths times queues, the chain is solved in exact rationals.
MAX_EXACT_CHAIN = 130
# At a load of 1e-9, the chance of more customers than this is below 1e-45 of any mean.
CUT = 6
TAIL_DIGITS = 34

_SOLVERS = {"branching": branching, "closed": closed, "finite": finite, "lcfs": lcfs, "limited": limited}
_multiprecision = cache(Multiprecision)


class Variable(NamedTuple):
    """A random variable. `polled` is the queue at whose polling instant a count is taken."""

    kind: str
    queue: int | None
    polled: int | None = None


def precise() -> Arithmetic:
    """With its guard digits, a little finer than the engine's working precision."""
    return _multiprecision(MP.dps - 15)


def sources_of(model: Model, accuracy: str) -> list[Any]:
    if accuracy in ("symbols", "floats"):
        return [] if accuracy == "symbols" else [Solver(model, FLOATS)]
    if accuracy == "cut":
        return [ChainSource(model, _multiprecision(60), CUT)]
    if model.family in ("branching", "limited"):
        return [Solver(model), *[Branching(model)] * (model.family == "branching")]
    states = len(model.queues) * prod((room(queue) or model.customers or 0) + 1 for queue in model.queues)
    is_small = states <= MAX_EXACT_CHAIN or model.family == "lcfs"
    chain = ChainSource(model, RATIONALS if is_small else _multiprecision(45))
    if model.family == "finite":
        return [chain, Solver(model), Finite(model)] if is_small else [Solver(model), Finite(model), chain]
    return [Solver(model), Closed(model), chain] if model.family == "closed" else [Solver(model), chain]


def described(question: str, arguments: tuple[Any, ...]) -> str:
    if question in ("moment", "transform", "tail"):
        return f"this {question} of the {arguments[0]} time"
    return arguments[0] if question == "field" else "this law of the queue lengths"


def _field(result: Result, name: str, queue: int | None) -> Any:
    value = getattr(result if queue is None else result.queues[queue], name, None)
    if value is None and "blocking" in name:
        return 0
    return value


def _only_visit(model: Model, queue: int | None) -> int:
    """With no queue named, the cycle's first visit."""
    if queue is not None and model.visits.count(queue) > 1:
        raise UnsupportedError(f"queue {queue + 1} has several visits in the table, and each has its own")
    return 0 if queue is None else model.visits.index(queue)


def _exactly(solve: Callable[[Arithmetic], Any]) -> Any:
    try:
        return solve(RATIONALS)
    except UnsupportedError:
        return solve(precise())


def _inverted(transform: Callable[[Any], Any], time: Any, mean: Any, arithmetic: Arithmetic) -> Any:
    (value,), (error,) = invert_tail(transform, [time], arithmetic, arithmetic.number(mean))
    if error > 1e-9 * value:
        raise UnsupportedError("numerical inversion is too coarse at this point")
    return value if error < 1e-31 * value else float(value)


class Solver:
    def __init__(self, model: Model, arithmetic: Arithmetic | None = None) -> None:
        self.model = model
        self.arithmetic = arithmetic or (_multiprecision(45) if model.family == "finite" else None)

    @cached_property
    def _result(self) -> Result:
        def solved(arithmetic: Arithmetic) -> Result:
            return _SOLVERS[self.model.family].solve(self.model, Request(arithmetic=arithmetic))

        return solved(self.arithmetic) if self.arithmetic else _exactly(solved)

    def field(self, name: str, queue: int | None) -> Any:
        return _field(self._result, name, queue)

    def law(self, counts: tuple[Variable, ...]) -> dict[tuple[int, ...], Any]:
        name = {"length": "length_pmf", "batches": "batches_pmf"}.get(counts[0].kind)
        if len(counts) > 1 or name is None or (pmf := self.field(name, counts[0].queue)) is None:
            raise UnsupportedError("only the means are solved")
        return {(n,): plain(chance) for n, chance in enumerate(pmf)}


class _Steady:
    """A family's steady state, in each number system in which it is asked for."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.state = cache(self._solved)

    def _solved(self, arithmetic: Arithmetic) -> Any:
        raise NotImplementedError


class _Polled(_Steady):
    def polling_moment(self, queue: int, *counted: int) -> Any:
        name = "polling_mean" if len(counted) == 1 else "polling_factorial_moment"
        visit = _only_visit(self.model, queue)
        return _exactly(lambda arithmetic: getattr(self.state(arithmetic), name)(visit, *counted))

    def polling_pgf(self, queue: int, z: tuple[Any, ...]) -> Any:
        visit = _only_visit(self.model, queue)
        return self._at(z, lambda state, *point: state.polling_pgf(visit, point))

    def _at(self, point: tuple[Any, ...], function: Callable[..., Any]) -> Any:
        def value(arithmetic: Arithmetic) -> Any:
            return function(self.state(arithmetic), *map(arithmetic.number, point))

        is_rational = self.model.family == "closed" and all(isinstance(x, int | Fraction) for x in point)
        return _exactly(value) if is_rational else value(precise())


class Branching(_Polled):
    def _solved(self, arithmetic: Arithmetic) -> Any:
        return BranchingState(self.model, arithmetic)

    def _refuse_wait_law(self, queue: int) -> None:
        if reason := wait_obstacles(self.model).get(queue):
            raise UnsupportedError(f"only the means at queue {queue + 1} are exact, as {reason}")

    def moment(self, time: str, queue: int, order: int) -> Any:
        def value(arithmetic: Arithmetic) -> Any:
            state = self.state(arithmetic)
            if time == "wait":
                self._refuse_wait_law(queue)
                return state.wait_moment(queue, order)
            if time == "busy":
                space = SeriesSpace(arithmetic, order + 1)
                rest = self._busy(queue, space, space.wrap(space.variable(arithmetic.array([1]))))
                return -rest.terms[order][0] * (-1) ** order * factorial(order)
            return state.period_moments(time, order, _only_visit(self.model, queue))[-1]

        return _exactly(value)

    def _busy(self, queue: int, space: Space, s: Any) -> Any:
        """The complement of the busy period's transform: the law of one service, at its fixed point."""
        alone = replace(self.model.queues[queue], discipline="exhaustive", routing=None)
        walk = Walk(Network.of(Model((alone,)).numeric), space)
        return space.root(partial(walk.serve, 0, s=s), like=space.zeros(1, 1)[0])

    def transform(self, time: str, queue: int, s: Any) -> Any:
        if time == "wait":
            self._refuse_wait_law(queue)
            return self._at((s,), lambda state, x: state.wait_transform(queue, x))
        if time == "busy":
            return 1 - self._busy(queue, Space(precise()), precise().array([s]))[0]
        return self._at(
            (s,), lambda state, x: state.period_transform(time, x, _only_visit(self.model, queue))
        )

    def tail(self, time: str, queue: int, t: Any) -> Any:
        if time != "wait":
            raise UnsupportedError("only the wait's transform is inverted")
        mean, state = self.moment(time, queue, 1), self.state(_multiprecision(TAIL_DIGITS))
        return _inverted(lambda s: state.wait_transform(queue, s), t, mean, state.arithmetic)

    def length_pgf(self, queue: int, z: Any) -> Any:
        if any(queue in targets for targets in self.model.routes):
            raise UnsupportedError(
                f"only the means at queue {queue + 1} are exact, as customers are routed to it"
            )
        return self._at((z,), lambda state, x: state.length_transform(queue, np.array([1 - x]))[0])


class Closed(_Polled):
    def _solved(self, arithmetic: Arithmetic) -> Any:
        return closed_state(self.model, arithmetic)

    def _refuse_others(self, time: str, queue: int | None) -> None:
        if time != "cycle" or _only_visit(self.model, queue):
            raise UnsupportedError("of a closed network's times, only the cycle is solved")

    def moment(self, time: str, queue: int | None, order: int) -> Any:
        self._refuse_others(time, queue)
        return self.state(RATIONALS).cycle_moment(order)

    def transform(self, time: str, queue: int | None, s: Any) -> Any:
        self._refuse_others(time, queue)
        return self._at((s,), lambda state, x: state.cycle_transform(x))


class Finite(_Steady):
    def _solved(self, arithmetic: Arithmetic) -> Any:
        return finite_state(self.model, arithmetic)

    def _wait(self, time: str, queue: int, arithmetic: Arithmetic) -> Any:
        state = self.state(arithmetic)
        if reason := "only the wait is solved" if time != "wait" else obstacle(state.system, queue):
            raise UnsupportedError(reason)
        return state.wait(queue)

    def moment(self, time: str, queue: int, order: int) -> Any:
        return self._wait(time, queue, precise()).moments(order)[0][order]

    def transform(self, time: str, queue: int, s: Any) -> Any:
        return self._wait(time, queue, precise()).transform(precise().array([s]))[0]

    def tail(self, time: str, queue: int, t: Any) -> Any:
        wait = self._wait(time, queue, arithmetic := _multiprecision(TAIL_DIGITS))
        return _inverted(wait.transform, t, wait.moments(1)[0][1], arithmetic)

    def law(self, counts: tuple[Variable, ...]) -> dict[tuple[int, ...], Any]:
        if counts[0].polled is None:
            raise UnsupportedError("the joint law is solved only at polling instants")
        joint = self.state(precise()).polling_law(_only_visit(self.model, counts[0].polled))
        found: dict[tuple[int, ...], Any] = {}
        for lengths, chance in np.ndenumerate(joint):
            key = tuple(lengths[count.queue or 0] for count in counts)
            found[key] = found.get(key, 0) + plain(chance)
        return found


class ChainSource:
    def __init__(self, model: Model, arithmetic: Arithmetic, cut: int | None = None) -> None:
        self.model, self.arithmetic, self.cut = model, arithmetic, cut
        self._passage = cache(self._new_passage)

    @cached_property
    def _chain(self) -> Chain:
        return Chain(self.model, self.arithmetic, cut=self.cut)

    @cached_property
    def _result(self) -> Result:
        return self._chain.result()

    def field(self, name: str, queue: int | None) -> Any:
        return _field(self._result, name, queue)

    def _new_passage(self, time: str, queue: int | None) -> Passage:
        if time == "wait" and queue is not None:
            return self._chain.wait(queue)
        if time not in ("cycle", "visit", "intervisit") or self.model.family == "lcfs":
            raise UnsupportedError(f"the chain does not follow the {time} time")
        if self._result.mean_cycle is None:
            raise UnsupportedError("with no switchover time there is no cycle")
        visit, stop = _only_visit(self.model, queue), "end" if time == "visit" else "poll"
        start = self._chain.law(lambda state: state, "end" if time == "intervisit" else "poll", visit=visit)
        return self._chain.passage(start, lambda state: state.stage == stop and state.visit == visit)

    def moment(self, time: str, queue: int | None, order: int) -> Any:
        return self._passage(time, queue).moment(order)

    def transform(self, time: str, queue: int | None, s: Any) -> Any:
        if isinstance(s, int | Fraction):
            return self._passage(time, queue).transform(Fraction(s))
        return real(self._passage(time, queue).transform(Fraction(MP.nstr(s, MP.dps))))

    def law(self, counts: tuple[Variable, ...]) -> dict[tuple[Any, ...], Any]:
        def values(state: Any) -> tuple[Any, ...]:
            return tuple(_counted(state, count) for count in counts)

        if counts[0].polled is None:
            found = self._chain.law(values)
        elif self.model.family == "lcfs" or self._result.mean_cycle is None:
            raise UnsupportedError("this model has no polling instants")
        else:
            found = self._chain.law(values, "poll", visit=_only_visit(self.model, counts[0].polled))
        return {key: plain(chance) for key, chance in found.items()}


def _counted(state: Any, count: Variable) -> Any:
    if count.kind in ("batches", "stack"):
        return len(state.batches) if count.kind == "batches" else tuple(jobs for jobs, _ in state.batches)
    served = state.stage == "serve" and getattr(state, "queue", 0) == count.queue
    return state.lengths[count.queue] - (served and count.kind == "queued")
