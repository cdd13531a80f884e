"""The search for single edits that mend a refuted claim."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from pollsym.derivations.papers import Relation, Vector
from pollsym.verification.budget import OutOfSteps, check_time, metered
from pollsym.verification.comparison import satisfies
from pollsym.verification.edits import Alternatives, Vocabulary, edits, lost_factors, shifted
from pollsym.verification.evaluation import evaluate
from pollsym.verification.trial import FAILURES, Trial, tried
from pollsym.verification.verdicts import Comparison, Repair
from pollsym.verification.world import Undefined, World

MAX_REPAIRS = 3
MAX_STEPS = 12_000


def repairs(
    relations: Sequence[Relation],
    failure: Comparison,
    worlds: Sequence[World],
    alternatives: Alternatives | None = None,
) -> Iterator[Repair]:
    """Edits of the relation that failed, after which the whole claim passes in every world.

    The first kind of edit that gives any ends the search.
    """
    words = _vocabulary(failure.relation, failure.world, alternatives)
    rounds = (
        _side_edits(failure, lambda side: edits(side, words)),
        _side_edits(failure, lambda side: lost_factors(side, words.quantities)),
        _range_edits(failure.relation, words),
    )
    for candidates in rounds:
        found = 0
        for edit, candidate in candidates:
            mended = tuple(candidate if each == failure.relation else each for each in relations)
            if _passes(mended, relations, worlds):
                yield Repair(edit, mended)
                if (found := found + 1) == MAX_REPAIRS:
                    return
        if found:
            return


def _passes(mended: Sequence[Relation], printed: Sequence[Relation], worlds: Sequence[World]) -> bool:
    """An edit must not pass by making the awkward points meaningless."""
    trial = tried(mended, worlds)
    return trial.holds and (not trial.undefined or trial.undefined <= _undefined(printed, worlds))


def _undefined(relations: Sequence[Relation], worlds: Sequence[World]) -> int:
    trial = Trial(relations)
    for world in worlds:
        with suppress(*FAILURES):
            list(() if world.symbolic else trial.comparisons(world))
    return trial.undefined


def _side_edits(failure: Comparison, edited: Alternatives) -> Iterator[tuple[str, Relation]]:
    """The edits that at least mend the counterexample, which is quicker to see than the full check."""
    relation, left, right = failure.relation, failure.position, failure.position + 1
    for at, other in ((right, left), (left, right)):
        side = relation.sides[at]
        # A lone quantity is what the formula is about: to change it is to claim something else.
        if at == 0 and _is_quantity(side):
            continue
        failure.world.sums.clear()
        with metered() as usual:
            evaluate(side, failure.world, failure.indices)
        seen, spent = {side, relation.sides[other]}, 0
        for edit, new in edited(side):
            check_time()
            if spent > MAX_STEPS:
                break
            if new in seen:
                continue
            seen.add(new)
            # An edit that makes a series diverge must not hold up the others.
            with metered(2 * usual.steps + 100) as meter:
                mends = _mends(new, failure, at == right)
            spent += meter.steps
            if mends:
                yield edit, replace(relation, sides=(*relation.sides[:at], new, *relation.sides[at + 1 :]))


def _mends(side: Any, failure: Comparison, is_right: bool) -> bool:
    try:
        value = evaluate(side, failure.world, failure.indices)
        left, right = (failure.left, value) if is_right else (value, failure.right)
        return satisfies(left, failure.sign, right)
    except (*FAILURES, ZeroDivisionError, Undefined, OutOfSteps):
        return False


def _range_edits(relation: Relation, words: Vocabulary) -> Iterator[tuple[str, Relation]]:
    for at, (index, low, high) in enumerate(relation.over):
        spans = [(index, new, high) for new in shifted(low, words) if new.free_symbols == low.free_symbols]
        spans += [(index, low, new) for new in shifted(high, words) if new.free_symbols or high.is_Number]
        for span in spans:
            yield "a limit", replace(relation, over=(*relation.over[:at], span, *relation.over[at + 1 :]))


def _is_quantity(node: Any) -> bool:
    return isinstance(node, sp.Symbol | AppliedUndef | sp.Indexed)


def _vocabulary(relation: Relation, world: World, more: Alternatives | None) -> Vocabulary:
    whole = sp.Tuple(*relation.sides, *relation.over)
    spans = [
        *relation.over,
        *(span for node in whole.atoms(sp.Sum, sp.Product, Vector) for span in node.args[1:]),
    ]
    indices = {symbol for span in spans for part in span for symbol in part.free_symbols if symbol.is_Symbol}
    indices |= {symbol for symbol in whole.atoms(sp.Symbol) if symbol.is_integer}
    if type(world.values) is dict:
        sizes = {name for name, value in world.values.items() if type(value) is int}
        indices |= {
            sp.Symbol(name, integer=True) for name in sizes - {s.name for s in whole.atoms(sp.Symbol)}
        }
    labels = {base.label for base in whole.atoms(sp.IndexedBase)}
    named = whole.atoms(sp.Symbol, AppliedUndef, sp.Indexed) - labels - {relation.sides[0]}
    quantities = [node for node in named if not node.has(Vector, sp.Lambda)]
    return Vocabulary(tuple(sp.ordered(indices - labels)), tuple(sp.ordered(quantities)), more)
