"""The arrivals from a finite population during a random time, as matrices on the states."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollsym import progress
from pollsym.errors import TooLargeError, UnsupportedError
from pollsym.generated import sources as kernels
from pollsym.model.distributions import Distribution, Phases
from pollsym.numerics.arithmetic import Arithmetic, Array
from pollsym.solvers.finite.arrivals import arrival_counts, dwell_times
from pollsym.solvers.sources.population import Population

MAX_TICKS, MAX_PRECISE_TICKS = 40_000, 3_000
_MOST_PHASES, _MOST_BATCH_TICKS = 30, 1000
_MISPLACED_DIGITS = 20
# Floats take a time with no arrival to be at least this likely, so that a visit always ends.
RAREST_CALM = 1e-300


class Senders(NamedTuple):
    """For a time that starts with every source idle: the law of the number who send in it, and its mean part
    with each number so far. The last count means that many or more."""

    counts: Array
    dwells: Array


def moved(law: Array, matrix: Array) -> Array:
    """A row vector times a matrix, at each point."""
    return (law[..., None, :] @ matrix)[..., 0, :]


class Arrivals:
    """`places` is the total at which arrivals are turned away. A row is the state as the time starts."""

    def __init__(self, population: Population) -> None:
        self.population, self.arithmetic = population, population.arithmetic
        number = self.arithmetic.number
        # The rate of arrivals with each total present.
        self.rates = kernels.arrival_rates(
            number(population.sources), number(population.rate), population.places_serving
        )
        self._known: dict[Distribution, Senders] = {}

    def ending(self, law: Distribution, places: int) -> Array:
        """The probability of each state as the time ends."""
        matrix = self._on_states(self._senders(law).counts, places)
        if self.arithmetic.dtype is not object:
            states = np.arange(self.population.size)
            matrix[..., states, states] = np.maximum(matrix[..., states, states], RAREST_CALM)
        return matrix

    def dwelling(self, law: Distribution, places: int) -> Array:
        """The mean part of the time that is spent in each state."""
        return self._on_states(self._senders(law).dwells, places)

    def _on_states(self, measure: Array, places: int) -> Array:
        population, totals = self.population, self.rates.shape[-1]
        by_totals = self.arithmetic.zeros(*self.arithmetic.batch, totals, totals)
        for present in range(places + 1):
            if present:
                idle = self.arithmetic.number(population.sources - present + 1)
                measure = kernels.one_source_fewer(measure, idle)
            by_totals[..., present, present:places] = measure[..., : places - present]
            by_totals[..., present, places] = measure[..., places - present :].sum(-1)
        if len(population.model.queues) == 1:
            return by_totals
        return by_totals[..., population.totals[:, None], population.totals] * self._spread

    @cached_property
    def _spread(self) -> Array:
        """The chance that arrivals lead from one state to another, given that just enough of them come."""
        population = self.population
        shares = self.arithmetic.array([q.arrival_rate / population.rate for q in population.stations])
        longer = np.array([population.neighbours(queue, 1) for queue in range(shares.shape[-1])]).T
        spread = self.arithmetic.zeros(*shares.shape[:-1], population.size, population.size)
        for state in reversed(range(population.size)):
            if longer[state, 0] >= 0:
                spread[..., state, :] = moved(shares, spread[..., longer[state], :])
            spread[..., state, state] += 1
        return spread

    def _senders(self, law: Distribution) -> Senders:
        if law not in self._known:
            rates, phases = np.concatenate([self.rates, self.rates[..., :1] * 0], -1), law.phases()
            if phases is not None and (len(phases.initial) <= _MOST_PHASES or not self.arithmetic.epsilon):
                self._known[law] = _by_phases(phases, rates, self.arithmetic)
            else:
                self._known[law] = _by_ticks(law, rates, self.arithmetic)
        return self._known[law]


def _by_phases(phases: Phases, rates: Array, arithmetic: Arithmetic) -> Senders:
    """The mean time with each count in each phase is its inflow over its outflow."""
    size = len(phases.initial)
    times, inflow = (
        arithmetic.zeros(*arithmetic.batch, rates.shape[-1], size),
        arithmetic.array(phases.initial),
    )
    identity, generator = arithmetic.array(np.eye(size, dtype=int)), arithmetic.array(phases.generator)
    for count in range(rates.shape[-1] if size else 0):
        rate = rates[..., count, None]
        times[..., count, :] = arithmetic.solve(
            (identity * rate[..., None] - generator).swapaxes(-1, -2), inflow
        )
        inflow = times[..., count, :] * rate
    exits = arithmetic.array([-sum(row) for row in phases.generator])
    counts = (times @ exits[..., None])[..., 0] + rates * 0
    counts[..., 0] += arithmetic.number(1 - sum(phases.initial))
    return Senders(counts, times.sum(axis=-1) + rates * 0)


def _by_ticks(law: Distribution, rates: Array, arithmetic: Arithmetic) -> Senders:
    """Uniformization: a Poisson clock ticks at the highest rate, and a tick is an arrival or nothing.

    Ticks are counted until a further one is too unlikely, or all but surely brings nobody."""
    if not arithmetic.epsilon:
        raise UnsupportedError(f"{law} gives no exact rational values; ask for a number of digits instead")
    limit = MAX_TICKS if arithmetic.dtype is not object else MAX_PRECISE_TICKS
    cut = arithmetic.number(10) ** -(_MISPLACED_DIGITS + (arithmetic.digits or 0))
    cap, chances = 2 * rates.shape[-1] + 60, rates / rates[..., :1]
    while True:
        ticks = np.array(_ticks(law, rates, cap, arithmetic))
        sent, found = rates * 0, arithmetic.zeros(2, *arithmetic.batch, rates.shape[-1])
        sent[..., 0] += 1
        for tick in range(cap + 1):
            found += ticks[..., tick, None] * sent
            moving = sent * chances
            sent = sent * (1 - chances) + np.roll(moving, 1, -1)
            progress.report("counting the arrivals in a time", tick + 1, cap + 1)
        if not np.any(unsettled := ticks[0, ..., -1] * moving.sum(-1) > cut):
            return Senders(*found)
        if arithmetic.batch and cap >= _MOST_BATCH_TICKS:
            return Senders(*np.where(unsettled[:, None], np.nan, found))
        if cap >= limit:
            raise TooLargeError(
                f"{law} may be so long that it takes over {limit:,} steps to count its arrivals; "
                "use fewer sources, a law with phases such as hyperexponential, or simulate"
            )
        cap = min(3 * cap, limit)


def _ticks(law: Distribution, rates: Array, cap: int, arithmetic: Arithmetic) -> Senders:
    """The same measures for the ticks of a clock at the first of the `rates`."""
    if not arithmetic.batch:
        counts = arrival_counts(law, [rates[0]], [cap], arithmetic)
        return Senders(counts, dwell_times(law, [rates[0]], cap, arithmetic)[0])
    from pollsym.solvers.finite.points import time_at_points
    from pollsym.solvers.finite.points.times import arrivals

    def table(entries: object) -> Array:
        return arithmetic.array(entries) + np.zeros(arithmetic.batch + np.shape(np.asarray(entries, object)))

    rate = rates[..., 0] + np.zeros(arithmetic.batch)
    counts, (dwells,) = arrivals(time_at_points(law, table, rate, cap + 1), rate[:, None], (cap,))
    return Senders(counts, dwells)
