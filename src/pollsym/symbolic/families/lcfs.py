"""The formulas of one LCFS queue with batches, in its own symbols."""

from collections.abc import Callable

import sympy as sp

from pollsym.derivations.law.averages import little
from pollsym.derivations.methods.lcfs import law
from pollsym.derivations.methods.lcfs.steps import NOTATION, steps
from pollsym.derivations.record import Derivation, Formula
from pollsym.derivations.symbols import moment_of, to_sympy
from pollsym.model import Model
from pollsym.symbolic.parts import Parts

TITLE = "A preemptive LCFS queue with batch input and a finite buffer"
# The largest capacities that are written out: a level has one part, or with sources one for each batch.
MAX_POISSON, MAX_SOURCES = 40, 12
TOO_LARGE = (
    f"Formulas are written out for a given capacity of up to {MAX_POISSON}, or {MAX_SOURCES} with sources."
)


def derivation(model: Model, quantity: str | None = None) -> Derivation:
    if not is_small(model):
        return Derivation(TITLE, NOTATION, steps(), notes=(f"{TOO_LARGE} The steps give them for any.",))
    parts = Parts(model)
    formulas = _formulas(model, parts, *weights(model, parts))
    wanted = tuple(each for each in formulas if quantity in (None, each.quantity))
    return Derivation(TITLE, NOTATION, steps(), parts.equations, wanted)


def is_small(model: Model) -> bool:
    capacity = model.queues[0].capacity
    return isinstance(capacity, int) and capacity <= (MAX_POISSON if model.sources is None else MAX_SOURCES)


def weights(model: Model, parts: Parts) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """By the number of jobs: the weight of the stacks, and the same times the rate at which they are
    offered batches, in units of λ."""
    queue, levels = model.queues[0], range(model.queues[0].capacity + 1)
    chances = {size: to_sympy(chance) for size, chance in queue.batch_sizes.items()}
    unit = parts.name("a", law.size_load(to_sympy(queue.arrival_rate), 1, moment_of(queue.service, 1)))

    def stacked(row: list[sp.Expr], level: int) -> sp.Expr:
        def weight(below: int) -> sp.Expr:
            return law.batch_weight(lambda size: chances.get(size, 0), level - below, below, queue.capacity)

        return unit * sum(row[below] * weight(below) for below in range(level))

    if model.sources is None:
        jobs = [sp.S.One]
        for level in levels[1:]:
            jobs.append(parts.name(f"g_{level}", stacked(jobs, level)))
        return jobs, jobs
    offering = [law.offering(to_sympy(model.sources), count) for count in levels]
    rows = [[sp.Integer(level == 0) for level in levels]]
    for count in levels[1:]:
        values = (offering[count - 1] * stacked(rows[-1], level) for level in levels)
        rows.append([parts.name(f"g_{count}_{level}", value) for level, value in enumerate(values)])
    columns = list(zip(*rows, strict=True))
    jobs = [parts.name(f"g_{level}", sum(column)) for level, column in enumerate(columns)]
    offered = (sum(map(sp.Mul, offering, column)) for column in columns)
    return jobs, [parts.name(f"o_{level}", value) for level, value in enumerate(offered)]


def _formulas(model: Model, parts: Parts, jobs: list[sp.Expr], offered: list[sp.Expr]) -> list[Formula]:
    queue = model.queues[0]
    total = parts.name("G", sum(jobs))

    def expected(term: Callable[..., sp.Expr]) -> sp.Expr:
        limits = {size: max(queue.capacity + 1 - size, 0) for size in queue.batch_sizes}
        return sum(
            to_sympy(chance) * term(size, sum(offered[: limits[size]]), sum(offered[limits[size] :]))
            for size, chance in queue.batch_sizes.items()
        )

    all_offered = total if offered is jobs else parts.name("O", sum(offered))
    flow, blocking, job_blocking = law.losses(to_sympy(queue.arrival_rate) / total, all_offered, expected)
    throughput = parts.name("Lambda", flow)
    queued, length = (
        parts.name(name, sum(max(level - served, 0) * weight for level, weight in enumerate(jobs)) / total)
        for name, served in (("E[Q]", 1), ("E[L]", 0))
    )
    fields = [
        ("throughput", "Lambda", throughput),
        ("blocking", "P_B", blocking),
        ("job_blocking", "P_job", job_blocking),
        ("mean_queued", "E[Q]", queued),
        ("mean_length", "E[L]", length),
    ]
    if throughput != 0:
        fields += [
            ("mean_wait", "E[W]", little(queued, throughput)),
            ("mean_sojourn", "E[T]", little(length, throughput)),
        ]
    found = [parts.formula(field, 0, name, value) for field, name, value in fields]
    return [parts.formula("utilization", None, "U", sum(jobs[1:]) / total), *found]
