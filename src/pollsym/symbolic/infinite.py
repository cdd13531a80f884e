"""The formulas of a model in which some time has a moment that does not exist."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import sympy as sp

from pollsym.derivations.calculus.numbers import Quotients
from pollsym.derivations.record import Derivation, Formula
from pollsym.derivations.symbols import to_sympy
from pollsym.model import Model
from pollsym.model.distributions import Distribution, Mixture, Pareto
from pollsym.model.values import Symbol
from pollsym.numerics.arithmetic import Scalar
from pollsym.results import MEAN_FIELDS
from pollsym.symbolic.needed import needed_parts
from pollsym.symbolic.parts import put_in
from pollsym.symbolic.quantities import moment_named

# No model can spell this, so it is nobody's symbol.
_INFINITE = "infinite moment"


@dataclass(frozen=True, repr=False)
class _Marked(Pareto):
    """Each moment that does not exist is a symbol of its own."""

    def moment(self, order: int) -> Scalar:
        if order < self.shape:
            return super().moment(order)
        return Symbol(f"{_INFINITE} {order} of {self}")


def with_infinities(model: Model, quantity: str | None, derive: Callable[[Model], Derivation]) -> Derivation:
    """What `derive` gives for an expanded model, with ∞ for each formula that rests on such a moment."""
    laws = [each for queue in model.queues for law in queue.times.values() for each in _paretos(law)]
    of_moments = quantity in (None, *MEAN_FIELDS, "conservation_law") or moment_named(quantity)
    if not laws or not of_moments or model.family not in ("branching", "limited"):
        return derive(model)
    times: list[dict[str, Any]] = [{key: _marked(law) for key, law in q.times.items()} for q in model.queues]
    queues = tuple(replace(queue, **own) for queue, own in zip(model.queues, times, strict=True))
    found = derive(replace(model, queues=queues).expanded)

    def checked(formula: Formula) -> Formula:
        value = put_in(formula.value, found.parts)
        if _is_marked(value) and _is_marked(value := Quotients().expression(value)):
            return replace(formula, value=sp.oo)
        if _is_marked(
            sp.Tuple(formula.value, *(each.right for each in needed_parts(found, [formula.value])))
        ):
            return replace(formula, value=value)
        return formula

    formulas, notes = tuple(map(checked, found.formulas)), list(found.notes)
    if any(each.value == sp.oo for each in formulas):
        notes += [
            f"From the order {law.shape} on, the moments of {law} are infinite."
            for law in laws
            if _is_given(law)
        ]
    notes += [
        f"Where they rest on the second moment of {law}, these hold only if {to_sympy(law.shape)} > 2, and "
        "are infinite otherwise."
        for law in laws
        if not _is_given(law)
    ]
    parts = tuple(each for each in found.parts if not _is_marked(put_in(each.right, found.parts)))
    return replace(found, parts=parts, formulas=formulas, notes=tuple(dict.fromkeys(notes)))


def _is_given(law: Pareto) -> bool:
    return isinstance(law.shape, Fraction)


def _is_marked(value: sp.Basic) -> bool:
    return any(str(each).startswith(_INFINITE) for each in value.free_symbols)


def _paretos(law: Distribution) -> list[Pareto]:
    if isinstance(law, Mixture):
        return [each for part in law.laws for each in _paretos(part)]
    return [law] if isinstance(law, Pareto) else []


def _marked(law: Distribution) -> Distribution:
    if isinstance(law, Mixture):
        return Mixture(law.probs, tuple(map(_marked, law.laws)))
    return _Marked(law.mean, law.shape) if isinstance(law, Pareto) and _is_given(law) else law
