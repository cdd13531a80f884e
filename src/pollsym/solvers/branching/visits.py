"""The means under priority classes, a random order of visits, or slotted time.

The law's kernels run on jets: Taylor polynomials of degree 2 in the complements x_j = 1 − z_j of all
stations. Every generating function is carried as its complement, per unit of scale. The law of motion is then
linear in the jets at the polling instants, first in their slopes and then in their curves.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from pollsym.errors import TooLargeError
from pollsym.generated import points as kernels
from pollsym.model.disciplines import run_law
from pollsym.model.distributions import Deterministic, Distribution
from pollsym.numerics.affine import affine_fixed_point
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array
from pollsym.numerics.jets import Jet, Substitution, quotients, root
from pollsym.numerics.series import Series
from pollsym.solvers.branching.cycle import Cycle
from pollsym.solvers.branching.network import Network
from pollsym.solvers.polling import frequencies, refuse_rare_moves

# Ways on from a visit, times the square of the stations: in doubles, and in other numbers.
MAX_ENTRIES, MAX_PRECISE_ENTRIES = 30_000_000, 20_000
# Classes of one exhaustive station; and second moments that are found by elimination, in exact arithmetic.
MAX_CLASSES, MAX_EXACT_UNKNOWNS = 50, 150

_SLOT = Deterministic(1)


class Moves:
    """The visits and gaps of a network, as maps on jets."""

    def __init__(self, network: Network, arithmetic: Arithmetic) -> None:
        self.network, self.arithmetic, self.number = network, arithmetic, arithmetic.number
        self.slotted, self.zero = network.polling.model.slotted, Jet.zero(len(network.stations), arithmetic)
        each = (self._arrivals(at, self.zero.variable(at)) for at in range(len(network.stations)))
        self.exponent = sum(each, self.zero)
        self.frequencies = frequencies(network.legs, arithmetic)
        self.inlets = sorted({leg.to for at, legs in enumerate(network.legs) for leg in legs if leg.to <= at})
        self.fates = {station: self._fates(station) for station in set(network.visits)}
        self._taylors: dict[tuple[Distribution, ...], Series] = {}

    def _arrivals(self, station: int, x: Jet) -> Jet:
        """λ(1 − K(1 − x)), or what stands for it in slots."""
        own = self.network.stations[station]
        batch = x.put_into([0, self.number(own.batch_moment(1)), -self.number(own.batch_moment(2)) / 2])
        if not self.slotted:
            return batch * self.number(own.arrival_rate)
        return kernels.slot_exponent(self.number(own.arrival_rate), batch, log1p=lambda u: u - u * u / 2)

    def _taylor(self, *times: Distribution) -> Series:
        """1 − E[exp(−sT)] for the sum T of these times."""
        found = Series(self.arithmetic.zeros(3))
        for law in times:
            mean, second = (self.number(law.moment(order)) for order in (1, 2))
            found = kernels.joined(found, Series(np.array([0 * mean, mean, -second / 2])), 1)
        return found

    def _gap(self, times: tuple[Distribution, ...]) -> Series:
        """A gap that vanishes is ever shorter; in slots it is one slot, ever more rarely."""
        if times not in self._taylors:
            shrinks = times and not (self.network.scale or self.slotted)
            self._taylors[times] = self._s if shrinks else self._taylor(*times)
        return self._taylors[times]

    @cached_property
    def _s(self) -> Series:
        return Series(self.arithmetic.array([0, 1, 0]))

    def served(self, classes: Sequence[int], marks: Sequence[Jet]) -> list[Jet]:
        """One service at each of `classes`, whose newcomers have those `marks`."""
        changes = {at: mark - self.zero.variable(at) for at, mark in zip(classes, marks, strict=True)}
        exponent, found = self.exponent, []
        for at, mark in zip(classes, marks, strict=True):
            exponent = exponent - self._arrivals(at, self.zero.variable(at)) + self._arrivals(at, mark)
        for station in (self.network.stations[at] for at in classes):
            routed = self.arithmetic.zeros(len(self.network.stations))
            routed[list(station.routes)] = self.arithmetic.array(list(station.routes.values()))
            leaving = sum((changes[at] * routed[at] for at in classes), Jet(0, routed, self.zero.curve))
            service = partial(Jet.put_into, taylor=self._taylor(station.service).terms)
            found.append(kernels.one_service(0, exponent, leaving, 0, lambda _: 0, service))
        return found

    def _fates(self, station: int) -> Substitution:
        classes, policy = self.network.served(station), self.network.stations[station].policy
        if len(classes) > 1:
            return Substitution.of(
                classes, root(partial(self.served, classes), len(classes), self.zero, self.arithmetic)
            )

        def implicit(equation: Callable[[Jet], Jet]) -> Jet:
            return root(lambda marks: [equation(*marks)], 1, self.zero, self.arithmetic)[0]

        mark, parameters = self.zero.variable(station), map(self.number, policy.parameters)
        fate = run_law(policy.kernels.law, mark, parameters, lambda x: self.served(classes, [x])[0], implicit)
        return Substitution.of(classes, [fate])

    def walk(self, entering: Sequence[Jet], back: dict[int, Jet], *, gaps: bool) -> Iterator[tuple[Jet, Jet]]:
        """Each visit's jets as it begins and as it ends, from those at the inlets. What returns to the inlets
        is put in `back`. Without `gaps`, only the linear part of the law is left."""
        ahead, nothing = dict(zip(self.inlets, entering, strict=True)), entering[0] * 0
        for visit, station in enumerate(self.network.visits):
            begun = ahead.pop(visit, nothing)
            yield begun, (ended := self.fates[station](begun))
            for chance, to, times in self.network.legs[visit]:
                arriving, totals = ended, ahead if to > visit else back
                if gaps and times:
                    gap = self.exponent.put_into(self._gap(times).terms)
                    arriving = kernels.joined(ended, gap, self.network.scale)
                share = self.frequencies[visit] * self.number(chance) / self.frequencies[to]
                totals[to] = kernels.with_arrival(totals.get(to, nothing), share, arriving)

    def passed(self, entering: Sequence[Jet], *, gaps: bool) -> list[Jet]:
        back: dict[int, Jet] = {}
        for _ in self.walk(entering, back, gaps=gaps):
            pass
        return [back[inlet] for inlet in self.inlets]

    def _elapsed(self, complement: Series) -> Jet:
        """The integral of the arrivals' generating function over a period with this complement."""
        if self.slotted:
            return self.exponent.put_into(kernels.elapsed_slots(complement, self._taylor(_SLOT)).terms)
        return self.exponent.put_into(kernels.elapsed(complement, self._s).terms)

    def integral(self, visit: int, begun: Jet, ended: Jet) -> Jet:
        """That of the generating function of those waiting, over one visit and the gap after it.

        The services' starts at the classes c obey Σ S_c (z_c − serve_c) = F − F(θ), which is Eisenberg's
        relation. No service starts while a higher class is present, and that fixes each S_c."""
        classes = self.network.served(self.network.visits[visit])
        marks = [self.zero.variable(at) for at in classes]
        divisors = [after - mark for after, mark in zip(self.served(classes, marks), marks, strict=True)]
        starts = quotients(ended - begun, divisors, classes, self.arithmetic)
        services = (self._elapsed(self._taylor(self.network.stations[at].service)) for at in classes)
        gaps = (self._gap(times) * self.number(chance) for chance, _, times in self.network.legs[visit])
        gap = sum(gaps, self._s * 0)
        return sum(map(Jet.__mul__, starts, services), (1 - ended * self.network.scale) * self._elapsed(gap))


