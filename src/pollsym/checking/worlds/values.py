"""A system as a world of the engine: the value of every quantity and operator of a claim."""

import random
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import sympy as sp

from pollsym.checking.notation import operators as op
from pollsym.checking.notation.scope import Clause, Quantity, Role, Scope
from pollsym.checking.worlds import expectation as chance
from pollsym.checking.worlds.calculus import derivative
from pollsym.checking.worlds.system import System, Unknown
from pollsym.model.values import text
from pollsym.verification.evaluation import evaluate
from pollsym.verification.functions import power
from pollsym.verification.world import MP, Undefined, Unevaluable, World, plain, real

MAX_ITERATIONS = 2000


class SystemWorld(World):
    """Values are kept by `_Values`, which knows when one is only provisional."""

    values: "_Values"

    @property
    def system(self) -> System:
        return self.values.system

    def value(self, name: str, *arguments: Any) -> Any:
        return plain(self.values[name](*arguments))


def world_of(
    system: System, scope: Scope, variables: Mapping[str, Role], seed: int, optional: bool = False
) -> SystemWorld:
    """`variables` are the claim's free real variables. An `optional` world skips what it cannot compute."""
    generator, symbolic = random.Random(seed), system.accuracy == "symbols"
    point = {
        name: _drawn(name, role, system.size, None if symbolic else generator)
        for name, role in variables.items()
    }
    shown = [
        f"{n} = ({', '.join(map(text, v))})" if isinstance(v, tuple) else f"{n} = {text(v)}"
        for n, v in point.items()
    ]
    description = ", ".join(filter(None, (system.description, *shown * (not symbolic))))
    values = _Values(system, scope, point, optional or system.accuracy in ("cut", "floats"))
    values.world = SystemWorld(description, values, system.tags, symbolic)
    return values.world


def _drawn(name: str, role: Role, size: int, generator: random.Random | None) -> Any:
    """Between 0 and 1, where both a transform and a generating function exist."""
    if role == "vector" and size > 1:
        return tuple(_drawn(f"{name}_{k + 1}", "real", size, generator) for k in range(size))
    return (
        Fraction(generator.choice([n for n in range(13, 94) if n % 2 and n % 5]), 100)
        if generator
        else sp.Symbol(name)
    )


