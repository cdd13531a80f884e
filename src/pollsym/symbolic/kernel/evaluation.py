"""Runs the model's solver wherever the arguments broadcast."""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pollsym.errors import InputError, PollsymError, UnstableError
from pollsym.model import Model, Queue
from pollsym.model.disciplines import Discipline
from pollsym.model.distributions import Deterministic, Distribution
from pollsym.model.values import Value, symbols_in
from pollsym.numerics.arithmetic import Array
from pollsym.results import SYSTEM_MEANS, Result
from pollsym.solvers import solved_by
from pollsym.solvers.points import BatchSolver, together, with_numbers
from pollsym.solvers.request import Request
from pollsym.solvers.sensitivity import derivatives

# The laws whose parameter `mean` is their mean, whatever their other parameters.
MEAN_IS_GIVEN = ("erlang", "gamma", "general", "lognormal", "moments", "pareto", "weibull")


class Solver(NamedTuple):
    """`symbols` holds the symbol of each argument that had to be spelt differently."""

    model: Model
    symbols: Mapping[str, str]
    solve: Callable[[Model, Request], Result]
    solve_batch: BatchSolver | None = None

    def fields(self, names: Sequence[str], given: Mapping[str, ArrayLike]) -> dict[str, Array]:
        """The fields at each point: on the batch axis where the solver has one, and else one by one."""
        shape, model, columns = self._prepared(given)
        fields, waiting = self._blank(names, shape), _finite(columns, shape)
        if self.solve_batch and columns:
            found, solved, unstable = together(model, self.solve_batch, columns, waiting)
            fields |= {name: found[name] for name in names if name in found}
            waiting &= ~(solved | unstable)
        for at, point in _points(columns, waiting):
            with _left_undefined():
                result = solved_by(self.solve, with_numbers(model, point), Request(selected=(), settles=True))
                _put(fields, at, partial(_field, result))
                if not result.exact:
                    warnings.warn(f"a point is right only to about {result.tolerance:g}", RuntimeWarning, 2)
        return _shaped(fields, shape)

    def slopes(self, symbol: str, names: Sequence[str], given: Mapping[str, ArrayLike]) -> dict[str, Array]:
        """The derivatives of the fields with respect to one symbol."""
        shape, model, columns = self._prepared(given)
        fields = self._blank(names, shape)
        for at, point in _points(columns, _finite(columns, shape)):
            with _left_undefined():
                _put(fields, at, derivatives(self.solve, model, point, symbol).of)
        return _shaped(fields, shape)

    def _prepared(self, given: Mapping[str, ArrayLike]) -> tuple[tuple[int, ...], Model, dict[str, Array]]:
        arrays = {self.symbols.get(name, name): np.asarray(each, dtype=float) for name, each in given.items()}
        shape = np.broadcast_shapes(*{each.shape for each in arrays.values()})
        columns = {name: np.broadcast_to(each, shape).ravel() for name, each in arrays.items()}
        missing = set(self.model.symbols) - set(columns)
        return shape, without(self.model, missing) if missing else self.model, columns

    def _blank(self, names: Iterable[str], shape: tuple[int, ...]) -> dict[str, Array]:
        sizes = (int(np.prod(shape)), len(self.model.queues))
        return {name: np.full(sizes[:1] if name in SYSTEM_MEANS else sizes, np.nan) for name in names}


def without(model: Model, symbols: Collection[str]) -> Model:
    """The model with something simple in the place of each part that holds one of the `symbols`. A time keeps
    its mean if it can. That serves a field which does not depend on them."""

    def holds(*values: Value) -> bool:
        return any(name in symbols for value in values for name in symbols_in(value))

    def time(law: Distribution) -> Distribution:
        if not any(name in symbols for name in law.symbols()):
            return law
        mean = getattr(law, "mean", None) if law.kind in MEAN_IS_GIVEN else None
        return Deterministic(1 if mean is None or holds(mean) else mean)

    def simpler(queue: Queue) -> Queue:
        return replace(
            queue,
            **{key: time(law) for key, law in queue.times.items()},  # type: ignore[arg-type]
            discipline=Discipline("gated")
            if holds(*queue.discipline.parameters.values())
            else queue.discipline,
            next={to: Fraction(1, len(queue.next)) for to in queue.next}
            if holds(*queue.next.values())
            else queue.next,
        )

    wake_at = 1 if holds(model.wake_at) else model.wake_at
    return replace(model, queues=tuple(map(simpler, model.queues)), wake_at=wake_at)._as_expanded()


def _finite(columns: Mapping[str, Array], shape: tuple[int, ...]) -> Array:
    finite = np.ones(int(np.prod(shape)), bool)
    for column in columns.values():
        finite &= np.isfinite(column)
    return finite


def _points(columns: Mapping[str, Array], chosen: Array) -> Iterator[tuple[int, dict[str, Fraction]]]:
    """Each double is the decimal that it prints as, so that 0.1 is 1/10."""
    for at in np.flatnonzero(chosen).tolist():
        yield at, {name: Fraction(repr(float(column[at]))) for name, column in columns.items()}


@contextmanager
def _left_undefined() -> Iterator[None]:
    """A point that is refused stays NaN. Unless it is unstable or out of range, a warning says why."""
    try:
        yield
    except (InputError, UnstableError):
        pass
    except PollsymError as error:
        warnings.warn(f"a point is NaN: {error}", RuntimeWarning, 3)


def _field(result: Result, name: str) -> object:
    if name in SYSTEM_MEANS:
        return getattr(result, name, None)
    return [getattr(queue, name, None) for queue in result.queues]


def _put(fields: Mapping[str, Array], at: int, value_of: Callable[[str], object]) -> None:
    for name, array in fields.items():
        array[at] = np.array(value_of(name), dtype=float)


def _shaped(fields: Mapping[str, Array], shape: tuple[int, ...]) -> dict[str, Array]:
    return {name: array.reshape(shape + array.shape[1:])[()] for name, array in fields.items()}
