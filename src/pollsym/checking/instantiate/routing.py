"""Routing matrices for any number of queues, their extreme cases, and closed networks that are periodic."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from pollsym.model import Model, Queue
from pollsym.model.parameters import resolver
from pollsym.model.values import Symbol, Value, substitute
from pollsym.numerics.arithmetic import RATIONALS
from pollsym.numerics.markov import stationary
from pollsym.solvers.closed.steady import steady_state

# As the name of a route's target, each stands for some queues, given the source's number and their count.
_TARGETS = {
    "all": lambda own, count: range(1, count + 1),
    "others": lambda own, count: [each for each in range(1, count + 1) if each != own],
    "following": lambda own, count: [own % count + 1],
}
_TABLES = ("routing", "next")
_ENTRY = re.compile(r"_ij$")


def _patterns(model: Model, table: Mapping[str, Value]) -> list[str]:
    return [key for key in table if key in _TARGETS and all(q.name != key for q in model.queues)]


def written_out(model: Model) -> Model:
    """The expanded model, in which `routing = { all = "P_ij" }` has become P_1_1, P_1_2 and so on. So has
    such a `next`, and p_j has become p_1, p_2 and so on."""
    if not any(_patterns(model, getattr(queue, key)) for queue in model.queues for key in _TABLES):
        return model.expanded
    lookup = resolver(model.parameters)
    blocks = [block for block in model.queues for _ in range(_copies(block, lookup))]
    plain = tuple(replace(queue, routing=None, next=None) for queue in model.queues)
    whole = replace(model, queues=plain, customers=None, sources=None).expanded

    def table(given: Mapping[str, Value], own: int) -> dict[str, Value]:
        found = {key: chance for key, chance in given.items() if key not in _patterns(model, given)}
        for key in _patterns(model, given):
            for target in _TARGETS[key](own, len(blocks)):
                found[whole.queues[target - 1].name] = substitute(given[key], _entries(own, target))
        return {name: substitute(chance, resolver(model.parameters, own)) for name, chance in found.items()}

    queues = (
        replace(queue, routing=table(block.routing, own), next=table(block.next, own))
        for own, (block, queue) in enumerate(zip(blocks, whole.queues, strict=True), 1)
    )
    return replace(model, queues=tuple(queues)).expanded


def _copies(block: Queue, lookup: Callable[[str], Value]) -> int:
    count = substitute(block.copies, lookup)
    return int(count) if isinstance(count, int | Fraction) else 1


def _entries(own: int, target: int) -> Callable[[str], Value]:
    return lambda name: Symbol(re.sub("_j$", f"_{target}", _ENTRY.sub(f"_{own}_{target}", name)))


def extreme_routes(written: Model, values: Mapping[str, Value]) -> Iterator[dict[str, Value]]:
    """Values for a matrix of symbols: in a closed network the ring each way round, and in an open one the
    routes that go forward alone, and none."""
    count = len(written.queues)
    entries = {
        (source, target): chance.name
        for source, routes in enumerate(written.routes)
        for target, chance in routes.items()
        if isinstance(chance, Symbol) and chance.name in values and re.search(r"_\d+_\d+$", chance.name)
    }
    if entries and written.customers is not None:
        for step in (1, -1)[: count - 1]:
            yield {name: Fraction(j == (i + step) % count) for (i, j), name in entries.items()}
    elif entries:
        yield {name: Fraction(0) for (i, j), name in entries.items() if j <= i}
        yield dict.fromkeys(entries.values(), Fraction(0))


def stationary_law(model: Model) -> list[Fraction]:
    count = len(model.queues)
    matrix = RATIONALS.array([[routes.get(j, 0) for j in range(count)] for routes in model.routes])
    return list(stationary(matrix, RATIONALS))


def period_of(model: Model) -> int:
    if model.family != "closed" or all(len(routes) == len(model.queues) for routes in model.routes):
        return 1
    return steady_state(model, RATIONALS).network.period


def start_of(model: Model) -> tuple[int, ...] | None:
    """Where the steady state depends on the start, the customers start as far apart as they can."""
    if model.family != "closed" or model.customers == 1 or period_of(model) == 1:
        return None
    return tuple(len(range(at, model.customers, len(model.queues))) for at in range(len(model.queues)))
