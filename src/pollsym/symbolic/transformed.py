"""The quantities of `derive` that are transforms, or that are read off them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from pollsym.codegen.typeset import plain
from pollsym.derivations.calculus import TimeTransform, unknown_transform
from pollsym.derivations.readings.buffers import transforms as buffers
from pollsym.derivations.readings.written.admitted import Admitted
from pollsym.derivations.readings.written.motion import coefficient
from pollsym.derivations.record import Derivation, Equation, Formula
from pollsym.derivations.symbols import to_sympy
from pollsym.errors import TooLargeError, UnsupportedError, quoted
from pollsym.model import Model
from pollsym.model.distributions import General
from pollsym.symbolic.expressions import count_moments, finite_or_not, time_moments, value_at
from pollsym.symbolic.flows import named_loads, stability_margins
from pollsym.symbolic.parts import Parts
from pollsym.symbolic.quantities import LETTERS, Moment, moment_named
from pollsym.symbolic.shortest import shortest
from pollsym.symbolic.transforms.families import family_of

_ADMITTED = (
    "The operator A turns the overflow away: where the power of a mark exceeds the size of its buffer, "
    "which stands below A, it is lowered to that size. J^k is the transform of a visit that finds k "
    "customers."
)
_BUSY = "J marks the number served by {} and the time by {}, from {} present until the queue is empty."
_BUSY_MOMENTS = "The indices are the queue and the number found; B is the time and M the number served."


def derivation(
    model: Model, quantity: str, queues: Iterable[int] | None = None, parts: Parts | None = None
) -> Derivation:
    """For all the queues that have this quantity, or for these. It is refused if none has."""
    page = _Page(model, parts or Parts(model))
    moment = moment_named(quantity)
    each: Callable[[int], Iterable[Formula]] = (
        getattr(page, quantity) if not moment else lambda at: page.moment(quantity, moment, at)
    )
    whole = moment and moment.variable == "cycle"
    formulas, refusals = list[Formula](), dict[int, Exception]()
    for index in [model.visits[0]] if whole else range(len(model.queues)) if queues is None else queues:
        try:
            formulas += list(each(index))
        except (UnsupportedError, TooLargeError) as error:
            refusals[index] = error
    if not formulas and queues is None:
        raise next(iter(refusals.values()))
    notes = [
        *page.notes,
        *(f"Left out at {quoted(model.queues[at].name)}: {why}." for at, why in refusals.items()),
    ]
    equations = page.equations + (page.steps() if quantity != "step" and page.is_open(formulas) else [])
    return Derivation(
        "Transforms",
        parts=page.parts.equations,
        formulas=tuple(formulas),
        equations=tuple(dict.fromkeys(equations)),
        notes=tuple(dict.fromkeys([*notes, *page.notes])),
        positive=stability_margins(model),
    )


class _Page:
    def __init__(self, model: Model, parts: Parts) -> None:
        self.model, self.parts, self.family = model, parts, family_of(model)
        self.s, self.z, self.theta, self.k = map(parts.symbol, ("s", "z", "theta", "k"))
        self.marks = list(map(parts.symbol, self.family.motion.names))
        self.equations: list[Equation] = []
        self.notes: list[str] = []

    @cached_property
    def loads(self) -> list[Equation]:
        return named_loads(self.model, self.parts)

    def _applied(
        self, quantity: str, queue: int, name: str, variable: sp.Symbol, value: sp.Expr
    ) -> list[Formula]:
        return [Formula(quantity, queue, sp.Function(name)(variable), shortest(value, self.loads))]

    def _visits(self, queue: int) -> list[int]:
        return [visit for visit, each in enumerate(self.model.visits) if each == queue]

    def wait_transform(self, queue: int) -> list[Formula]:
        return self._applied(
            "wait_transform", queue, f"W_{queue + 1}_star", self.s, self.family.wait(queue, self.s)
        )

    def sojourn_transform(self, queue: int) -> list[Formula]:
        value = self.family.sojourn(queue, self.s)
        return self._applied("sojourn_transform", queue, f"T_{queue + 1}_star", self.s, value)

    def cycle_transform(self, queue: int) -> list[Formula]:
        value = self.family.cycle(self._visits(self.model.station_of[queue][0])[0], self.s)
        return self._applied("cycle_transform", queue, f"C_{queue + 1}_star", self.s, value)

    def length_transform(self, queue: int) -> list[Formula]:
        return self._applied(
            "length_transform", queue, f"L_{queue + 1}", self.z, self.family.length(queue, self.z)
        )

    def polling_transform(self, queue: int) -> Iterator[Formula]:
        z = self.marks[: len(self.model.queues)]
        for visit in self._visits(queue):
            symbol, value = self.family.unknown(visit, z), self.family.polling(visit, z)
            # Under global gating the function of the same name has a further mark for each gate.
            if self.family.motion.gated and self.model.customers is None:
                symbol = sp.Function(f"{symbol.name}_bar")(*z)
            yield Formula("polling_transform", queue, symbol, shortest(value, self.loads))

    def step(self, queue: int) -> Iterator[Formula]:
        for visit in self._visits(queue):
            value = self.family.step(visit, self.marks, self._named)
            self.notes += [_ADMITTED] * value.has(Admitted)
            if any(each.name == f"J_{queue + 1}^#" for each in value.atoms(AppliedUndef)):
                self.equations += self._busy_recursion(queue)
            yield Formula("step", queue, self.family.unknown(visit + 1, self.marks), value)

    def _named(self, name: str, value: sp.Expr) -> sp.Expr:
        """A function of the marks that it holds."""
        own = {each: sp.Symbol(each.name) for each in value.free_symbols if isinstance(each, sp.Dummy)}
        if value.is_Atom or not own:
            return value
        left = sp.Function(name)(*sp.ordered(own))
        self.equations.append(Equation(left.xreplace(own), shortest(value.xreplace(own)), defines=True))
        return left

    def steps(self) -> list[Equation]:
        formulas = [each for queue in range(len(self.model.queues)) for each in self.step(queue)]
        return [*(Equation(each.symbol, each.value) for each in formulas), *self.equations]

    def is_open(self, formulas: Iterable[Formula]) -> bool:
        """Whether the generating function at polling instants is an unknown of these."""
        names = {self.family.unknown(visit, self.marks).name for visit in range(len(self.model.visits))}
        return any(each.name in names for formula in formulas for each in formula.value.atoms(AppliedUndef))

    def _busy_recursion(self, queue: int) -> list[Equation]:
        """(6) of Grasman, Olsen and Birge, for any size of buffer."""
        law, motion = self.model.queues[queue].service, self.family.motion
        busy, weight = sp.Function(f"J_{queue + 1}^#"), sp.Function(f"c_{queue + 1}")
        time = unknown_transform(law.name if isinstance(law, General) else f"B_{queue + 1}")
        if not isinstance(law, General):
            self.notes.append(f"B_{queue + 1}* is the transform of the law '{law}'.")

        def served(mark: sp.Expr) -> sp.Expr:
            return time(motion.exponent(motion.marked(queue, mark), self.theta))

        def at(found: sp.Expr) -> sp.Expr:
            return busy(found, self.z, self.theta)

        top, k, a = to_sympy(self.family.polling_model.stations[queue].top), buffers.k, buffers.a
        step = buffers.busy_step(at, k, top, served(sp.S.One), lambda count: weight(count, self.theta))
        free = {each: sp.Symbol(self.parts.symbol(each.name).name, **each.assumptions0) for each in (k, a)}
        return [
            Equation(at(sp.S.Zero), sp.S.One),
            Equation(at(free[k]), self.z * step.xreplace(free), f"{plain(self.k)} ≥ 1"),
            Equation(weight(free[a], self.theta), coefficient(served, free[a]), defines=True),
        ]

    def _founds(self, queue: int) -> list[int] | None:
        """The numbers that a visit can find, if they have a bound."""
        room = self.family.polling_model.stations[queue].room
        bounds = [] if room is None else [room]
        if not all(isinstance(each, int) for each in bounds):
            raise UnsupportedError(
                "a busy period is written out for a given buffer; step gives its recursion"
            )
        if bounds and min(bounds) == 0:
            raise UnsupportedError("a queue with no place to wait is never found with customers; give it one")
        return list(range(1, min(bounds) + 1)) if bounds else None

    def busy_period(self, queue: int) -> Iterator[Formula]:
        self.notes.append(_BUSY.format(*map(plain, (self.z, self.theta, self.k))))
        founds: Sequence[int | None] = self._founds(queue) or (None,)
        for found in founds:
            k = self.k if found is None else sp.Integer(found)
            value = shortest(self.family.busy_period(queue, k, self.z, self.theta))
            symbol = sp.Function(f"J_{queue + 1}^#")(k, self.z, self.theta)
            yield Formula("busy_period", queue, symbol, value, found=found)

    def busy_period_moments(self, queue: int) -> Iterator[Formula]:
        self.notes.append(_BUSY_MOMENTS)
        for found in self._founds(queue) or [1]:
            busy = self.family.busy_period(queue, sp.Integer(found), self.z, self.theta)
            times = time_moments(value_at(busy, {self.z: sp.S.One}), self.theta, 2)
            counts = count_moments(value_at(busy, {self.theta: sp.S.Zero}), self.z, 2)
            for letter, (_, mean, second) in (("B", times), ("M", counts)):
                for name, value in (("E", mean), ("Var", second - mean**2)):
                    symbol = self.parts.symbol(f"{name}[{letter}_{queue + 1}_{found}]")
                    yield Formula("busy_period_moments", queue, symbol, self._tidied(value), found=found)

    def moment(self, quantity: str, moment: Moment, queue: int) -> list[Formula]:
        variable, family = moment.variable, self.family
        if variable == "length":
            transform = family.length(queue, self.s)
        elif variable == "busy_period":
            transform = family.busy_period(queue, sp.S.One, sp.S.One, self.s)
        else:
            transform = getattr(family, variable)(0 if variable == "cycle" else queue, self.s)
        owner = None if variable == "cycle" else queue
        found = Formula(quantity, owner, self.parts.symbol(moment.name(owner)), transform)
        if self.is_open([found]):
            raise UnsupportedError(
                f"E[{LETTERS[variable]}^k] rests on a generating function that has no closed form under "
                "limited service; use solve or simulate"
            )
        raw = (count_moments if variable == "length" else time_moments)(transform, self.s, moment.order)
        return [replace(found, value=self._tidied(raw[-1] - raw[1] ** 2 if moment.central else raw[-1]))]

    def _tidied(self, value: sp.Expr) -> sp.Expr:
        value = finite_or_not(value).replace(
            lambda node: isinstance(node, TimeTransform), lambda node: node.rewrite(sp.exp)
        )
        return shortest(value, self.loads)
