"""The formulas of one model with finite buffers, in its own symbols."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain
from math import prod
from typing import Any

import sympy as sp

from pollsym.derivations.finite import law, steps, transforms
from pollsym.derivations.finite.small import ClosedForm
from pollsym.derivations.parts import Parts
from pollsym.derivations.record import Derivation, Equation, Formula
from pollsym.derivations.symbols import to_sympy, transform_of
from pollsym.errors import TooLargeError, UnsupportedError, quoted
from pollsym.model import Model, Queue

TITLE = "Polling with finite buffers and routing"
MAX_STATES = 32
MAX_BUSY_ROOM = 3
MAX_WRITTEN_QUEUES = 6

_OTHER_QUANTITIES = "Also on request: polling_moments, busy_period and busy_period_moments."
_PARTS = (
    "Each a is a value of a transform or of its derivative, and each d a mean time within one period. By "
    "the numbers waiting, q_i, p_i and e_i count the polls, services and ends of visit i in a cycle; x is "
    "e_1 before it is normalised. n_i is the mean number served at queue i in a cycle."
)


def derivation(model: Model, quantity: str | None = None) -> Derivation:
    for queue in model.queues:
        if queue.batched or queue.discipline.kind in ("globally-gated", "custom"):
            what = "batches" if queue.batched else f"{quoted(queue.discipline.name)} service"
            raise UnsupportedError(
                f"queue {quoted(queue.name)}: finite buffers have no formulas for {what}; use simulate"
            )
    general = Derivation(TITLE, steps.NOTATION, steps.steps())
    if quantity in ("busy_period", "busy_period_moments"):
        return _busy_periods(general, model, quantity)
    # Rational transforms tend to cancel into one short quotient; others read better in parts.
    laws = (*(queue.service for queue in model.queues), *chain(*model.gaps))
    rational = all(each.phases() is not None for each in laws)
    for in_one_piece in (rational, not rational) if _is_small(model) else ():
        try:
            solved = ClosedForm(model, in_one_piece=in_one_piece)
            formulas = solved.polling_moments() if quantity == "polling_moments" else solved.results()
        except (TooLargeError, ZeroDivisionError):
            continue
        wanted = tuple(each for each in formulas if quantity in (None, each.quantity))
        notes = [_PARTS] * bool(wanted and solved.parts.equations) + [_OTHER_QUANTITIES] * (quantity is None)
        return replace(general, parts=solved.parts.equations, formulas=wanted, notes=tuple(notes))
    note = "There is no closed form short enough to read. The steps determine it, and solve gives numbers."
    return replace(general, equations=tuple(_transitions(model)), notes=(note,))


def _room(queue: Queue) -> Any:
    return queue.waiting_room if queue.capacity is None else queue.capacity


def _is_small(model: Model) -> bool:
    rooms = list(map(_room, model.queues))
    limits = (queue.discipline.parameters.get("k", Fraction(1)) for queue in model.queues)
    return (
        all(isinstance(room, int) for room in rooms)
        and all(isinstance(limit, Fraction) and limit <= MAX_STATES for limit in limits)
        and prod(room + 1 for room in rooms) * len(model.visits) <= MAX_STATES * len(rooms)
    )


def _as_in_the_paper(model: Model, index: int) -> bool:
    queue = model.queues[index]
    return queue.bounded and queue.discipline.kind == "exhaustive" and index not in model.routes[index]


def _busy_periods(general: Derivation, model: Model, quantity: str) -> Derivation:
    """J_i^k(z, θ), or its moments, for each small exhaustive queue and each number k found."""
    parts = Parts(model)
    z, theta = parts.symbol("z"), parts.symbol("theta")
    formulas = []
    for index, queue in enumerate(model.queues):
        room = _room(queue)
        if not (_as_in_the_paper(model, index) and room in range(1, MAX_BUSY_ROOM + 1)):
            continue
        service = partial(transform_of, queue.service, name=f"S_{index + 1}")
        top = room - (queue.capacity is not None)
        periods = transforms.busy_periods(service, to_sympy(queue.arrival_rate), room, top, z, theta)
        for found, busy in enumerate(periods[1:], 1):
            label = f"{index + 1}_{found}"
            if quantity == "busy_period":
                values = {f"J_{label}": busy}
            else:
                names = (f"E[B_{label}]", f"Var[B_{label}]", f"E[M_{label}]", f"Var[M_{label}]")
                values = dict(zip(names, transforms.busy_moments(busy, z, theta), strict=True))
            formulas += [
                Formula(quantity, index, parts.symbol(name), sp.factor(each)) for name, each in values.items()
            ]
    scope = (
        f"written out for exhaustive queues of up to {MAX_BUSY_ROOM} places that do not route to themselves"
    )
    if not formulas:
        raise UnsupportedError(f"busy periods are {scope}; pollsym latex shows the recursion for any size")
    note = "The indices are the queue and the number found; B is the time and M the number served."
    return replace(general, formulas=tuple(formulas), notes=(note, f"Busy periods are {scope}."))


def _transitions(model: Model) -> Iterator[Equation]:
    """F_{i+1} from F_i, for each visit that is exhaustive as in the paper."""
    if len(model.visits) > MAX_WRITTEN_QUEUES:
        return
    parts, queues = Parts(model), range(len(model.queues))
    z = [parts.symbol(f"z_{queue + 1}") for queue in queues]
    rates = [to_sympy(queue.arrival_rate) for queue in model.queues]
    for visit, index in enumerate(model.visits):
        if not _as_in_the_paper(model, index):
            continue
        chances = [to_sympy(model.routes[index].get(queue, 0)) for queue in queues]
        arguments = transforms.visit_arguments(index, rates, chances, z)
        busy, part = sp.Function(f"J_{index + 1}"), sp.Function(f"G_{visit + 1}")
        gap = prod(
            law.during(partial(transform_of, time, name=f"{letter}_{index + 1}"), rates, z)
            for letter, time in zip("RU", model.gaps[visit], strict=False)
        )
        following = transforms.next_polling(
            partial(part, 0),
            part(1, 0),
            lambda found, busy=busy, arguments=arguments: busy(found, *arguments),  # type: ignore[misc]
            to_sympy(_room(model.queues[index])),
            gap,
        )
        yield Equation(sp.Function(f"F_{(visit + 1) % len(model.visits) + 1}")(*z), following)
