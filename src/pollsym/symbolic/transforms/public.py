"""`transforms`: the transforms of one model, as SymPy expressions in the caller's own symbols."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import sympy as sp

from pollsym.errors import InputError, UnsupportedError, located, quoted
from pollsym.exclusive import exclusive
from pollsym.model import Model
from pollsym.symbolic.budget import BUDGET, within
from pollsym.symbolic.expressions import to_expression, value_at
from pollsym.symbolic.names import primed, refuse_capture
from pollsym.symbolic.scope import scope_of
from pollsym.symbolic.shortest import shortest
from pollsym.symbolic.transforms.families import family_of
from pollsym.symbolic.transforms.family import Family


@exclusive
def transforms(
    model: Model,
    *,
    values: Mapping[str, object] | None = None,
    keep_parameters: bool = False,
    budget: float = BUDGET,
) -> "Transforms":
    """The transforms of `model`, with `values` and its own parameters put in. With `keep_parameters`, a
    symbol of its parameters stays a symbol, as in `derive`. Each call may take `budget` seconds."""
    symbolic, defaults, counts = scope_of(model, values)
    if counts is not None:
        with located(model.source):
            raise UnsupportedError(
                "copies: a transform has a mark for each queue, so it needs their number; give it in values"
            )
    if not keep_parameters:
        symbolic = replace(symbolic, parameters=defaults).expanded
    found = Transforms(symbolic, budget)
    found._within(lambda: found._family)
    return found


class Transforms:
    """What `transforms` returns. A `queue` is a name or an index. Where a table visits it more than once,
    `visit` says which of its visits is meant, counting from 0."""

    def __init__(self, model: Model, budget: float) -> None:
        self._model, self._budget = model, budget

    @cached_property
    def _family(self) -> Family:
        return family_of(self._model)

    def __reduce__(self) -> tuple[type, tuple[Model, float]]:
        return Transforms, (self._model, self._budget)

    def __repr__(self) -> str:
        names = ", ".join(quoted(queue.name) for queue in self._model.queues[:8])
        return f"Transforms at {names}: step, polling, busy_period, wait, sojourn, cycle and length"

    def step(self, queue: str | int, z: Sequence[sp.Expr], visit: int = 0) -> sp.Eq:
        """The equation that gives the generating function at the next polling instant from that at this
        queue's. `z` has a mark for each queue. Under global gating, y_j marks those outside queue j's
        gate."""
        at, family = self._visits(queue, visit)[0], self._family
        marks = self._marks(z, len(family.motion.gated))
        taken = {each.name for mark in marks for each in mark.free_symbols} | set(self._model.symbols)
        marks += [sp.Symbol(primed(name, taken)) for name in family.motion.names[len(marks) :]]
        following = self._at(lambda *own: family.step(at, own), *marks)
        return sp.Eq(family.unknown(at + 1, marks), following, evaluate=False)

    def polling(self, queue: str | int, z: Sequence[sp.Expr], visit: int | None = None) -> sp.Expr:
        """E[Π z_j^X_j] for the queue lengths X when this queue is polled; by default over all its visits."""
        visits = self._visits(queue, visit)
        return self._at(
            lambda *own: sum(self._family.polling(v, own) for v in visits) / len(visits), *self._marks(z)
        )

    def busy_period(self, queue: str | int, k: sp.Expr, u: sp.Expr, s: sp.Expr) -> sp.Expr:
        """J^k(u, s) = E[u^M exp(−sB)], where M services and a time B empty a queue that holds k."""
        index, found = self._index(queue), to_expression(k, "k")
        refuse_capture(found, self._model.symbols)
        own = self._model.queues[index]
        rooms = [each for each in (own.capacity, own.waiting_room, self._model.sources) if each is not None]
        most = min((each for each in (*rooms, self._model.customers) if isinstance(each, int)), default=sp.oo)
        if (found.is_number or rooms) and not (found.is_Integer and 0 <= found <= most):
            raise InputError(
                f"k is {found}; give a whole number from 0" + (f" to {most}" if most != sp.oo else " up")
            )
        return self._at(lambda *marks: self._family.busy_period(index, found, *marks), u, s)

    def wait(self, queue: str | int, s: sp.Expr) -> sp.Expr:
        """E[exp(−sW)] for the wait W of an admitted customer, without its service."""
        index = self._index(queue)
        return self._at(lambda own: self._family.wait(index, own), s)

    def sojourn(self, queue: str | int, s: sp.Expr) -> sp.Expr:
        """E[exp(−sT)] for the wait and the service together."""
        index = self._index(queue)
        return self._at(lambda own: self._family.sojourn(index, own), s)

    def cycle(self, queue: str | int, s: sp.Expr, visit: int = 0) -> sp.Expr:
        """E[exp(−sC)] for the time C from a polling instant of this queue to the same one of the next
        cycle."""
        at = self._visits(queue, visit)[0]
        return self._at(lambda own: self._family.cycle(at, own), s)

    def length(self, queue: str | int, z: sp.Expr) -> sp.Expr:
        """E[z^L] for the number L present at an arbitrary time, with the one in service."""
        index = self._index(queue)
        return self._at(lambda own: self._family.length(index, own), z)

    def _index(self, queue: str | int) -> int:
        if type(queue) is not int:
            return self._model.position(queue)  # type: ignore[arg-type]
        if not 0 <= queue < len(self._model.queues):
            raise InputError(f"there is no queue of index {queue}; give a name, or an index counted from 0")
        return queue

    def _visits(self, queue: str | int, visit: int | None) -> list[int]:
        index = self._model.station_of[self._index(queue)][0]
        visits = [at for at, each in enumerate(self._model.visits) if each == index]
        if visit is not None and not (type(visit) is int and 0 <= visit < len(visits)):
            raise InputError(f"visit is {quoted(visit)}; give a whole number from 0 to {len(visits) - 1}")
        return visits if visit is None else [visits[visit]]

    def _marks(self, z: Sequence[sp.Expr], optional: int = 0) -> list[sp.Expr]:
        count = len(self._model.queues)
        if isinstance(z, sp.IndexedBase):
            z = [z[at + 1] for at in range(count)]
        elif isinstance(z, Mapping):
            given = {self._index(name): mark for name, mark in z.items()}
            z = [given.get(at, 1) for at in range(count)]
        marks = list(z) if isinstance(z, list | tuple | sp.Tuple | sp.MatrixBase) else [z]
        if len(marks) not in (count, count + optional):
            raise InputError(
                f"z needs a mark for each of the {count} queues, as in sympy.symbols('z1:{count + 1}')"
            )
        return [to_expression(each, "z") for each in marks]

    def _at(self, transform: Callable[..., sp.Expr], *arguments: sp.Expr) -> sp.Expr:
        given = {sp.Dummy("x"): to_expression(each, "an argument") for each in arguments}
        for each in given.values():
            refuse_capture(each, self._model.symbols)
        return self._within(lambda: shortest(value_at(transform(*given), given)))

    @exclusive
    def _within(self, work: Callable[[], sp.Expr]) -> sp.Expr:
        with located(self._model.source), within(self._budget):
            return work()
