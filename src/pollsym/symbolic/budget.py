"""The time that one symbolic call may take."""

from collections.abc import Iterator
from contextlib import contextmanager

from pollsym.budget import OutOfTime, cpu_budget
from pollsym.errors import InputError, TooLargeError

BUDGET = 60.0


class OutOfBudget(TooLargeError):
    """No closed form was in reach within the time allowed."""


@contextmanager
def within(budget: float) -> Iterator[None]:
    """Refuse work that takes more than `budget` seconds of the processor."""
    if not (isinstance(budget, int | float) and budget > 0):
        raise InputError("budget: give a number of seconds above 0")
    try:
        with cpu_budget(budget):
            yield
    except OutOfTime:
        raise OutOfBudget(
            f"the time budget of {budget:g} s ran out; raise it with --budget, or give some symbols values"
        ) from None
    except RecursionError:
        raise TooLargeError(
            "the expression is nested too deeply; make the model or the order smaller"
        ) from None
