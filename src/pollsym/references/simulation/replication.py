"""One independent run: a warm-up, then two measured halves."""

from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pollsym.errors import TooLargeError
from pollsym.numerics.arithmetic import Array
from pollsym.references.plans import counter_values
from pollsym.references.simulation import events, tables
from pollsym.references.simulation.layout import Layout, option_rows
from pollsym.references.simulation.settings import MAX_PRESENT

WARM_UP = 0.1
MAX_COUNTER_CASES = 20_000

# Random numbers are drawn in blocks that fit the processor's cache.
_LARGEST_BLOCK, _SMALLEST_BLOCK, _ALL_BLOCKS = 8192, 256, 1 << 20


@dataclass(frozen=True)
class Replication:
    """`tallies` cover both halves. `drift` is the rise in each queue's mean length from one to the other."""

    tallies: dict[str, Array]
    drift: Array
    events: int


def replicate(
    layout: Layout, length: int, seed: np.random.SeedSequence, report: Callable[[int], None] | None = None
) -> Replication:
    """A run of nearly `length` events. It depends on its arguments alone, wherever it is executed.
    `report` is told the number of events so far.

    The numbers of a stream depend only on the seed and on its use. So similar models get the same arrivals
    and the same sequence of service times, and their differences are far less noisy than their results."""
    generator = np.random.default_rng(seed)
    run = _Run(layout, seed, generator.exponential())
    # Random marks keep a system with constant times from being cut at the same phase in every run.
    marks = (np.array([WARM_UP, (1 + WARM_UP) / 2, 1]) - generator.uniform(0, 0.02, 3)) * length
    first, middle, last = (run.tallies_after(int(mark), report) for mark in marks)
    drift = _mean_lengths(middle, last) - _mean_lengths(first, middle)
    return Replication({name: last[name] - first[name] for name in last}, drift, int(marks[-1]))


def _mean_lengths(before: dict[str, Array], after: dict[str, Array]) -> Array:
    queued, serving, time = (after[name] - before[name] for name in ("queued_time", "serving_time", "now"))
    return (queued + serving) / (time[0] or np.inf)


class _Run:
    def __init__(self, layout: Layout, seed: np.random.SeedSequence, first_gap: float) -> None:
        self.layout, self.engine = layout, tables.fastest_engine()
        self.generators = [
            np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *use)))
            for use in layout.uses
        ]
        self.loop = self.engine.loop(events.run_stack if layout.stacked else events.run_polling)
        # A power of two, so that it stays the same when a model gains or loses a law or two.
        share = _ALL_BLOCKS >> len(layout.laws).bit_length()
        self.blocks = np.full(len(layout.laws), np.clip(share, _SMALLEST_BLOCK, _LARGEST_BLOCK))
        self.blocks[: events.OTHER_CHOICES + 1] = _LARGEST_BLOCK
        self.arrays, self.keys = self._initial(), list[int]()
        self.system = events.System(*map(self.engine.held, self.arrays))
        self.server = self.system.servers[0]
        self.server.next_arrival = first_gap * self.server.spacing / max(self.server.sources, 1)

    def _initial(self) -> events.System:
        layout, count, stops = self.layout, len(self.layout.queues), np.cumsum(self.blocks * 3 // 2)
        server, queues = layout.server.copy(), layout.queues.copy()
        waiting = np.zeros(sum(layout.start), tables.BATCH if layout.stacked else tables.CUSTOMER)
        if layout.start:
            waiting["behind"] = np.arange(len(waiting)) + 1
            queues["length"] = queues["queued"] = layout.start
            queues["last"] = np.cumsum(layout.start) - 1
            queues["first"] = queues["last"] + 1 - layout.start
            server["used"] = server["present"] = len(waiting)
        return events.System(
            servers=server,
            queues=queues,
            visits=layout.visits.copy(),
            gaps=layout.gaps.copy(),
            options=layout.options.copy(),
            choices=layout.choices.copy(),
            waiting=waiting,
            owed=np.zeros(queues["steps"].max() * layout.visits["classes"].max(), dtype=np.int64),
            counters=tables.table(tables.COUNTER, [{"key": np.iinfo(np.int64).max}]),
            draws=np.empty(stops[-1]),
            cursors=stops.copy(),
            stops=stops,
            occupancy=np.zeros(layout.cells),
            powers=np.zeros((count, 2, layout.moments)),
            thresholds=layout.thresholds.copy(),
            histogram=np.zeros((count, 2, len(layout.thresholds) + 1)),
        )

    def tallies_after(self, target: int, report: Callable[[int], None] | None) -> dict[str, Array]:
        """Run on to that many events, and return the totals since the start."""
        self.server.target = target
        while self.server.events < target:
            self._refill()
            self._make_room()
            if self.server.key != events.NONE:
                self._add_case(int(self.server.key))
            self.server.paused = 0
            self.loop(self.system)
            if report:
                report(int(self.server.events))
        column, system = self.engine.column, self.system
        return (
            {name: column(system.servers, name) for name in tables.SERVER_TALLIES.split()}
            | {"now": column(system.servers, "epoch") + column(system.servers, "now")}
            | {name: column(system.queues, name) for name in tables.QUEUE_TALLIES.split()}
            | {name: getattr(self.arrays, name).copy() for name in ("occupancy", "powers", "histogram")}
        )

    def _refill(self) -> None:
        """Add a block to each stream that has used half of its last one. The size of a block is fixed, since
        a law may turn the same random bits into other numbers when it is asked for more at once."""
        draws, cursors, stops = self.arrays.draws, self.arrays.cursors, self.arrays.stops
        for stream in np.flatnonzero(2 * (stops - cursors) <= self.blocks).tolist():
            cursor, stop, block = cursors[stream], stops[stream], self.blocks[stream]
            draws[cursor - block : stop - block] = draws[cursor:stop]
            draws[stop - block : stop] = self.layout.laws[stream].sample(self.generators[stream], block)
            cursors[stream] -= block

    def _add_case(self, key: int) -> None:
        """Tabulate the case of a user's counter at which the loop has paused."""
        server, system, engine = self.server, self.system, self.engine
        discipline = self.layout.disciplines[server.queue]
        if len(self.keys) >= MAX_COUNTER_CASES:
            raise TooLargeError(
                f"the counter of {discipline} meets over {MAX_COUNTER_CASES:,} cases; the model may be "
                "unstable, so lower its load or bound its queues"
            )
        values = counter_values(discipline, int(server.quota) or None, int(server.joined))
        rows = option_rows((chance, value, 0) for value, chance in values.items())
        options = engine.extended(system.options, tables.table(tables.OPTION, rows))
        case = tables.table(tables.COUNTER, [{"key": key, "choice": len(system.choices) - 1}])
        place = bisect(self.keys, key)
        self.keys.insert(place, key)
        self.system = system._replace(
            options=options,
            choices=engine.held(np.append(system.choices, len(options))),
            counters=engine.inserted(system.counters, place, case),
        )
        server.key = events.NONE

    def _make_room(self) -> None:
        used, held = self.server.used, len(self.system.waiting)
        if used > MAX_PRESENT:
            raise TooLargeError(
                f"over {MAX_PRESENT:,} customers are waiting at once, more than the simulator holds; "
                "the model may be unstable, so lower its load or bound its queues"
            )
        if (needed := used + self.server.largest_batch) > held:
            more = np.zeros(needed + max(used // 2, 64) - held, self.arrays.waiting.dtype)
            self.system = self.system._replace(waiting=self.engine.extended(self.system.waiting, more))
