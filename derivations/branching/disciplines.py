"""A branching discipline is the fate of one customer found at the polling instant.

Its law is the joint transform of the time spent on that customer and of those who replace it, written with:

    z            the customer stays for a later visit
    serve(x)     it is served, and each newcomer to this queue meanwhile then has the fate x
    exhaust      it is served, and so are all its descendants here: the root of x = serve(x)
    implicit(f)  the root of x = f(x)
"""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import sympy as sp

from pollsym.derivations import calculus
from pollsym.errors import InputError

z, s, y = sp.symbols("z s y")
SERVE = sp.Function("serve")

# The served queue: λE[K] and λE[K(K − 1)] of its batches K, its service time, its chance of self-routing.
rate, pairs, b, b_m2, feedback = LOCAL_SYMBOLS = sp.symbols("rate pairs b b_m2 feedback")

FIRST = ("theta_z", "theta_s", "theta_y")
SECOND = ("theta_zz", "theta_zs", "theta_zy", "theta_ss", "theta_sy", "theta_yy")
SERVED = ("nu", "nu_z", "nu_s", "nu_y")


def exhaustive(exhaust: Any) -> Any:
    return exhaust


def gated(z: Any, serve: Any) -> Any:
    return serve(z)


def binomial_gated(z: Any, serve: Any, p: Any) -> Any:
    return p * serve(z) + (1 - p) * z


BUILT_IN: dict[str, Callable[..., Any]] = {
    "exhaustive": exhaustive,
    "gated": gated,
    "binomial-gated": binomial_gated,
}


def one_service(
    x: Any,
    service: Callable[[Any], Any],
    arrivals: Callable[[Any], Any],
    feedback: Any,
    s: Any = s,
    y: Any = y,
) -> sp.Expr:
    """serve(x) = B*(s + λ(1 − K(x))) · (1 − y − p(1 − x)).

    The other queues enter through s = Σ λ_j(1 − K_j(z_j)) and y = Σ p_j(1 − z_j). Adding ω to s marks time.
    """
    return service(s + arrivals(x)) * (1 - y - feedback * (1 - x))


@dataclass(frozen=True)
class Law:
    """A discipline's law θ in z and `serve`. Each parameter p is the symbol `parameter_p`."""

    fate: sp.Expr
    parameters: tuple[sp.Symbol, ...]

    def given(self, serve: Callable[[Any], Any]) -> sp.Expr:
        return self.fate.replace(SERVE, serve)

    @cached_property
    def derivatives(self) -> dict[str, sp.Expr]:
        """The partial derivatives of θ at z = 1, s = y = 0, and of ν = (z − θ)/(z − serve(z)), which counts
        the services that one found customer causes (Eisenberg, 1972)."""

        def arrivals(x: Any) -> sp.Expr:
            return rate * (1 - x) - pairs * (1 - x) ** 2 / 2  # higher terms cannot reach second derivatives

        def serve(x: Any) -> sp.Expr:
            return one_service(x, calculus.unknown_transform("b"), arrivals, feedback)

        origin = {z: 1, s: 0, y: 0}
        theta = self.given(serve)
        found = {}
        for name, transform, order in (("theta", theta, 2), ("nu", (z - theta) / (z - serve(z)), 1)):
            for variables, value in calculus.partials(transform, origin, order).items():
                found[f"{name}_{''.join(map(str, variables))}".rstrip("_")] = sp.factor(value)
        return {name: found[name] for name in (*FIRST, *SECOND, *SERVED)}

    @cached_property
    def weights(self) -> tuple[sp.Expr, ...]:
        """The probabilities of all the law's random choices, which must not be negative."""
        return tuple(dict.fromkeys(weight for weight in _weights(self.fate, {z}) if weight != 1))


@cache
def law_of(function: Callable[..., Any]) -> Law:
    """Run a discipline's function on symbols, and refuse it unless it gives a generating function."""
    tools = {"z": z, "serve": SERVE, "exhaust": calculus.implicit(SERVE), "implicit": calculus.implicit}
    names = inspect.signature(function).parameters
    parameters = {name: sp.Symbol(f"parameter_{name}") for name in names if name not in tools}
    fate = function(**{name: (tools | parameters)[name] for name in names})
    if not isinstance(fate, sp.Expr):
        raise InputError(f"the law returns {fate!r}; return an expression in z, serve(...) and exhaust")
    exact = fate.xreplace({number: sp.Rational(str(number)) for number in fate.atoms(sp.Float)})
    law = Law(exact, tuple(parameters.values()))
    if stray := exact.free_symbols - {z, *law.parameters}:
        raise InputError(f"the law holds the unknown symbol {min(map(str, stray))}; make it an argument")
    if any(weight.is_negative for weight in law.weights):
        raise InputError("the law is not a generating function: a probability is negative; correct its sign")
    if not exact.has(SERVE):
        raise InputError("the law never serves anyone; use serve(...) or exhaust in it")
    return law


def _weights(fate: sp.Expr, markers: set[sp.Symbol]) -> Iterator[sp.Expr]:
    """Customers are neither made nor lost between services, so a law is a mixture of single fates."""
    choices: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(fate, deep=False)):
        weight, choice = term.as_independent(SERVE, calculus.FixedPoint, *markers, as_Add=False)
        choices[choice] = choices.get(choice, 0) + weight
    if (total := sp.cancel(sum(choices.values()))) != 1:
        raise InputError(
            f"the law is not a generating function: the probabilities in {fate} add up to {total}; make it 1"
        )
    for choice, weight in choices.items():
        yield sp.factor(weight)
        if isinstance(choice, calculus.FixedPoint):
            yield from _weights(choice.equation.expr, markers | set(choice.equation.variables))
        elif choice.func == SERVE and len(choice.args) == 1:
            yield from _weights(choice.args[0], markers)
        elif choice.is_Add:
            yield from _weights(choice, markers)
        elif choice not in markers:
            raise InputError(
                f"the law is not the generating function of one customer's fate: it has the term {choice}; "
                "write a mixture of z, serve(...), exhaust and implicit(...)"
            )
