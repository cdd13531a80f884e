"""A server's rest, which lasts from an empty system until N customers are present."""

from collections.abc import Mapping
from functools import cache

import sympy as sp

from pollsym.derivations.law import server
from pollsym.derivations.law.periods import Vector
from pollsym.derivations.readings import resting
from pollsym.derivations.readings.written.motion import Motion
from pollsym.derivations.symbols import to_sympy


class Rest:
    """Of a model with `wake_at`. With single arrivals N may be a symbol, as each sum is then geometric."""

    def __init__(self, motion: Motion) -> None:
        self.motion, self.count = motion, to_sympy(motion.model.wake_at)
        self.rates = list(map(motion.rate, range(len(motion.rates))))
        self.rate, self.singly = sp.Add(*self.rates), not any(each.batched for each in motion.model.queues)

    def _jumps(self, z: Vector) -> dict[int, sp.Expr]:
        """The next batch's generating function, by its size."""
        jumps: dict[int, sp.Expr] = {}
        motion = self.motion
        for queue, rate, mark in zip(motion.model.queues, self.rates, motion.entering(z), strict=True):
            for size, chance in queue.batch_sizes.items():
                jumps[size] = jumps.get(size, 0) + rate * to_sympy(chance) * mark**size / self.rate
        return jumps

    def _passing(self, jumps: Mapping[int, sp.Expr]) -> list[sp.Expr]:
        """For each n below N: the generating function of those present, on the event that they are n at some
        time."""
        found = [sp.S.One]
        for present in range(1, int(self.count)):
            found.append(sp.expand(sum(p * found[-size] for size, p in jumps.items() if size <= present)))
        return found

    def batches(self) -> sp.Expr:
        """The mean number that arrive during a rest."""
        return self.count if self.singly else sp.Add(*self._passing(self._jumps(self.motion.ones)))

    def woken(self, z: Vector) -> sp.Expr:
        """The generating function of those present as it ends."""
        jumps = self._jumps(z)
        if self.singly:
            return sp.together(jumps[1]) ** self.count
        return sp.expand(server.woken(sp.Add(*self._passing(jumps)) / self.rate, self.motion.exponent(z)))

    def time(self, s: sp.Expr) -> sp.Expr:
        """The transform of its length."""
        return self._remaining(s)[0] if not self.singly else self._one_arrival(s) ** self.count

    def _one_arrival(self, s: sp.Expr) -> sp.Expr:
        return resting.until_waking(self.rate, s, sp.S.One)

    def _remaining(self, s: sp.Expr) -> list[sp.Expr]:
        """By the number present, the transform of what remains of it."""
        jumps, one = self._jumps(self.motion.ones), sp.Dummy()

        @cache
        def remaining(present: int) -> sp.Expr:
            if present >= self.count:
                return sp.S.One
            return sp.expand(one * sum(p * remaining(present + size) for size, p in jumps.items()))

        most = int(self.count) + max(jumps)
        return [remaining(present).xreplace({one: self._one_arrival(s)}) for present in range(most)]

    def waits(self, served: sp.Expr, s: sp.Expr) -> sp.Expr:
        """At one queue, over the customers who come during a rest: the sum of the transforms of what remains
        of it and of the services before theirs, each of which has the transform `served`."""
        if self.singly:
            one = self._one_arrival(s)
            return (one**self.count - served**self.count) / (one - served)
        jumps, remaining = self._jumps(self.motion.ones), self._remaining(s)
        return sp.Add(
            *(
                passing * p * remaining[present + size] * served ** (present + ahead)
                for present, passing in enumerate(self._passing(jumps))
                for size, p in jumps.items()
                for ahead in range(size)
            )
        )
