"""How one comparison is stated and measured.

A module of this package lists its rows in `def comparisons() -> list[Comparison]`.
"""

import multiprocessing
import os
import resource
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

SECONDS_OF_REPEATS, SECONDS_OF_TURN = 3.0, 0.2


@dataclass(frozen=True)
class Contender:
    """`prepare` runs untimed in a process of its own, and returns the call to time.
    That call returns the answer: a number or an array. A call that does only a `share` of the
    work has its time scaled up."""

    name: str
    prepare: Callable[[], Callable[[], Any]]
    timeout: float = 300.0
    share: float = 1.0
    # For a setting that is known to trade accuracy for speed, in place of the comparison's.
    rtol: float | None = None
    # For pollsym. "numba" is what a process that does such work for long settles on.
    backend: str = "numba"
    threads: int = 1


@dataclass(frozen=True)
class Comparison:
    """`target` is the least wanted ratio of the fastest peer's time to ours. Answers must agree within
    `rtol`; it is None where the peer is only a yardstick. List each setting of a peer as a contender."""

    work: str
    ours: Contender
    peers: tuple[Contender, ...] = ()
    target: float | None = None
    rtol: float | None = 1e-8


@dataclass(frozen=True)
class Measurement:
    """`seconds` is the median processor time of a call, and `elapsed` the median by the clock. When `answer`
    is None, `seconds` is the time at which the run was given up."""

    seconds: float
    elapsed: float = 0.0
    megabytes: float = 0.0
    answer: Any = None
    failure: str = ""


class _Runner:
    """A contender in a child process, which gives it its own peak memory and lets it be stopped."""

    def __init__(self, contender: Contender, warm: bool) -> None:
        context = multiprocessing.get_context("fork")
        self.contender, (self.line, far_end) = contender, context.Pipe()
        self.child = context.Process(target=_serve, args=(contender, warm, far_end))
        self.child.start()
        far_end.close()
        self.times: list[tuple[float, float]] = []
        self.result = Measurement(0.0)

    @property
    def finished(self) -> bool:
        return bool(self.result.failure) or sum(elapsed for _, elapsed in self.times) >= SECONDS_OF_REPEATS

    def take_turn(self) -> None:
        try:
            self.line.send(None)
            if not self.line.poll(self.contender.timeout):
                self.result = Measurement(self.contender.timeout, failure="timed out")
                return
            times, megabytes, answer = self.line.recv()
        except (EOFError, ConnectionError):
            self.result = Measurement(float("inf"), failure="crashed")
            return
        self.times += times
        seconds, elapsed = (
            statistics.median(each) / self.contender.share for each in zip(*self.times, strict=True)
        )
        self.result = Measurement(seconds, elapsed, megabytes, answer)

    def stop(self) -> None:
        self.child.kill()
        self.child.join()


def measure(contender: Contender) -> Measurement:
    return interleaved([contender])[0]


def interleaved(ours: Sequence[Contender], peers: Sequence[Contender] = ()) -> list[Measurement]:
    """Time the contenders in short turns, one after another, so that the machine's drift falls on all alike.
    Each of `ours` first makes an untimed call, which loads its compiled code."""
    runners = [*(_Runner(each, True) for each in ours), *(_Runner(each, False) for each in peers)]
    try:
        while running := [each for each in runners if not each.finished]:
            for runner in running:
                runner.take_turn()
                if runner.finished:
                    runner.stop()
        return [each.result for each in runners]
    finally:
        for runner in runners:
            runner.stop()


def _clocks() -> tuple[float, float]:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime, time.perf_counter()


def _serve(contender: Contender, warm: bool, line: Connection) -> None:
    os.dup2(2, 1)  # peers chatter, and standard output is the table
    os.environ.update(POLLSYM_BACKEND=contender.backend, POLLSYM_THREADS=str(contender.threads))
    line.recv()
    call = contender.prepare()
    if warm and contender.backend == "numba":
        call()
    while True:
        times: list[tuple[float, float]] = []
        end = time.perf_counter() + SECONDS_OF_TURN
        while not times or time.perf_counter() < end:
            used, now = _clocks()
            answer = call()
            later = _clocks()
            times.append((later[0] - used, later[1] - now))
        peak = max(
            resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        )
        line.send((times, peak / 1024, answer))
        line.recv()
