"""The periods of the law, read as their coefficients.

Every reading in numbers works with periods of the form

    T*(s + Σ_j a_j (1 − K_j(z_j))) · (1 − Σ_j q_j (1 − z_j)),

and with lengths that move by one for each customer, up to a cap. Here the law's service, J^k and F_{i+1}
are evaluated on unknown transforms and shown to have that form. Their times T, rates a, probabilities q and
caps are read off, and are all that a solver learns of a model's periods. Any other law is refused.
"""

from typing import NamedTuple

import sympy as sp

from pollsym.derivations.law import periods, server
from pollsym.derivations.law.periods import Transform
from pollsym.derivations.program import Assign, Constant, Kernel, formula, integers
from pollsym.errors import UnsupportedError

# Two queues stand for any number.
_RATES, _BATCHES, _CHANCES, _MARKS = (sp.symbols(f"{name}:2") for name in ("rate", "batch", "chance", "z"))
_s, _TIME = sp.Symbol("s"), sp.Function("T")
_found, _arrivals, _cap = integers("found arrivals cap")


class Coefficients(NamedTuple):
    """A period lasts Σ_i stretches[i] T_i, for independent copies T_i of the model's time. Its rates and
    routing probabilities are the model's, times `rate` and `chance`."""

    stretches: tuple[sp.Rational, ...]
    rate: sp.Rational
    chance: sp.Rational


def period(time: Transform, exponent: sp.Expr, leaving: sp.Expr = 0) -> sp.Expr:
    """The form above, where `exponent` is s + Σ_j a_j (1 − K_j) and `leaving` is Σ_j q_j (1 − z_j)."""
    return time(exponent) * (1 - leaving)


def coefficients(name: str, law: sp.Expr) -> Coefficients:
    """The coefficients of the period `law`, once they are shown to give it back."""
    powers = [each.as_base_exp() for each in sp.Mul.make_args(law) if each.has(_TIME)]
    if not powers or not all(base.func == _TIME and count.is_Integer for base, count in powers):
        raise _unreadable(name, law)
    arguments = [base.args[0] for base, count in powers for _ in range(count)]
    stretches = tuple(sorted(each.diff(_s) for each in arguments))
    rate = -arguments[0].diff(_BATCHES[0], _RATES[0]) / arguments[0].diff(_s) if arguments else sp.S.Zero
    chance = law.replace(_TIME, lambda _: sp.S.One).diff(_MARKS[0], _CHANCES[0])
    if (
        not all(each.is_Rational and each > 0 for each in (*stretches, rate, chance or sp.S.One))
        or chance > 1
    ):
        raise _unreadable(name, law)
    exponent = _s + rate * sum(a * (1 - batch) for a, batch in zip(_RATES, _BATCHES, strict=True))
    leaving = chance * sum(q * (1 - z) for q, z in zip(_CHANCES, _MARKS, strict=True))
    form = period(lambda x: sp.Mul(*(_TIME(each * x) for each in stretches)), exponent, leaving)
    if sp.expand(form - law) != 0:
        raise _unreadable(name, law)
    return Coefficients(stretches, rate, chance)


def service_and_gap() -> tuple[Coefficients, Coefficients]:
    """Those of one service, and of the factor by which F_{i+1} follows from the end of a visit."""
    visited = sp.Symbol("visited")
    served = periods.service(_TIME, _RATES, _BATCHES, _CHANCES, _MARKS, _s)
    following = server.next_polling(visited, _TIME, _RATES, _BATCHES, _s)
    service, gap = coefficients("a service", sp.S(served)), coefficients("F_{i+1}", following / visited)
    if gap.rate != service.rate:
        raise UnsupportedError("the law has other arrival rates in a switchover than in a service")
    return service, gap


class Level(NamedTuple):
    """min(rising, cap): a queue's length after some arrivals, in the symbols found, arrivals and cap."""

    rising: sp.Expr
    cap: sp.Expr

    def __call__(self, found: sp.Expr, arrivals: sp.Expr, cap: sp.Expr) -> sp.Expr:
        """The length, where `cap` is one that `places` gave."""
        return sp.Min(self.unbounded(found, arrivals), cap)

    def unbounded(self, found: sp.Expr, arrivals: sp.Expr) -> sp.Expr:
        return self.rising.xreplace({_found: sp.S(found), _arrivals: sp.S(arrivals)})


