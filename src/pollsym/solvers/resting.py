"""Unbounded queues whose server rests: a closed form for one exhaustive queue, and else growing buffers."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial, reduce

import numpy as np

from pollsym.errors import TooLargeError, located
from pollsym.generated import points, resting
from pollsym.generated.averages import queue_means
from pollsym.model import Model
from pollsym.numerics.arithmetic import Arithmetic, Array, Scalar
from pollsym.numerics.inversion import MAX_TERMS
from pollsym.numerics.series import Series
from pollsym.results import Result
from pollsym.solvers.assembly import Fields, assembled
from pollsym.solvers.batches import AtPoints, in_runs, one_by_one
from pollsym.solvers.branching.algebras import Algebra, Element, PowerSeries
from pollsym.solvers.branching.traffic import overloaded
from pollsym.solvers.branching.walk import power
from pollsym.solvers.capabilities import refuse_others
from pollsym.solvers.counted import count_law
from pollsym.solvers.delays import Waits, delay_fields, moment_fields
from pollsym.solvers.policies import policy_of
from pollsym.solvers.polling import Polling
from pollsym.solvers.request import Request

# wake_at times the number of batch sizes.
MAX_STEPS = 20_000
_POINTS_AT_ONCE = 2048
# Points of one line times the steps at each: a few seconds.
_MAX_LINE_WORK = 100_000_000


def has_closed_form(model: Model) -> bool:
    policy = policy_of(model.queues[0].discipline)
    return len(model.queues) == len(model.visits) == 1 and policy.exhausts and not any(model.routes)


def solve(model: Model, request: Request) -> Result:
    request.allow_options()
    refuse_others(model, "resting")
    if not has_closed_form(model):
        # Imported late, since the closed form does without it.
        from pollsym.solvers import finite

        with located("wake_at has no closed form here, so it is solved with growing buffers"):
            return finite.solve(model, request)
    queue = RestingQueue(Polling.of(model), request.arithmetic)
    if queue.load >= 1:
        raise overloaded(queue.load)
    fields, notes = queue.means(), list[str]()
    system = {"mean_cycle": queue.batches / queue.rate, "utilization": queue.load}
    if request.moments > 1:
        fields |= moment_fields(queue.wait_series(request.moments), queue.station.service, request.arithmetic)
    if request.tail or request.percentiles:
        found, notes = delay_fields(
            queue.polling, queue.waits(fields["mean_wait"]), request, partial(solve, model)
        )
        fields |= found[0]
    if request.laws:
        length = partial(queue.length, Algebra(request.arithmetic))
        law, error = count_law(length, fields["mean_length"], max(queue.sizes), request.arithmetic)
        fields |= {"length_pmf": law, "length_pmf_error": error}
    return assembled(model, request.arithmetic, system, [fields], notes)


def solve_batch(model: Model, values: Mapping[str, Array]) -> dict[str, Array]:
    """The closed form at each point, as `points.BatchSolver` describes it."""
    refuse_others(model, "resting")
    if not (has_closed_form(model) and isinstance(model.wake_at, int)):
        raise one_by_one()
    polling = Polling.of(model)

    def fields(points: AtPoints) -> dict[str, Array]:
        queue = RestingQueue(polling, points)
        queue.station = replace(queue.station, service=points.time(queue.station.service))
        queue.setups = tuple(map(points.time, queue.setups))
        found = {name: np.reshape(each, (-1, 1)) for name, each in queue.means().items()}
        found |= {"mean_cycle": queue.batches / queue.rate, "utilization": queue.load}
        return points.vouched(found, 1, load=queue.load)

    return in_runs(model, values, model.wake_at + 10, fields)


class RestingQueue:
    """Its transforms run in any algebra; see derivations/readings/resting.py. `passing[n]` is the probability
    that a rest has n customers present at some time, and `batches` is the mean number in a cycle."""

    def __init__(self, polling: Polling, arithmetic: Arithmetic) -> None:
        (self.station,), self.polling, self.arithmetic = polling.stations, polling, arithmetic
        self.setups, self.wake_at = polling.legs[0][0].times, polling.model.wake_at
        number = arithmetic.number
        self.rate, self.size = number(polling.waking_rate()), number(self.station.batch_moment(1))
        self.sizes = {size: number(chance) for size, chance in self.station.batch_sizes.items()}
        if self.wake_at * len(self.sizes) > MAX_STEPS:
            raise TooLargeError(
                f"wake_at times the number of batch sizes is above the limit of {MAX_STEPS:,}; use simulate"
            )
        self.passing = [number(1)]
        for present in range(1, self.wake_at):
            self.passing.append(
                sum((p * self.passing[-k] for k, p in self.sizes.items() if k <= present), number(0))
            )
        self.load = self.rate * self.size * number(self.station.service.moment(1))
        self.setup = number(sum(law.moment(1) for law in self.setups))

    @cached_property
    def batches(self) -> Scalar:
        return resting.batches_in_cycle(sum(self.passing), self.rate, self.setup, self.load)

    def _batch(self, x: Element) -> Element:
        return sum(power(x, size) * chance for size, chance in self.sizes.items())

    def _setup(self, algebra: Algebra, s: Element) -> Element:
        return reduce(
            partial(points.joined, scale=1), (algebra.complement(law, s) for law in self.setups), 0 * s
        )

    def _woken(self, x: Element) -> Element:
        """The complement of the generating function of those present on waking, at z = 1 − x."""
        time = reduce(lambda later, here: later * (1 - x) + here, reversed(self.passing), 0 * x) / self.rate
        return resting.woken(time, self._batch(x) * self.rate)

    def polled(self, algebra: Algebra, x: Element) -> Element:
        """The same as the first service starts."""
        return points.joined(self._woken(x), self._setup(algebra, self._batch(x) * self.rate), 1)

    def length(self, algebra: Algebra, x: Element, *, queued: bool = False) -> Element:
        """E[z^L] at z = 1 − x; if `queued`, without the one in service."""
        served = algebra.complement(self.station.service, self._batch(x) * self.rate)
        waiting = points.left_waiting(self.polled(algebra, x), 0, x, served, self.batches * self.size)
        return points.queue_length(
            waiting, 0 if queued else served, points.ahead_in_batch(x, self.size, self._batch)
        )

    def wait(self, algebra: Algebra, s: Element) -> Element:
        """E[exp(−sW)]."""
        served, setup = algebra.complement(self.station.service, s), self._setup(algebra, s)
        # Those ahead in a batch of k add up to (1 − B^k)/(1 − B), and the division is left to the end.
        by_size = {size: power(served, size) * chance for size, chance in self.sizes.items()}
        remaining, resting_sum = dict[int, Element](), 0 * s
        for present in reversed(range(self.wake_at)):
            later = {size: remaining.get(present + size, 1) for size in self.sizes}
            joining = sum(by_size[size] * later[size] for size in later)
            resting_sum = resting_sum * (1 - served) + joining * self.passing[present]
            remaining[present] = resting.until_waking(
                self.rate, s, sum(self.sizes[k] * later[k] for k in later)
            )
        batch, delay = sum(by_size.values()), points.joined(self._woken(served), setup, 1)
        afterwards = resting.waits_after_waking(delay, s, self.rate, batch) * batch
        return (resting_sum * (1 - setup) + afterwards) / served / (self.batches * self.size)

    def _series(self, size: int) -> tuple[PowerSeries, Element]:
        algebra = PowerSeries(self.arithmetic, size)
        return algebra, Series(algebra.variable(self.arithmetic.zeros(*self.arithmetic.batch or (1,)) + 1))

    def wait_series(self, order: int) -> Series:
        """E[exp(tW)] up to t^order."""
        algebra, t = self._series(order + 3)
        return Series(self.wait(algebra, -t).terms[: order + 1, 0])

    def _slope(self, series: Element) -> Scalar:
        return series.terms[1] if self.arithmetic.batch else series.terms[1, 0]

    def means(self) -> Fields:
        throughput, service = self.rate * self.size, self.arithmetic.number(self.station.service.moment(1))
        queued = -self._slope(self.length(*self._series(3), queued=True))
        given = (np.asarray(each)[..., None] for each in (queued, throughput, service))
        wait, sojourn, length = (each[..., 0][()] for each in queue_means(*given))
        return {
            "throughput": throughput,
            "mean_wait": wait,
            "mean_sojourn": sojourn,
            "mean_queued": queued,
            "mean_length": length,
            "mean_at_polling": self._slope(self.polled(*self._series(2))),
        }

    def waits(self, mean: Scalar) -> Waits:
        """Those of the batch that wakes the server wait for no further arrival, so their waits have atoms."""
        waking = self.arithmetic.zeros(self.wake_at + max(self.sizes))
        for size, chance in self.sizes.items():
            for present in range(max(0, self.wake_at - size), self.wake_at):
                waking[present : present + size] += (
                    self.passing[present] * chance / (self.batches * self.size)
                )
        algebra, steps = Algebra(self.arithmetic), self.wake_at * len(self.sizes)

        def transforms(_: Array, at: Array) -> Array:
            return self.wait(algebra, at)

        most = min(MAX_TERMS, _MAX_LINE_WORK // steps)
        return Waits(transforms, {0: mean}, {0: 0}, _POINTS_AT_ONCE, most, waking=waking.tolist())
