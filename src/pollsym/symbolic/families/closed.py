"""The formulas of one closed network, in its own symbols."""

from functools import cache

import numpy as np
import sympy as sp

from pollsym.derivations.law import averages
from pollsym.derivations.readings.closed import customer
from pollsym.derivations.readings.closed.steps import NOTATION, steps
from pollsym.derivations.record import Derivation, Equation, Formula
from pollsym.derivations.symbols import SYMBOLIC, moment_of, to_sympy
from pollsym.model import Model
from pollsym.solvers.closed.network import Network
from pollsym.symbolic.parts import Parts

TITLE = "A closed polling network"
# Queues times visits: each pair has a named part.
MAX_PARTS = 400
# A stationary law in symbols is readable for few visits, or for some when its routes have few symbols.
FEW_VISITS, SOME_VISITS, FEW_SYMBOLS = 3, 8, 2


def derivation(model: Model, quantity: str | None = None) -> Derivation:
    network = Network.of(model, to_sympy)
    if network.size * len(model.visits) > MAX_PARTS:
        note = "This network is too large to write out: the steps give its formulas for any size."
        return Derivation(TITLE, NOTATION, steps(model), notes=(note,))
    page = _Page(network)
    formulas = [*page.rates(), *(page.time_averages() if page.start_is_forgotten else ())]
    formulas += page.cycle_second_moment() if page.start_is_forgotten and not network.endless else []
    fields = list(dict.fromkeys(each.quantity for each in formulas))
    formulas.sort(key=lambda each: fields.index(each.quantity))
    wanted = tuple(each for each in formulas if quantity in (None, each.quantity))
    return Derivation(
        TITLE, NOTATION, steps(model), page.parts.equations, wanted, page.equations, page.notes()
    )


@cache
def _waiting_in_service() -> sp.Lambda:
    """Derived once, for use at every queue and visit. It is linear in the numbers of customers."""
    arguments = sp.symbols("f b before after", cls=sp.Dummy)
    return sp.Lambda(arguments, customer.waiting_in_service(*arguments))


def _factored(chance: sp.Expr) -> sp.Expr:
    """Factors with the sign that they have at small probabilities: 1 − p, not p − 1."""
    small = dict.fromkeys(chance.free_symbols, sp.Rational(1, 100))
    signs, factors = 1, []
    for factor in sp.Mul.make_args(sp.factor(chance)):
        base, power = factor.as_base_exp()
        sign = -1 if base.is_Add and base.xreplace(small).is_negative else 1
        signs *= sign ** abs(power)
        factors.append((sign * base) ** power)
    return sp.Mul(signs, *factors)


