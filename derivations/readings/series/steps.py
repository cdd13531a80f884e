"""The derivation as it is printed: the law, and the equations that differentiating it gives."""

from collections.abc import Iterator
from functools import partial

import sympy as sp

from pollsym.derivations import calculus
from pollsym.derivations.law import averages, server
from pollsym.derivations.law.disciplines import BEHIND_A_GATE
from pollsym.derivations.program import integers
from pollsym.derivations.readings import disciplines, fates
from pollsym.derivations.readings.series import moments
from pollsym.derivations.readings.series.moments import N, V, j, k, v
from pollsym.derivations.record import Equation, Step
from pollsym.model import Model

TITLE = "Polling with unbounded queues"

# The kernels number the visits by v, which on the page is a variance.
q, m = integers("q m")
z, s, y = fates.z, fates.s, fates.y
x, omega, theta, cycle = sp.symbols("x omega theta E[C]")
rate, pairs, b, b_m2, p, f, c, d, lengths, markers = map(
    sp.IndexedBase, ("lambda", "a", "b", "b_m2", "p", "f", "c", "d", "E[Q]", "z")
)
r, variance = sp.IndexedBase("r"), sp.IndexedBase("v")
F, F_next = map(sp.Function, ("F_m", "F_{m+1}"))
B, R = partial(sp.Function("b_star_#"), q), partial(sp.Function("r_star_#"), m)
ARRIVALS = sp.Function("A")


def notation(model: Model) -> tuple[tuple[sp.Expr, str], ...]:
    batches, routes = _features(model)
    rows = [
        (sp.Tuple(N, V), "numbers of queues, and of visits in a cycle"),
        (sp.Tuple(m, q), "index of a visit, and of the queue that it serves"),
        (sp.KroneckerDelta(j, q), "1 if j = q, and 0 otherwise"),
        (rate[j], "rate at which customers arrive at queue j from outside"),
        (pairs[j], "rate of batches times E[K(K − 1)], for batches of size K") if batches else None,
        (ARRIVALS(j, z), "arrival exponent: the rate of batches times 1 − E[z^K]") if batches else None,
        (p[q, j], "probability of being routed from queue q to queue j") if routes else None,
        (sp.Tuple(B(s), b[q], b_m2[q]), "transform and first two moments of a service time"),
        (sp.Tuple(R(s), r[m], variance[m]), "transform, mean and variance of the switchover after visit m"),
        (F(z), "joint generating function of the queue lengths as visit m starts"),
        (theta, "fate of one customer found: the generating function of those who replace it"),
        (
            sp.Symbol("nu"),
            "the services that one customer found causes, marked by those whom they leave waiting",
        ),
        (d[m, j], "mean change in the length of queue j that one customer found at visit m causes"),
        (sp.Tuple(f[m, j], c[m, j, k]), "first and second derivatives of log F_m at z = 1"),
        (sp.Tuple(cycle, lengths[j]), "mean cycle, and mean number waiting in queue j"),
    ]
    return tuple(row for row in rows if row)


def steps(model: Model) -> tuple[Step, ...]:
    return (
        _law_of_motion(model),
        *_disciplines(model),
        _moment_equations(model),
        _time_averages(model),
        _wait(model),
    )


def _has_gates(model: Model) -> bool:
    return any(queue.discipline.kind in BEHIND_A_GATE for queue in model.queues)


def _features(model: Model) -> tuple[int, int]:
    """1 or 0: whether the model has batches, and routes."""
    return int(any(queue.batched for queue in model.queues)), int(any(model.routes) or _has_gates(model))


def _arrivals(model: Model, index: sp.Expr, marker: sp.Expr) -> sp.Expr:
    return ARRIVALS(index, marker) if _features(model)[0] else rate[index] * (1 - marker)


def _law_of_motion(model: Model) -> Step:
    routes = _features(model)[1]
    before, after = sp.Symbol("z_1,...,z_{q-1}"), sp.Symbol("z_{q+1},...,z_N")
    elsewhere = 1 - sp.KroneckerDelta(j, q)
    following = server.next_polling(
        F(before, theta, after),
        lambda exponent: R(sp.Sum(exponent, (j, 1, N))),
        [_arrivals(model, j, markers[j])],  # the whole exponent of queue j stands in for its rate
        [0],
    )
    equations = [
        Equation(F_next(z), following),
        Equation(s, sp.Sum(elsewhere * _arrivals(model, j, markers[j]), (j, 1, N))),
    ]
    if routes:
        equations.append(Equation(y, sp.Sum(elsewhere * p[q, j] * (1 - markers[j]), (j, 1, N))))
    text = (
        "During visit m each customer found at queue q is replaced, independently, by a population with "
        "generating function θ. Then the switchover brings new arrivals. θ depends on the other queues only "
        f"through {'s and y' if routes else 's'}."
    )
    if _has_gates(model):
        text += (
            " A globally gated queue counts as two: at the start of the cycle a gated visit of no length "
            "routes everyone from the one outside the gate to the one behind it."
        )
    return Step("The law of motion", text, tuple(equations))


