"""Markov chains whose weights are rational functions, solved by taking their states out one by one."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from itertools import product
from typing import Any, TypeVar

from pollsym.derivations.rational_functions import RationalFunction
from pollsym.symbolic.field import Field, too_long

MAX_STATES = 5000

State = TypeVar("State", bound=Hashable)
Row = dict[State, RationalFunction]
Successors = Callable[[Any], Iterable[tuple[Any, RationalFunction]]]

_START = object()


def reachable(start: State, successors: Successors, field: Field) -> dict[State, Row[State]]:
    """The row of weights of every state that `start` can reach."""
    rows: dict[State, Row[State]] = {start: {}}
    reached = [start]
    for state in reached:
        if len(reached) > MAX_STATES:
            raise too_long()
        row: Row[State] = defaultdict(lambda: field.of(0))
        for following, weight in successors(state):
            row[following] += weight
        rows[state] = {following: weight for following, weight in row.items() if weight}
        reached += (fresh := [following for following in rows[state] if following not in rows])
        rows |= {each: {} for each in fresh}
    return rows


def first_passage(
    starts: Iterable[tuple[Any, RationalFunction]],
    successors: Successors,
    ends: Callable[[Any], bool],
    field: Field,
) -> Row[Any]:
    """The total weight of the paths from the weighted `starts` to each state at which a path `ends`."""

    def onward(state: Any) -> Iterable[tuple[Any, RationalFunction]]:
        return starts if state is _START else () if ends(state) else successors(state)

    rows = reachable(_START, onward, field)
    eliminate(rows, [each for each in reversed(rows) if each is not _START and not ends(each)], field)
    return rows[_START]


def eliminate(
    rows: dict[State, Row[State]], nodes: list[State], field: Field
) -> list[tuple[State, Row[State]]]:
    """Take the nodes out of the chain in turn. Returns, last first, the mean visits to each for one visit
    to each node that outlasted it."""
    inflows = []
    for node in nodes:
        row = rows.pop(node)
        leaving = 1 - row.pop(node, field.of(0))
        inflow = {source: others.pop(node) / leaving for source, others in rows.items() if node in others}
        for (source, visits), (following, chance) in product(inflow.items(), row.items()):
            rows[source][following] = field.product(visits, chance) + rows[source].get(following, 0)
        inflows.append((node, inflow))
    return inflows[::-1]
