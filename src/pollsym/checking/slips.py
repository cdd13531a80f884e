"""The slips that this field's notation invites, as edits for the repair search."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy as sp

from pollsym.checking.notation import operators as op
from pollsym.checking.notation.clauses import Origin
from pollsym.checking.notation.meaning import Meaning
from pollsym.checking.notation.references import prepare
from pollsym.checking.notation.scope import Scope

_WITH_OR_WITHOUT_SERVICE = {"W": "T", "T": "W", "L": "Q", "Q": "L"}


def slips(scope: Scope, node: Any) -> Iterator[tuple[str, Any]]:
    yield from (("moment against square", other) for other in _moment_swaps(scope, node))
    yield from (("with or without the service", other) for other in _service_swaps(scope, node))


def _service_swaps(scope: Scope, node: Any) -> Iterator[Any]:
    quantity = scope.quantity(node)
    if quantity is None or quantity.clauses[0].origin != Origin.DEFAULT:
        return
    letter = _WITH_OR_WITHOUT_SERVICE.get(quantity.pattern.letter, "")
    for clause in scope.clauses.get(letter, ()):
        if clause.origin == Origin.DEFAULT and clause.pattern == replace(quantity.pattern, letter=letter):
            prepare(Meaning(scope, clause), clause, None)
            yield op.applied(scope.register([clause], ()).name, node.args)


def _moment_swaps(scope: Scope, node: Any) -> Iterator[Any]:
    if node.is_Mul:
        # The engine edits the base of a power, and here the power itself is at fault.
        for factor in node.args:
            yield from (node / factor * other for other in _moment_swaps(scope, factor))
        return
    base, exponent = node.as_base_exp()
    if not exponent.is_Integer:
        return
    time = base.args[0] if base.func in (op.MEAN, op.MOMENT, op.VARIANCE) else scope.time_of(base)
    if time is None:
        return
    time, order = (time, base.args[1]) if base.func == op.MOMENT else time.as_base_exp()

    def moment(k: Any) -> Any:
        return op.MEAN(time**k) if base.func in (op.MEAN, op.VARIANCE) else op.MOMENT(time, k)

    if base.func == op.VARIANCE:
        yield moment(2) ** exponent
    elif order != 1:
        mean = scope.mean_of(time)
        yield from (each**exponent for each in (mean**order, mean, op.VARIANCE(time), moment(order + 1)))
    else:
        yield moment(max(2, abs(exponent))) ** sp.sign(exponent)
