"""Mean value analysis of cyclic exhaustive and gated service."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pollsym.errors import TooLargeError, UnsupportedError
from pollsym.generated import mva as kernels
from pollsym.generated.branching import queue_means
from pollsym.model import Model
from pollsym.numerics.affine import affine_fixed_point
from pollsym.numerics.arithmetic import Array
from pollsym.results import Result
from pollsym.solvers.branching import VANISHING, packed
from pollsym.solvers.branching.network import Network
from pollsym.solvers.branching.traffic import refuse_overload
from pollsym.solvers.request import Request
from pollsym.solvers.times import two_moments

MAX_QUEUES = 1000
MAX_MULTIPRECISION_QUEUES = 100


def solve(model: Model, request: Request) -> Result:
    _refuse_others(model, request)
    arithmetic, network = request.arithmetic, Network.of(model)
    order = np.array(model.visits)
    queues = [model.queues[index] for index in order]
    flows = network.flows(arithmetic.array)
    refuse_overload(flows, flows.rate, arithmetic)
    rate, exhaustive = (
        flows.rate[order],
        np.array([each.discipline.kind == "exhaustive" for each in queues], int),
    )
    b, b_m2 = arithmetic.array([two_moments(each.service) for each in queues]).T
    r, r_m2 = arithmetic.array([two_moments(*gap) for gap in network.gaps]).T
    cycle, at_polling, *periods = kernels.periods(exhaustive, network.scale, rate, b, b_m2, r, r_m2)

    shape = (2 * len(order) + 1, len(order))
    share, load, delay, stretch, unfinished = (each.astype(float) for each in periods)
    relations: Callable[[Array], Any] = partial(kernels.relations, exhaustive, *periods)
    linear = partial(kernels.relations, exhaustive, share, load, 0 * delay, stretch, 0 * unfinished)
    state = affine_fixed_point(
        _on_vectors(relations, shape), _on_vectors(linear, shape), shape[0] * shape[1], arithmetic
    ).reshape(shape)
    _, wait, residual = relations(state)

    back, joined = np.argsort(order), rate != 0
    _, sojourn, length = queue_means(rate * wait, np.where(joined, rate, 1), b)
    by_queue = {
        "throughput": rate,
        "mean_wait": np.where(joined, wait, np.nan),
        "mean_sojourn": np.where(joined, sojourn, np.nan),
        "mean_queued": rate * wait,
        "mean_length": np.where(joined, length, rate),
        "mean_at_polling": at_polling,
    }
    fields = {"mean_cycle": cycle, "utilization": rate @ b} | {
        name: each[back] for name, each in by_queue.items()
    }
    extras: list[dict[str, Any]] = [{} for _ in queues]
    for name, first, count in _stretches(exhaustive):
        weight, queued, remaining = kernels.conditional_means(first, count, rate, periods[0], state, residual)
        queued, remaining = (
            np.where(weight != 0, each / np.where(weight != 0, weight, 1), np.nan)
            for each in (queued, remaining)
        )
        for extra, position in zip(extras, back, strict=True):
            extra |= {f"queued_in_{name}": queued[position, back], f"residual_{name}": remaining[position]}
    return packed(model, "mva", fields, extras, arithmetic, [] if network.scale else [VANISHING], {})


def _on_vectors(relations: Callable[[Array], Any], shape: tuple[int, int]) -> Callable[[Array], Array]:
    return lambda x: relations(x.reshape(*x.shape[:-1], *shape))[0].reshape(x.shape)


def _stretches(exhaustive: Array) -> Iterator[tuple[str, Array, int]]:
    """The slides' visit time is a service period with the setup before it if service is exhaustive, and with
    the setup after it if gated. Under mixed service the two kinds of period are given apart."""
    services = 2 * np.arange(len(exhaustive))
    if len(set(exhaustive)) == 1:
        yield "visit", services - exhaustive, 2
    else:
        yield "visit", services, 1
        yield "switchover", services + 1, 1


def _refuse_others(model: Model, request: Request) -> None:
    request.allow_options()
    queues = model.queues
    foreign = {
        "finite buffers, limited service or a closed population": model.family != "branching",
        "routing": any(model.routes),
        "batch_sizes": any(each.batched for each in queues),
        "a table that repeats a queue": len(model.visits) > len(queues),
        "a discipline other than exhaustive and gated": any(
            each.discipline.kind not in ("exhaustive", "gated") for each in queues
        ),
        "distributions; it gives means": request.wants_wait_law or request.laws,
    }
    for what, present in foreign.items():
        if present:
            raise UnsupportedError(f"mean value analysis does not cover {what}; drop --method mva")
    limit = MAX_QUEUES if request.arithmetic.dtype is float else MAX_MULTIPRECISION_QUEUES
    if len(queues) > limit:
        raise TooLargeError(
            f"{len(queues):,} queues are above this method's limit of {limit:,}; drop --method mva"
        )
