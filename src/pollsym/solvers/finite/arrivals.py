"""How many Poisson arrivals fall in a random time. The last count of a law is its tail, which is summed."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pollsym.model.distributions import Distribution, Mixture, Phases
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array, Multiprecision, Scalar
from pollsym.numerics.counts import capped, tails, unit
from pollsym.solvers.finite.phases import after_phases, time_in_phases
from pollsym.solvers.finite.quadrature import Integrand, has_nodes, nodes, precision_nats

# exp(−x) is a float well above underflow up to here.
_SAFE_EXPONENT = 600
_WIPED_OUT = 100
_BLOCK_ENTRIES = 2**21


# By law, rates and caps: what was integrated, and the blocks that `_tables` gave for it.
Tables = dict[Hashable, tuple[Integrand, list[tuple[Array, Array, Array]]]]


class Discount(NamedTuple):
    """A weight exp(−st) on each time t. Discounts that share `tables` reuse each other's Poisson tables."""

    s: Scalar
    tables: Tables


def arrival_counts(
    law: Distribution,
    rates: Sequence[Scalar],
    caps: Sequence[int],
    arithmetic: Arithmetic = FLOATS,
    discount: Discount | None = None,
) -> Array:
    """P(min(N_j, cap_j) = n_j for each j), where N_j arrive at rate_j during one time of `law`."""
    if isinstance(law, Mixture):
        parts = ((arrival_counts(part, rates, caps, arithmetic, discount), p) for p, part in law.branches())
        return np.sum([counts * arithmetic.number(p) for counts, p in parts], axis=0)
    s = discount.s if discount else 0
    if (phases := _phases(law, arithmetic, s)) is not None:
        return after_phases(phases, arithmetic.array(rates), _none_yet(caps, arithmetic), arithmetic, s)
    integrand = Integrand(sum(caps), float(sum(rates)))
    blocks: Iterable[tuple[Array, Array, Array]] = _tables(law, rates, caps, integrand, arithmetic)
    if discount:
        key, integrand = (law, *rates, *caps), integrand.discounted(complex(s))
        if key not in discount.tables or discount.tables[key][0] != integrand:
            discount.tables[key] = integrand, list(_tables(law, rates, caps, integrand, arithmetic))
        blocks = (_discounted(*block, s, arithmetic) for block in discount.tables[key][1])
    return np.sum([rest.T @ last for _, rest, last in blocks], axis=0).reshape([cap + 1 for cap in caps])


def _discounted(
    times: Array, rest: Array, last: Array, s: Scalar, arithmetic: Arithmetic
) -> tuple[Array, Array, Array]:
    """A block of `_tables` without the times that the discount wipes out, which are most of a heavy
    tail's."""
    kept = np.asarray(times * s.real < _WIPED_OUT + precision_nats(arithmetic), bool)
    kept[0] = True  # an empty product has no number system
    return times[kept], rest[kept] * arithmetic.function("exp")(times[kept] * -s)[:, None], last[kept]


def _tables(
    law: Distribution,
    rates: Sequence[Scalar],
    caps: Sequence[int],
    integrand: Integrand,
    arithmetic: Arithmetic,
) -> Iterator[tuple[Array, Array, Array]]:
    """Blocks of quadrature times, with the weighted joint law of all counts but the last, and its own."""
    times, weights = nodes(law, integrand, arithmetic)
    for block in _blocks(len(times), math.prod(cap + 1 for cap in caps[:-1]) + max(caps, default=0)):
        rest, last = weights[block, None], weights[block, None] ** 0
        for rate, cap in zip(arithmetic.array(rates), caps, strict=True):
            rest = (rest[:, :, None] * last[:, None, :]).reshape(len(last), -1)
            last, _ = poisson(times[block] * rate, cap, arithmetic)
        yield times[block], rest, last


