"""A limit on processor time, which a busy machine does not use up."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from typing import Any

_TICK = 0.05

_deadline: ContextVar[float] = ContextVar("deadline", default=inf)


class OutOfTime(BaseException):
    """Not an `Exception`, which a library might swallow on its way up."""


def check_time(*_signal: Any) -> None:
    if time.process_time() > _deadline.get():
        raise OutOfTime


@contextmanager
def cpu_budget(seconds: float) -> Iterator[None]:
    """Raise `OutOfTime` inside the block once it has used `seconds`.

    A timer interrupts any Python code. Off the main thread and on Windows only `check_time` can.
    """
    timed = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    if timed:
        handler = signal.signal(signal.SIGVTALRM, check_time)
        timer = signal.setitimer(signal.ITIMER_VIRTUAL, _TICK, _TICK)
    token = _deadline.set(min(_deadline.get(), time.process_time() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)
        if timed:
            signal.setitimer(signal.ITIMER_VIRTUAL, *timer)
            signal.signal(signal.SIGVTALRM, handler)
