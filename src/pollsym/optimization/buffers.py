"""The least total buffer space that keeps each queue's loss within its target.

A larger buffer at one queue can raise the loss at another, so the search assumes no monotonicity in its
proof: it finds good sizes by descent, and then tries every choice with a smaller total.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from fractions import Fraction

from pollsym.errors import InputError, TooLargeError, quoted
from pollsym.model import Model, Queue
from pollsym.optimization.optimum import Optimum
from pollsym.optimization.trials import OUT_OF_REACH, Sizes, Trials
from pollsym.results import QueueResult
from pollsym.solvers import solve

# A loss that equals its target meets it, whichever way it was rounded.
_SLACK = 1 + 1e-9


def smallest_buffers(trials: Trials, targets: Sequence[Fraction]) -> Optimum:
    _check_attainable(trials, targets)
    search = _Search(trials, [float(target) * _SLACK for target in targets])
    sizes, proved, evidence = search.exhausted(search.shrunk(search.grown()))
    return Optimum(
        goal="smallest buffers",
        proved=proved,
        evidence=evidence,
        model=trials.model_with(sizes),
        sizes=trials.named(sizes),
        loss=trials.named([_loss(result) for result in trials.results(sizes)]),
    )


def _loss(result: QueueResult) -> float:
    """The larger of the fractions lost of external arrivals and of routed customers."""
    return max(result.blocking or 0.0, result.details.get("routed_blocking") or 0.0)


def _check_attainable(trials: Trials, targets: Sequence[Fraction]) -> None:
    pairs = zip(trials.queues, targets, strict=True)
    work = sum(queue.arrival_rate * queue.service.moment(1) * (1 - target) for queue, target in pairs)
    if work > 1 and trials.model.sources is None:
        raise InputError(
            f"no buffers meet this loss target: those admitted would bring a load of {float(work):.4g}; "
            "allow more loss, or lower the load"
        )


class _Search:
    def __init__(self, trials: Trials, targets: list[float]) -> None:
        self.trials, self.targets = trials, targets
        self.floor = tuple(map(self._least_alone, trials.sized, targets))

    def _least_alone(self, index: int, target: float) -> int:
        """No size below this one can do. With the server to itself a queue completes its n-th service no
        later than when it shares the server, and with more room no later than with less (by induction on
        n), so its loss alone is a lower bound that falls with its capacity."""
        model = self.trials.model
        queue = model.queues[index]
        in_service = queue.waiting_room is not None
        if (
            model.model == "lcfs-batch"
            or any(index in routes for routes in model.routes)
            or not queue.arrival_rate
        ):
            return 1

        def suffices(capacity: int) -> bool:
            alone = Queue(arrival_rate=queue.arrival_rate, service=queue.service, capacity=capacity)
            return _loss(solve(Model((alone,))).queues[0]) <= target

        high = 1
        while high <= self.trials.largest and not suffices(high):
            high *= 2
        least = bisect_left(range(high), True, high // 2 + 1, key=suffices)
        return max(least - in_service, 1)

    def _misses(self, sizes: Sizes) -> list[bool]:
        results = self.trials.results(sizes)
        return [_loss(result) > target for result, target in zip(results, self.targets, strict=True)]

    def _meets(self, sizes: Sizes) -> bool:
        return not any(self._misses(sizes))

    def grown(self) -> Sizes:
        """Sizes that meet the targets, by enlarging each buffer that misses its own."""
        largest = self.trials.largest
        sizes = tuple(min(size, largest) for size in self.floor)
        while any(misses := self._misses(sizes)):
            pairs = zip(sizes, misses, strict=True)
            larger = tuple(min(math.ceil(1.3 * size), largest) if miss else size for size, miss in pairs)
            if larger == sizes or self.trials.out_of_time:
                cure = "--max-buffer" if larger == sizes else "--budget"
                raise self._given_up(sizes, f"allow more loss, or raise {cure}")
            try:
                self.trials.results(larger)
            except OUT_OF_REACH:
                raise self._given_up(sizes, "larger ones are beyond the solver, so allow more loss") from None
            sizes = larger
        return sizes

    def _given_up(self, sizes: Sizes, cure: str) -> TooLargeError:
        at = self._misses(sizes).index(True)
        missing = self.trials.results(sizes)[at]
        return TooLargeError(
            f"found no buffers that meet the target: with size {sizes[at]}, "
            f"{quoted(missing.name)} still loses {_loss(missing):.3g}; {cure}"
        )

    def shrunk(self, sizes: Sizes) -> Sizes:
        """Smaller sizes that still meet the targets, by steps that halve."""
        step = max(max(sizes) // 8, 1)
        while step and not self.trials.out_of_time:
            before = sizes
            for at, floor in enumerate(self.floor):
                smaller = (*sizes[:at], max(sizes[at] - step, floor), *sizes[at + 1 :])
                if not self.trials.out_of_time and self._meets(smaller):
                    sizes = smaller
            if sizes == before:
                step //= 2
        return sizes

    def exhausted(self, sizes: Sizes) -> tuple[Sizes, bool, str]:
        """The best sizes after trying all smaller totals, whether that was finished, and the evidence."""
        spare = sum(sizes) - sum(self.floor)
        count = math.comb(spare - 1 + len(sizes), len(sizes))
        unfinished = f"a proof takes up to {count:,} more solves; raise --budget"
        if not self.trials.exact:
            return sizes, False, "the losses come from an approximation"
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
