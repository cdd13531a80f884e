"""Evaluates F_v(z) by following the law of motion backwards until z is near 1, where the cumulants close it.

Everything is a complement, x = 1 − z or 1 − F, held in columns that are walked together. A cycle is 2V
steps: step 2v is visit v, and step 2v + 1 is the switchover after it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pollsym import progress
from pollsym.errors import NotConvergedError
from pollsym.generated.points import joined, one_service, plain_service, slot_exponent
from pollsym.model.disciplines import run_law
from pollsym.model.distributions import Deterministic
from pollsym.numerics.arithmetic import Array
from pollsym.solvers.branching.algebras import Algebra, Element, PowerSeries
from pollsym.solvers.branching.near_zero import NearZero
from pollsym.solvers.branching.network import Network

MAX_STEPS = 20_000_000
_ROUNDING = 16
_UNIT = Deterministic(1)
_BUSY_TERMS = 10
_MOST_UNCHECKED = 50

Closure = Callable[[Array], Element]


@dataclass(frozen=True)
class Start:
    """Before `step` is taken, `stations` get the complement `marker` in `columns`."""

    step: int
    stations: Sequence[int]
    columns: slice
    marker: Array


class Walk:
    """At the `lumped` stations a whole batch counts as one customer."""

    def __init__(self, network: Network, algebra: Algebra, lumped: Sequence[int] = ()) -> None:
        self.network, self.algebra, self.lumped = network, algebra, set(lumped)
        number, self.slotted = algebra.arithmetic.number, network.polling.model.slotted
        self.rates = [number(station.arrival_rate) for station in network.stations]
        self.means = [number(station.service.moment(1)) for station in network.stations]
        self.routes = [
            {to: number(chance) for to, chance in each.routes.items()} for each in network.stations
        ]
        self.sizes = [{size: number(p) for size, p in each.batch_sizes.items()} for each in network.stations]
        self.laws = [each.policy.kernels.law for each in network.stations]
        self.parameters = [[*map(number, each.policy.parameters)] for each in network.stations]
        # The factors of constant gaps multiply by adding their exponents, so a run of steps needs only one.
        constant = [
            [law for law in gap if network.scale and isinstance(law, Deterministic)] for gap in network.gaps
        ]
        self._constants = [number(sum(law.mean for law in gap)) for gap in constant]
        self._random = [
            [law for law in gap if law not in laws] for gap, laws in zip(network.gaps, constant, strict=True)
        ]
        self._classes = list(map(network.served, network.visits))
        # Where the fate of a customer is a busy period, which depends on s alone.
        self._tabulated = [
            algebra.expands(each.service) and each.policy.exhausts and not each.routes
            for each in network.stations
        ]

    def batch(self, station: int, x: Element) -> Element:
        """1 − K(1 − x)."""
        sizes = self.sizes[station]
        return x if list(sizes) == [1] else sum(power(x, size) * chance for size, chance in sizes.items())

    def arrivals(self, station: int, x: Element) -> Element:
        batch, rate = x if station in self.lumped else self.batch(station, x), self.rates[station]
        return slot_exponent(rate, batch, log1p=self.algebra.log1p) if self.slotted else batch * rate

    def instant(self, s: Element) -> Element:
        """The complement of the shortest time, per unit of its length; `arrivals` is s at this over the
        rate."""
        return self.algebra.complement(_UNIT, s) if self.slotted else s

    def exhausted(self, classes: Sequence[int], s: Element, routed: Sequence[Element]) -> Element:
        """s, plus the exponent of the arrivals at `classes` if each of those starts a busy period of them
        all. Nobody is routed among them, and `routed` is the y of each."""
        if not (rate := sum(self.rates[each] for each in classes)):
            return s

        def mean_fate(x: Element) -> Element:
            fates = (
                self.serve(each, 0 * x, s + x * rate, y) for each, y in zip(classes, routed, strict=True)
            )
            return sum(map(self.arrivals, classes, fates)) / rate

        longest = max((self.means[each] for each in classes), key=abs)
        return s + self.algebra.root(mean_fate, self.algebra.raw(s), s * longest) * rate

    def serve(self, station: int, x: Element, s: Element = 0, y: Element = 0) -> Element:
        service = partial(self.algebra.complement, self.network.stations[station].service)
        arrivals, routes = partial(self.arrivals, station), self.routes[station]
        if routes:
            one = one_service(x, s, y, routes.get(station, 0), arrivals, service)
        else:
            one = plain_service(x, s, arrivals, service)
        # The gate passes a lumped batch on whole.
        outside = self.network.stations[station].queue != station
        return self.batch(station, one) if station in self.lumped and not outside else one

    def complements(self, starts: Sequence[Start], width: int, closure: Closure) -> Element:
        """1 − E[Π z^X] in each column, per unit of scale, for the queue lengths X where it starts."""
        x = self.algebra.zeros(len(self.rates), width)
        by_step: dict[int, list[Start]] = {}
        for start in starts:
            by_step.setdefault(start.step, []).append(start)
        found = self.algebra.raw(self.steps(x, range(max(by_step), -1, -1), by_step))
        # An exhaustive visit wipes out its own queue's marker, and then nothing is left to follow.
        if np.any(live := np.any(x.reshape(-1, width) != 0, axis=0)):
            rest = self._settled(
                np.ascontiguousarray(x[..., live]), self.algebra.wrap(found[..., live]), closure
            )
            found[..., live] = self.algebra.raw(rest)
        return self.algebra.wrap(found)

    def elapsed(self, first: int, count: int, omega: Array, closure: Closure) -> Element:
        """The complement of the transform of the time taken by `count` steps from step `first`."""
        x = self.algebra.zeros(len(self.rates), omega.shape[-1])
        timed = self.steps(x, range(first + count - 1, first - 1, -1), omega=self.algebra.wrap(omega))
        before = self.steps(x, range(first - 1, -1, -1))
        return self._settled(x, joined(timed, before, self.network.scale), closure)

    def cycle(self, x: Array) -> Element:
        return self.steps(x, range(2 * len(self.network.visits) - 1, -1, -1))

    def steps(
        self, x: Array, steps: range, starts: Mapping[int, list[Start]] | None = None, omega: Element = 0
    ) -> Element:
        """Take `steps`, changing `x`. Returns the complement of the switchovers' factors."""
        network, wrap, raw = self.network, self.algebra.wrap, self.algebra.raw
        exponents = [self.arrivals(station, wrap(each)) for station, each in enumerate(x)]
        total, gathered = sum(exponents, omega), wrap(0 * x[0])
        held = gathered

        def put(station: int, value: Element) -> Element:
            x[station] = raw(value)
            old, exponents[station] = exponents[station], self.arrivals(station, value)
            return total - old + exponents[station]

        for step in steps:
            visit = step // 2 % len(network.visits)
            if step % 2 == 0 and len(classes := self._classes[visit]) > 1:
                routed = [self._routed(each, x) for each in classes]
                busy = self.exhausted(classes, total - sum(exponents[each] for each in classes), routed)
                for station, y in zip(classes, routed, strict=True):
                    total = put(station, self.serve(station, 0 * busy, busy, y))
            elif step % 2 == 0:
                station = network.visits[visit]
                total = put(station, self._fate(station, x, total - exponents[station]))
            if step % 2 and self._constants[visit]:
                held = held + total * self._constants[visit]
            for law in self._random[visit] if step % 2 else ():
                factor = self.algebra.complement(law, total) if network.scale else self.instant(total)
                gathered = joined(gathered, factor, network.scale)
            for start in starts.get(step, ()) if starts else ():
                for station in start.stations:
                    marked = x[station].copy()
                    marked[..., start.columns] = start.marker
                    total = put(station, wrap(marked))
        return joined(gathered, self.algebra.complement(_UNIT, held), 1) if any(self._constants) else gathered

    def _routed(self, station: int, x: Array) -> Element:
        routes = self.routes[station].items()
        return sum(self.algebra.wrap(x[to]) * chance for to, chance in routes if to != station)

    def _fate(self, station: int, x: Array, s: Element) -> Element:
        y = self._routed(station, x)
        if self._tabulated[station]:
            return self._busy_period(station).at(s, lambda far: self._by_law(station, 0 * far, far, y))
        return self._by_law(station, x[station], s, y)

    def _by_law(self, station: int, marker: Array, s: Element, y: Element) -> Element:
        serve = partial(self.serve, station, s=s, y=y)
        root = partial(self.algebra.root, like=marker, exponent=s * self.means[station])
        return run_law(self.laws[station], self.algebra.wrap(marker), self.parameters[station], serve, root)

    def _busy_period(self, station: int) -> NearZero:
        """Its moments come from the same law on a series, and spare most of the searches for its root."""
        if (key := (station, station in self.lumped)) not in self.algebra.near_zero:
            series = PowerSeries(self.algebra.arithmetic, _BUSY_TERMS + 2)
            s = series.variable(np.array([1 / self.means[station]]))
            walk = Walk(self.network, series, list(self.lumped))
            with np.errstate(all="ignore"):
                fate = walk._by_law(station, 0 * s, series.wrap(s), 0)
                terms = abs(fate.terms[1:, 0])
                scaled = terms / terms[0] ** np.arange(1, len(terms) + 1)
            self.algebra.near_zero[key] = NearZero(terms[0] * self.means[station], scaled)
        return self.algebra.near_zero[key]

    def _settled(self, x: Array, gathered: Element, closure: Closure) -> Element:
        """Whole cycles, until closing before one and after it give the same."""
        scale, raw, epsilon = self.network.scale, self.algebra.raw, self.algebra.arithmetic.epsilon
        done, unchecked, rest = 0, 0, self._closed(x, closure)
        while done < MAX_STEPS // len(self.network.visits):
            for _ in range(unchecked):
                gathered = joined(gathered, self.cycle(x), scale)
            before, last = self._closed(x, closure) if unchecked else rest, x.copy()
            factor = self.cycle(x)
            gathered, rest = joined(gathered, factor, scale), self._closed(x, closure)
            defect, value = raw(joined(factor, rest, scale) - before), joined(gathered, rest, scale)
            if epsilon:
                left = _cycles_left(abs(defect) / (_ROUNDING * epsilon), raw(value), raw(before), x, last)
            else:
                left = int(np.any(defect))
            if not left:
                return value
            # Closing costs as much as a good part of a cycle, and early forecasts are rough.
            done += unchecked + 1
            unchecked = min(2 * left // 3, done, _MOST_UNCHECKED)
            progress.report("Following the transform back", done, done + left)
        raise NotConvergedError("the transform does not settle at this load; ask for means only, or simulate")

    def _closed(self, x: Array, closure: Closure) -> Element:
        """The closure counts customers, so a lumped batch's marker is turned back into its customers'."""
        single = x.copy()
        for station in self.lumped:
            mean = sum(size * chance for size, chance in self.sizes[station].items())
            single[station] = self.algebra.inverse(partial(self.batch, station), mean, x[station])
        return closure(single)


def _cycles_left(defect: Array, value: Array, closed: Array, x: Array, last: Array) -> int:
    """A forecast that is 0 once the `defect`, in units of rounding, is small enough. It falls as the cube
    of x, and those still to come add up to about the latest over the rate at which x shrinks."""
    now, size = (abs(each[abs(each) < math.inf]).max(initial=0) for each in (x, last))  # not what diverged
    rate = min(1, abs(1 - now / size)) if size else 1
    allowed = abs(value) * rate + abs(closed)
    if not np.any(over := np.asarray(defect > allowed, dtype=bool)):
        return 0
    excess = min(1e30, (defect[over] / allowed[over]).max()) if allowed[over].all() else 1e30
    return 1 + int(math.log(excess) / (3 * max(-math.log1p(-min(rate, 0.999)), 1e-7)))


def power(x: Element, exponent: int) -> Element:
    """1 − (1 − x)^exponent, without cancellation."""
    if exponent == 1:
        return x
    half = power(x, exponent // 2)
    double = joined(half, half, 1)
    return joined(double, x, 1) if exponent % 2 else double
