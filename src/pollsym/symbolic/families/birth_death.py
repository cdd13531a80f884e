"""The formulas of the M/M/1/K queue, for any K."""

from dataclasses import replace

import sympy as sp

from pollsym.codegen.typeset import plain
from pollsym.derivations.law import averages
from pollsym.derivations.record import Derivation, Equation, Step
from pollsym.derivations.symbols import moment_of, to_sympy
from pollsym.model import Model
from pollsym.symbolic.expressions import count_moments
from pollsym.symbolic.parts import Parts
from pollsym.symbolic.transforms.exponential import BirthDeath, geometric


def _general() -> Derivation:
    rate, mean, load, z, lost, flow, length, sojourn = sp.symbols("lambda b rho z P_B Lambda E[L] E[T]")
    (n, most), p, law = sp.symbols("n K", integer=True), sp.IndexedBase("p"), sp.Function("L")(z)
    notation = (
        (sp.Tuple(rate, mean, load), "arrival rate, mean service time, and their product"),
        (most, "the most customers present, with the one in service"),
        (sp.Tuple(p[n], law), "probability that n customers are present, and its generating function"),
        (sp.Tuple(lost, flow), "blocking probability and throughput"),
        (sp.Tuple(length, sojourn), "mean number present, and mean sojourn time of an admitted customer"),
    )
    balance = Step(
        "The number present",
        "The number present moves by one at a time, so the flows across each level balance. The law is "
        "therefore geometric, and its total is 1.",
        (
            Equation(rate * p[n], p[n + 1] / mean, "0 ≤ n < K"),
            Equation(p[n], load**n / geometric(load, most + 1), "0 ≤ n ≤ K"),
            Equation(law, geometric(load * z, most + 1) / geometric(load, most + 1)),
        ),
    )
    means = Step(
        "Means",
        "Poisson arrivals see this law, and are lost if they find the queue full. The derivative of L(z) at "
        "z = 1 is the mean number present. Little's law gives the sojourn time, of which all but one service "
        "is the wait.",
        (
            Equation(lost, p[most]),
            Equation(flow, rate * (1 - lost)),
            Equation(sojourn, averages.little(length, flow)),
        ),
    )
    return Derivation("The M/M/1/K queue", notation, (balance, means))


GENERAL = _general()


def derivation(model: Model, quantity: str | None) -> Derivation:
    queue, parts, z = BirthDeath(model), Parts(model), sp.Dummy("z")
    station = queue.polling_model.stations[0]
    load, mean = parts.name("rho", queue.load), moment_of(station.service, 1)
    lost = parts.name("P_B", load**queue.most / geometric(load, queue.most + 1))
    flow = parts.name("Lambda", to_sympy(station.arrival_rate) * (1 - lost))
    weights = geometric(load * z, queue.most + 1)
    # The logarithmic derivative keeps the two factors of the geometric sum apart.
    slopes = (power * base.diff(z) / base for base, power in weights.as_powers_dict().items())
    length = (
        count_moments(queue.length(0, z), z, 1)[1]
        if load == 1
        else sp.Add(*(sp.powsimp(each.subs(z, 1)) for each in slopes))
    )
    length = parts.name("E[L]", length)
    queued = parts.name("E[Q]", length - load * (1 - lost))
    values = {
        "utilization": ("U", load * (1 - lost)),
        "throughput": ("Lambda", flow),
        "blocking": ("P_B", lost),
        "mean_length": ("E[L]", length),
        "mean_queued": ("E[Q]", queued),
        "mean_sojourn": ("E[T]", averages.little(length, flow)),
        "mean_wait": ("E[W]", averages.little(length, flow) - mean),
        "mean_cycle": ("E[C]", sp.S.Zero),
        "mean_at_polling": ("E[X_1]", sp.S.Zero),
    }
    formulas = (
        parts.formula(name, None if name in ("utilization", "mean_cycle") else 0, *each)
        for name, each in values.items()
        if quantity in (None, name)
    )
    note = f"At {plain(load)} = 1 take the limit, in which every length is equally likely."
    notes = (note,) * bool(load.free_symbols)
    return replace(GENERAL, parts=parts.equations, formulas=tuple(formulas), notes=notes)
