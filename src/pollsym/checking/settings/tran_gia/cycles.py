"""Worlds for the cycle and the arrivals during it, when the segments are independent as the paper assumes."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction as F
from functools import cache
from itertools import product, starmap
from math import prod
from random import Random
from typing import Any

import sympy as sp

from pollsym.checking.instantiate.world import MP, World, real
from pollsym.checking.settings.tran_gia.stages import Stages

Transform = Callable[[Any], Any]

_PARAMETERS = ("P0", "PhiU", "PhiH", "EU", "EH", "VU", "VH")
_HIGHEST_COUNT = 3


def _poisson(rate: F) -> Callable[[int, Any], Any]:
    """There are m arrivals by the time t when the m-th comes before it and the next does not."""

    @cache
    def at_least(count: int, time: Any) -> Any:
        return MP.gammainc(count, 0, real(rate * time), regularized=True) if count > 0 else 1

    return lambda count, time: at_least(count, time) - at_least(count + 1, time)


def _poisson_by_ratios(rate: F) -> Callable[[int, Any], Any]:
    """The same far quicker, for the repair search, which tries a thousand infinite sums."""

    @cache
    def mass(count: int, time: Any) -> Any:
        if count <= 0:
            return MP.exp(-real(rate * time)) * (count == 0)
        return mass(count - 1, time) * real(rate * time) / count

    return mass


def births() -> Iterator[World]:
    """The room fills by the exponential of its generator, from any law at the poll."""
    for rate, time, found in (
        (F(1, 2), 1, "1/3 2/3"),
        (F(2), F(3, 4), "1/2 1/3 1/6"),
        (F(1, 3), 2, "1/10 2/5 1/5 3/10"),
    ):
        law = list(map(F, found.split()))
        room = len(law) - 1
        generator = MP.zeros(room + 1)
        for level in range(room):
            generator[level, level], generator[level, level + 1] = -real(rate), real(rate)
        moved = MP.expm(generator * real(time))
        after = [
            sum(moved[max(at - 1, 0), level] * real(p) for at, p in enumerate(law))
            for level in range(room + 1)
        ]
        values = {"S": room, "lambda": rate, "t": time, "Pn": law.__getitem__, "a": _poisson(rate)}
        values["Pt"] = lambda level, _, after=after: after[level]
        yield World(f"S = {room}, λ = {rate}, t = {time}, law at the poll {found}", values)


def segments() -> Iterator[World]:
    """Every pattern of empty and served queues is listed, with its probability."""
    exponential = [F(1, 2), F(2, 3), F(1, 2), F(1, 2), 1, F(1, 4), 1]
    for g in (3, 4):
        columns = {name: [value] * g for name, value in zip(_PARAMETERS, exponential, strict=True)}
        description = (
            f"g = {g}, s = 1, each P_0 = 1/2, exponential service of mean 1 and switchover of mean 1/2"
        )
        yield World(description, _segment_values(g, columns))
    random = Random(11)
    for g in (2, 5):
        columns = {name: [F(random.randint(1, 8), 9) for _ in range(g)] for name in _PARAMETERS}
        listed = "; ".join(f"{name} = {', '.join(map(str, column))}" for name, column in columns.items())
        yield World(f"g = {g}, s = 1; {listed}", _segment_values(g, columns), ("two queues",) * (g == 2))
    for g in (1, 2, 3):
        unknowns = {name: sp.symbols(f"{name}_1:{g + 1}") for name in _PARAMETERS}
        yield World(f"g = {g}", _segment_values(g, unknowns), symbolic=True)


def _segment_values(g: int, columns: dict[str, Any]) -> dict[str, Any]:
    def over_patterns(queues: Sequence[int], known: dict[int, bool]) -> tuple[Any, Any, Any]:
        """The transform, mean and variance of the segments of `queues`, some known to be served or not."""
        transform = mean = second = 0
        for pattern in product(*([known[k]] if k in known else [False, True] for k in queues)):
            served = dict(zip(queues, pattern, strict=True))
            idle = columns["P0"]
            chance = prod(1 - idle[k] if served[k] else idle[k] for k in queues if k not in known)
            times = [("U", k) for k in queues] + [("H", k) for k in queues if served[k]]
            factors, means, variances = (
                [columns[of + time][k] for time, k in times] for of in ("Phi", "E", "V")
            )
            transform += chance * prod(factors)
            mean += chance * sum(means)
            second += chance * (sum(variances) + sum(means) ** 2)
        return transform, mean, second - mean**2

    spans = {
        "E": [over_patterns([j], {}) for j in range(g)],
        "1": [over_patterns(range(g), {j: False}) for j in range(g)],
        "2": [over_patterns(range(g), {j: True}) for j in range(g)],
    }
    found = {
        of + span: [row[at] for row in rows]
        for span, rows in spans.items()
        for at, of in enumerate(("Phi", "E", "V"))
    }
    by_queue = {
        name: lambda j, *_, column=column: column[j - 1] for name, column in (columns | found).items()
    }
    return {"g": g, "s": 1, **by_queue}


def _moment(transform: Transform, order: int) -> Any:
    return (-1) ** order * MP.diff(transform, 0, order)


def _counts(transform: Transform, rate: F) -> tuple[Callable[[int], Any], Callable[[int], Any]]:
    """The arrivals during a time and during its elapsed part, as Taylor coefficients taken numerically."""
    mean = _moment(transform, 1)

    def coefficients(of: Transform) -> Callable[[int], Any]:
        return MP.taylor(lambda z: of(real(rate) * (1 - z)), 0, _HIGHEST_COUNT).__getitem__

    return coefficients(transform), coefficients(lambda s: (1 - transform(s)) / (s * mean))


def exponential() -> Iterator[World]:
    """Symmetric systems with exponential service and constant switchovers."""
    for g, rate, service, switchover, idle in (
        (1, F(1, 2), F(1), F(1), F(1, 2)),
        (2, F(1), F(1, 2), F(1, 4), F(1, 3)),
        (3, F(1, 5), F(2), F(1, 2), F(3, 5)),
    ):
        delay, s = sum([switchover] * g, F(0)), F(2, 3)
        values = {"g": g, "lambda": rate, "t0": delay, "s": s, "t": delay + 1, "P": [idle].__getitem__}
        values["a"] = _poisson_by_ratios(rate)
        values |= {"rho": rate * service, "common_EU": switchover}
        values |= {
            "q": rate / (rate + 1 / service),
            "common_PhiH": lambda s, mean=service: 1 / (1 + s * mean),
        }
        values["erlang"] = _erlang_density(service)
        for name, own in (("1", []), ("2", [(F(1), service)])):
            values |= _delayed_values(name, [*own, *[(1 - idle, service)] * (g - 1)], delay, rate)
        description = f"g = {g}, λ = {rate}, μ = {1 / service}, t_0 = {delay}, P_0 = {idle}"
        yield World(description, values, ("λ = 1",) * (rate == 1))


def _erlang_density(mean: F) -> Callable[[int, Any], Any]:
    def density(stages: int, time: Any) -> Any:
        scaled = real(time) / real(mean)
        return scaled ** (stages - 1) * MP.exp(-scaled) * MP.rgamma(stages) / real(mean)

    return density


def _delayed_values(name: str, steps: list[tuple[F, F]], delay: F, rate: F) -> dict[str, Any]:
    """A cycle that is a delay and then `steps`, as for `Stages.in_turn`."""

    def transform(s: Any) -> Any:
        s = real(s)
        return MP.exp(-s * real(delay)) * prod(
            1 - real(p) + real(p) / (1 + s * real(mean)) for p, mean in steps
        )

    stages, mean = Stages.in_turn(steps), _moment(transform, 1)
    during, elapsed = _counts(transform, rate)
    return {
        f"common_Phi{name}": transform,
        f"EC{name}": mean,
        f"b{name}": during,
        f"b{name}star": elapsed,
        f"f{name}": lambda t: stages.density(t - delay) if steps else 0,
        f"f{name}r": lambda t: stages.survival(t - delay) / mean if steps else 0,
    }


def _fit_world(mean: F, c: F, rate: F, transform: Transform, fitted: dict[str, Any]) -> World:
    during, elapsed = _counts(transform, rate)
    values = {"ET": mean, "c": c, "lambda": rate, "t": 2 * mean, "b": during, "bstar": elapsed}
    return World(f"E[T] = {mean}, c = {c}, λ = {rate}, t = {2 * mean}", values | fitted)


def _matched(family: Callable[[Any], Transform], mean: F, c: F, bracket: tuple[Any, Any]) -> Any:
    """The member of a family of laws with the right mean that also has the right second moment."""
    second = real(mean**2 * (1 + c**2))
    return MP.findroot(lambda x: _moment(family(x), 2) - second, tuple(map(real, bracket)), solver="anderson")


def shifted_fit() -> Iterator[World]:
    return starmap(_shifted, [(F(1), F(1, 2), F(1, 2)), (F(3), F(1, 5), F(2)), (F(1, 2), F(9, 10), F(1, 3))])


def _shifted(mean: F, c: F, rate: F) -> World:
    def family(stage: Any) -> Transform:
        return lambda s: MP.exp(-s * (real(mean) - stage)) / (1 + s * stage)

    stage = _matched(family, mean, c, (mean / 10, mean))
    delay = real(mean) - stage
    fitted = {"t1": delay, "t2": stage, "F": lambda t: MP.gammainc(1, 0, (real(t) - delay) / stage)}
    return _fit_world(mean, c, rate, family(stage), fitted)


def balanced_fit() -> Iterator[World]:
    return starmap(_balanced, [(F(1), F(2), F(1, 2)), (F(3), F(3, 2), F(2))])


def _balanced(mean: F, c: F, rate: F) -> World:
    half = real(mean / 2)

    def family(p: Any) -> Transform:
        return lambda s: sum(chance / (1 + s * half / chance) for chance in (p, 1 - p))

    p = _matched(family, mean, c, (F(3, 5), F(19, 20)))
    fitted = {"p": p, "t1": half / p, "t2": half / (1 - p)}
    fitted["F"] = lambda t: MP.invertlaplace(lambda s: family(p)(s) / s, real(t))
    return _fit_world(mean, c, rate, family(p), fitted)
