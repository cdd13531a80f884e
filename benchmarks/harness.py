"""How one comparison is stated and measured.

A module of this package lists its rows in `def comparisons() -> list[Comparison]`.
"""

import multiprocessing
import os
import resource
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

SECONDS_OF_REPEATS = 3.0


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
    """`seconds` is a median; when `answer` is None it is the time at which the run was given up."""

    seconds: float
    megabytes: float = 0.0
    answer: Any = None
    failure: str = ""


def measure(contender: Contender) -> Measurement:
    """Time a contender in a child process, which gives it its own peak memory and lets it be stopped."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_run, args=(contender, sender))
    child.start()
    sender.close()
    try:
        if not receiver.poll(contender.timeout):
            return Measurement(contender.timeout, failure="timed out")
        return receiver.recv()
    except EOFError:
        return Measurement(float("inf"), failure="crashed")
    finally:
        child.kill()
        child.join()


def _run(contender: Contender, sender: Connection) -> None:
    os.dup2(2, 1)  # peers chatter, and standard output is the table
    call = contender.prepare()
    times: list[float] = []
    while sum(times) < SECONDS_OF_REPEATS:
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    sender.send(Measurement(statistics.median(times) / contender.share, peak / 1024, answer))
