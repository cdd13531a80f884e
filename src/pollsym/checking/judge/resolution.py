"""What a check with no exact reference cannot see.

Doubles at an ordinary load miss a small term, and 30 digits at a faint load miss one of high order. A claim
that would pass just as well with one of its terms doubled has therefore not been confirmed.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import isclose
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from pollsym.checking.instantiate.sampling import offered_load
from pollsym.checking.instantiate.sources import CUT
from pollsym.checking.instantiate.values import SystemWorld
from pollsym.checking.instantiate.world import World
from pollsym.checking.interpret.notation import operators as op
from pollsym.checking.interpret.notation.scope import Scope
from pollsym.checking.judge.trial import Trial, tried
from pollsym.checking.relations import Relation

# A term that makes no difference even when multiplied by this is taken to be zero.
_MAGNIFIED = 10**250


def unseen_term(
    scope: Scope, relations: Sequence[Relation], worlds: Callable[[Mapping[Any, Any]], Sequence[World]]
) -> Any:
    """A term of the equalities or their definitions that is not zero, yet too small to matter; or None."""
    equalities = [each for each in relations if set(each.signs) == {"="}]

    def passes(edit: Mapping[Any, Any]) -> bool:
        edited = [replace(each, sides=tuple(s.xreplace(edit) for s in each.sides)) for each in equalities]
        return tried(edited, worlds(edit)).holds

    whole = scope.with_definitions(sp.Tuple(*(side for each in equalities for side in each.sides)))
    for node in sp.ordered(whole.atoms(sp.Add)):
        for term in filter(scope.used, node.args):
            if passes({node: node + term}) and not passes({node: node + _MAGNIFIED * term}):
                return term
    return None


def count_past_the_cut(scope: Scope, relations: Sequence[Relation], worlds: Sequence[SystemWorld]) -> int:
    """A count that the claim names, such as the 40 of P(L ≥ 40), and that no world's chain reaches; or 0."""
    whole = scope.with_definitions(sp.Tuple(*(side for each in relations for side in each.sides)))
    calls = (each for each in whole.atoms(AppliedUndef) if each.func not in op.AVERAGES)
    named = sp.Tuple(*calls, *(span for each in relations for span in each.over))
    count = max((abs(int(each)) for each in named.atoms(sp.Integer)), default=0)
    is_reached = count <= CUT or any(count < (each.system.observer.chain.rules.cut or 0) for each in worlds)
    return 0 if is_reached else count


def states_stability(relations: Sequence[Relation], worlds: Sequence[SystemWorld]) -> bool:
    """Whether it has bounds, and each says that the load is below 1, as it is in every stable system."""
    bounds = [
        (offered_load(world.system.model), *((at.left, at.right)[:: 1 if "<" in at.sign else -1]))
        for world in worlds
        for at in Trial(relations).comparisons(world)
        if at.sign != "="
    ]
    return bool(bounds) and all(
        high == 1 and isclose(low, load or 0, rel_tol=1e-6) for load, low, high in bounds
    )
