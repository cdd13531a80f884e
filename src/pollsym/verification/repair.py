"""The search for single edits that mend a refuted claim."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from pollsym.derivations.papers import Relation, Vector
from pollsym.verification.budget import check_time
from pollsym.verification.comparison import satisfies
from pollsym.verification.edits import Alternatives, Vocabulary, edits, shifted
from pollsym.verification.evaluation import evaluate
from pollsym.verification.trial import FAILURES, Trial, tried
from pollsym.verification.verdicts import Comparison, Repair
from pollsym.verification.world import Undefined, World

MAX_REPAIRS = 3


def repairs(
    relations: Sequence[Relation],
    counterexample: Comparison,
    worlds: Sequence[World],
    alternatives: Alternatives | None = None,
) -> Iterator[Repair]:
    """Edits of the relation that failed, after which the whole claim passes in every world."""
    return islice(_passing(relations, counterexample, worlds, alternatives), MAX_REPAIRS)


def _passing(
    relations: Sequence[Relation], failure: Comparison, worlds: Sequence[World], more: Alternatives | None
) -> Iterator[Repair]:
    words = _vocabulary(failure.relation, more)
    seen = {failure.relation}
    for edit, candidate in chain(_side_edits(failure, words), _range_edits(failure.relation, words)):
        if candidate in seen:
            continue
        seen.add(candidate)
        mended = tuple(candidate if each == failure.relation else each for each in relations)
        trial = tried(mended, worlds)
        # An edit must not pass by making the awkward points meaningless.
        evasive = trial.holds and trial.undefined and trial.undefined > _undefined(relations, worlds)
        if trial.holds and not evasive and tried([candidate], [failure.world]).holds:
            yield Repair(edit, mended)


def _undefined(relations: Sequence[Relation], worlds: Sequence[World]) -> int:
    trial = Trial(relations)
    for world in worlds:
        with suppress(*FAILURES):
            list(() if world.symbolic else trial.comparisons(world))
    return trial.undefined


def _side_edits(failure: Comparison, words: Vocabulary) -> Iterator[tuple[str, Relation]]:
    """The edits that at least mend the counterexample, which is quick to see."""
    relation, left, right = failure.relation, failure.position, failure.position + 1
    for at, other in ((right, left), (left, right)):
        side = relation.sides[at]
        # A lone quantity is what the formula is about: to change it is to claim something else.
        if at == 0 and _is_quantity(side):
            continue
        for edit, new in edits(side, words):
            check_time()
            if new != relation.sides[other] and _mends(new, failure, at == right):
                yield edit, replace(relation, sides=(*relation.sides[:at], new, *relation.sides[at + 1 :]))


def _mends(side: Any, failure: Comparison, is_right: bool) -> bool:
    try:
        value = evaluate(side, failure.world, failure.indices)
        left, right = (failure.left, value) if is_right else (value, failure.right)
        return satisfies(left, failure.sign, right)
    except (*FAILURES, ZeroDivisionError, Undefined):
        return False


def _range_edits(relation: Relation, words: Vocabulary) -> Iterator[tuple[str, Relation]]:
    for at, (index, low, high) in enumerate(relation.over):
        spans = [(index, new, high) for new in shifted(low, words) if new.free_symbols == low.free_symbols]
        spans += [(index, low, new) for new in shifted(high, words) if new.free_symbols or high.is_Number]
        for span in spans:
            yield "a limit", replace(relation, over=(*relation.over[:at], span, *relation.over[at + 1 :]))


def _is_quantity(node: Any) -> bool:
    return isinstance(node, sp.Symbol | AppliedUndef | sp.Indexed)


def _vocabulary(relation: Relation, more: Alternatives | None) -> Vocabulary:
    whole = sp.Tuple(*relation.sides, *relation.over)
    spans = [
        *relation.over,
        *(span for node in whole.atoms(sp.Sum, sp.Product, Vector) for span in node.args[1:]),
    ]
    indices = {symbol for span in spans for part in span for symbol in part.free_symbols if symbol.is_Symbol}
    indices |= {symbol for symbol in whole.atoms(sp.Symbol) if symbol.is_integer}
    labels = {base.label for base in whole.atoms(sp.IndexedBase)}
    named = whole.atoms(sp.Symbol, AppliedUndef, sp.Indexed) - labels - {relation.sides[0]}
    quantities = [node for node in named if not node.has(Vector, sp.Lambda)]
    return Vocabulary(tuple(sp.ordered(indices - labels)), tuple(sp.ordered(quantities)), more)
