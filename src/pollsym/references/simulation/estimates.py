"""Point estimates and Student-t intervals from independent replications."""

from collections.abc import Sequence
from dataclasses import fields
from math import factorial
from typing import Any

import numpy as np
from scipy.special import stdtrit

from pollsym.model import Model
from pollsym.model.heavy_tails import HeavyTails
from pollsym.numerics.arithmetic import FLOATS, Array
from pollsym.references.simulation.events import NONE, SOJOURN, WAIT
from pollsym.references.simulation.intervals import Estimate, fraction, longest_time, never_waiting, ratio
from pollsym.references.simulation.layout import Layout
from pollsym.references.simulation.replication import Replication
from pollsym.references.simulation.settings import Settings
from pollsym.references.steady_state import fed_queues, longest

# A drift counts if chance gives one so large this rarely, and if it is this part of the mean length.
_FALSE_ALARM, _SMALLEST_DRIFT = 1e-4, 0.01
# Where the mean number present varies between runs by more than the first part, a run is too few relaxation
# times long for its mean to be near normal. Past the second, its warm-up is too short as well.
WANTED_SPREAD, _MOST_SPREAD = 0.12, 0.3
# The law of the wait is that of the customers served, who must account for all but this part of the waiting.
_MOST_UNSEEN = 0.05
_INFINITE = Estimate(np.inf, np.nan)


class Estimates:
    def __init__(self, model: Model, settings: Settings, layout: Layout, runs: Sequence[Replication]) -> None:
        self.model, self.settings, self.layout = model, settings, layout
        self.tallies = tally = {
            name: np.array([run.tallies[name] for run in runs]) for name in runs[0].tallies
        }
        self.drifts, self.time = np.array([run.drift for run in runs]), tally["now"][:, 0]
        self.tails = HeavyTails(model)
        # An infinite mean never settles, so then only the throughputs tell when to stop.
        self.diverges = self.tails.piles_up and self.tails.index <= 2
        # Without switchovers, an open system polls without end while it is empty.
        self.spins = not layout.stacked and bool(layout.server["idles"][0]) and not layout.start
        self.has_cycles = not layout.stacked and not self.spins
        self.present = tally["queued_time"] + tally["serving_time"]
        # What one event that the runs may have missed would add to a count and to a time, at each queue.
        self.long_time, seen = longest_time(model), tally["served"].sum(axis=0) > 0
        self.may_wait = seen & ~np.array(never_waiting(model))
        stay, delay = self.long_time * seen, self.long_time * self.may_wait
        # Mean times count the customers still present too, who in overload may outstay any run.
        self.means = {
            "throughput": ratio(tally["served"], self.time, seen),
            "mean_wait": ratio(tally["queued_time"], tally["served"], delay),
            "mean_sojourn": ratio(self.present, tally["served"], stay),
            "mean_queued": ratio(tally["queued_time"], self.time, delay),
            "mean_length": ratio(self.present, self.time, stay),
            "mean_at_polling": ratio(
                tally["found"] * (not self.spins), tally["polls"] + self.spins, seen * (not self.spins)
            ),
        }

    def precision(self) -> float:
        """The largest relative half-width of a throughput, a mean wait or a mean length.

        Arrivals from outside are sure to find the server busy in the end. Routed customers may never do."""
        if self.unobserved() or any(self.model.queues[index].arrival_rate for index in self.undelayed()):
            return np.inf
        names = ("throughput",) if self.diverges else ("throughput", "mean_wait", "mean_length")
        governed = np.array([self.means[name] for name in names])
        values, widths = governed[:, 0], governed[:, 1]
        return float(np.max(widths[values > 0] / values[values > 0], initial=0))

    def undelayed(self) -> list[int]:
        """The queues at which nobody was seen to wait, though that is not known to be impossible."""
        value, half_width = self.means["mean_wait"]
        return np.flatnonzero((value == 0) & (half_width > 0)).tolist()

    def unobserved(self) -> list[int]:
        """The queues that get customers, or may, but were never seen to serve one."""
        tally = {name: self.tallies[name].sum(axis=0) > 0 for name in ("served", "blocked", "lost")}
        shut = (tally["blocked"] | tally["lost"]) & ~self.present.any(axis=0)
        return [i for i in sorted(fed_queues(self.model)) if not (tally["served"][i] or shut[i])]

    def drifting(self) -> list[int]:
        """The queues whose mean length still differs between the halves of a run."""
        if self.diverges:
            return []
        count, queues = self.drifts.shape
        noise = (
            stdtrit(count - 1, 1 - _FALSE_ALARM / 2 / queues) * self.drifts.std(axis=0, ddof=1) / count**0.5
        )
        least = np.maximum(noise, _SMALLEST_DRIFT * self.means["mean_length"].value)
        return np.flatnonzero(np.abs(self.drifts.mean(axis=0)) > least).tolist()

    def too_short(self) -> bool:
        """Whether the runs saw no service, hang on their start, or missed the longest waits."""
        if not self.time.all() or (self.unobserved() and not self.tallies["served"].any()):
            return True
        if self.diverges:
            return False
        seen, whole = (
            self.tallies["powers"][:, :, WAIT, 0].sum(axis=0),
            self.tallies["queued_time"].sum(axis=0),
        )
        if self.settings.wants_wait_law and np.any((seen > 0) & (seen < (1 - _MOST_UNSEEN) * whole)):
            return True
        return self.spread() > _MOST_SPREAD

    def spread(self) -> float:
        """The coefficient of variation, between the runs, of the mean number present."""
        if self.diverges:
            return 0.0
        present = self.present.sum(axis=1) / self.time
        return float(present.std(ddof=1) / (present.mean() or 1))

    def of_system(self) -> dict[str, Estimate]:
        found = {"utilization": fraction(self.tallies["serving_time"].sum(axis=1), self.time, self.long_time)}
        if self.spins:
            found["mean_cycle"] = Estimate(0.0, 0.0)
        if self.has_cycles:
            cycles = self.tallies["cycles"][:, 0]
            found["mean_cycle"] = ratio(self.time, cycles, self.long_time)
            if self.settings.moments > 1:
                square = ratio(self.tallies["cycle_squares"][:, 0], cycles, self.long_time**2)
                found["cycle_m2"] = square if self.tails.index > 2 else _INFINITE
        return found

    def of_queue(self, index: int) -> dict[str, Estimate]:
        found = {name: Estimate(value[index], width[index]) for name, (value, width) in self.means.items()}
        found |= self._losses(index) | self._length_laws(index)
        found |= self._time_law(index, WAIT, "wait") | self._time_law(index, SOJOURN, "sojourn")
        return found | dict.fromkeys(self.tails.infinite_fields(index, self.settings.moments), _INFINITE)

    def _losses(self, index: int) -> dict[str, Estimate]:
        counts = {
            "blocking": ("blocked", "offered"),
            "routed_blocking": ("lost", "routed"),
        }
        if self.layout.stacked or self.model.queues[index].batched:
            counts["job_blocking"] = ("jobs_blocked", "jobs_offered")
        return {
            name: fraction(self.tallies[lost][:, index], self.tallies[tried][:, index], 1)
            for name, (lost, tried) in counts.items()
            if self.model.queues[index].bounded
        }

    def _length_laws(self, index: int) -> dict[str, Estimate]:
        spans, server = {}, self.layout.server[0]
        if (cell := self.layout.queues["cell"][index]) != NONE:
            spans["length_pmf"] = cell, longest(self.model, self.model.queues[index])
        if self.layout.stacked and server["batches_cell"] != NONE:
            spans["batches_pmf"] = server["batches_cell"], server["most_batches"]
        occupancy = self.tallies["occupancy"]
        return {
            name: fraction(occupancy[:, at : at + most + 1], self.time, self.long_time)
            for name, (at, most) in spans.items()
        }

    def _time_law(self, index: int, kind: int, time: str) -> dict[str, Estimate]:
        settings, thresholds = self.settings, self.layout.thresholds
        if not (served := self.tallies["served"][:, index]).any():
            return {}
        powers = self.tallies["powers"][:, index, kind]
        possible = kind == SOJOURN or self.may_wait[index]
        found = {
            f"{time}_m{k}": ratio(powers[:, k - 1], served, possible * factorial(k) * self.long_time**k)
            for k in range(2, settings.moments + 1)
        }
        beyond = served[:, None] - self.tallies["histogram"][:, index, kind, :-1].cumsum(axis=1)
        tails = fraction(beyond, served, possible)
        if settings.tail:
            asked = np.searchsorted(thresholds, settings.tail)
            found[f"{time}_tail"] = Estimate(tails.value[asked], tails.half_width[asked])
        if settings.percentiles:
            value, width = _percentiles(thresholds, tails, settings.percentiles, served.sum())
            if self.model.slotted:
                whole = np.ceil(value)
                value, width = (
                    whole,
                    np.maximum(np.ceil(value + width) - whole, whole - np.ceil(value - width)),
                )
            found[f"{time}_percentiles"] = Estimate(value, width)
        return found


