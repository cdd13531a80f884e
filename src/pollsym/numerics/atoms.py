"""Masses at finitely many times. The times are exact, so a tail never falls on the wrong side of one."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array

# Pairs of atoms that `compound` adds up: about a second.
MAX_PAIRS = 1_000_000

# Terms of exp(−x) that give full precision for |x| ≤ 1/2.
_TERMS = 15
_POINTS_AT_ONCE, _ENTRIES_AT_ONCE = 256, 2**19


class Atoms:
    """`masses` are numbers of `arithmetic`, at the times `ticks` × `unit`. No atom that is left off the
    list is heavier than `unlisted`."""

    def __init__(
        self, masses: Mapping[int, object], unit: Fraction, arithmetic: Arithmetic, unlisted: float = 0
    ) -> None:
        self.ticks, self.unit, self.arithmetic, self.unlisted = sorted(masses), unit, arithmetic, unlisted
        self.masses = arithmetic.array([masses[tick] for tick in self.ticks])

    @classmethod
    def of(cls, masses: Mapping[Fraction, object], arithmetic: Arithmetic = FLOATS) -> "Atoms":
        scale = math.lcm(*(time.denominator for time in masses))
        ticks = {time.numerator * (scale // time.denominator): mass for time, mass in masses.items()}
        return cls(ticks, Fraction(1, scale), arithmetic)

    @cached_property
    def times(self) -> Array:
        return self.arithmetic.array([tick * self.unit for tick in self.ticks])

    @cached_property
    def from_each(self) -> Array:
        """The mass of each atom and all later ones, and then 0."""
        return np.concatenate([np.cumsum(self.masses[::-1])[::-1], self.arithmetic.zeros(1)])

    def count_until(self, time: Fraction) -> int:
        """How many atoms lie at or before `time`."""
        return bisect_right(self.ticks, time // self.unit)

    def complement(self, s: Array) -> Array:
        """Σ mass · (1 − exp(−s · time)) at each s."""
        points = np.asarray(s)
        if self.arithmetic.dtype is object or len(self.ticks) <= 2 * _TERMS:
            return _directly(self.times, self.masses, points, self.arithmetic)
        flat = points.ravel()
        found = np.empty(len(flat), np.result_type(flat, float))
        # Neighbours share the most work, and many points near 0 need but one series.
        near = np.abs(flat) * self.times[-1] <= 8
        far = np.flatnonzero(~near)[np.argsort(flat[~near].imag)]
        for part in (np.flatnonzero(near), *np.array_split(far, len(far) // _POINTS_AT_ONCE + 1)):
            if part.size:
                found[part] = _by_bins(self.times, self.masses, flat[part])
        return found.reshape(points.shape)[()]

    def after(self, earlier: Mapping[Fraction, Fraction]) -> "Atoms":
        """The atoms of the sum with an independent time, which has the `earlier` ones."""
        found: dict[Fraction, object] = defaultdict(int)
        heaviest = sorted(earlier.items(), key=lambda atom: -atom[1])
        kept = max(1, MAX_PAIRS // max(1, len(self.ticks)))
        for time, chance in heaviest[:kept]:
            for tick, mass in zip(self.ticks, self.masses * self.arithmetic.number(chance), strict=True):
                found[time + tick * self.unit] += mass
        atoms = Atoms.of(found, self.arithmetic)
        atoms.unlisted = self.unlisted + float(
            sum(chance for _, chance in heaviest[kept:]) * self.masses.max(initial=0)
        )
        return atoms

    def compound(self, weights: Sequence[object]) -> "Atoms":
        """Σ_n weights[n] · (the atoms of a sum of n independent times like this)."""
        weighed, own = (
            self.arithmetic.array(weights),
            list(zip(self.ticks, self.masses.tolist(), strict=True)),
        )
        found: dict[int, object] = defaultdict(int)
        power, pairs, unlisted = {0: self.arithmetic.number(1)}, 0, 0.0
        for count, weight in enumerate(weighed.tolist()):
            if count and (pairs := pairs + len(power) * len(own)) > MAX_PAIRS:
                # Adding a time never makes the heaviest atom heavier. That at 0 is cheap to keep.
                unlisted += float(max(power.values()) * weighed[count:].sum())
                power, own, pairs = {0: power.get(0, 0)}, [each for each in own if each[0] == 0], 0
            if count:
                before, power = power, defaultdict(int)
                for tick, mass in before.items():
                    for step, chance in own:
                        power[tick + step] += mass * chance
            for tick, mass in power.items() if weight else ():
                found[tick] += mass * weight
        return Atoms(found, self.unit, self.arithmetic, unlisted)


def _directly(times: Array, masses: Array, s: Array, arithmetic: Arithmetic) -> Array:
    expm1, run = arithmetic.function("expm1"), max(1, _ENTRIES_AT_ONCE // max(s.size, 1))
    parts = (slice(start, start + run) for start in range(0, len(times), run))
    return sum((-expm1(np.multiply.outer(s, -times[part])) @ masses[part] for part in parts), 0 * s)


def _by_bins(times: Array, masses: Array, s: Array) -> Array:
    """Turns the masses by the middle frequency of `s`, and gathers them in bins so narrow that what is left
    of exp(−st) is a short series across each."""
    middle = 1j * (s.imag.min() + s.imag.max()) / 2 if s.imag.min() * s.imag.max() > 0 else 0
    offsets = s - middle
    width = 1 / max(np.abs(offsets).max(), 1 / times[-1])
    bins, firsts, which = np.unique(np.rint(times / width), return_index=True, return_inverse=True)
    if 2 * len(bins) > len(times) or len(s) < 3:
        return _directly(times, masses, s, FLOATS)
    turned = np.expm1(times * -middle) * masses
    within, moments = times / width - bins[which], [masses + turned]
    for order in range(1, _TERMS):
        moments.append(moments[-1] * within / order)
    sums = np.add.reduceat(moments, firsts, axis=1)
    found = []
    for part in np.array_split(offsets * -width, len(s) * (len(bins) + _TERMS) // _ENTRIES_AT_ONCE + 1):
        across = np.vander(part, _TERMS, increasing=True)[:, 1:] @ sums[1:]
        found.append((np.expm1(np.multiply.outer(part, bins)) * (across + sums[0]) + across).sum(axis=1))
    return -np.concatenate(found) - turned.sum()
