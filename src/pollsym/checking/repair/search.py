"""The search for single edits that mend a refuted claim."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from pollsym.budget import OutOfSteps, check_time, metered
from pollsym.checking.instantiate.comparison import satisfies
from pollsym.checking.instantiate.evaluation import evaluate
from pollsym.checking.instantiate.functions import is_exact
from pollsym.checking.instantiate.world import World
from pollsym.checking.judge.trial import FAILURES, Trial, tried
from pollsym.checking.judge.verdicts import Comparison, Repair
from pollsym.checking.repair.edits import Alternatives, Vocabulary, edits, lost_factors, respelt, shifted
from pollsym.derivations.papers import Relation, Vector

MAX_REPAIRS = 3

# A blind edit may also name an entry that is not there, or put a number for a vector. It is then dropped.
_NONSENSE = (*FAILURES, LookupError, TypeError, ValueError)


def repairs(
    relations: Sequence[Relation],
    failure: Comparison,
    worlds: Sequence[World],
    alternatives: Alternatives | None = None,
    steps: float = inf,
    factors: Sequence[Any] = (),
) -> Iterator[Repair]:
    """Edits of the relation that failed, after which the whole claim passes in every world.

    The first round that gives any ends the search. A round leaves a side once it has spent `steps` on it.
    """
    words = _vocabulary(failure.relation, failure.world, alternatives)
    rounds = (
        _side_edits(failure, lambda side: edits(side, words), steps),
        _side_edits(failure, lambda side: lost_factors(side, (*words.quantities, *factors)), steps),
        _copied_edits(failure, words),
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
    try:
        trial = tried(mended, worlds)
    except _NONSENSE:
        return False
    return trial.holds and (not trial.undefined or trial.undefined <= _undefined(printed, worlds))


def _undefined(relations: Sequence[Relation], worlds: Sequence[World]) -> int:
    trial = Trial(relations)
    for world in worlds:
        with suppress(*FAILURES):
            list(() if world.symbolic else trial.comparisons(world))
    return trial.undefined


def _side_edits(failure: Comparison, edited: Alternatives, steps: float) -> Iterator[tuple[str, Relation]]:
    """The edits that at least mend the counterexample, which is quicker to see than the full check."""
    relation, left, right = failure.relation, failure.position, failure.position + 1
    for at, other in ((right, left), (left, right)):
        side = relation.sides[at]
        # A lone quantity is what the formula is about: to change it is to claim something else.
        if at == 0 and _is_quantity(side):
            continue
        seen, spent, allowance = {side, relation.sides[other]}, 0, _allowance(failure)
        for edit, new in edited(side):
            check_time()
            if spent > steps:
                break
            if new in seen:
                continue
            seen.add(new)
            sides = (*relation.sides[:at], new, *relation.sides[at + 1 :])
            with metered(allowance) as meter:
                mends = _mends(failure, *sides[left : right + 1])
            spent += meter.steps
            if mends:
                yield edit, replace(relation, sides=sides)


def _allowance(failure: Comparison) -> int:
    """The steps that one edit may take: one that makes a series diverge must not hold up the others."""
    failure.world.sums.clear()
    with metered() as usual:
        _mends(failure, *failure.sides)
    return 2 * usual.steps + 100


def _mends(failure: Comparison, left: Any, right: Any) -> bool:
    try:
        first, second = (evaluate(side, failure.world, failure.indices) for side in (left, right))
        return satisfies(first, failure.sign, second)
    except (*_NONSENSE, OutOfSteps):
        return False


def _copied_edits(failure: Comparison, words: Vocabulary) -> Iterator[tuple[str, Relation]]:
    relation = failure.relation
    seen, allowance = {relation.sides}, _allowance(failure)
    for edit, new in respelt(sp.Tuple(*relation.sides), words):
        if (sides := tuple(new)) not in seen and len(set(sides)) == len(sides):
            seen.add(sides)
            with metered(allowance):
                mends = _mends(failure, *sides[failure.position : failure.position + 2])
            if mends:
                yield edit, replace(relation, sides=sides)


def _range_edits(relation: Relation, words: Vocabulary) -> Iterator[tuple[str, Relation]]:
    for at, (index, low, high) in enumerate(relation.over):
        spans = [(index, new, high) for new in shifted(low, words) if new.free_symbols == low.free_symbols]
        spans += [(index, low, new) for new in shifted(high, words) if new.free_symbols and high.free_symbols]
        for span in spans:
            yield "a limit", replace(relation, over=(*relation.over[:at], span, *relation.over[at + 1 :]))


def _is_quantity(node: Any) -> bool:
    return isinstance(node, sp.Symbol | AppliedUndef | sp.Indexed)


def _vocabulary(relation: Relation, world: World, more: Alternatives | None) -> Vocabulary:
    """The formula's own symbols, and the parameters of the world."""
    whole = sp.Tuple(*relation.sides, *relation.over)
    symbols = whole.atoms(sp.Symbol) - {base.label for base in whole.atoms(sp.IndexedBase)}
    if type(world.values) is dict:
        unused = world.values.keys() - {symbol.name for symbol in symbols}
        numbers = {name: world.values[name] for name in unused if is_exact(world.values[name])}
        symbols |= {sp.Symbol(name, integer=type(value) is int or None) for name, value in numbers.items()}
    series = whole.atoms(sp.Sum, sp.Product, Vector)
    spans = sp.Tuple(*relation.over, *(span for node in series for span in node.args[1:]))
    indices = [symbol for symbol in symbols if symbol.is_integer or spans.has(symbol)]
    calls = {node for node in whole.atoms(AppliedUndef, sp.Indexed) if not node.has(Vector, sp.Lambda)}
    quantities = (symbols | calls) - {relation.sides[0]}
    return Vocabulary(tuple(sp.ordered(indices)), tuple(sp.ordered(quantities)), more)
