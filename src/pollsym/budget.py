"""Limits on work: in the calling thread's processor time, and in steps."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from itertools import count
from math import inf
from queue import Empty, SimpleQueue

# The shortest and the longest time between two looks at the clock, in seconds.
_TICK, _LONGEST_WAIT = 0.05, 3600.0
# Raised in these modules, the exception could leave a budget half set up, or a lock held.
_DELICATE = (__name__, "contextlib", "threading")
_turns = count()

_deadline: ContextVar[float] = ContextVar("deadline", default=inf)


class OutOfTime(BaseException):
    """Not an `Exception`, which a library might swallow on its way up."""


class OutOfSteps(Exception):
    """A limit on steps, unlike one on time, ends the same work on every machine."""


@dataclass
class Meter:
    steps: int = 0
    limit: float = inf


_meter: ContextVar[Meter | None] = ContextVar("meter", default=None)


def check_time() -> None:
    if time.thread_time() > _deadline.get():
        raise OutOfTime


def is_timed() -> bool:
    """Whether the calling thread is inside a `cpu_budget`."""
    return _deadline.get() < inf


def step() -> None:
    """Count one turn of a loop against both limits."""
    if (meter := _meter.get()) is not None:
        meter.steps += 1
        if meter.steps > meter.limit:
            raise OutOfSteps
    if not next(_turns) % 64:
        check_time()


@contextmanager
def metered(limit: float = inf) -> Iterator[Meter]:
    """Count the steps inside the block, and raise `OutOfSteps` past `limit`."""
    token = _meter.set(meter := Meter(limit=limit))
    try:
        yield meter
    finally:
        _meter.reset(token)


def _clock_of_this_thread() -> Callable[[], float]:
    """A clock that another thread can read. Python has none on Windows and macOS, so the process's serves."""
    if hasattr(time, "pthread_getcpuclockid"):
        return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))
    return time.process_time


class _Watch:
    """Raises `OutOfTime` in the thread that made it, from a second thread, until it is stopped."""

    def __init__(self, seconds: float) -> None:
        self._watched, self._clock = threading.get_ident(), _clock_of_this_thread()
        self._end = self._clock() + seconds
        self._running, self._guard, self._wake = True, threading.Lock(), SimpleQueue[None]()

    def start(self) -> None:
        threading.Thread(target=self._run, name="pollsym budget", daemon=True).start()

    def stop(self) -> None:
        with self._guard:
            self._running = False
        self._wake.put(None)

    def _run(self) -> None:
        while True:
            with self._guard:
                if not self._running:
                    return
                if (left := self._end - self._clock()) < 0:
                    self._interrupt()
            with suppress(Empty):
                self._wake.get(timeout=min(max(left, _TICK), _LONGEST_WAIT))

    def _interrupt(self) -> None:
        if sys._current_frames()[self._watched].f_globals.get("__name__") not in _DELICATE:
            thread, exception = ctypes.c_ulong(self._watched), ctypes.py_object(OutOfTime)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, exception)


@contextmanager
def cpu_budget(seconds: float) -> Iterator[None]:
    """Raise `OutOfTime` inside the block, in whatever Python code it runs, once it has used `seconds`."""
    seconds = min(seconds, sys.float_info.max)
    watch, outer = _Watch(seconds), _deadline.get()
    try:
        try:
            _deadline.set(min(outer, time.thread_time() + seconds))
            watch.start()
            yield
        except SystemError:
            check_time()  # some of NumPy's object loops bury an exception under this one
            raise
        finally:
            watch.stop()
    finally:
        # Once more, in case the exception was already on its way and cut the first stop short.
        watch.stop()
        _deadline.set(outer)
