"""How the points of a sweep are solved: together on a kernel's batch axis, or one by one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from pollsym.errors import PollsymError
from pollsym.methods import result_of
from pollsym.model import Model
from pollsym.model.values import Symbol
from pollsym.numerics.arithmetic import Array
from pollsym.progress import listening
from pollsym.solvers import exact_solver
from pollsym.solvers.branching.traffic import offered_load
from pollsym.solvers.points import together
from pollsym.sweeps.answers import OK, PENDING, UNSTABLE, Answers
from pollsym.sweeps.axes import exact
from pollsym.sweeps.load import at_load, scaled

# The symbol by which arrival rates are scaled. No model can have one that starts with @.
_FACTOR = "@"

Values = Mapping[str, Array]


@dataclass(frozen=True)
class Plan:
    """`symbols` are varied, and so is the load if `by_load`. `options` go to `solve` or `simulate`."""

    model: Model
    symbols: tuple[str, ...]
    by_load: bool
    options: Mapping[str, Any]
    batched: bool = False

    @property
    def method(self) -> str:
        return self.options.get("method", "exact")

    def with_batches(self, first: Values) -> "Plan":
        """The plan on the batch axis, if the model's solver takes the `first` point that way."""
        if any(value not in ("exact", []) for value in self.options.values()):
            return self
        try:
            if not hasattr(self._solver, "solve_batch"):
                return self
            with np.errstate(all="ignore"):
                self._solver.solve_batch(*self._batch_input(first))
        except PollsymError:
            return self
        return replace(self, batched=True)

    def queue_count(self, point: Mapping[str, float]) -> int:
        """The number of queues at `point`. A symbol with no value is refused here."""
        model = self._with_values(point)
        try:
            _ = model.expanded
        except PollsymError:
            return len((self._free if self.batched else model).queues)
        return len(model.numeric.queues)

    def _with_values(self, point: Mapping[str, float]) -> Model:
        return self.model.with_parameters({name: exact(point[name]) for name in self.symbols})

    def answers(self, values: Values) -> Answers:
        """The answers at the points that `values` lists, parameter by parameter."""
        count = len(next(iter(values.values())))
        together = self._together(values, count) if self.batched else Answers(np.full(count, PENDING))
        parts = [(slice(0, count), together)]
        for at in np.flatnonzero(together.status == PENDING).tolist():
            alone = self._alone({name: float(column[at]) for name, column in values.items()})
            if together.fields:
                alone = replace(alone, fields={n: a for n, a in alone.fields.items() if n in together.fields})
            parts.append((slice(at, at + 1), alone))
        return Answers.merged(count, parts) if len(parts) > 1 else together

    def _alone(self, point: Mapping[str, float]) -> Answers:
        try:
            model = self._with_values(point)
            with listening(None):
                result = result_of(
                    at_load(model, exact(point["load"])) if self.by_load else model, **self.options
                )
        except PollsymError as error:
            return Answers.of_refusal(error, self.model.source)
        return Answers.of_result(result, self.options)

    def _together(self, values: Values, count: int) -> Answers:
        """Points that the batch cannot vouch for stay pending."""
        with np.errstate(all="ignore"):
            model, inputs = self._batch_input(values)
            factor = inputs.get(_FACTOR, 1)
        wanted = np.broadcast_to((factor > 0) & (factor < np.inf), count)
        fields, solved, unstable = together(model, self._solver.solve_batch, inputs, wanted)
        status = np.where(solved, OK, np.where(unstable, UNSTABLE, PENDING))
        return Answers(status, tuple(model.positions), fields)

    @cached_property
    def _free(self) -> Model:
        """The expanded model, with a new symbol for each varied one: `x_i` stands for many."""
        return self.model.with_parameters({name: Symbol(f"@{name}") for name in self.symbols}).expanded

    @property
    def _solver(self) -> Any:
        return import_module(f"pollsym.solvers.{exact_solver(self._free)}")

    @cached_property
    def _scalable(self) -> Model:
        return scaled(self._free, Symbol(_FACTOR))

    def _batch_input(self, values: Values) -> tuple[Model, dict[str, Array]]:
        inputs = {f"@{name}": values[name] for name in self.symbols}
        if not self.by_load:
            return self._free, inputs
        return self._scalable, inputs | {_FACTOR: values["load"] / offered_load(self._free, inputs)}
