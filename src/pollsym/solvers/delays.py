"""The tails and percentiles of waits and sojourns, for any family that has the transform of the wait."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial, reduce
from itertools import chain, repeat, starmap
from operator import attrgetter

import numpy as np

from pollsym.errors import PollsymError
from pollsym.generated.averages import sojourn
from pollsym.generated.points import ahead_in_batch
from pollsym.model.distributions import Distribution
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array
from pollsym.numerics.atoms import Atoms
from pollsym.numerics.fourier import Real
from pollsym.numerics.inversion import Estimate, TimeLaw
from pollsym.numerics.sampling import Transforms, run_together
from pollsym.numerics.series import Series
from pollsym.results import Result
from pollsym.solvers.assembly import listed
from pollsym.solvers.constant_times import ConstantTimes
from pollsym.solvers.polling import Polling, Station
from pollsym.solvers.request import Request
from pollsym.solvers.symmetry import rotation

# A note is given for a number that may be off by more than this part of itself.
SIX_DIGITS = 1e-6
_NAMED_IN_A_NOTE = 4

# Solves the same model for another request.
Solve = Callable[[Request], Result]


@dataclass(frozen=True)
class Waits:
    """What a solver knows of the waits at the queues in `means`. `transforms` takes queues beside points,
    `at_once` of them in a call, and a line may have `max_terms`. `idle` is the chance that an admitted
    arrival finds the server at rest. If that server must first set up, `waking` gives instead the chances of
    waking it with 0, 1, … customers ahead. `continues` and `bias` are those of `TimeLaw`."""

    transforms: Transforms
    means: Mapping[int, Real]
    idle: Mapping[int, Real]
    at_once: int
    max_terms: int
    continues: bool = False
    bias: Real = 0
    waking: Sequence[Real] = ()


def delay_fields(
    polling: Polling, waits: Waits, request: Request, solve: Solve
) -> tuple[dict[int, dict[str, Array]], list[str]]:
    """The fields that `request` adds to each queue, and the notes that go with them."""
    alike, constants = rotation(polling), ConstantTimes(polling)
    solved = {queue % alike: queue for queue in reversed(list(waits.means))}
    doubles = {queue: _in_doubles(solve, queue, request) for queue in solved.values()}
    searches = {}
    for queue in solved.values():
        for time, law in _laws(polling, queue, waits, constants, request.arithmetic).items():
            for field, search, points in (
                (f"{time}_tail", law.tail, request.tail),
                (f"{time}_percentiles", law.percentile, request.percentiles),
            ):
                rivals = [each.error for each in doubles[queue].get(field, ())]
                searches[queue, field] = list(map(search, points, rivals or repeat(0)))
    answers = iter(
        run_together([s for each in searches.values() for s in each], waits.transforms, waits.at_once)
    )
    found: dict[int, dict[str, list[Estimate]]] = {queue: {} for queue in solved.values()}
    for (queue, field), each in searches.items():
        found[queue] |= {field: [next(answers) for _ in each]} if each else {}
        if field in doubles[queue]:
            found[queue][field] = list(map(_better, found[queue][field], doubles[queue][field]))
    estimates = {queue: found[solved[queue % alike]] for queue in waits.means}
    fields = {queue: dict(_fields(each, request.arithmetic)) for queue, each in estimates.items()}
    return fields, _notes(
        {polling.model.queues[queue].name: each for queue, each in estimates.items()}, request
    )


def moment_fields(wait: Series, service: Distribution, arithmetic: Arithmetic) -> dict[str, Real]:
    """The raw moments from the second on, from the series E[W^r] / r! of the wait."""
    orders = range(len(wait))
    served = Series(arithmetic.array([Fraction(service.moment(r)) / math.factorial(r) for r in orders]))
    both = {"wait": wait, "sojourn": sojourn(wait, served)}
    return {
        f"{time}_m{r}": each.terms[r] * math.factorial(r) for time, each in both.items() for r in orders[2:]
    }


def _in_doubles(solve: Solve, queue: int, request: Request) -> dict[str, list[Estimate]]:
    """What doubles give, if more digits are asked for. They afford far more terms, so they win at a kink."""
    doubles = {}
    if request.arithmetic.digits:
        with suppress(PollsymError):
            result = solve(replace(request, arithmetic=FLOATS, moments=1, laws=False, selected=(queue,)))
            doubles = result.queues[queue].to_dict()
    return {
        field: list(starmap(Estimate, request.arithmetic.array([values, doubles[f"{field}_error"]]).T))
        for field, values in doubles.items()
        if f"{field}_error" in doubles
    }


def _better(precise: Estimate, double: Estimate) -> Estimate:
    rounded = Estimate(double.value, max(double.error, FLOATS.epsilon * double.value))
    return min(precise, rounded, key=attrgetter("error"))


def _laws(
    polling: Polling, index: int, waits: Waits, constants: ConstantTimes, arithmetic: Arithmetic
) -> dict[str, TimeLaw]:
    """Arrivals fall anywhere in a period, so only those who find the server at rest make atoms: each waits
    for those ahead in its batch."""
    queue, ahead = polling.stations[index], list(waits.waking)
    if waits.idle[index]:
        ahead = (_ahead_in_batch(queue, arithmetic) * waits.idle[index]).tolist()
    service = Atoms.of(queue.service.atoms() if ahead else {}, arithmetic)

    def atoms(services: list[Real]) -> Atoms:
        setups = (time.atoms() for time in polling.timed_gaps[0]) if len(waits.waking) else ()
        return reduce(Atoms.after, setups, service.compound(services))

    law = partial(
        TimeLaw,
        index,
        kinks=constants.kinks(index),
        continues=waits.continues,
        max_terms=waits.max_terms,
        bias=waits.bias,
    )

    def served(s: Array, wait: Array) -> Array:
        found = sojourn(wait, 1 - queue.service.complement(s, arithmetic))
        return np.where(s.real > -queue.service.decay_rate(), found, np.nan) if s.dtype != object else found

    mean = waits.means[index]
    return {
        "wait": law(mean, atoms(ahead)),
        "sojourn": law(mean + arithmetic.number(queue.service.moment(1)), atoms([0, *ahead]), adapt=served),
    }


def _ahead_in_batch(queue: Station, arithmetic: Arithmetic) -> Array:
    """The chances of 0, 1, … customers ahead in the same batch."""
    sizes = queue.batch_sizes
    counts = range(max(sizes) + 1)
    marker, batch = (Series(arithmetic.array([law.get(n, 0) for n in counts])) for law in ({1: 1}, sizes))
    mean = arithmetic.number(queue.batch_moment(1))
    return ahead_in_batch(1 - marker, mean, lambda _: 1 - batch).terms[:-1]


def _fields(
    estimates: Mapping[str, Sequence[Estimate]], arithmetic: Arithmetic
) -> Iterable[tuple[str, Array]]:
    for field, each in estimates.items():
        yield from zip((field, f"{field}_error"), arithmetic.array(each).T, strict=True)


def _notes(estimates: Mapping[str, Mapping[str, Sequence[Estimate]]], request: Request) -> list[str]:
    arithmetic = request.arithmetic
    wanted = arithmetic.number(10) ** (1 - arithmetic.digits) if arithmetic.digits else SIX_DIGITS
    found = [(name, *each) for name, fields in estimates.items() for each in chain(*fields.values())]
    notes = []
    if bounded := [name for name, value, error in found if error and not value]:
        notes.append(
            f"At {listed(bounded, _NAMED_IN_A_NOTE)}, a tail given as 0 is only known to lie below its "
            "error; more --digits look deeper."
        )
    if coarse := [(name, error / value) for name, value, error in found if error > wanted * value > 0]:
        names, errors = zip(*coarse, strict=True)
        notes.append(
            f"At {listed(names, _NAMED_IN_A_NOTE)}, a tail or percentile may be off by "
            f"{float(max(errors)):.1g} of itself, as its error shows: it lies far out, or among kinks "
            "such as constant times cause."
        )
    return notes