class _Unknowns:
    """The slopes, or the curves, at all inlets as one vector. Each is in units of its stations'
    throughputs."""

    def __init__(self, moves: Moves, throughput: Array, slopes: Array | None = None) -> None:
        self.moves, self.slopes, self.count = moves, slopes, len(moves.inlets)
        units = (
            np.where(throughput == 0, throughput + 1, throughput)
            if moves.arithmetic.epsilon
            else throughput * 0 + 1
        )
        self.pairs = np.triu_indices(len(units))
        self.units = units if slopes is None else units[self.pairs[0]] * units[self.pairs[1]]

    def jets(self, vector: Array, *, gaps: bool = True) -> list[Jet]:
        rows = np.moveaxis(vector.reshape(*vector.shape[:-1], self.count, -1) * self.units, -2, 0)
        if self.slopes is None:
            return [Jet(0, row, None) for row in rows]
        curves = self.moves.arithmetic.zeros(*rows.shape[:-1], *self.slopes.shape[-1:] * 2)
        curves[..., self.pairs[0], self.pairs[1]] = curves[..., self.pairs[1], self.pairs[0]] = rows
        return [Jet(0, slope * int(gaps), curve) for slope, curve in zip(self.slopes, curves, strict=True)]

    def image(self, vector: Array, *, gaps: bool = True) -> Array:
        jets = self.moves.passed(self.jets(vector, gaps=gaps), gaps=gaps)
        rows = [
            jet.slope if jet.curve is None else jet.curve[..., self.pairs[0], self.pairs[1]] for jet in jets
        ]
        return (np.stack(rows, axis=-2) / self.units).reshape(vector.shape)

    def solved(self, twin: "_Unknowns") -> list[Jet]:
        size, linear = self.count * len(self.units), partial(twin.image, gaps=False)
        return self.jets(affine_fixed_point(self.image, linear, size, self.moves.arithmetic))


