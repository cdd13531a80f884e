"""Progress on standard error: bars on a terminal, an occasional line in a log, nothing for a quick job."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pollsym.display import printable
from pollsym.progress import listening

SECONDS_BEFORE_BARS = 0.5
SECONDS_BETWEEN_LINES = 10.0


class _Lines:
    def __init__(self) -> None:
        self.last = time.monotonic()

    def __call__(self, task: str, done: float, total: float | None) -> None:
        if time.monotonic() - self.last >= SECONDS_BETWEEN_LINES:
            self.last = time.monotonic()
            print(f"{printable(task)}: {f'{done / total:.0%}' if total else f'{done:g}'}", file=sys.stderr)

    def clear(self) -> None:
        """Lines stay in the log."""


class _Bars:
    def __init__(self) -> None:
        self.start = time.monotonic()
        self.progress: Any = None
        self.tasks: dict[str, Any] = {}

    def __call__(self, task: str, done: float, total: float | None) -> None:
        if time.monotonic() - self.start < SECONDS_BEFORE_BARS:
            return
        if self.progress is None:
            self.progress = _rich_progress()
            self.progress.start()
        if task not in self.tasks:
            self.tasks[task] = self.progress.add_task(printable(task), total=total)
        self.progress.update(self.tasks[task], completed=done, total=total, visible=done != total)

    def clear(self) -> None:
        if self.progress is not None:
            self.progress.stop()


def _rich_progress() -> Any:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )


@contextmanager
def progress_bars() -> Iterator[None]:
    """Show the progress reported inside the block. Print results after it, when the bars are gone."""
    listener = _Bars() if sys.stderr.isatty() else _Lines()
    try:
        with listening(listener):
            yield
    finally:
        listener.clear()
