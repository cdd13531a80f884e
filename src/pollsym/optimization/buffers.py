"""The least total buffer space that keeps each queue's loss within its target.

A larger buffer at one queue can raise the loss at another, so the search assumes no monotonicity in its
proof: it finds good sizes by descent, and then tries every choice with a smaller total.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from pollsym.errors import InputError, TooLargeError, quoted
from pollsym.model import Model, Queue
from pollsym.numerics.arithmetic import Array
from pollsym.optimization.approach import approached
from pollsym.optimization.choice import Goal
from pollsym.optimization.guide import Calibration, Guide
from pollsym.optimization.optimum import Optimum
from pollsym.optimization.simulated_buffers import simulated_buffers
from pollsym.optimization.trials import OUT_OF_REACH, Sizes, Trials, UnmetError
from pollsym.references.order import switching_time, visits_to
from pollsym.references.plans import limit_of
from pollsym.references.timers import most_services
from pollsym.solvers import solve
from pollsym.solvers.policies import policy_of

# A loss that equals its target meets it, whichever way it was rounded.
_SLACK = 1 + 1e-9
_CORRECTIONS = 3
# How a size that misses its target grows, from a lower bound and from a guess.
_COARSE_GROWTH, _FINE_GROWTH = 1.3, 1.02


def smallest_buffers(trials: Trials, targets: Sequence[Fraction]) -> Goal:
    _check_attainable(trials, targets)
    wanted = np.array(targets, dtype=float)
    return Goal(
        guess=lambda guide: approached(guide, wanted, guide.check_reach(guide.fluid_sizes(wanted))),
        solved=lambda guide, guess: _solved(trials, wanted * _SLACK, guide, guess),
        simulated=lambda guide, runs, guess: simulated_buffers(guide, runs, wanted, guess),
    )


def _solved(trials: Trials, targets: Array, guide: Guide | None, guess: Sizes | None) -> Optimum:
    search = _Search(trials, targets.tolist())
    if guide and guess:
        sizes = search.shrunk(search.grown(_corrected(guide, targets, guess), _FINE_GROWTH), 1)
    else:
        sizes = search.grown(search.floor, _COARSE_GROWTH)
        sizes = search.shrunk(sizes, max(max(sizes) // 8, 1))
    sizes, proved, evidence = search.exhausted(sizes)
    return Optimum(
        goal="smallest buffers",
        proved=proved,
        evidence=evidence,
        model=trials.model_with(sizes),
        method=trials.method,
        sizes=trials.named(sizes),
        loss=trials.named(trials.losses(sizes)),
    )


def _corrected(guide: Guide, targets: Array, sizes: Sizes) -> Sizes:
    """The guide's sizes, once it has been calibrated by the solver."""
    calibration = Calibration(guide)
    for _ in range(_CORRECTIONS):
        calibration.add(sizes, guide.trials.losses(sizes))
        if guide.trials.out_of_time:
            break
        sizes = approached(guide, calibration.aims(targets), sizes)
    return sizes


def _check_attainable(trials: Trials, targets: Sequence[Fraction]) -> None:
    """Those who are admitted must find time enough, and at a queue with a counter services enough."""
    model = trials.model
    if model.sources is not None:
        return
    admitted = {i: model.queues[i].arrival_rate * (1 - t) for i, t in zip(trials.sized, targets, strict=True)}
    work = sum(rate * model.queues[index].service.moment(1) for index, rate in admitted.items())
    switching, visits = switching_time(model), visits_to(model)
    if work > 1 or (work == 1 and switching):
        raise InputError(
            f"no buffers meet this loss target: those admitted would bring a load of {float(work):.4g}; "
            "allow more loss, or lower the load"
        )
    for index, rate in admitted.items():
        queue = model.queues[index]
        if switching and (limit := _most_served(queue)):
            quota = limit * visits[index]
            way = "raise k" if limit_of(queue.discipline) else "let a visit serve more"
            if (lot := rate * switching / (1 - work)) > quota:
                raise InputError(
                    f"no buffers meet this loss target: {quoted(queue.name)} would admit at least "
                    f"{float(lot):.4g} customers in a cycle and may serve {float(quota):.6g}; "
                    f"{way}, or allow more loss"
                )


def _most_served(queue: Queue) -> Fraction | float | None:
    """A bound on the mean number of a queue's services in one visit, whatever its buffer."""
    if queue.time_limit is not None:
        return most_services(queue.time_limit, [queue.service])
    policy = policy_of(queue.discipline)
    share = None if policy.decrements else policy.visits_per_service(Fraction(0))
    return 1 / share if share else None


