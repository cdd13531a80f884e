"""The transforms of models whose queues have no bound: open ones, and closed networks."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from pollsym.derivations import calculus
from pollsym.derivations.calculus.numbers import Quotients
from pollsym.derivations.law import averages
from pollsym.derivations.law.periods import Vector
from pollsym.derivations.readings.closed import customer
from pollsym.derivations.readings.written.delays import Delays
from pollsym.derivations.readings.written.motion import Motion, RareSlots, replaced
from pollsym.derivations.symbols import moment_of, to_sympy
from pollsym.errors import TooLargeError, UnsupportedError, quoted
from pollsym.model import Model
from pollsym.model.reach import joined_queues, refuse_traps, senders
from pollsym.solvers import capabilities as takes
from pollsym.solvers.branching.network import Network
from pollsym.solvers.closed.network import Network as ClosedNetwork
from pollsym.solvers.policies import FatePolicy, policy_of
from pollsym.solvers.polling import Polling
from pollsym.symbolic.families import limited
from pollsym.symbolic.flows import mean_walk, refuse_overload, throughputs, visits_per_service
from pollsym.symbolic.transforms.family import Family

# A walk through the cycle nests each fate in the next, which doubles the expression at each visit.
MAX_NESTED_VISITS = 10
MAX_LIMIT = 12
# Up to this population, the length in a closed network is written as a polynomial.
MAX_WRITTEN_CUSTOMERS = 12


class _Substituted(Family):
    """A family in which a visit is a substitution into the generating function."""

    delays: Delays

    def polling(self, visit: int, z: Vector) -> sp.Expr:
        if self.delays.vanishing:
            return sp.S.One
        return self.delays.polled(self.motion, visit, [*z, *(z[each] for each in self.motion.gated)])

    def wait(self, queue: int, s: sp.Expr) -> sp.Expr:
        if self.delays.served[queue] == 0:
            raise self.nobody_joins(queue)
        name, policies = self.model.queues[queue].name, [policy_of(q.discipline) for q in self.model.queues]
        if isinstance(own := policies[queue], FatePolicy) and own.is_random:
            raise UnsupportedError(
                f"the wait at {quoted(name)} has no transform, as its discipline makes a wait depend on "
                "later arrivals; derive mean_wait, or simulate"
            )
        if not senders(self.model)[queue]:
            return self.delays.wait(queue, s)
        self._refuse_routed(queue, "wait", self.model.slotted)
        if not {takes.EXHAUSTIVE, takes.GATED, takes.GATE}.issuperset(map(takes.behaviour, policies)):
            raise UnsupportedError(
                f"customers are routed to {quoted(name)}, and its wait then has a transform only if every "
                "queue is exhaustive or gated; derive mean_wait, or simulate"
            )
        self._refuse_nesting()
        return self.delays.wait_by_arrivals(queue, s, [each.exhausts for each in policies])

    def length(self, queue: int, z: sp.Expr) -> sp.Expr:
        if self.delays.served[queue] == 0:
            return sp.S.One
        if not senders(self.model)[queue]:
            return self.delays.length(queue, z)
        self._refuse_routed(queue, "length")
        return self.delays.length_by_periods(queue, z)

    def _refuse_routed(self, queue: int, what: str, slotted: bool = False) -> None:
        if slotted or len(self.model.stations) < len(self.model.queues):
            raise UnsupportedError(
                f"customers are routed to {quoted(self.model.queues[queue].name)}, and its {what} then has "
                f"no transform {'in slotted time' if slotted else 'in a model with priority classes'}; "
                f"derive mean_{what}, or simulate"
            )

    def cycle(self, visit: int, s: sp.Expr) -> sp.Expr:
        self._refuse_nesting()
        return self.delays.cycle_time(visit, s)

    def _refuse_nesting(self) -> None:
        if len(self.model.visits) > MAX_NESTED_VISITS:
            raise TooLargeError(
                f"this transform is written out for up to {MAX_NESTED_VISITS} visits in a cycle; "
                "use solve or simulate for its moments"
            )


class Branching(_Substituted):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        refuse_traps(model)
        network, vanishing = Network.of(model), not model.switches
        flows, stations = throughputs(network), network.polling.stations
        load = sp.Add(
            *(flow * moment_of(each.service, 1) for flow, each in zip(flows, stations, strict=False))
        )
        refuse_overload(load)
        if vanishing:
            # One queue whose server never rests is the same under any discipline that keeps the order.
            alone = len(model.queues) == 1 and not senders(model)[0]
            queues = tuple(
                replace(
                    each,
                    switchover="deterministic(1)" if at in model.visits else None,
                    setup=None,
                    discipline="exhaustive" if alone else each.discipline,
                )
                for at, each in enumerate(model.queues)
            )
            model = replace(model, queues=queues).expanded
        cycle, joined = averages.mean_cycle(mean_walk(Polling.of(model)), load), joined_queues(model)
        served = [flow * cycle * int(at in joined) for at, flow in enumerate(flows)]
        motion = (RareSlots if vanishing and model.slotted else Motion)(model)
        self.delays = Delays(motion, self._polled, served, cycle, vanishing)

    def _polled(self, motion: Motion, visit: int, z: Vector) -> sp.Expr:
        return motion.steady(visit, z)


class Limited(Branching):
    """The generating function at polling instants stays unknown, except for one 1-limited, Bernoulli or
    decrementing queue."""

    def __init__(self, model: Model) -> None:
        limited.derivation(model)  # refuses an unstable model
        limits = [policy_of(each.discipline).limit for each in model.queues if each.discipline.has_counter]
        if not all(each is None or (isinstance(each, int) and each <= MAX_LIMIT) for each in limits):
            raise UnsupportedError(
                f"the transforms of limited service need each limit as a number up to {MAX_LIMIT}; give "
                "it one"
            )
        if not model.switches and (len(model.queues) > 1 or any(model.routes)):
            raise UnsupportedError(
                "with limited service and no switchover time there is no transform; add a switchover, or "
                "use solve"
            )
        super().__init__(model)
        self._explicit = limits in ([1], [None]) and len(model.visits) == 1

    def _polled(self, motion: Motion, visit: int, z: Vector) -> sp.Expr:
        if self.delays.vanishing:
            return motion.steady(visit, z)
        if not self._explicit or z[0] == 1:
            return self.unknown(visit, z)
        # The step is linear in F(z) and in F at one point, which is the part of the visits that the counter
        # does not end. It ends as many as the services times the visits for each.
        station, whole, mark = self.polling_model.stations[0], sp.Dummy(), sp.Dummy()
        empty = 1 - self.delays.served[0] * visits_per_service(station)
        if z[0] == (0 if station.policy.limit else motion.stayed(0, [mark])):
            return empty
        step = motion.step(0, lambda marks: whole if marks[0] == mark else empty, [mark])
        return sp.together(calculus.linear_root(step - whole, whole)).subs(mark, z[0])

    def wait(self, queue: int, s: sp.Expr) -> sp.Expr:
        if self.model.queues[queue].batched and self.model.queues[queue].discipline.has_counter:
            raise UnsupportedError(
                "with batches and limited service the wait has no transform here; derive mean_wait, or "
                "use solve"
            )
        if self.model.queues[queue].batched and not self.delays.vanishing:
            raise UnsupportedError(
                "with batches the wait has no transform in a model with limited service; use solve or "
                "simulate"
            )
        return super().wait(queue, s)


class Closed(_Substituted):
    letter = "G"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._network, self._numbers = ClosedNetwork.of(model, to_sympy), Quotients()
        if self._network.endless:
            raise UnsupportedError(
                "the server never leaves a single exhaustive queue, so it has no polling instants; make "
                "it gated"
            )

    @cached_property
    def delays(self) -> Delays:  # type: ignore[override]
        network, customers = self._network, to_sympy(self.model.customers)
        if network.period > 1 and customers != 1:
            raise UnsupportedError(
                f"the customers' positions repeat every {network.period} cycles, so the transforms depend on "
                "the start; solve the model with --start"
            )
        served = [sp.S.Zero] * network.size
        for queue, chances in zip(self.model.visits, self._places, strict=True):
            served[queue] += customers * chances[queue] * to_sympy(network.places[queue].visit.nu)
        work = (
            each * moment_of(at.service, 1) for each, at in zip(served, network.polling.stations, strict=True)
        )
        cycle = sp.Add(*work, *(moment_of(law, 1) for gap in network.gaps for law in gap))
        return Delays(self.motion, self._polled, served, cycle)

    def _polled(self, motion: Motion, visit: int, z: Vector) -> sp.Expr:
        shortfall = sp.Add(
            *(chance * (1 - mark) for chance, mark in zip(self._places[visit], z, strict=True))
        )
        marked = sp.Add(*map(sp.Mul, self._places[visit], z))
        return customer.explicit_form(1 - shortfall if 1 in z else marked, to_sympy(self.model.customers))

    @cached_property
    def _places(self) -> list[list[sp.Expr]]:
        """π̂ at each visit: the law of one customer, which a cycle of steps leaves unchanged."""
        numbers, motion = self._numbers, self.motion
        z = sp.symbols(f"z:{len(motion.ones)}", cls=sp.Dummy)
        moves = []
        for visit in range(len(self.model.visits)):
            marks = motion.step(visit, lambda each: sp.Matrix(each), z)
            moves.append(np.array([[numbers.of(each.diff(mark)) for mark in z] for each in marks]))
        whole = moves[0]
        for each in moves[1:]:
            whole = whole @ each
        balance = (whole - np.eye(len(z), dtype=int).astype(object)).T
        balance[0] = numbers.of(1)
        right = np.array([numbers.of(each) for each in replaced([0] * len(z), 0, 1)])
        places = [numbers.functions.solve(balance, right)]
        for each in moves[:-1]:
            places.append(places[-1] @ each)
        return [list(map(numbers.expression, each)) for each in places]

    def length(self, queue: int, z: sp.Expr) -> sp.Expr:
        value, customers = super().length(queue, z), self.model.customers
        if not isinstance(customers, int) or customers > MAX_WRITTEN_CUSTOMERS:
            return value
        terms = self._numbers.collected(value, [z])
        return sp.Add(*(power * self._numbers.expression(weight) for power, weight in terms))
