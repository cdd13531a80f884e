"""The kernels for the stability condition and for the symmetric 1-limited system."""

import sympy as sp

from pollsym.derivations.limited import flows, symmetric
from pollsym.derivations.program import Assign, Kernel, array, integers

N, i = integers("N i")


def kernels() -> list[Kernel]:
    return [total_load(), visit_demand(), symmetric_means()]


def total_load() -> Kernel:
    throughput, service_mean, load = array("throughput", N), array("service_mean", N), sp.Symbol("load")
    body = (Assign(load, sp.Sum(throughput[i] * service_mean[i], (i, 0, N - 1))),)
    return Kernel(
        "total_load",
        "The fraction of time that all the work needs.",
        (throughput, service_mean),
        body,
        (load,),
    )


def visit_demand() -> Kernel:
    throughput, visits, demand = (array(name, N) for name in ("throughput", "visits", "demand"))
    walk, load, cycle = sp.symbols("walk load mean_cycle")
    body = (
        Assign(cycle, flows.mean_cycle(walk, load)),
        Assign(demand[i], flows.served_per_visit(throughput[i], cycle, visits[i])),
    )
    doc = "The mean cycle, and the services that each visit must complete on average. The load is below 1."
    return Kernel("visit_demand", doc, (throughput, visits, walk, load), body, (cycle, demand))


def symmetric_means() -> Kernel:
    s, means = symmetric, symmetric.means()
    parts = s.named_parts()
    divisor = sp.Symbol("divisor")
    parts[s.r_residual] = parts[s.r_residual].subs(s.r, divisor)
    wait = sp.Symbol("wait")
    fields = {sp.Symbol(field): value.subs(s.wait, wait) for field, (_, value) in s.queue_fields().items()}
    values = parts | {s.busy: means.busy, wait: means.wait} | fields
    body = (
        Assign(divisor, sp.Piecewise((s.r, s.r > 0), (1, True)), comment="No switchover has no residual."),
        *(Assign(name, value) for name, value in values.items()),
    )
    doc = (
        "The means at each of N equal 1-limited queues. Batches come at the rate lambda, with the factorial "
        "moments kappa and kappa_2; b and r are the service and one switchover."
    )
    inputs = (s.N, s.rate, s.batch, s.batch_pairs, s.b, s.b_m2, s.r, s.r_m2)
    return Kernel("symmetric_means", doc, inputs, body, tuple(fields))
