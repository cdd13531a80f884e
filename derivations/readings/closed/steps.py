"""The derivation of a closed network of any size, as a reader follows it."""

import sympy as sp

from pollsym.derivations import calculus
from pollsym.derivations.law import periods
from pollsym.derivations.program import integers
from pollsym.derivations.readings import disciplines, fates
from pollsym.derivations.readings.closed import customer
from pollsym.derivations.record import Equation, Step
from pollsym.model import Model
from pollsym.model.disciplines import Discipline

N, V, i, j, k, v = integers("N V i j k v")
M, z, cycle = sp.symbols("M z E[C]")
P, marks, location, services = map(sp.IndexedBase, ("P", "z", "pi_hat", "sigma"))
b, d, queued, length = map(sp.IndexedBase, ("b", "d", "E[Q]", "E[L]"))
h, x, G, after = map(sp.Function, ("h_i", "x_v", "G_v", "G_{v+1}"))
first, second, total, variance = sp.symbols("tau tau_m2 d sigma_D_m2")

NOTATION = (
    (M, "number of customers"),
    (P[i, j], "probability that a customer served at queue i goes to queue j"),
    (b[i], "mean service time at queue i"),
    (d[v], "mean time from the end of visit v to the next polling instant; a cycle has V visits"),
    (G(z), "generating function of the queue lengths when visit v begins"),
    (location[j, v], "probability that a given customer is at queue j when visit v begins"),
    (services[v], "mean number of services that a given customer gets in visit v"),
    (cycle, "mean cycle time"),
    (length[j], "time-average number at queue j"),
    (queued[j], "the same, without the one in service"),
    (sp.IndexedBase("Lambda")[j], "throughput of queue j"),
    (sp.Symbol("U"), "utilization"),
    (sp.Tuple(first, second), "first two moments of the service time that a given customer gets in a cycle"),
    (sp.IndexedBase("u")[v], "mean of that time from visit v on, for a customer whom that visit finds"),
    (sp.Tuple(total, variance), "mean and variance of the sum D of the gaps between the visits of a cycle"),
)


def steps(model: Model) -> tuple[Step, ...]:
    return _one_visit(model), _polling_instants(), _any_time(), _means(), _cycle()


def _fate(discipline: Discipline) -> sp.Expr:
    """h_i: the discipline's fate where nobody arrives. A service is then linear in z_i, and so is a root."""
    onward, law = sp.Sum(P[i, j] * marks[j], (j, 1, N)), disciplines.fate_of(discipline)

    def serve(mark: sp.Expr) -> sp.Expr:
        # One route of probability 1 stands for all, to a queue whose mark is their mixture.
        mixture = onward + P[i, i] * (mark - marks[i])
        return periods.service(sp.Function("b_i_star"), [], [], [1], [mixture], customer.omega)

    def root(equation: sp.Lambda) -> sp.Expr:
        return equation(0) / (1 - equation.expr.diff(*equation.variables))

    short = {each: sp.Symbol(each.name.removeprefix("parameter_")) for each in law.parameters}
    fate = law.given(serve).replace(calculus.FixedPoint, root)
    # The label of each z_j is the same symbol as the law's single mark z, and must stay.
    kept = {each: each for each in fate.atoms(sp.Indexed)}
    return fate.xreplace(kept | short | {fates.z: marks[i]})


def _one_visit(model: Model) -> Step:
    laws = {queue.discipline.name: queue.discipline for queue in model.queues}
    return Step(
        "One visit",
        "A visit to queue i treats the customers that it finds independently. For one of them, h_i is the "
        "joint transform of the time spent on them and of where they end up. So G_{v+1} is G_v with z_i "
        "replaced by h_i at ω = 0. Under global gating, those who come after the gates close are marked by "
        "variables of their own until the cycle ends.",
        tuple(Equation(h(customer.omega, z), _fate(each), name) for name, each in laws.items()),
    )


def _polling_instants() -> Step:
    pair = sp.symbols("z_j z_k")
    two = customer.explicit_form(1 + location[j, v] * (pair[0] - 1) + location[k, v] * (pair[1] - 1), M)
    second = sp.factor(two.diff(*pair).subs(dict.fromkeys(pair, 1)))
    return Step(
        "Polling instants",
        "A substitution passes through a power, so the law of one customer solves the recursion for every M. "
        "That law is stationary for the product of one cycle's substitutions. If the product is periodic, "
        "the means below that are linear in M still hold, and the rest depend on the start.",
        (
            Equation(G(z), customer.explicit_form(x(z), M)),
            Equation(x(z), sp.Sum(location[j, v] * marks[j], (j, 1, N))),
            Equation(sp.Symbol("E[X_j X_k]"), second, "j ≠ k, when visit v begins"),
        ),
    )


def _any_time() -> Step:
    change = sp.Sum(P[i, j] * marks[j], (j, 1, N)) - marks[i]
    quotient = (after(z) - G(z)) / (services[v] * change)
    term = customer.time_in_service(marks[i], services[v], b[i], quotient) + customer.time_in_gap(
        d[v], after(z)
    )
    return Step(
        "An arbitrary time",
        "Each service moves one customer, and nobody moves between visits. Counting the instants at which "
        "services begin and end gives the time-average generating function, where i is the queue of visit v. "
        "Its coefficients in z_j are the law of the length of queue j.",
        (Equation(sp.Function("F_star")(z), sp.Sum(term, (v, 1, V)) / cycle),),
    )


def _means() -> Step:
    others = ((M - 1) * location[j, each] for each in (v, v + 1))
    waiting = customer.waiting_in_service(M * services[v], b[i], *others)
    waiting += customer.time_in_gap(d[v], M * location[j, v + 1])
    time = customer.time_in_service(1, M * services[v], b[i], 1) + customer.time_in_gap(d[v], 1)
    return Step(
        "Means",
        "At z = 1 the generating function is 1, which gives the cycle. Its derivative there gives the mean "
        "number waiting. A throughput is the number served in a cycle over E[C], and Little's law gives "
        "the times. Only the means of the service and switchover times enter.",
        (Equation(cycle, sp.Sum(time, (v, 1, V))), Equation(queued[j], sp.Sum(waiting, (v, 1, V)) / cycle)),
    )


def _cycle() -> Step:
    single, gaps = (sp.Function(name)(customer.omega) for name in ("tau_star", "D_star"))
    square = customer.cycle_second_moment(M * first, M * second, M * (M - 1) * first**2, total, variance)
    return Step(
        "The cycle",
        "Let τ* be the transform of the service time that one customer gets in a cycle. "
        "It comes from composing the h_i at ω; under global gating it is the mean of the service "
        "transforms over the customer's queue.",
        (
            Equation(sp.Function("C_star")(customer.omega), customer.cycle_transform(single, gaps, M)),
            Equation(sp.Symbol("E[C^2]"), square),
        ),
    )
