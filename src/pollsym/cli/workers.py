"""The executors behind --jobs and --scheduler."""

import multiprocessing
import os
import signal
import threading
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from pollsym.errors import InputError, TooLargeError
from pollsym.extras import require

MAX_JOBS = 1024
SECONDS_TO_CONNECT = 10


def add_workers(parser: ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--jobs", type=int, default=1, metavar="N", help="work in N processes")
    either.add_argument("--scheduler", metavar="ADDRESS", help="work on the Dask cluster at this address")


def workers(arguments: Namespace) -> AbstractContextManager[Executor | None]:
    if arguments.scheduler is not None:
        return _cluster(arguments.scheduler)
    if not 1 <= arguments.jobs <= MAX_JOBS:
        raise InputError(f"--jobs is {arguments.jobs}; give a number from 1 to {MAX_JOBS}")
    return _processes(arguments.jobs) if arguments.jobs > 1 else nullcontext()


class _Pool(ProcessPoolExecutor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        # We stop work by ending the workers, and Python 3.11 then fails on any cancelled future.
        future = super().submit(fn, *args, **kwargs)
        future.cancel = lambda: False  # type: ignore[method-assign]
        return future


def _follow_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and ends with it even if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent: Any = multiprocessing.parent_process()

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    # The processes fill the cores, so each gets one BLAS thread.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    with _Pool(count, context, _follow_parent) as pool:
        try:
            yield pool
        except BrokenExecutor:
            raise TooLargeError("a worker died, probably for lack of memory; use fewer --jobs") from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: {error}; give the address that `dask scheduler` printed") from None
    with client:
        # Without pure=False, Dask would hash every task's arguments to share equal tasks.
        yield client.get_executor(pure=False)
