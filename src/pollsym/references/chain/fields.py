"""The fields of a result, read off the stationary law."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from flint import fmpq

from pollsym.references.chain.graph import TIMED, ZERO, fraction, rational
from pollsym.references.steady_state import longest
from pollsym.results import QueueResult, Result

if TYPE_CHECKING:
    from pollsym.references.chain.stationary import Chain


@dataclass
class _Sums:
    """For one queue: the weight of each stage that the server spends there, and what the queue holds."""

    stages: dict[str, fmpq] = field(default_factory=lambda: defaultdict(fmpq))
    lengths: dict[int, fmpq] = field(default_factory=lambda: defaultdict(fmpq))
    polls: fmpq = ZERO
    found: fmpq = ZERO
    attempts: fmpq = ZERO
    blocking: fmpq = ZERO
    jobs_blocked: fmpq = ZERO


def result_of(chain: "Chain", moments: int, tail: tuple[Any, ...]) -> Result:
    sums = _summed(chain)
    cycles = sum((p for state, p in chain.weights.items() if (state.stage, state.visit) == ("poll", 0)), ZERO)
    details, notes = {}, []
    if unbounded := chain.rules.unbounded:
        details["cut_mass"] = _finished(chain, max(sums[i].blocking for i in unbounded))
        notes.append(f"The unbounded queues are cut at {chain.rules.cut} customers in all.")
    return Result(
        method="chain",
        exact=not unbounded,
        mean_cycle=_finished(chain, _per_poll(chain, 1, cycles)),
        utilization=_finished(chain, sum(each.stages["serve"] for each in sums)),
        queues=tuple(_queue_result(chain, i, each, moments, tail) for i, each in enumerate(sums)),
        notes=tuple(notes),
        details=details,
    )


def _per_poll(chain: "Chain", amount: Any, polls: fmpq) -> fmpq | None:
    """Without switchovers, a server that is idle polls without end."""
    if chain.model.model == "polling" and chain.rate("idle"):
        return ZERO
    return amount / polls if polls else None


def _summed(chain: "Chain") -> list[_Sums]:
    queues, rules = chain.model.queues, chain.rules
    sums = [_Sums() for _ in queues]
    batches = [[(size, rational(p)) for size, p in queue.batch_sizes.items()] for queue in queues]
    for state, weight in chain.weights.items():
        sums[state.queue].stages[state.stage] += weight
        for i in chain.model.station_of[state.queue] if state.stage == "poll" else ():
            sums[i].polls += weight
            sums[i].found += weight * state.lengths[i]
        for i, each in enumerate(sums):
            if state.stage in TIMED:
                each.lengths[state.lengths[i]] += weight
            if streams := rules.offered(state, i):
                each.attempts += (offered := weight * streams)
                for size, chance in batches[i]:
                    if not rules.fits(state, i, size):
                        each.blocking += offered * chance
                        each.jobs_blocked += offered * chance * size
    for each in sums:
        each.blocking /= each.attempts
        each.jobs_blocked /= each.attempts
    return sums


def _queue_result(
    chain: "Chain", index: int, sums: _Sums, moments: int, tail: tuple[Any, ...]
) -> QueueResult:
    queue, throughput = chain.model.queues[index], sums.stages["done"]
    length = sum((n * p for n, p in sums.lengths.items()), ZERO)
    queued = length - sums.stages["serve"]
    means = {
        "throughput": throughput,
        "mean_wait": queued / throughput if throughput else None,
        "mean_sojourn": length / throughput if throughput else None,
        "mean_queued": queued,
        "mean_length": length,
        "mean_at_polling": _per_poll(chain, sums.found, sums.polls),
        "blocking": sums.blocking if queue.bounded else None,
    }
    fields = {name: _finished(chain, value) for name, value in means.items()}
    if most := longest(chain.model, queue):
        fields["length_pmf"] = tuple(_finished(chain, sums.lengths[n]) for n in range(most + 1))
    details = _losses(chain, index, sums) if queue.bounded else {}
    if throughput and (moments > 1 or tail):
        wait = chain.wait(index)
        higher = wait.moments(moments)[2:] if moments > 1 else []
        details |= {f"wait_m{k}": chain.arithmetic.finish(value) for k, value in enumerate(higher, 2)}
        fields["wait_tail"] = tuple(map(wait.tail, tail)) or None
    return QueueResult(name=queue.name, **fields, details=details)


def _losses(chain: "Chain", index: int, sums: _Sums) -> dict[str, Any]:
    queue, finish = chain.model.queues[index], chain.arithmetic.finish
    mean_size = rational(sum(size * p for size, p in queue.batch_sizes.items()))
    jobs = {"job_blocking": _finished(chain, sums.jobs_blocked / mean_size)}
    if chain.model.model == "lcfs-batch":
        batches = chain.law(lambda stack: len(stack.batches))
        return jobs | {"batches_pmf": tuple(finish(batches[n]) for n in range(len(batches)))}
    found = jobs if queue.batched else {}
    if any(index in routes for routes in chain.model.routes):
        lost, routed = (sum(rate for *_, rate in chain.flows(kind, index)) for kind in ("lost", "routed"))
        found |= {"routed_blocking": finish(lost / (lost + routed))} if lost + routed else {}
    return found


def _finished(chain: "Chain", value: fmpq | None) -> Any:
    return None if value is None else chain.arithmetic.finish(chain.arithmetic.number(fraction(value)))
