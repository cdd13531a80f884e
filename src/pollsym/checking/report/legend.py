"""What each name in the claims was taken to mean."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from pollsym.checking.interpret.notation.clauses import Clause, Origin
from pollsym.checking.interpret.notation.printing import Printer
from pollsym.checking.interpret.notation.scope import Scope
from pollsym.checking.judge.deciding import Ruling

_ORIGINS = {
    Origin.NOTATION: "from [notation]",
    Origin.READING: "an ordinary reading",
    Origin.DEFAULT: "a default name",
}


def legend(rulings: Iterable[Ruling]) -> tuple[tuple[str, str], ...]:
    """LaTeX and plain text for each definition in use. The model's own symbols need none."""
    rows: list[tuple[str, str]] = []
    for each in rulings:
        sides = (side for relation in each.judgement.claim.relations for side in relation.sides)
        rows += _rows(each.scope, sp.Tuple(*sides)) if each.scope else ()
    return tuple(dict.fromkeys(rows))


def _rows(scope: Scope, formulas: Any) -> tuple[tuple[str, str], ...]:
    rows: dict[str, str] = {}
    explained: set[Clause] = set()
    for quantity in scope.used(formulas):
        for clause in quantity.clauses if quantity.mean is None else ():
            is_usual = clause.origin in (Origin.READING, Origin.DEFAULT) and clause.expression is not None
            inner = scope.quantity(scope.unfolded(clause.expression)) if is_usual else None
            if inner and inner.clauses[0].meaning:
                meaning = inner.clauses[0].meaning
                is_indexed = len(clause.pattern.slots) == len(inner.pattern.slots)
                rows.setdefault(
                    clause.pattern.latex(), meaning if is_indexed else meaning.replace("queue i", "the queue")
                )
                explained.add(inner.clauses[0])
            elif clause.expression is not None and clause.origin != Origin.PRIMITIVE:
                body = Printer(scope, clause.order).show(clause.expression)
                # TeX cannot break a line between \left and \right, and the legend's column is narrow.
                body = body.replace(r"\left(", "(").replace(r"\right)", ")")
                place = clause.place.where if clause.place.line else "from the model file"
                origin = _ORIGINS.get(clause.origin, place)
                rows.setdefault(f"{clause.pattern.latex()} := {body}", origin)
            elif clause.meaning and clause not in explained:
                rows.setdefault(clause.pattern.latex(), clause.meaning)
    return tuple(rows.items())