def solve_visits(network: Network, throughput: Array, arithmetic: Arithmetic) -> tuple[Cycle, float]:
    """The means, and about how many cycles the system takes to forget its state."""
    _refuse_size(network, arithmetic)
    refuse_rare_moves(network.legs, arithmetic)
    moves = Moves(network, arithmetic)
    precise = arithmetic.dtype is not float and arithmetic.epsilon
    twin, rough = (Moves(network, FLOATS), FLOATS.array(throughput)) if precise else (moves, throughput)
    slopes = np.array([each.slope for each in _Unknowns(moves, throughput).solved(_Unknowns(twin, rough))])
    second = _Unknowns(twin, rough, FLOATS.array(slopes) if precise else slopes)
    polled, total = [], moves.zero
    for visit, (begun, ended) in enumerate(
        moves.walk(_Unknowns(moves, throughput, slopes).solved(second), {}, gaps=True)
    ):
        polled.append(begun if visit == 0 else Jet(0, begun.slope, None))
        total = total + moves.integral(visit, begun, ended) * moves.frequencies[visit]
    means, curve = polled[0].slope, polled[0].curve
    assert curve is not None
    queued = 0 - total.slope / total.value
    # In slots nobody may wait at all, which rounding must not make negative.
    queued = np.maximum(queued, 0 * total.value) if arithmetic.epsilon else queued
    cumulants = -curve - np.outer(means, means) * network.scale
    cycle = Cycle(
        np.asarray(total.value),
        np.array([each.slope for each in polled]),
        cumulants,
        queued,
    )
    return cycle, _relaxation(moves, slopes) if arithmetic.epsilon else 1.0


def _relaxation(moves: Moves, slopes: Array) -> float:
    from_empty = moves.passed([Jet(0, row * 0, None) for row in slopes], gaps=True)
    return float(slopes.sum() / (sum(each.slope.sum() for each in from_empty) or 1))


def _refuse_size(network: Network, arithmetic: Arithmetic) -> None:
    stations, ways = len(network.stations), sum(map(len, network.legs))
    limit = MAX_ENTRIES if arithmetic.dtype is not object else MAX_PRECISE_ENTRIES
    if ways * stations**2 > limit:
        way = "use simulate" if limit == MAX_ENTRIES else "drop --digits"
        raise TooLargeError(
            f"with station, next or slotted, {ways:,} moves of the server times the square of {stations:,} "
            f"queues are above the limit of {limit:,}; {way}"
        )
    if (classes := max(len(network.served(station)) for station in network.visits)) > MAX_CLASSES:
        raise TooLargeError(
            f"a station has {classes:,} classes, above the limit of {MAX_CLASSES}; merge some"
        )
    unknowns = len(network.polling.visits) ** network.polling.model.has_next * stations * (stations + 1) // 2
    if not arithmetic.epsilon and unknowns > MAX_EXACT_UNKNOWNS:
        raise TooLargeError(
            f"the second moments are {unknowns:,} unknowns, above the limit of {MAX_EXACT_UNKNOWNS} for "
            "exact arithmetic; use solve"
        )
