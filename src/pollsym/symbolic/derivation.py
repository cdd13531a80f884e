"""A model's derivation, whatever its family, within a time budget."""

from dataclasses import replace
from importlib import import_module

from pollsym.derivations.record import Derivation
from pollsym.errors import InputError, TooLargeError, located
from pollsym.model import Model
from pollsym.verification.budget import OutOfTime, cpu_budget

BUDGET = 60.0


def derivation_of(model: Model, quantity: str | None = None, budget: float = BUDGET) -> Derivation:
    if not (isinstance(budget, int | float) and budget > 0):
        raise InputError("budget: give a number of seconds above 0")
    model = model.expanded
    family = import_module(f"pollsym.derivations.{model.family}.formulas")
    found = None
    try:
        with located(model.source), cpu_budget(budget):
            found = family.derivation(model, quantity)
            if model.family == "branching":
                from pollsym.symbolic.branching import with_closed_forms

                found = with_closed_forms(found, model, quantity)
    except OutOfTime:
        reason = f"the time budget of {budget:g} s ran out; raise --budget, or fix some symbols with --set"
        if found is None:
            with located(model.source):
                raise TooLargeError(reason) from None
        return replace(found, notes=(*found.notes, f"There is no closed form here because {reason}."))
    return found
