"""Expectations. A random variable is a SymPy symbol, so a formula of them is an expression to be averaged."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import reduce
from itertools import product
from typing import Any

import sympy as sp

from pollsym.checking.worlds.calculus import derivative
from pollsym.checking.worlds.sampling import TIMES
from pollsym.checking.worlds.sources import Variable, precise
from pollsym.checking.worlds.system import System, Unknown
from pollsym.derivations.symbols import moment_of, transform_of
from pollsym.errors import UnsupportedError
from pollsym.numerics.arithmetic import RATIONALS
from pollsym.verification.analysis import number
from pollsym.verification.world import Unevaluable, plain, real

MAX_MOMENT = 30
MAX_COUNT = 12

_COUNTS = ("length", "queued", "found", "batches")
_MEAN_FIELDS = {
    "wait": "mean_wait",
    "sojourn": "mean_sojourn",
    "length": "mean_length",
    "queued": "mean_queued",
}
_TESTS = {"=": "is_zero", r"\ne": "is_nonzero", "<": "is_negative", r"\le": "is_nonpositive"}
_TESTS |= {">": "is_positive", r"\ge": "is_nonnegative"}


class Event(sp.Function):
    """1 if its first argument compares with 0 as its second one says, and else 0."""

    @classmethod
    def eval(cls, gap: Any, test: Any) -> Any:
        return sp.Integer(bool(getattr(gap, list(_TESTS.values())[test]))) if gap.is_number else None


def event(sign: str, left: Any, right: Any) -> Any:
    return Event(sp.S(left) - sp.S(right), list(_TESTS).index(sign))


def symbol_of(kind: str, queue: int | None = None, polled: int | None = None) -> Any:
    return sp.Symbol(f"{kind}:{queue}:{polled}")


def variable_of(symbol: Any) -> Variable:
    if not (isinstance(symbol, sp.Symbol) and ":" in symbol.name):
        raise Unevaluable("a residual time is taken only of one time of the model, not of a sum")
    kind, *places = symbol.name.split(":")
    queue, polled = (None if place == "None" else int(place) for place in places)
    return Variable(kind, queue, polled)


def _symbols(expression: Any) -> list[Any]:
    return sorted((symbol for symbol in expression.free_symbols if ":" in symbol.name), key=str)


def times(*values: Any) -> Any:
    return _combined(lambda a, b: a * b, values)


def total(values: Iterable[Any]) -> Any:
    return _combined(lambda a, b: a + b, [0, *values])


def ratio(top: Any, bottom: Any) -> Any:
    return times(top, Fraction(1, bottom) if isinstance(bottom, int) else 1 / bottom)


def _combined(operation: Callable[[Any, Any], Any], values: Any) -> Any:
    """What a float went into is no better than a float."""
    result = reduce(operation, values)
    return float(result) if any(isinstance(value, float) for value in values) else result


def expectation(system: System, expression: Any) -> Any:
    if not isinstance(expression, sp.Basic):
        return expression
    if not expression.is_Symbol and system.model.family != "lcfs":
        # A customer's own service starts when its wait is over, and is independent of it.
        sojourns = [
            (s, variable_of(s).queue) for s in _symbols(expression) if variable_of(s).kind == "sojourn"
        ]
        expression = expression.xreplace(
            {s: symbol_of("wait", q) + symbol_of("service", q) for s, q in sojourns}
        )
    terms = sp.Add.make_args(sp.expand(expression, power_base=False, log=False))
    return total(_term(system, term) for term in terms)


def _term(system: System, term: Any) -> Any:
    """A product, whose factors are averaged apart as far as they are independent."""
    symbols = _symbols(term)
    coefficient, rest = term.as_independent(*symbols, as_Add=False) if symbols else (term, sp.S.One)
    if any(
        variable_of(s).queue is None and variable_of(s).kind in (*TIMES, "wait", "sojourn") for s in symbols
    ):
        return times(number(coefficient), _of_any_customer(system, rest))
    groups: dict[Any, list[Any]] = defaultdict(list)
    for factor in sp.Mul.make_args(rest) if symbols else ():
        owners = {s if _is_input(variable_of(s)) else None for s in _symbols(factor)}
        if len(owners) > 1:
            raise Unevaluable("this function of several random times is not averaged")
        groups[owners.pop()].append(factor)
    derived = [variable_of(s) for s in symbols if not _is_input(variable_of(s))]
    own_service = {symbol_of("service", v.queue) for v in derived if v.kind == "wait"}
    if derived and (
        groups.keys() - {None} - own_service or (len(groups) > 1 and system.model.family == "lcfs")
    ):
        raise Unevaluable("the joint law of these random variables is not solved")
    return times(number(coefficient), *(_joint(system, sp.Mul(*factors)) for factors in groups.values()))


def _is_input(variable: Variable) -> bool:
    return variable.kind.removeprefix("residual ") in (*TIMES, "batch")


def _of_any_customer(system: System, term: Any) -> Any:
    """A time with no queue named is that of a service picked at random."""
    unnamed = [symbol for symbol in _symbols(term) if variable_of(symbol).queue is None]

    def at(queue: int) -> Any:
        return expectation(system, term.xreplace({s: symbol_of(variable_of(s).kind, queue) for s in unnamed}))

    rates = [system.ask("field", "throughput", queue) for queue in range(system.size)]
    return ratio(total(times(rate, at(queue)) for queue, rate in enumerate(rates) if rate), total(rates))


def _joint(system: System, term: Any) -> Any:
    symbols = _symbols(term)
    variables = [variable_of(symbol) for symbol in symbols]
    if term.is_Symbol and variables[0].kind in _MEAN_FIELDS:
        return system.ask("field", _MEAN_FIELDS[variables[0].kind], variables[0].queue)
    if variables[0].kind == "batch":
        sizes = system.model.queues[variables[0].queue or 0].batch_sizes
        return _over(term, symbols, {(size,): system.number(chance) for size, chance in sizes.items()})
    if all(each.kind in _COUNTS and each.polled == variables[0].polled for each in variables):
        return _of_counts(system, term, symbols)
    if len(symbols) > 1:
        raise Unevaluable("the joint law of these random variables is not solved")
    if isinstance(term, Event):
        return _of_event(system, term, symbols[0])
    power, rate = _power_and_base(term, symbols[0], lambda base, slope: -sp.log(base) * slope, sp.Add)
    return _tilted(system, variables[0], power, number(rate))


def _power_and_base(term: Any, symbol: Any, read: Callable[[Any, Any], Any], join: Any) -> tuple[int, Any]:
    """For X^k a^{cX} …: k, and `read(a, c)` joined over the exponential factors."""
    power, parts = 0, []
    for factor in (part for part in sp.Mul.make_args(term) if part.has(symbol)):
        base, exponent = factor.as_base_exp()
        if base == symbol and exponent.is_Integer and 0 < exponent <= MAX_MOMENT:
            power += int(exponent)
        elif not _symbols(base) and not _symbols(exponent / symbol):
            parts.append(read(base, exponent / symbol))
        else:
            raise Unevaluable(f"only whole powers up to {MAX_MOMENT} and exponentials of this are averaged")
    return power, join(*parts)


def _tilted(system: System, time: Variable, power: int, s: Any) -> Any:
    """E[T^power exp(−sT)]."""
    if s == 0:
        return _moment(system, time, power) if power else 1
    if power:
        return (-1) ** power * derivative(lambda x: _tilted(system, time, 0, x), power, s)
    if not isinstance(s, sp.Basic) and (s.imag or s < 0):
        raise Unevaluable("a transform is taken at a negative or complex point")
    if time.kind.startswith("residual "):
        whole = time._replace(kind=time.kind.removeprefix("residual "))
        return ratio(total([1, -_tilted(system, whole, 0, s)]), times(s, _moment(system, whole, 1)))
    if time.kind not in TIMES:
        return system.ask("transform", time.kind, time.queue, s)
    law = getattr(system.model.queues[time.queue or 0], time.kind)
    if system.accuracy == "symbols":
        return transform_of(law, sp.S(s), f"{time.kind}_{time.queue}")
    if isinstance(s, int | Fraction):
        try:
            return law.transform(Fraction(s), RATIONALS)
        except UnsupportedError:
            pass
    return plain(law.transform(precise().number(s), precise()))


def _moment(system: System, time: Variable, order: int) -> Any:
    if time.kind.startswith("residual "):
        whole = time._replace(kind=time.kind.removeprefix("residual "))
        return ratio(_moment(system, whole, order + 1), (order + 1) * _moment(system, whole, 1))
    if time.kind in TIMES:
        law = getattr(system.model.queues[time.queue or 0], time.kind)
        return moment_of(law, order) if system.accuracy == "symbols" else law.moment(order)
    if order == 1 and time.kind in ("cycle", *_MEAN_FIELDS):
        return system.ask(
            "field", _MEAN_FIELDS.get(time.kind, "mean_cycle"), None if time.kind == "cycle" else time.queue
        )
    return system.ask("moment", time.kind, time.queue, order)


def _of_event(system: System, term: Any, symbol: Any) -> Any:
    """P(T > t) and its kin. Derived times have an atom at 0 at most."""
    time, slope = variable_of(symbol), term.args[0].coeff(symbol)
    t = number(symbol - term.args[0] / slope) if slope else symbol
    if isinstance(t, sp.Basic) or t < 0:
        raise Unevaluable("a time is compared only with a number of 0 or more")
    if t == 0:
        beyond = total([1, -real(_tilted(system, time, 0, 10**50))])
    else:
        beyond = system.ask("tail", time.kind, time.queue, t)
    before, after = (number(term.xreplace({symbol: point})) for point in (sp.S.Zero, sp.S(t) + 1))
    return total([before, times(after - before, beyond)])


def _over(term: Any, symbols: list[Any], law: dict[tuple[int, ...], Any]) -> Any:
    values = (term.xreplace(dict(zip(symbols, map(sp.Integer, key), strict=True))) for key in law)
    return total(times(number(value), chance) for value, chance in zip(values, law.values(), strict=True))


def _of_counts(system: System, term: Any, symbols: list[Any]) -> Any:
    counts = tuple(map(variable_of, symbols))
    polled, factors = counts[0].polled, term.as_powers_dict()
    is_low = (
        set(factors) == set(symbols)
        and all(p in (1, 2) for p in factors.values())
        and sum(factors.values()) <= 2
    )
    if polled is not None and is_low and system.model.family in ("branching", "closed"):
        queues = [
            count.queue for count, symbol in zip(counts, symbols, strict=True) for _ in range(factors[symbol])
        ]
        mean = system.ask("polling_moment", polled, queues[0]) if len(queues) > len(counts) else 0
        return system.ask("polling_moment", polled, *queues) + mean
    if not (
        polled is not None
        and system.model.family == "closed"
        and all(f.is_Pow and not _symbols(f.base) for f in sp.Mul.make_args(term))
    ):
        try:
            return _over(term, symbols, system.ask("law", counts))
        except Unknown:
            if polled is None and (
                len(counts) > 1 or counts[0].kind != "length" or system.model.family != "branching"
            ):
                raise
    return _from_generating_function(system, term, symbols)


def _from_generating_function(system: System, term: Any, symbols: list[Any]) -> Any:
    counts = list(map(variable_of, symbols))

    def generating(*z: Any) -> Any:
        if counts[0].polled is None:
            return system.ask("length_pgf", counts[0].queue, z[0])
        marked = {count.queue: x for count, x in zip(counts, z, strict=True)}
        return system.ask(
            "polling_pgf", counts[0].polled, tuple(marked.get(j, 1) for j in range(system.size))
        )

    if len(symbols) == 1 and all(isinstance(factor, Event) for factor in sp.Mul.make_args(term)):
        return _of_small_counts(generating, term, symbols[0])
    powers, z = zip(*(_power_and_base(term, symbol, sp.Pow, sp.Mul) for symbol in symbols), strict=True)
    point = list(map(number, z))
    # X^k is a sum of falling factorials, with Stirling's numbers as weights.
    return total(
        times(
            *(
                int(sp.functions.combinatorial.numbers.stirling(k, n)) * x**n
                for k, n, x in zip(powers, orders, point, strict=True)
            ),
            _partial(generating, orders, point),
        )
        for orders in product(*(range(min(k, 1), k + 1) for k in powers))
    )


def _partial(function: Callable[..., Any], orders: tuple[int, ...], point: list[Any]) -> Any:
    if not orders:
        return function()

    def inner(x: Any) -> Any:
        return _partial(lambda *rest: function(x, *rest), orders[1:], point[1:])

    return derivative(inner, orders[0], point[0]) if orders[0] else inner(point[0])


def _of_small_counts(generating: Callable[[Any], Any], term: Any, symbol: Any) -> Any:
    """An event such as L ≤ n, which beyond some small count no longer changes."""
    gaps = [each.args[0] for each in term.atoms(Event)]
    top = int(max(abs(gap.xreplace({symbol: sp.S.Zero})) for gap in gaps))
    if top > MAX_COUNT or any(abs(gap.diff(symbol)) != 1 for gap in gaps):
        raise Unevaluable(f"the law of an unbounded count is worked out only up to {MAX_COUNT}")
    *within, beyond = (number(term.xreplace({symbol: sp.Integer(n)})) for n in range(top + 2))
    changes = [(n, value - beyond) for n, value in enumerate(within) if value != beyond]
    return total(
        [beyond, *(change * _partial(generating, (n,), [0]) / int(sp.factorial(n)) for n, change in changes)]
    )
