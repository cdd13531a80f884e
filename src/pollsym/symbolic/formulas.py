"""`derive`: a model's formulas, to read, typeset or call."""

import inspect
import pickle
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.parameters import distribute

from pollsym.codegen.typeset import display, latex, plain
from pollsym.codegen.typeset.document import Page
from pollsym.codegen.typeset.printers import plain_lines
from pollsym.derivations.record import Derivation, Equation, Formula
from pollsym.display import printable
from pollsym.errors import InputError, UnsupportedError, located, quoted, suggestion, written
from pollsym.exclusive import exclusive
from pollsym.model import Model
from pollsym.numerics.arithmetic import Array
from pollsym.results import MEAN_FIELDS
from pollsym.symbolic.derivation import BUDGET, derivation_of
from pollsym.symbolic.needed import needed_parts
from pollsym.symbolic.scope import with_symbols
from pollsym.symbolic.signature import Signature
from pollsym.symbolic.standalone import module_of
from pollsym.symbolic.values import values_at

QUANTITIES = (
    *MEAN_FIELDS,
    *("blocking", "routed_blocking", "job_blocking", "cycle_m2", "wait_m2", "wait_transform"),
    *("polling_moments", "busy_period", "busy_period_moments"),
)
WIDTH = 100


@exclusive
def derive(
    model: Model,
    quantity: str | None = None,
    *,
    values: Mapping[str, Any] | None = None,
    budget: float = BUDGET,
) -> "Formulas":
    """The formulas of `model` in its own symbols: its means, or one `quantity` such as "mean_wait".

    A symbol stays a symbol even if the model's parameters give it a value; `values` puts numbers in.
    Where a closed form would be unreadable, or would take more than `budget` seconds, the equations are
    given.
    """
    if quantity not in (None, *QUANTITIES):
        raise InputError(f"unknown quantity {quoted(quantity)}; {suggestion(written(quantity), QUANTITIES)}")
    symbolic, defaults = with_symbols(model, values)
    derivation = derivation_of(symbolic, quantity, budget, with_steps=False)
    # Where other quantities have a closed form, the size of the model is not why this one has none.
    if quantity and not derivation.formulas and not (symbolic.family == "branching" and derivation.notes):
        others = derivation_of(symbolic, None, budget, with_steps=False).formulas
        if others:
            known = ", ".join(dict.fromkeys(each.quantity for each in others))
            with located(model.source):
                raise UnsupportedError(f"this model has no formula for {quantity}; choose from {known}")
    return Formulas(symbolic, defaults, derivation, quantity)


