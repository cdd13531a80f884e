"""Each law's moments, transform, phases and sampler are written separately, so they check each other."""

from fractions import Fraction
from math import factorial

import numpy as np
import pytest

import pollsym
from pollsym.errors import InputError, UnsupportedError
from pollsym.model.distributions import to_distribution
from pollsym.numerics.arithmetic import Multiprecision

# The mean and the second moment.
KNOWN = {
    "exponential(rate=4)": ("1/4", "1/8"),
    "deterministic(1.5)": ("3/2", "9/4"),
    "erlang(k=3, mean=2)": ("2", "16/3"),
    "gamma(mean=2, scv=1.5)": ("2", "10"),
    "gamma(mean=2, scv=0)": ("2", "4"),
    "hyperexponential([0.25, 0.75], [2, 0])": ("1/2", "2"),
    "uniform(1, 3)": ("2", "13/3"),
    "uniform(2, 2)": ("2", "4"),
    "lognormal(mean=2, scv=0.5)": ("2", "6"),
    "phase_type([1, 0], [[-2, 1], [1, -1]])": ("2", "10"),
    "empirical([0, 1, 5])": ("2", "26/3"),
    "discrete([0, 2, 3], [0.5, 0.25, 0.25])": ("5/4", "13/4"),
    "geometric(2.5)": ("5/2", "10"),
    "triangular(1, 2, 6)": ("3", "61/6"),
    "triangular(2, 2, 2)": ("2", "4"),
    "weibull(mean=2, sd=1)": ("2", "5"),
    "normal(mean=100, sd=1)": ("100", "10001"),
    "normal(2, 0)": ("2", "4"),
    "pareto(mean=9, shape=10)": ("9", "6561/80"),
    "mixture([0.5, 0.25, 0.25], [0, erlang(2, 2), mixture([1], laws=[exponential(4)])])": ("3/2", "19/2"),
    "mixture([0.5, 0.5], [deterministic(1), uniform(0, 6)])": ("2", "13/2"),
}
each_law = pytest.mark.parametrize("law", list(map(to_distribution, KNOWN)), ids=list(KNOWN))


@pytest.mark.parametrize("written", KNOWN)
def test_known_moments(written):
    law = to_distribution(written)
    assert [law.moment(order) for order in range(3)] == [1, *map(Fraction, KNOWN[written])]


@each_law
def test_the_transform_has_the_moments_as_its_series(law):
    arithmetic = Multiprecision(40)
    s = Fraction(1, 10**8)
    series = -sum((-s) ** order * law.moment(order) / factorial(order) for order in range(1, 8))
    assert abs(law.complement(arithmetic.number(s), arithmetic) / arithmetic.number(series) - 1) < 1e-38
    assert law.complement(float(s)) == pytest.approx(float(series), rel=1e-13, abs=0)


@each_law
def test_samples_have_the_moments_and_the_transform(law):
    samples = law.sample(np.random.default_rng(1), 100_000)
    pairs = [(samples**order, float(law.moment(order))) for order in (1, 2)]
    pairs += [(np.exp(-s * samples), law.transform(s)) for s in (0.7, 0.2 + 1.5j)]
    pairs += [(samples > time, law.survival(Fraction(time))) for time in (0, 1, 2, 2.5)]
    for observed, expected in pairs:
        assert abs(observed.mean() - expected) <= 4 * observed.std() / len(samples) ** 0.5 + 1e-12


@each_law
def test_doubles_agree_with_high_precision(law):
    arithmetic, points = Multiprecision(25), np.array([0, 1e-9, 0.3, 5, 0.1 + 4j, 2 - 30j])
    precise = [complex(law.transform(arithmetic.number(s), arithmetic)) for s in points.tolist()]
    assert law.transform(points) == pytest.approx(precise, abs=1e-14)
    assert 1 - law.complement(points) == pytest.approx(precise, abs=1e-14)


@pytest.mark.parametrize("written", [text for text in KNOWN if to_distribution(text).phases()])
def test_phases_have_the_transform(written):
    law = to_distribution(written)
    initial, generator = np.array(law.phases().initial, float), np.array(law.phases().generator, float)
    survival = initial @ np.linalg.solve(0.7 * np.eye(len(initial)) - generator, np.ones(len(initial)))
    assert 0.7 * survival == pytest.approx(law.complement(0.7), rel=1e-13)


@each_law
def test_a_printed_law_reads_back(law):
    assert to_distribution(str(law)) == law


def test_the_classes_take_what_the_text_takes():
    assert pollsym.Erlang(k=2, mean="b/2") == to_distribution("erlang(2, b/2)")
    assert pollsym.Empirical(np.array([0.1, 2])) == to_distribution("empirical([0.1, 2])")


@pytest.mark.parametrize(
    "written",
    [
        "exponential()",
        "exponential(mean=1, rate=1)",
        "exponential(rate=0)",
        "erlang(k=1.5, mean=1)",
        "gamma(1)",
        "gamma(1, cv=1)",
        "uniform(3, 1)",
        "hyperexponential([0.5, 0.4], [1, 2])",
        "hyperexponential([1], [1, 2])",
        "phase_type([1, 0], [[-1, 1], [1, -1]])",
        "phase_type([1], [[1]])",
        "empirical([])",
        "general(2)",
        "discrete([1, 2], [1])",
        "geometric(0.5)",
        "triangular(1, 3, 2)",
        "pareto(1, 1)",
        "normal(1, scv=1)",
        "mixture([1], exponential(1))",
        "mixture([0.5, 0.5], [1, 2])",
        "mixture([0.5, 0.5], [exponential(1)])",
        "mixture([1], [moments(1, 1)])",
        "mixture([exponential(1)], [1])",
    ],
)
def test_impossible_laws_are_refused(written):
    with pytest.raises(InputError):
        to_distribution(written)


def test_two_moments_do_not_pass_for_a_whole_law():
    law = to_distribution("moments(mean=2, scv=0.5)")
    assert law.moment(2) == 6
    for use in (lambda: law.moment(3), lambda: law.transform(1), lambda: law.sample(None, 1)):
        with pytest.raises(UnsupportedError):
            use()


@pytest.mark.parametrize(
    "law",
    [
        pollsym.Lognormal(2, 0.01),
        pollsym.Lognormal(2, 3),
        pollsym.Empirical(np.random.default_rng(0).lognormal(0, 1, 300)),
    ],
    ids=["narrow", "wide", "empirical"],
)
def test_transforms_at_many_points_agree_with_those_at_one(law):
    generator = np.random.default_rng(1)
    scattered = np.exp(generator.uniform(-12, 6, 200) + 1j * generator.uniform(-1.5, 1.5, 200))
    for points in (scattered, 0.1 + 0.01j * np.arange(600)):
        assert law.complement(points)[::7] == pytest.approx(list(map(law.complement, points[::7])), 1e-13, 0)
