"""A discipline as a plan: what the server does about each customer that it finds.

A plan is a tuple of steps, and a step lists (probability, action). Every customer found at a poll is owed
step 0. The action SKIP leaves one customer waiting. Any other action serves one, and says what is owed to
those who join the queue meanwhile: NOTHING, or the step of that number. Steps are worked off in order,
and the oldest customer is always served first. A counter may end the visit sooner.

At a station, a step is worked off class by class, and those who join any of its classes are newcomers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pollsym.errors import UnsupportedError, quoted
from pollsym.model.disciplines import Discipline

SKIP, NOTHING = -2, -1

Plan = tuple[tuple[tuple[Fraction, int], ...], ...]


@dataclass(frozen=True)
class _Mixture:
    """What a user's law is run on. Its terms are "z", a `_Root`, or the mixture that follows a service."""

    terms: tuple[tuple[Any, Fraction], ...]

    def __add__(self, other: Any) -> "_Mixture":
        if other == 0:
            return self
        merged = dict(self.terms)
        for term, weight in other.terms:
            merged[term] = merged.get(term, 0) + weight
        return _Mixture(tuple((term, weight) for term, weight in merged.items() if weight))

    def __mul__(self, factor: Any) -> "_Mixture":
        factor = Fraction(str(factor)) if isinstance(factor, float) else Fraction(factor)
        return _Mixture(tuple((term, weight * factor) for term, weight in self.terms if factor))

    def __sub__(self, other: Any) -> "_Mixture":
        return self + other * -1

    def __truediv__(self, divisor: Any) -> "_Mixture":
        return self * (1 / Fraction(str(divisor)))

    __radd__, __rmul__ = __add__, __mul__


def _only(term: Any) -> _Mixture:
    return _Mixture(((term, Fraction(1)),))


def _serve(then: _Mixture) -> _Mixture:
    return _only(then)


class _Root:
    """The x of x = `body`."""

    def __init__(self, equation: Callable[[_Mixture], _Mixture]) -> None:
        self.body = equation(_only(self))


_Z, _EXHAUST = _only("z"), _only(_Root(_serve))


def _implicit(equation: Callable[[_Mixture], _Mixture]) -> _Mixture:
    root = _Root(equation)
    return _EXHAUST if root.body == _serve(_only(root)) else _only(root)


def _unfolded(law: _Mixture, within: tuple[_Root, ...] = ()) -> _Mixture:
    """With no root among its terms. A choice that leads straight back to its root is made again."""
    whole = _Mixture(())
    for term, weight in law.terms:
        part = _only(term)
        if isinstance(term, _Root) and term not in within:
            body = _unfolded(term.body, (*within, term))
            again = dict(body.terms).get(term, 0)
            part = (body - part * again) / (1 - again)
        whole += part * weight
    return whole


def plan_of(discipline: Discipline) -> Plan:
    """A visit with a counter is otherwise exhaustive, and global gating is gated with an earlier count."""
    if discipline.kind == "exhaustive" or discipline.has_counter:
        return _steps(_EXHAUST)
    if discipline.law is not None:
        return _traced(discipline)
    chance = discipline.parameters.get("p", 1)
    return _steps(chance * _serve(_Z) + (1 - chance) * _Z)


def limit_of(discipline: Discipline) -> int | None:
    """The most services in a visit, if a fixed number is all that ends it early."""
    if not discipline.has_counter:
        return None
    if discipline.law is None:
        return int(discipline.parameters["k"]) if discipline.kind == "limited" else None
    kernel = discipline.law.kernels.get("custom_limit")
    return None if kernel is None else max(discipline.counter(kernel, 1))


def first_quota(discipline: Discipline) -> int | None:
    """The services that a visit may make as it begins. Under decrementing service, each newcomer adds one."""
    return 1 if discipline.kind == "decrementing" else limit_of(discipline)


def staying(discipline: Discipline) -> Fraction:
    """The probability that the server's coin lets a visit go on after a service."""
    return discipline.parameters["p"] if discipline.kind == "bernoulli" else Fraction(1)


def is_counted(discipline: Discipline) -> bool:
    """Whether `counter_values` decide when a visit ends."""
    return discipline.law is not None and discipline.has_counter and limit_of(discipline) is None


def counter_values(discipline: Discipline, left: int | None, customers: int) -> dict[int, Fraction]:
    """A user's counter with its probabilities: at a poll that finds `customers`, if `left` is None, and else
    after a service that began with the counter at `left` and during which `customers` joined the queue."""
    assert discipline.law
    if left is None:
        return discipline.counter(discipline.law.kernel("start"), customers)
    step = discipline.law.kernels.get("custom_step")
    return discipline.counter(step, left, customers) if step else {left - 1: Fraction(1)}


def _traced(discipline: Any) -> Plan:
    refusal = UnsupportedError(
        f"discipline {quoted(discipline.name)}: only a random choice among z, serve(...) and roots that "
        "serves somebody can be played out customer by customer; use solve for this law"
    )
    try:
        plan = _steps(discipline.law(_Z, _serve, _implicit, **discipline.parameters))
    except (TypeError, AttributeError, ValueError) as error:
        raise refusal from error
    proper = all(sum(p for p, _ in step) == 1 and min(p for p, _ in step) > 0 for step in plan)
    if not proper or all(action == SKIP for _, action in plan[0]):
        raise refusal
    return plan


def _steps(law: _Mixture) -> Plan:
    mixtures = [_unfolded(law)]

    def action(term: Any) -> int:
        if term == "z":
            return SKIP
        if term == _Z:
            return NOTHING
        following = _unfolded(term)
        if following not in mixtures:
            mixtures.append(following)
        return mixtures.index(following)

    # The list grows while it is read.
    return tuple(tuple((weight, action(term)) for term, weight in each.terms) for each in mixtures)