def _disciplines(model: Model) -> Iterator[Step]:
    batches, routes = _features(model)
    local = dict(
        zip(
            fates.LOCAL_SYMBOLS,
            (rate[q], pairs[q] * batches, b[q], b_m2[q], p[q, q] * routes),
            strict=True,
        )
    )

    def serve(marker: sp.Expr) -> sp.Expr:
        value = fates.one_service(marker, B, lambda each: _arrivals(model, q, each), local[fates.FEEDBACK])
        return value if routes else value.subs(y, 0)

    for name, discipline in {queue.discipline.name: queue.discipline for queue in model.queues}.items():
        rule = disciplines.fate_of(discipline)
        short = {each: sp.Symbol(each.name.removeprefix("parameter_")) for each in rule.parameters}
        fate = rule.given(serve).xreplace(short)
        if isinstance(fate, calculus.FixedPoint):
            fate = fate.equation(theta)
        found = [
            Equation(_derivative_named(key), value)
            for key, derivative in rule.derivatives.items()
            if (routes or "y" not in key) and (value := _tidy(derivative.xreplace(local | short))) != 0
        ]
        yield Step(
            f"Discipline: {name}",
            "Here z is the marker of queue q. A subscript of θ or ν is a derivative, taken at z = 1 with no "
            "other arrivals. Those not shown are zero.",
            (Equation(theta, fate), *found),
        )


def _derivative_named(key: str) -> sp.Symbol:
    """θ_{z,s} for theta_zs, whose subscript is two variables and no word."""
    head, _, variables = key.partition("_")
    return sp.Symbol("_".join([head, *variables]))


def _tidy(value: sp.Expr) -> sp.Expr:
    """Factored, with 1 − ρ and not ρ − 1."""
    factors = (each.as_base_exp() for each in sp.Mul.make_args(sp.factor(value)))
    flipped = ((base.is_Add and base.as_coeff_Add()[0] < 0, base, power) for base, power in factors)
    return sp.Mul(
        *(
            part
            for flip, base, power in flipped
            for part in (((-1) ** power, (-base) ** power) if flip else (base**power,))
        )
    )


def _shown(model: Model, expression: sp.Expr) -> sp.Expr:
    """In the notation of the page, without what the model lacks."""
    batches, routes = _features(model)
    names: dict[sp.Expr, sp.Expr] = {moments.found[v]: f[v, q], moments.own[v]: c[v, q, q], moments.scale: 1}
    names |= {
        moments.r[v]: r[v],
        moments.r_variance[v]: variance[v],
        moments.b[moments.queue[v]]: b[q],
        moments.b_m2[moments.queue[v]]: b_m2[q],
    }
    names |= {array[v]: _derivative_named(name) for name, array in moments.derivative.items()}
    for i in (j, k):
        elsewhere = 1 - sp.KroneckerDelta(i, q)
        names |= {moments.polled[v, i]: f[v, i], moments.row[v, i]: c[v, q, i], moments.change[v, i]: d[v, i]}
        names |= {
            moments.rate[i]: rate[i],
            moments.pairs[i]: pairs[i] * batches,
            moments.here[v, i]: sp.KroneckerDelta(i, q),
        }
        names |= {
            moments.others[v, i]: rate[i] * elsewhere,
            moments.routes[v, i]: p[q, i] * elsewhere * routes,
        }
    return sp.collect(expression, [moments.found[v], moments.r[v]]).xreplace(names).xreplace({v: m})


def _moment_equations(model: Model) -> Step:
    return Step(
        "Moments at polling instants",
        "Differentiating the logarithm of the law once and twice at z = 1 gives linear equations, closed "
        "around the cycle. They hold for every N, and for all j and k.",
        (
            Equation(d[m, j], _shown(model, moments.offspring_change())),
            Equation(f[m + 1, j] - f[m, j], _shown(model, moments.mean_step())),
            Equation(c[m + 1, j, k] - c[m, j, k], _shown(model, moments.cumulant_step())),
        ),
    )


def _time_averages(model: Model) -> Step:
    return Step(
        "Time averages",
        "Every service starts from the state in which the visit began or another service ended, which gives "
        "the state during services. Integrating over the cycle gives the mean number waiting, and by "
        "Little's law the mean wait is that over the queue's throughput.",
        (
            Equation(cycle, sp.Sum(_shown(model, moments.duration()), (m, 1, V))),
            Equation(cycle * lengths[j], sp.Sum(_shown(model, moments.waiting_area()), (m, 1, V))),
        ),
    )


def _wait(model: Model) -> Step:
    marker = 1 - omega / rate[q]
    value = averages.service_starts(F(marker), F(theta), marker, B(omega)) / (rate[q] * cycle)
    return Step(
        "The law of the wait",
        "At a FIFO queue that nobody is routed to, those left waiting when a service starts arrived during "
        "that customer's wait. Below, the other queues' markers are 1, and several visits to q add up. A "
        "batch waits as one customer would.",
        (Equation(sp.Function("W_q_star")(omega), value),),
    )