class _Page:
    """Follows one customer through a cycle, naming what later formulas use."""

    def __init__(self, network: Network) -> None:
        self.network, self.model, self.parts = network, network.model, Parts(network.model)
        self.customers = to_sympy(self.model.customers)
        self.start_is_forgotten = network.period == 1 or self.customers == 1
        self.visits = [
            customer.Visit(*(_factored(getattr(place.visit, name)) for name in customer.Visit._fields))
            for place in network.places
        ]
        self.chances = [visit.chances() for visit in self.visits]
        self.routes = [{j: to_sympy(chance) for j, chance in p.routes.items()} for p in network.places]
        self.service = [moment_of(station.service, 1) for station in network.polling.stations]
        self.gap_laws = network.gaps
        self.gap = [sum(moment_of(each, 1) for each in laws) for laws in self.gap_laws]
        self.equations: tuple[Equation, ...] = ()
        self.locations, self.services = self._through_cycle(self._at_start())
        self.served = [self.customers * services for services in self.services]
        work = zip(self.served, (self.service[i] for i in self.model.visits), strict=True)
        self.busy = sp.factor_terms(
            sum(customer.time_in_service(1, served, mean, 1) for served, mean in work)
        )
        self.cycle = self.parts.name(
            "E[C]", self.busy + sum(customer.time_in_gap(gap, 1) for gap in self.gap)
        )
        self.throughput = [
            self.parts.name(f"Lambda_{j + 1}", sp.factor_terms(sum(self._at(j, self.served))) / self.cycle)
            for j in range(network.size)
        ]

    def _at(self, queue: int, by_visit: list[sp.Expr]) -> list[sp.Expr]:
        return [value for i, value in zip(self.model.visits, by_visit, strict=False) if i == queue]

    def _step(self, index: int, places: list[sp.Expr]) -> list[sp.Expr]:
        """The law of the customer's place after a visit to place `index`."""
        stays, leaves = self.chances[index]
        found, after = places[index], list(places)
        after[index] = stays * found
        for target, chance in self.routes[index].items():
            after[target] += leaves * chance * found
        return after

    def _at_start(self) -> list[sp.Expr]:
        """π̂ at the first visit: in closed form, or else as symbols with their equations."""
        recurrent = np.flatnonzero(self.network.phases >= 0).tolist()
        names = [f"pi_hat_{j + 1}_1" for j in recurrent]
        if len(recurrent) == 1 or self._is_readable():
            values = list(map(self.parts.name, names, self._stationary(recurrent)))
        else:
            values = list(map(self.parts.symbol, names))
            self.equations = (Equation(sum(values), 1),)
        known = dict(zip(recurrent, values, strict=True))
        return [known.get(place, sp.S.Zero) for place in range(len(self.visits))]

    def _move_symbols(self) -> set[sp.Symbol]:
        return sp.Tuple(*self.chances, *(tuple(routes.values()) for routes in self.routes)).free_symbols

    def _is_readable(self) -> bool:
        symbols, visits = len(self._move_symbols()), len(self.model.visits)
        return not symbols or visits <= FEW_VISITS or (visits <= SOME_VISITS and symbols <= FEW_SYMBOLS)

    def _stationary(self, recurrent: list[int]) -> list[sp.Expr]:
        """The first balance equation follows from the others, and gives way to a total of 1."""
        if len(recurrent) == 1:
            return [1]
        rows = []
        for start in recurrent:
            places = [sp.Integer(place == start) for place in range(len(self.visits))]
            for index in self.network.steps:
                places = self._step(index, places)
            rows.append([sp.S.One, *(places[j] - int(j == start) for j in recurrent[1:])])
        right = SYMBOLIC.array([1] + [0] * (len(recurrent) - 1))
        return list(map(_factored, SYMBOLIC.solve(np.array(rows).T, right)))

    def _through_cycle(self, places: list[sp.Expr]) -> tuple[list[list[sp.Expr]], list[sp.Expr]]:
        """π̂ by visit and queue, and one customer's mean number of services in each visit."""
        size, visits = self.network.size, self.model.visits
        locations, services = [places[:size]], []
        for v, i in enumerate(visits, 1):
            services.append(
                self.parts.name(f"sigma_{v}", _factored(self.network.places[i].visit.nu) * places[i])
            )
            places = self._step(i, places)
            if v < len(visits):
                locations.append([self._located(j, v + 1, places) for j in range(size)])
        if self.equations:
            ends = [
                (each, sum(self._of_queue(j, places))) for j, each in enumerate(locations[0]) if each != 0
            ]
            self.equations += tuple(Equation(*pair) for pair in ends[1:])
        return [*locations, locations[0]], services

    def _of_queue(self, queue: int, places: list[sp.Expr]) -> list[sp.Expr]:
        return [
            value
            for place, value in zip(self.network.places, places, strict=True)
            if place.station.queue == queue
        ]

    def _located(self, queue: int, visit: int, places: list[sp.Expr]) -> sp.Expr:
        """Names π̂. Where it is a single place, later steps build on the name."""
        own = self._of_queue(queue, places)
        is_certain = sum(each != 0 for each in own) == sum(each != 0 for each in places)
        named = self.parts.name(f"pi_hat_{queue + 1}_{visit}", 1 if is_certain else sum(own))
        if len(own) == 1:
            places[queue] = named
        return named

    def rates(self) -> list[Formula]:
        """What holds from any start."""
        found = [] if self.network.endless else [self.parts.formula("mean_cycle", None, "E[C]", self.cycle)]
        found.append(self.parts.formula("utilization", None, "U", self.busy / self.cycle))
        for j, throughput in enumerate(self.throughput):
            polled = [row[j] for row in self._at(j, self.locations)]
            found += [
                self.parts.formula("throughput", j, f"Lambda_{j + 1}", throughput),
                self.parts.formula(
                    "mean_at_polling", j, f"E[X_{j + 1}]", self.customers * sum(polled) / len(polled)
                ),
            ]
        return found

    def _waiting(self, queue: int) -> sp.Expr:
        """The customer-time waited at a queue in one cycle, with M and M − 1 taken out of the sums."""
        column = [row[queue] for row in self.locations]
        means = (self.service[i] for i in self.model.visits)
        serving = sum(map(_waiting_in_service(), self.services, means, column, column[1:]))
        switching = sum(map(customer.time_in_gap, self.gap, column[1:]))
        return self.customers * ((self.customers - 1) * sp.factor_terms(serving) + sp.factor_terms(switching))

    def time_averages(self) -> list[Formula]:
        found = []
        for j, throughput in enumerate(self.throughput):
            queued = self.parts.name(f"E[Q_{j + 1}]", self._waiting(j) / self.cycle)
            means = averages.queue_means(queued, throughput, self.service[j])
            length = self.parts.name(f"E[L_{j + 1}]", means.length)
            found += [
                self.parts.formula("mean_queued", j, f"E[Q_{j + 1}]", queued),
                self.parts.formula("mean_length", j, f"E[L_{j + 1}]", length),
                self.parts.formula("mean_wait", j, f"E[W_{j + 1}]", means.wait),
                self.parts.formula("mean_sojourn", j, f"E[T_{j + 1}]", averages.little(length, throughput)),
            ]
        return found

    def cycle_second_moment(self) -> list[Formula]:
        """By the moments of the service still to come in the cycle, taken backwards from its end."""
        to_come = [[sp.S.Zero] * 2 for _ in self.visits]
        for v, i in reversed(list(enumerate(self.model.visits, 1))):
            onward = [sum(p * to_come[j][n] for j, p in self.routes[i].items()) for n in (0, 1)]
            to_come[i] = [
                self.parts.name(name, self.visits[i].time_moment(order, to_come[i], onward))
                for order, name in ((1, f"u_{v}"), (2, f"u_{v}_m2"))
            ]
        first, second = (
            self.parts.name(
                name, sum(p * each[n] for p, each in zip(self.locations[0], to_come, strict=False))
            )
            for n, name in enumerate(("tau", "tau_m2"))
        )
        variances = (moment_of(each, 2) - moment_of(each, 1) ** 2 for laws in self.gap_laws for each in laws)
        gaps = self.parts.name("d", sum(self.gap)), self.parts.name("sigma_D_m2", sum(variances))
        count = self.customers
        square = customer.cycle_second_moment(
            count * first, count * second, count * (count - 1) * first**2, *gaps
        )
        return [self.parts.formula("cycle_m2", None, "E[C^2]", square)]

    def notes(self) -> tuple[str, ...]:
        notes = []
        if not self.start_is_forgotten:
            notes.append(
                f"The customers' positions repeat every {self.network.period} cycles, so lengths, waits and "
                "the cycle's second moment depend on the start. Solve the model with --start to get them."
            )
        if self._move_symbols():
            notes.append(
                "Each queue's routing probabilities must add up to 1. A probability of 0 or 1 can make the "
                "network reducible or periodic, and then these formulas fail."
            )
        return tuple(notes)