def _percentiles(thresholds: Array, tails: Estimate, levels: Sequence[float], served: float) -> Estimate:
    """Woodruff's interval: that of the tail at the percentile, mapped back through the law of the time."""

    def where(chances: Array) -> Array:
        after = np.searchsorted(-tails.value, -chances)
        high, low = np.minimum(after, len(thresholds) - 1), np.maximum(after - 1, 0)
        drop = tails.value[low] - tails.value[high]
        part = np.divide(tails.value[low] - chances, drop, out=np.zeros(len(drop)), where=drop > 0)
        found = thresholds[low] + part * (thresholds[high] - thresholds[low])
        return np.where(after < len(thresholds), found, np.nan)

    chances = 1 - np.array(levels) / 100
    # A percentile needs a few observed waits beyond it.
    values = np.where(chances * served >= 10, where(chances), np.nan)
    spread = np.interp(values, thresholds, tails.half_width)
    low, high = where(chances + spread), where(np.maximum(chances - spread, 0))
    return Estimate(values, np.maximum(high - values, values - low))


def packed(estimates: dict[str, Estimate], record: Any) -> dict[str, Any]:
    """The arguments of a result `record`: its own fields, and `details` with the rest and all half-widths."""
    core = {each.name for each in fields(record)}
    seen = {name: each for name, each in estimates.items() if not np.isnan(each.value).all()}
    values = {name: FLOATS.finish(each.value) for name, each in seen.items()}
    widths = {name: FLOATS.finish(each.half_width) for name, each in seen.items() if each is not _INFINITE}
    details = {name: value for name, value in values.items() if name not in core} | {"half_widths": widths}
    return {name: value for name, value in values.items() if name in core} | {"details": details}