class _Values(dict[str, Callable[..., Any]]):
    world: SystemWorld

    def __init__(self, system: System, scope: Scope, point: Mapping[str, Any], optional: bool) -> None:
        super().__init__(_operators(system))
        self.update({name: partial(lambda value: value, value) for name, value in point.items()})
        self.system, self.scope, self.optional = system, scope, optional
        self._known: dict[Any, Any] = {}
        # For each value that is being worked out: None, or the current guess if it depends on itself.
        self._open: dict[Any, Any] = {}
        self[op.MEAN.name] = self._kept(op.MEAN.name, self[op.MEAN.name])
        for each in op.AVERAGES:
            self[each.name] = self._excused(self[each.name])

    def __missing__(self, name: str) -> Callable[..., Any]:
        if name not in self.scope.quantities:
            raise Unevaluable(f"{name} has no value")
        self[name] = self._excused(self._kept(name, partial(self._quantity, self.scope.quantities[name])))
        return self[name]

    def _excused(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def value(*arguments: Any) -> Any:
            try:
                return function(*arguments)
            except Unknown as error:
                raise Undefined(str(error)) from None

        return value if self.optional else function

    def _kept(self, name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def value(*arguments: Any) -> Any:
            key = (name, MP.dps, *arguments)
            if key in self._open:
                self._open[key] = self._open[key] or 0
                return self._open[key]
            if key in self._known:
                return self._known[key]
            found = self._settled(key, partial(function, *arguments))
            if all(guess is None for guess in self._open.values()):
                self._known[key] = found
            return found

        return value

    def _settled(self, key: Any, compute: Callable[[], Any]) -> Any:
        """A definition through itself, such as a busy period's, means the limit of iterating it from 0."""
        self._open[key] = None
        try:
            for _ in range(MAX_ITERATIONS):
                found = compute()
                if self._open[key] is None:
                    return found
                if isinstance(found, sp.Basic | tuple | float) or abs(found) > 1e30:
                    break
                if abs(real(found) - self._open[key]) <= 1000 * MP.eps * abs(real(found)):
                    return real(found)
                self._open[key] = real(found)
        finally:
            del self._open[key]
        raise Unevaluable("a symbol is defined through itself, and iterating that does not settle")

    def _quantity(self, quantity: Quantity, *arguments: Any) -> Any:
        roles = self.scope.quantity_roles(quantity)
        wrapped = [
            self.system.index(a) + 1 if r == "queue" else a for a, r in zip(arguments, roles, strict=True)
        ]
        for given in (arguments, wrapped):
            for clause in quantity.clauses:
                if (bound := self._fitted(quantity, clause, given)) is None:
                    continue
                if clause.compute:
                    return clause.compute(self.system, *given[: len(clause.pattern.slots)])
                return evaluate(clause.expression, self.world, bound)
        raise Unevaluable(f"{quantity.pattern.latex([str(each) for each in arguments])} is not defined")

    def _fitted(self, quantity: Quantity, clause: Clause, arguments: Any) -> dict[str, Any] | None:
        slots = clause.pattern.slots
        bound: dict[str, Any] = {}
        for slot, argument in zip(slots, arguments, strict=False):
            if argument != (
                int(slot.text) if slot.kind == "constant" else bound.setdefault(slot.text, argument)
            ):
                return None
        bound = dict(zip(quantity.hidden, arguments[len(slots) :], strict=True)) | bound
        return bound if clause.guard is sp.true or evaluate(clause.guard, self.world, bound) else None


def _operators(system: System) -> dict[str, Callable[..., Any]]:
    def mean(value: Any) -> Any:
        return chance.expectation(system, value)

    def covariance(first: Any, second: Any) -> Any:
        return chance.total([mean(first * second), -chance.times(mean(first), mean(second))])

    def given(value: Any, condition: Any) -> Any:
        return chance.ratio(mean(value * condition), mean(condition))

    def entries(vector: Any) -> tuple[Any, ...]:
        """One number stands for that number at every queue, as in z = 1."""
        found = vector if isinstance(vector, tuple) else (vector,) * system.size
        if len(found) != system.size:
            raise Unevaluable(f"a function has {len(found)} arguments, and needs one for each queue")
        return found

    def replaced(vector: Any, number: int, value: Any) -> Any:
        found = tuple(value if k == system.index(number) else x for k, x in enumerate(entries(vector)))
        return found if system.size > 1 else value

    def partial_derivative(function: Any, order: Any, point: Any, number: int) -> Any:
        if not number:
            return derivative(function, order, point)
        return derivative(
            lambda x: function(replaced(point, number, x)), order, entries(point)[system.index(number)]
        )

    def joined(*parts: Any) -> Any:
        return tuple(entry for part in parts for entry in (part if isinstance(part, tuple) else (part,)))

    operators = {
        op.MEAN: mean,
        op.CHANCE: mean,
        op.VARIANCE: lambda value: covariance(value, value),
        op.COVARIANCE: covariance,
        op.MEAN_GIVEN: given,
        op.CHANCE_GIVEN: given,
        op.INDICATOR: lambda value: value,
        op.MOMENT: lambda time, order: mean(power(time, order)),
        op.TRANSFORM: lambda time, s: mean(sp.exp(-sp.S(s) * time)),
        op.GENERATING: lambda count, z: mean(sp.Pow(z, count)),
        op.DERIVATIVE: partial_derivative,
        op.AT: lambda function, point: function(point),
        op.LIMIT: lambda function, point: derivative(function, 0, point),
        op.ENTRY: lambda vector, number: entries(vector)[system.index(number)],
        op.REPLACED: replaced,
        op.JOINED: joined,
        op.MEMBER: lambda element, members: int(element in joined(members)),
        op.WRAPPED: lambda number: system.index(number) + 1,
        op.AROUND: lambda low, high: high + system.size * (high < low),
        op.QUEUES: lambda: system.size,
    }
    comparisons = {each.name: partial(chance.event, sign) for sign, each in op.COMPARISONS.items()}
    return {each.name: function for each, function in operators.items()} | comparisons
