"""A discipline as a plan: what the server does about each customer that it finds.

A plan is a tuple of steps, and a step lists (probability, action). Every customer found at a poll is owed
step 0. The action SKIP leaves one customer waiting. Any other action serves one, and says what is owed to
those who join the queue meanwhile: NOTHING, or the step of that number. Steps are worked off in order,
and the oldest customer is always served first.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pollsym.errors import UnsupportedError, quoted
from pollsym.model.disciplines import Discipline

SKIP, NOTHING = -2, -1

Plan = tuple[tuple[tuple[Fraction, int], ...], ...]


@dataclass(frozen=True)
class _Mixture:
    """What a user's law is run on. Its terms are "z", "exhaust", or the mixture that follows a service."""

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


_Z, _EXHAUST = _only("z"), _only("exhaust")


def _serve(then: _Mixture) -> _Mixture:
    return _only(then)


def plan_of(discipline: Discipline) -> Plan:
    """Limited service is exhaustive with a quota, and global gating is gated with an earlier count."""
    if discipline.law is not None:
        return _traced(discipline)
    if discipline.kind in ("exhaustive", "limited"):
        return _steps(_EXHAUST)
    chance = discipline.parameters.get("p", 1)
    return _steps(chance * _serve(_Z) + (1 - chance) * _Z)


def _traced(discipline: Any) -> Plan:
    refusal = UnsupportedError(
        f"discipline {quoted(discipline.name)}: only a random choice among z, serve(...) and exhaust that "
        "serves somebody can be played out customer by customer; use solve for this law"
    )
    try:
        plan = _steps(discipline.law(_Z, _serve, _EXHAUST, **discipline.parameters))
    except (TypeError, AttributeError, ValueError) as error:
        raise refusal from error
    proper = all(sum(p for p, _ in step) == 1 and min(p for p, _ in step) > 0 for step in plan)
    if not proper or all(action == SKIP for _, action in plan[0]):
        raise refusal
    return plan


def _steps(law: _Mixture) -> Plan:
    mixtures = [law]

    def action(term: Any) -> int:
        if term == "z":
            return SKIP
        if term == _Z:
            return NOTHING
        following = _EXHAUST if term == "exhaust" else term
        if following not in mixtures:
            mixtures.append(following)
        return mixtures.index(following)

    # The list grows while it is read.
    return tuple(tuple((weight, action(term)) for term, weight in each.terms) for each in mixtures)
