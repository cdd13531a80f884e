"""The approximation of Tran-Gia and Raith (1988) for 1-limited service with finite waiting rooms."""

from typing import Any

import numpy as np

from pollsym.errors import InputError, NotConvergedError, TooLargeError, quoted, suggestion
from pollsym.generated import tran_gia as kernels
from pollsym.model import Model
from pollsym.numerics.arithmetic import Arithmetic, Array
from pollsym.numerics.fixed_point import fixed_point
from pollsym.results import QueueResult, Result
from pollsym.solvers.request import Request
from pollsym.solvers.tran_gia.kinds import Kind, Kinds, read_kinds
from pollsym.solvers.tran_gia.variants import VARIANTS, Cycle, Variant

MAX_STEPS = 500
MIN_MARGIN, MIN_MARGIN_WITH_DIGITS = 1e-8, 1e-18
# Products of two numbers in one step of the iteration, up to a small factor.
MAX_WORK = 10**10
MAX_WORK_WITH_DIGITS = 2 * 10**7

_MEASURES = (
    "blocking",
    "throughput",
    "mean_queued",
    "mean_wait",
    "mean_sojourn",
    "mean_length",
    "mean_at_polling",
    "utilization",
)
_NOTE = (
    "An approximation: the visits within a cycle are taken as independent. Rare blocking can be far too low."
)


def solve(model: Model, request: Request) -> Result:
    request.allow_options("variant")
    request.refuse_wait_law("the method tran-gia gives only the mean of the wait")
    name = request.options.get("variant", "two-moment")
    if not isinstance(name, str) or name not in VARIANTS:
        raise InputError(f"unknown variant {quoted(name)}; {suggestion(str(name), VARIANTS)}")
    arithmetic = request.arithmetic
    kinds = read_kinds(model, arithmetic)
    _check_size(kinds, VARIANTS[name])
    groups = [VARIANTS[name](kinds, room) for room in kinds.rooms]
    cycle = _settled_cycle(kinds, groups)
    fields = {kind: _nobody_joins(kind) for kind in kinds.distinct if not kind.admits}
    for group in groups:
        fields |= _measures(group, cycle)
    utilization = sum(each.pop("utilization") * kinds.copies[kind] for kind, each in fields.items())
    _check_margin(kinds, cycle, fields)
    finished = {kind: _finished(each, arithmetic) for kind, each in fields.items()}
    queues = [
        QueueResult(name=q.name, **finished[kind])
        for q, kind in zip(model.queues, kinds.of_queue, strict=True)
    ]
    unused = [] if all(kind.admits for kind in fields) else ["A queue that nobody joins has no mean wait."]
    spread = arithmetic.function("sqrt")(cycle.variance) / cycle.mean
    return Result(
        method="tran-gia",
        exact=False,
        mean_cycle=arithmetic.finish(cycle.mean),
        utilization=arithmetic.finish(utilization),
        queues=tuple(queues),
        notes=(_NOTE, *unused),
        details={"variant": name, "cycle_cv": arithmetic.finish(spread)},
    )


def _check_size(kinds: Kinds, variant: type[Variant]) -> None:
    work = sum(len(group) * variant.work(kinds, room) for room, group in kinds.rooms.items())
    limit = MAX_WORK if kinds.arithmetic.digits is None else MAX_WORK_WITH_DIGITS
    if work > limit:
        raise TooLargeError(
            f"waiting_room: one step of the method tran-gia would take {work:.1e} operations, above the "
            f"limit of {limit:.0e}; use smaller rooms, the variant two-moment without --digits, or simulate"
        )


def _cycle(kinds: Kinds, idle: Array, busy: Array) -> Cycle:
    copies = kinds.arithmetic.array(list(kinds.copies.values()))
    return Cycle(idle, busy, *kernels.cycle_moments(copies, idle, busy, *kinds.moments))


def _settled_cycle(kinds: Kinds, groups: list[Variant]) -> Cycle:
    """The iteration of section 3.3, on the chance that a visit finds a customer."""
    arithmetic = kinds.arithmetic
    admitting = np.array([kind.admits for kind in kinds.distinct])

    def polled(chances: Array) -> tuple[Array, Array]:
        busy = arithmetic.zeros(len(admitting))
        busy[admitting] = chances
        cycle = _cycle(kinds, np.maximum(1 - busy, 0), busy)
        idle, busy = cycle.idle.copy(), busy.copy()
        for group in groups:
            found = kernels.polling_law(*group.counts(cycle))
            idle[group.members], busy[group.members] = found[:, 0], found[:, 1:].sum(axis=1)
        return idle, busy

    start = arithmetic.zeros(int(admitting.sum())) + 1
    steps = MAX_STEPS + (arithmetic.digits or 0)
    try:
        settled = fixed_point(
            lambda x: polled(x)[1][admitting], start, arithmetic, steps, "the tran-gia iteration"
        )
    except NotConvergedError as error:
        raise NotConvergedError(f"{error}; try --digits 20, another variant, or simulate") from None
    return _cycle(kinds, *polled(settled))


def _check_margin(kinds: Kinds, cycle: Cycle, fields: dict[Kind, dict[str, Any]]) -> None:
    """Only switching and blocking pull the iteration towards its fixed point. Where both are next to
    nothing, every point nearby passes for it."""
    switching = kinds.moments[0] @ list(kinds.copies.values()) / cycle.mean
    blocking = max((each["blocking"] for kind, each in fields.items() if kind.admits), default=0)
    if switching + blocking < (MIN_MARGIN if kinds.arithmetic.digits is None else MIN_MARGIN_WITH_DIGITS):
        raise NotConvergedError(
            "at a load this near 1 with switchovers this short, rounding hides the answer of the method "
            "tran-gia; try --digits 20, or use longer switchovers"
        )


def _measures(group: Variant, cycle: Cycle) -> dict[Kind, dict[str, Any]]:
    counts = group.counts(cycle)
    found = kernels.polling_law(*counts)
    queued = kernels.arbitrary_time_law(*counts, found, group.rates, cycle.mean)
    values = kernels.measures(found, queued, group.rates, group.kinds.moments[2, group.members])
    columns = dict(zip(_MEASURES, values, strict=True)) | {"polling_pmf": found, "queued_pmf": queued}
    return {
        group.kinds.distinct[index]: {name: column[row] for name, column in columns.items()}
        for row, index in enumerate(group.members)
    }


def _nobody_joins(kind: Kind) -> dict[str, Any]:
    always_empty = [1] + [0] * kind.room
    undefined = {"mean_wait": None, "mean_sojourn": None, "blocking": 1 if kind.rate else None}
    return dict.fromkeys(_MEASURES, 0) | undefined | {"polling_pmf": always_empty, "queued_pmf": always_empty}


def _finished(fields: dict[str, Any], arithmetic: Arithmetic) -> dict[str, Any]:
    finished = {name: arithmetic.finish(value) for name, value in fields.items()}
    laws = {name: finished.pop(name) for name in ("polling_pmf", "queued_pmf")}
    return finished | {"details": laws}
