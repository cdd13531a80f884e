"""Transforms, tails and arrival counts, against mpmath's quadrature of densities that are typed here."""

from fractions import Fraction as F

import mpmath
import numpy as np
import pytest

from pollsym.model.distributions import to_distribution
from pollsym.numerics.arithmetic import FLOATS, Multiprecision
from pollsym.solvers.finite.arrivals import Discount, arrival_counts, dwell_times

mp = mpmath.mp.clone()
mp.dps = 30
slow = pytest.mark.slow


def weibull(shape):
    """With the scale 1, so its text has its mean and scv to 30 digits."""
    mean = mp.gamma(1 + 1 / mp.mpf(shape))
    text = f"weibull({mean}, {mp.gamma(1 + 2 / mp.mpf(shape)) / mean**2 - 1})"
    places = [mp.mpf(x) ** (1 / mp.mpf(shape)) for x in (1e-12, 1e-6, 1e-3, 0.1, 1, 3, 10, 30, 100)]
    return text, lambda t: shape * t ** (shape - 1) * mp.exp(-(t**shape)), [0, *places]


def normal(mean, sd):
    places = sorted({max(0, mean + mp.mpf(sd) * n) for n in (-14, -5, -2, 0, 2, 5, 14)})
    return f"normal({mean}, {sd})", lambda t: mp.npdf(t, mean, sd) / mp.ncdf(mp.mpf(mean) / sd), places


def pareto(shape):
    shape = mp.mpf(shape)
    return (
        f"pareto({shape}/{shape - 1}, {shape})",
        lambda t: shape / t ** (shape + 1),
        [1, 1 + 1 / shape, 3, 10, 100, mp.inf],
    )


DENSITIES = [
    ("triangular(1, 2, 5)", lambda t: (t - 1) / 2 if t < 2 else (5 - t) / 6, [1, 2, 5]),
    normal(1, 0.5),
    weibull(2),
    pareto(2.5),
    *(
        pytest.param(*each, marks=slow)
        for each in (
            ("triangular(0, 0, 2)", lambda t: 1 - t / 2, [0, 2]),
            ("triangular(0, 2, 2)", lambda t: t / 2, [0, 2]),
            *(normal(*each) for each in ((0, 2), (3, 0.5), (4, 0.25), (1, 2**-10))),
            *map(weibull, (0.25, 0.5, 3.5, 8, 200)),
            *map(pareto, (1.0625, 1.5, 2, 7, 1000)),
        )
    ),
]
each_density = pytest.mark.parametrize(
    ("text", "density", "places"), DENSITIES, ids=lambda x: x[:24] if isinstance(x, str) else ""
)


@each_density
def test_transforms_and_tails(text, density, places):
    law, precise = to_distribution(text), Multiprecision(20)
    for s in (0.01, 0.7 + 0.5j, 3 - 2j):
        wanted = 1 - mp.quad(lambda t, s=s: mp.exp(-s * t) * density(t), places)
        tolerance = 1e-8 if "pareto" in text else 1e-19  # mpmath's own error, where the tail oscillates
        assert abs(law.complement(precise.number(s), precise) / wanted - 1) < tolerance
    time = F(float(places[1] + places[-2]) / 2)
    at = mp.mpf(float(time))
    beyond = (
        mp.quad(density, [at, *(p for p in places if p > at)])
        if "pareto" not in text
        else at ** -float(law.shape)
    )
    assert law.survival(time) == pytest.approx(float(beyond), rel=1e-11, abs=1e-40)
    assert abs(law.survival(time, precise) - beyond) <= 1e-18 * beyond + 1e-40


@each_density
def test_doubles_hold_all_over_the_half_plane(text, density, places):
    law, precise, generator = to_distribution(text), Multiprecision(16), np.random.default_rng(0)
    angles = np.clip(generator.uniform(-2, 2, 320), -np.pi / 2, np.pi / 2)
    points = np.exp(generator.uniform(-25, 7, 320) + 1j * angles)
    found = law.complement(points)
    assert found == pytest.approx(list(map(law.complement, points)), rel=2e-13, abs=0)
    assert found[:3] == pytest.approx(
        [complex(law.complement(precise.number(complex(s)), precise)) for s in points[:3]], rel=2e-13, abs=0
    )


@pytest.mark.parametrize("shape", ["1.0625", "2", "2.5", "40"])
def test_the_transform_of_pareto_is_an_exponential_integral(shape):
    law, precise = to_distribution(pareto(shape)[0]), Multiprecision(20)
    for s in (1e-9j, 0.3, 2 + 40j, 300j):
        wanted = -mp.expm1(-s) + s * mp.expint(mp.mpf(shape), s)
        assert abs(law.complement(precise.number(s), precise) / wanted - 1) < 1e-20
        assert law.complement(s) == pytest.approx(complex(wanted), rel=1e-13, abs=0)


@each_density
def test_arrival_counts(text, density, places):
    law, precise = to_distribution(text), Multiprecision(20)
    for rate in (F(1, 4), F(6)):
        wanted = [
            mp.quad(lambda t, n=n, x=float(rate): mp.exp(-x * t) * (x * t) ** n * density(t), places)
            / mp.fac(n)
            for n in (0, 5)
        ]
        assert arrival_counts(law, [rate], [30])[[0, 5]] == pytest.approx(
            list(map(float, wanted)), rel=1e-12, abs=0
        )
        assert abs(arrival_counts(law, [rate], [6], precise)[5] / wanted[1] - 1) < 1e-17
        assert dwell_times(law, [rate], 4).sum() == pytest.approx(float(law.moment(1)), rel=1e-13)
    discounted = arrival_counts(law, [F(1)], [3], FLOATS, Discount(0.2 + 3j, {})).sum()
    assert discounted == pytest.approx(law.transform(0.2 + 3j), abs=1e-13)
