"""When loops may do in place, or in one pass, what a kernel states for all indices at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from pollsym.codegen.scope import free_symbols, unit_step
from pollsym.codegen.tree import spans_of, variable_of
from pollsym.derivations.program import Assign, Loop, Range, Statement, Variable


@dataclass(frozen=True)
class Access:
    """An entry or a scalar, with the ranges of the sums around it."""

    entry: Any
    summed: tuple[Range, ...] = ()

    @property
    def variable(self) -> Variable:
        return variable_of(self.entry)


@dataclass
class Nest:
    """Assignments that share one nest of loops over `spans`. A `staged` one reads entries that it also
    changes, so its values go to a spare array first."""

    spans: tuple[Range, ...]
    statements: list[Assign] = field(default_factory=list)
    staged: bool = False


@dataclass
class Recurrence:
    loop: Loop
    body: list["Nest | Recurrence"]


def reads(expression: Any, summed: tuple[Range, ...] = ()) -> Iterator[Access]:
    if isinstance(expression, sp.Sum | sp.Product):
        for _, *limits in expression.limits:
            yield from reads(sp.Tuple(*limits), summed)
        yield from reads(expression.function, (*summed, *map(tuple, reversed(expression.limits))))
        return
    if isinstance(expression, sp.Symbol | sp.Indexed):
        yield Access(expression, summed)
    for part in expression.indices if isinstance(expression, sp.Indexed) else getattr(expression, "args", ()):
        yield from reads(part, summed)


def accesses(statement: Assign) -> list[Access]:
    """What a statement reads, and then its target."""
    subscripts = getattr(statement.target, "indices", ())
    return [*reads(sp.Tuple(statement.value, *subscripts, *statement.over)), Access(statement.target)]


def scheduled(body: Sequence[Statement], bound: frozenset[Variable]) -> list[Nest | Recurrence]:
    """The statements in order, with neighbours over the same ranges fused where that changes nothing."""
    steps: list[Nest | Recurrence] = []
    for statement in body:
        if isinstance(statement, Loop):
            steps.append(Recurrence(statement, scheduled(statement.body, bound | {statement.span[0]})))
            continue
        spans = tuple(tuple(sp.Tuple(*span)) for span in spans_of(statement, bound))
        staged = not all(_harmless(statement.target, each, spans) for each in accesses(statement)[:-1])
        last = steps[-1] if steps else None
        if not staged and isinstance(last, Nest) and last.spans == spans and _joins(statement, last):
            last.statements.append(statement)
        else:
            steps.append(Nest(spans, [statement], staged))
    return steps


def nests(steps: Sequence[Nest | Recurrence]) -> Iterator[Nest]:
    for step in steps:
        yield from nests(step.body) if isinstance(step, Recurrence) else [step]


def is_one_to_one(target: Any, spans: Sequence[Range]) -> bool:
    """Whether each turn of the loops has an entry of its own."""
    return _same_turn(target, target, spans)


def extreme(expression: Any, spans: Sequence[Range], greatest: bool) -> Any:
    """The greatest or least value over `spans`, of which the later may depend on the earlier. An index that
    does not enter with a step of ±1 is left in."""
    for index, low, high in reversed(spans):
        if step := unit_step(expression, index):
            expression = expression.xreplace({index: sp.sympify(high if (step == 1) == greatest else low)})
    return expression


def _joins(statement: Assign, nest: Nest) -> bool:
    if nest.staged or any(variable_of(each.target).is_integer for each in (statement, *nest.statements)):
        return False
    own = accesses(statement)
    for earlier in nest.statements:
        # Sums are taken ahead of the innermost loop, so they cannot wait for a neighbour's result.
        if any(each.summed and each.variable == variable_of(earlier.target) for each in own):
            return False
        pairs = [(earlier.target, each) for each in own]
        pairs += [(statement.target, each) for each in accesses(earlier)]
        if not all(_harmless(*pair, nest.spans) for pair in pairs):
            return False
    return True


def _harmless(target: Any, access: Access, spans: Sequence[Range]) -> bool:
    """Whether no turn of the loops touches an entry that another turn writes."""
    if access.variable != variable_of(target) or not spans:
        return True
    return _same_turn(target, access.entry, spans) or _apart(target, access, spans)


def _same_turn(target: Any, entry: Any, spans: Sequence[Range]) -> bool:
    indices = {span[0] for span in spans}
    pairs = zip(getattr(target, "indices", ()), getattr(entry, "indices", ()), strict=True)
    shared = [ours for ours, theirs in pairs if ours == theirs]
    return all(
        any(free_symbols(each) & indices == {index} and unit_step(each, index) for each in shared)
        for index in indices
    )


def _apart(target: Any, access: Access, spans: Sequence[Range]) -> bool:
    """Whether, along some axis, all that is written lies to one side of all that is read."""
    around = (*spans, *access.summed)
    indices = {span[0] for span in around}
    for ours, theirs in zip(
        getattr(target, "indices", ()), getattr(access.entry, "indices", ()), strict=True
    ):
        for above in (True, False):
            near, far = extreme(ours, spans, not above), extreme(theirs, around, above)
            gap = near - far if above else far - near
            if gap.is_Integer and gap > 0 and not free_symbols(near) & indices:
                return True
    return False
