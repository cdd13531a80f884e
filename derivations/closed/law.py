"""The law of motion of a closed network, and its solution. Numbers are Altman and Yechiali's equations.

Every discipline here treats the customers that it finds independently of one another. So one visit is
a substitution into the generating function G, and the law of a single customer determines all else.
"""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from pollsym.derivations.calculus import moment

omega = sp.Symbol("omega")


def one_service(transform: Any, destination: Any) -> Any:
    """b*(ω) Σ_j P_ij z_j: a service takes its time, and then the customer is routed (18)."""
    return transform * destination


@dataclass(frozen=True)
class Visit:
    """How a visit treats each customer found at its queue.

    It takes the customer with probability `take`, and skips them otherwise. A service is the customer's
    last in this visit with probability `done`: 1 − P_ii if the visit is exhaustive, and 1 if it is gated.
    """

    take: Any = 1
    skip: Any = 0
    done: Any = 1

    def law(self, transform: Any, own: Any, onward: Any) -> Any:
        """h(ω, z) = skip·z_i + take·y, where y = b*(ω) ((1 − done) y + Σ_j P_ij z_j).

        h is the joint transform of the time U spent on one customer and of where they end up. `own` is z_i,
        and `onward` is the sum, over the routes that end the customer's part in the visit.
        """
        y = sp.Dummy("y")
        equation = sp.expand(one_service(transform, (1 - self.done) * y + onward) - y)
        return self.skip * own + self.take * equation.subs(y, 0) / -equation.diff(y)

    def chances(self) -> tuple[Any, Any]:
        """∂h/∂z_i and ∂h/∂(onward) at ω = 0. The second is the 1/(1 − P_ii) of the matrix P̃ of section 4."""
        own, onward = sp.Dummy("own"), sp.Dummy("onward")
        law = self.law(1, own, onward)
        return law.diff(own), law.diff(onward)

    def time_moment(self, order: int, service: list[Any], own: list[Any], onward: list[Any]) -> Any:
        """(−∂/∂ω)^order h at ω = 0, when z_j is itself the transform of a time that follows at queue j.

        The lists hold moments from the first on: those of `onward` are weighted by the routes.
        """
        law = self.law(series(service), series(own), series(onward, self.done))
        return sp.expand(moment(law, omega, order))

    def services(self) -> Any:
        """The mean number of services that one customer gets: the mean time, were each to last 1."""
        return self.time_moment(1, [1], [], [])


def series(moments: list[Any], mass: Any = 1) -> Any:
    """A transform as far as its moments are given: mass + Σ_k m_k (−ω)^k / k!."""
    return mass + sum(m * (-omega) ** k / sp.factorial(k) for k, m in enumerate(moments, 1))


def explicit_form(single: Any, customers: Any) -> Any:
    """G(z) = x(z)^M (15), where x(z) = Σ_j π̂_j z_j is the law of a single customer.

    A substitution into x^M is the M-th power of that substitution into x, so this solves the recursion
    for any M as soon as x solves it for one customer.
    """
    return single**customers


def time_in_service(served_mark: Any, services: Any, mean: Any, quotient: Any) -> Any:
    """b_i z_i (G_{v+1} − G_v) / (Σ_j P_ij z_j − z_i): the part of E[C] F*(z) due to a visit's services (22).

    Each service changes x by Σ_j P_ij z_j − z_i, so x_{v+1} − x_v is that times `services`, the mean
    number that one customer gets. `quotient` is the divided difference (G_{v+1} − G_v)/(x_{v+1} − x_v).
    """
    return mean * served_mark * services * quotient


def time_in_gap(mean: Any, after: Any) -> Any:
    """d_v G_{v+1}(z): the part of E[C] F*(z) due to the gap after a visit, when nobody moves (20)."""
    return mean * after


def divided_difference(before: Any, after: Any, customers: Any) -> Any:
    """(G_{v+1} − G_v)/(x_{v+1} − x_v) as ∫₀¹ G′(x_v + u (x_{v+1} − x_v)) du, which has no 0/0 at z = 1."""
    x, u = sp.Dummy("x"), sp.Dummy("u")
    slope = sp.powsimp(explicit_form(x, customers).diff(x))
    return sp.Integral(slope.subs(x, before + u * (after - before)), (u, 0, 1))


def _slope_at_one(function: Any, z: sp.Symbol) -> Any:
    """Differentiates under the integral sign."""
    return sp.factor(function.diff(z).subs(z, 1).doit())


def waiting_in_service(served: Any, mean: Any, others_before: Any, others_after: Any) -> Any:
    """∂/∂z_j of `time_in_service` without the customer being served: f b_i (M − 1)(π̂_j(v) + π̂_j(v+1))/2.

    `served` is f, the mean number of services in the visit. M appears only through it and through the
    means (M − 1) π̂_j of the other customers, in which form the result holds for a periodic network too.
    """
    z, customers = sp.Dummy("z"), sp.Dummy("M")
    before, after = (1 + others / (customers - 1) * (z - 1) for others in (others_before, others_after))
    quotient = divided_difference(before, after, customers)
    return _slope_at_one(time_in_service(1, served / customers, mean, quotient), z)


def waiting_in_gap(mean: Any, present: Any) -> Any:
    """∂/∂z_j of `time_in_gap`, where `present` is M π̂_j(v+1)."""
    z, customers = sp.Dummy("z"), sp.Dummy("M")
    after = explicit_form(1 + present / customers * (z - 1), customers)
    return _slope_at_one(time_in_gap(mean, after), z)


def cycle_transform(single: Any, gaps: Any, customers: Any) -> Any:
    """c*(ω) = τ(ω)^M Π_v d_v*(ω), where τ is the transform of the time U spent on one customer in a cycle.

    Under global gating τ = Σ_k π_k b_k*(ω), and this is (31).
    """
    return explicit_form(single, customers) * gaps


def cycle_second_moment(work: Any, own: Any, pairs: Any, gap: Any, gap_variance: Any) -> Any:
    """E[C²] from c*(ω), in terms of work = M E[U], own = M E[U²] and pairs = M (M − 1) E[U]²."""
    customers, first, second = sp.symbols("M t_1 t_2", cls=sp.Dummy)
    transform = cycle_transform(series([first, second]), series([gap, gap**2 + gap_variance]), customers)
    terms = sp.Poly(moment(transform, omega, 2), first, second).terms()
    named = {
        (0, 0): (1, 1),
        (1, 0): (work, customers),
        (0, 1): (own, customers),
        (2, 0): (pairs, customers * (customers - 1)),
    }
    return sum(named[powers][0] * sp.cancel(coefficient / named[powers][1]) for powers, coefficient in terms)