class Formulas:
    """What `derive` returns. It prints as text, typesets itself in a notebook, and can be called with numbers
    or arrays for the model's symbols."""

    def __init__(
        self, model: Model, defaults: dict[str, Fraction], derivation: Derivation, quantity: str | None
    ) -> None:
        self._model, self._defaults, self._quantity = model, defaults, quantity
        self._whole, self._shown = derivation, shown_results(derivation)

    def expression(self, quantity: str | None = None, queue: str | int = 0) -> sp.Expr:
        """One formula as a SymPy expression in the model's symbols. `queue` is a name or an index."""
        index = self._model.positions.get(queue) if isinstance(queue, str) else queue
        wanted = quantity or self._quantity
        for formula in self._whole.formulas:
            if formula.quantity == wanted and formula.queue in (None, index):
                value = formula.value
                for part in reversed(self._whole.parts):
                    value = value.xreplace({part.left: part.right})
                return value
        known = ", ".join(dict.fromkeys(each.quantity for each in self._whole.formulas)) or "none"
        raise UnsupportedError(
            f"there is no closed form of {quoted(wanted)} at queue {quoted(queue)}; there are: {known}"
        )

    def __call__(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> Any:
        """The quantity at these values, with the queues on the last axis; without a quantity, a dict of
        all."""
        renamed = Signature(self._model.symbols, self._defaults).renamed
        names = {symbol.name: own.name for symbol, own in renamed.items()}
        given = {names.get(name, name): value for name, value in {**(values or {}), **more}.items()}
        function = self._kernel[self._quantity or "solve"]
        try:
            inspect.signature(function).bind(**given)
        except TypeError as error:
            raise InputError(f"{error}; the symbols are {', '.join(self._model.symbols) or 'none'}") from None
        return function(**_as_arrays(given))

    @cached_property
    @exclusive
    def _kernel(self) -> dict[str, Any]:
        namespace: dict[str, Any] = {"__name__": "kernel"}
        exec(module_of(self._model, self._defaults, self._whole), namespace)
        return namespace

    def __reduce__(self) -> tuple[Any, ...]:
        """The compiled kernel stays behind, and is made again when it is needed."""
        return _unpickled, (pickle.dumps((self._model, self._defaults, self._whole, self._quantity)),)

    def latex(self) -> str:
        """Displayed formulas to paste into a document that uses amsmath."""
        steps = (display(each.left, each.right, condition=each.condition) for each in self._step_equations())
        return "\n".join([*steps, *Page().results(self._shown)])

    def to_dict(self) -> dict[str, Any]:
        def entry(left: Any, right: Any) -> dict[str, Any]:
            return {"symbol": plain(left), "text": plain(right), "latex": f"{latex(left)} = {latex(right)}"}

        shown = self._shown
        return {
            "formulas": [self._labels(each) | entry(each.symbol, each.value) for each in shown.formulas],
            "parts": [entry(each.left, each.right) for each in shown.parts],
            "equations": [
                entry(each.left, each.right) for each in (*self._step_equations(), *shown.equations)
            ],
            "notes": list(shown.notes),
        }

    def _labels(self, formula: Formula) -> dict[str, Any]:
        labels: dict[str, Any] = {"quantity": formula.quantity}
        if formula.queue is not None:
            labels["queue"] = self._model.queues[formula.queue].name
        return labels if (value := self._values.get(formula)) is None else labels | {"value": value}

    def _step_equations(self) -> list[Equation]:
        return [] if self._shown.formulas else [each for step in self._shown.steps for each in step.equations]

    @cached_property
    @exclusive
    def _values(self) -> dict[Formula, float]:
        return values_at(self._whole, self._defaults)

    def __str__(self) -> str:
        return "\n".join(self._lines())

    __repr__ = __str__

    def _lines(self) -> Iterator[str]:
        shown, heading = self._shown, ""
        if not shown.formulas:
            yield from (f"{plain(symbol)}: {meaning}" for symbol, meaning in shown.notation)
            for step in shown.steps:
                yield from ["", step.title, *textwrap.wrap(printable(step.text), WIDTH)]
                yield from (_equation(each.left, each.right, each.condition) for each in step.equations)
        for formula in shown.formulas:
            if formula.quantity != heading:
                yield (heading := formula.quantity)
            value = None if sp.sympify(formula.value, strict=True).is_Integer else self._values.get(formula)
            name = "" if formula.queue is None else printable(self._model.queues[formula.queue].name)
            remarks = [] if value is None else [f"= {value:.10g}"]
            remarks += [f"[{name}]"] if name not in ("", f"Q{(formula.queue or 0) + 1}") else []
            yield _equation(formula.symbol, formula.value, "  ".join(remarks))
        for title, equations in (("where", shown.parts), ("and", shown.equations)):
            if equations:
                yield from [
                    "",
                    title,
                    *(_equation(each.left, each.right, each.condition) for each in equations),
                ]
        for note in shown.notes:
            yield from ["", *textwrap.wrap(printable(note), WIDTH)]

    def _repr_latex_(self) -> str:
        shown = self._shown
        pairs = [(each.symbol, each.value) for each in shown.formulas]
        pairs += [
            (each.left, each.right) for each in (*self._step_equations(), *shown.parts, *shown.equations)
        ]
        rows = " \\\\\n".join(f"{latex(left)} &= {latex(right)}" for left, right in pairs)
        return f"$$\\begin{{aligned}}\n{rows}\n\\end{{aligned}}$$"


@exclusive
def _unpickled(state: bytes) -> Formulas:
    # SymPy builds each expression anew, and would multiply out 2·(a + b).
    with distribute(False):
        arguments = pickle.loads(state)
    return Formulas(*arguments)


def _as_arrays(given: Mapping[str, Any]) -> dict[str, Array]:
    try:
        arrays = {name: np.asarray(value, dtype=float) for name, value in given.items()}
        np.broadcast_shapes(*(each.shape for each in arrays.values()))
    except (TypeError, ValueError) as error:
        raise InputError(f"{error}; give numbers, or arrays of them that broadcast together") from None
    return arrays


def shown_results(derivation: Derivation) -> Derivation:
    """Without the parts that nothing uses, or that a formula already shows."""
    formulas = {each.symbol for each in derivation.formulas}
    used = [
        *(each.value for each in derivation.formulas),
        *(each.left - each.right for each in derivation.equations),
    ]
    return replace(
        derivation, parts=tuple(each for each in needed_parts(derivation, used) if each.left not in formulas)
    )


def _equation(left: Any, right: Any, remark: str = "") -> str:
    head = f"  {plain(left)} = "
    lines = plain_lines(right, WIDTH - min(len(head), 20))
    return head + ("\n" + " " * min(len(head), 20)).join(lines) + (f"    {remark}" if remark else "")
