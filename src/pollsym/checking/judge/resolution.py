"""What a check with no exact reference cannot see.

Doubles at an ordinary load miss a small term, and 30 digits at a faint load miss one of high order. A claim
that would pass just as well with one of its terms doubled has therefore not been confirmed.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from pollsym.checking.instantiate.world import World
from pollsym.checking.interpret.notation.scope import Scope
from pollsym.checking.judge.trial import tried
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
