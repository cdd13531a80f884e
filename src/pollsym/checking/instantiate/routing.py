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
_ENTRY = re.compile(r"_ij$")


def matrix_letter(name: str) -> str | None:
    """The P of a symbol such as P_ij."""
    return _ENTRY.sub("", name) if _ENTRY.search(name) else None


def _patterns(model: Model, queue: Queue) -> list[str]:
    return [key for key in queue.routing if key in _TARGETS and all(q.name != key for q in model.queues)]


def written_out(model: Model) -> Model:
    """The expanded model, in which `routing = { all = "P_ij" }` has become P_1_1, P_1_2 and so on."""
    if not any(_patterns(model, queue) for queue in model.queues):
        return model.expanded
    lookup = resolver(model.parameters)
    blocks = [block for block in model.queues for _ in range(int(substitute(block.copies, lookup) or 1))]
    plain = tuple(replace(queue, routing=None) for queue in model.queues)
    whole = replace(model, queues=plain, customers=None, sources=None).expanded
    queues = []
    for own, (block, queue) in enumerate(zip(blocks, whole.queues, strict=True), 1):
        routes = {key: chance for key, chance in block.routing.items() if key not in _patterns(model, block)}
        for key in _patterns(model, block):
            for target in _TARGETS[key](own, len(blocks)):
                name = whole.queues[target - 1].name
                routes[name] = substitute(block.routing[key], _entries(f"_{own}_{target}"))
        queues.append(
            replace(
                queue, routing={k: substitute(v, resolver(model.parameters, own)) for k, v in routes.items()}
            )
        )
    return replace(model, queues=tuple(queues)).expanded


def _entries(numbers: str) -> Callable[[str], Value]:
    return lambda name: Symbol(_ENTRY.sub(numbers, name))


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