class _Search:
    def __init__(self, trials: Trials, targets: list[float]) -> None:
        self.trials, self.targets = trials, targets

    @cached_property
    def floor(self) -> Sizes:
        return tuple(map(self._least_alone, self.trials.sized, self.targets))

    def _least_alone(self, index: int, target: float) -> int:
        """No size below this one can do. With the server to itself a queue completes its n-th service no
        later than when it shares the server, and with more room no later than with less (by induction on
        n), so its loss alone is a lower bound that falls with its capacity."""
        model = self.trials.model
        queue = model.queues[index]
        in_service = queue.waiting_room is not None
        if (
            model.model == "lcfs-batch"
            or model.slotted
            or model.sources is not None
            or any(index in routes for routes in model.routes)
            or not queue.arrival_rate
        ):
            return 1

        def suffices(capacity: int) -> bool:
            alone = Queue(arrival_rate=queue.arrival_rate, service=queue.service, capacity=capacity)
            return solve(Model((alone,))).queues[0].blocking <= target

        high = 1
        while high <= self.trials.largest and not suffices(high):
            high *= 2
        least = bisect_left(range(high), True, high // 2 + 1, key=suffices)
        return max(least - in_service, 1)

    def _misses(self, sizes: Sizes) -> list[bool]:
        return (self.trials.losses(sizes) > self.targets).tolist()

    def _meets(self, sizes: Sizes) -> bool:
        return not any(self._misses(sizes))

    def grown(self, start: Sizes, growth: float) -> Sizes:
        """Sizes that meet the targets, by enlarging each buffer that misses its own."""
        largest = self.trials.largest
        sizes = tuple(min(size, largest) for size in start)
        while any(misses := self._misses(sizes)):
            pairs = zip(sizes, misses, strict=True)
            larger = tuple(min(math.ceil(growth * size), largest) if miss else size for size, miss in pairs)
            if larger == sizes:
                raise UnmetError(self._unmet(sizes, "allow more loss, or raise --max-buffer"))
            if self.trials.out_of_time:
                raise TooLargeError(self._unmet(sizes, "allow more loss, or raise --budget"))
            try:
                self.trials.losses(larger)
            except OUT_OF_REACH:
                raise TooLargeError(
                    self._unmet(sizes, "larger ones are beyond the solver, so allow more loss")
                ) from None
            sizes = larger
        return sizes

    def _unmet(self, sizes: Sizes, cure: str) -> str:
        return self.trials.unmet(sizes, self.trials.losses(sizes), self._misses(sizes).index(True), cure)

    def shrunk(self, sizes: Sizes, step: int) -> Sizes:
        """Smaller sizes that still meet the targets, by steps that halve."""
        while step and not self.trials.out_of_time:
            before = sizes
            for at in range(len(sizes)):
                smaller = (*sizes[:at], max(sizes[at] - step, 1), *sizes[at + 1 :])
                if not self.trials.out_of_time and self._meets(smaller):
                    sizes = smaller
            if sizes == before:
                step //= 2
        return sizes

    def exhausted(self, sizes: Sizes) -> tuple[Sizes, bool, str]:
        """The best sizes after trying all smaller totals, whether that was finished, and the evidence."""
        if not self.trials.exact:
            return sizes, False, "the losses come from an approximation"
        spare = sum(sizes) - sum(self.floor)
        count = math.comb(spare - 1 + len(sizes), len(sizes))
        unfinished = f"a proof takes up to {count:,} more solves; raise --budget"
        if not self.trials.affords(count):
            return sizes, False, unfinished
        # Largest totals first, since a better answer is most likely near the one in hand.
        for extra in reversed(range(spare)):
            for candidate in _with_extra(self.floor, extra, self.trials.largest):
                if self.trials.out_of_time:
                    return sizes, False, unfinished
                try:
                    if self._meets(candidate):
                        sizes = candidate
                        break
                except OUT_OF_REACH:
                    return sizes, False, "some choices with a smaller total are beyond the solver"
        return sizes, True, f"every choice with a total below {sum(sizes)} misses a target"


def _with_extra(floor: Sizes, extra: int, largest: int) -> Iterator[Sizes]:
    """Every way to add `extra` places to `floor`."""
    if len(floor) == 1:
        yield from [(floor[0] + extra,)] * (floor[0] + extra <= largest)
        return
    for own in range(min(extra, largest - floor[0]) + 1):
        for rest in _with_extra(floor[1:], extra - own, largest):
            yield (floor[0] + own, *rest)