def after_arrivals() -> Level:
    """The length of a queue that the server is away from."""
    return _level("admission", periods.admitted(_found, _arrivals, _cap), _found + _arrivals)


def after_service() -> Level:
    """The number left behind by a service: the index of J on the right of the equation for J^k."""
    later, weight = sp.Function("J"), sp.Function("c")
    step = sp.S(server.rest_of_visit(later, _found, _cap, weight))
    if isinstance(step, sp.Sum) and step.limits[0][1:] == (0, sp.oo):
        term = step.function.xreplace({step.variables[0]: _arrivals}) / weight(_arrivals)
        if term.func == later:
            return _level("J^k", term.args[0], _found - 1 + _arrivals)
    raise _unreadable("J^k", step)


def _level(name: str, law: sp.Expr, rising: sp.Expr) -> Level:
    caps = set(law.args) - {rising} if isinstance(law, sp.Min) else set()
    if len(caps) != 1 or (cap := caps.pop()).free_symbols != {_cap}:
        raise _unreadable(name, law)
    return Level(rising, cap)


def places(size: sp.Expr, holds_served: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The greatest length while the server is away, and behind a customer in service."""
    room, top = periods.places(size, holds_served)
    return after_arrivals().cap.subs(_cap, room), after_service().cap.subs(_cap, top)


def most_before_batch(size: sp.Expr, room: sp.Expr) -> sp.Expr:
    """The greatest length at which a batch joins, where `room` is one that `places` gave."""
    law, level = sp.S(periods.admitted_whole(_found, _arrivals, _cap)), after_arrivals()
    if law != sp.Piecewise((level.rising, sp.Eq(sp.Min(*level), level.rising)), (_found, True)):
        raise _unreadable("a batch's admission", law)
    return room - level.unbounded(0, size)


def offered(sources: sp.Expr, present: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """The rate of arrivals from a finite population. Its solver needs every idle source to send on its own,
    at one multiple of the model's rate."""
    law = sp.S(periods.offered(sources, present, rate))
    multiple = sp.cancel(law / ((sources - present) * rate))
    if not (multiple.is_Rational and multiple > 0):
        raise _unreadable("finite sources", law)
    return law


def _unreadable(name: str, law: sp.Expr) -> UnsupportedError:
    return UnsupportedError(
        f"the law of {name} is {law}, which no solver can run; "
        "derivations/readings/periods.py gives the form that it must have"
    )


def kernels() -> list[Kernel | Constant]:
    service, gap = service_and_gap()
    size, holds_served, room, top, most = integers("size holds_served room top most")

    def ratios(found: Coefficients) -> tuple[tuple[int, int], ...]:
        return tuple((each.p, each.q) for each in found.stretches)

    doc = "A {} is a sum of independent copies of the model's time, each times one of these ratios."
    return [
        Constant("SERVICE", doc.format("service"), ratios(service)),
        Constant("GAP", doc.format("switchover or setup"), ratios(gap)),
        formula(
            "arrival_rate",
            "The rate of batches at a queue, in any period.",
            "rate",
            lambda rate: service.rate * rate,
        ),
        formula(
            "route_chance", "The probability of a route.", "chance", lambda chance: service.chance * chance
        ),
        Kernel(
            "places",
            "The greatest length while the server is away, and behind a customer in service. `holds_served` "
            "is 1 for a capacity and 0 for a waiting room.",
            (size, holds_served),
            tuple(map(Assign, (room, top), places(size, holds_served))),
            (room, top),
        ),
        Kernel(
            "most_before_batch",
            "The greatest length at which a batch of this size joins. At any greater one it is lost whole.",
            (size, room),
            (Assign(most, most_before_batch(size, room)),),
            (most,),
        ),
        formula(
            "wake_chance",
            "The probability that an idle server next serves at a visit: `stretch` of the cycle's `visits` "
            "have passed since the last one to its queue, which has a `share` of the arrivals.",
            "share stretch visits",
            server.wakes,
        ),
    ]