def dwell_times(
    law: Distribution, rates: Sequence[Scalar], cap: int, arithmetic: Arithmetic = FLOATS
) -> Array:
    """For each rate, the mean part of T during which min(arrivals so far, cap) is 0, 1, …, cap."""
    if isinstance(law, Mixture):
        parts = ((dwell_times(part, rates, cap, arithmetic), p) for p, part in law.branches())
        return np.sum([times * arithmetic.number(p) for times, p in parts], axis=0)
    speeds = arithmetic.array(rates)
    if cap == 0:
        return arithmetic.zeros(len(rates), 1) + arithmetic.number(law.moment(1))
    if (phases := _phases(law, arithmetic, 0)) is not None:
        start = _none_yet([cap], arithmetic)
        rows = [time_in_phases(phases, speed, start, arithmetic).sum(-1) for speed in speeds[:, None]]
        return np.array(rows) + arithmetic.zeros(cap + 1)
    times, weights = nodes(law, Integrand(cap + 1, float(max(rates))), arithmetic)
    found = arithmetic.zeros(len(speeds), cap + 1)
    moving = speeds != 0
    for block in _blocks(len(times), len(speeds) * (cap + 1)):
        counts, excess = poisson(np.multiply.outer(speeds[moving], times[block]), cap, arithmetic)
        # Each count below the cap is left by one arrival, and the excess arrives at the cap.
        leaving = np.concatenate([tails(counts)[..., 1:], excess[..., None]], axis=-1)
        found[moving] += weights[block] @ leaving / speeds[moving, None]
    found[~moving, 0] = arithmetic.number(law.moment(1))
    return found


def arrival_excess(law: Distribution, rate: Scalar, cap: int, arithmetic: Arithmetic = FLOATS) -> Array:
    """E(N − m)⁺ for m = 0..cap: the arrivals that come once m have come."""
    return tails(dwell_times(law, [rate], cap, arithmetic)[0]) * arithmetic.number(rate)


def _phases(law: Distribution, arithmetic: Arithmetic, discount: Scalar) -> Phases | None:
    """Phases are exact in any number system. For plain floats, quadrature is quicker where it applies."""
    return law.phases() if arithmetic.dtype is object or discount != 0 or not has_nodes(law) else None


def _none_yet(caps: Sequence[int], arithmetic: Arithmetic) -> Array:
    return unit(arithmetic.zeros(*(cap + 1 for cap in caps)))


def poisson(means: Array, cap: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """The Poisson law of each mean, capped, and the mean excess over the cap."""
    light = means <= cap
    counts, excess = arithmetic.zeros(*means.shape, cap + 1), arithmetic.zeros(*means.shape)
    # A small tail is summed until its terms are negligible; a large one loses nothing by subtraction.
    counts[light], excess[light] = _light_poisson(means[light], cap, arithmetic)
    terms = _poisson_terms(means[~light], cap + 1, arithmetic)
    terms[:, cap] = 1 - terms[:, :cap].sum(-1)
    counts[~light], excess[~light] = terms, means[~light] - cap + terms @ np.arange(cap, -1, -1)
    return counts, excess


def _light_poisson(means: Array, cap: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
    if isinstance(arithmetic, Multiprecision):
        # The two sums are Kummer's functions, which mpmath adds up in integers, some ten times quicker.
        kummer, terms = (
            np.frompyfunc(arithmetic.context.hyp1f1, 3, 1),
            _poisson_terms(means, cap + 1, arithmetic),
        )
        excess = terms[:, cap] * means * kummer(2, cap + 2, means) / (cap + 1)
        terms[:, cap] *= kummer(1, cap + 1, means)
        return terms, excess
    terms = _poisson_terms(means, cap + _terms_needed(cap, precision_nats(arithmetic)), arithmetic)
    terms /= terms.sum(-1, keepdims=True)
    return capped(terms, cap), terms[:, cap:] @ np.arange(terms.shape[-1] - cap)


@cache
def _terms_needed(cap: int, nats: float) -> int:
    """How many terms past the cap it takes to fall by `nats`, when the mean is at most the cap."""
    extra, fallen = 1, 0.0
    while cap and fallen < nats:
        fallen += math.log1p(extra / cap)
        extra += 1
    return extra


def _poisson_terms(means: Array, length: int, arithmetic: Arithmetic) -> Array:
    first = arithmetic.function("exp")(-means)
    terms = np.cumprod(np.column_stack([first, means[:, None] / np.arange(1, length)]), axis=-1)
    if arithmetic.dtype is not object and np.any(large := means > _SAFE_EXPONENT):
        factorials = np.array([math.lgamma(count + 1) for count in range(length)])
        far = means[large, None]
        terms[large] = np.exp(np.log(far) * np.arange(length) - far - factorials)
    return terms


def _blocks(count: int, width: int) -> Iterator[slice]:
    rows = max(1, _BLOCK_ENTRIES // (width + 64))
    return (slice(start, start + rows) for start in range(0, count, rows))
