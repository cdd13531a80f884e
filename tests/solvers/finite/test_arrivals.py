from fractions import Fraction

import mpmath
import numpy as np
import pytest

from pollsym.errors import UnsupportedError
from pollsym.model.distributions import to_distribution
from pollsym.numerics.arithmetic import RATIONALS, Multiprecision
from pollsym.solvers.finite.arrivals import Discount, arrival_counts, dwell_times

LAWS = [
    "exponential(1)",
    "deterministic(1.5)",
    "erlang(10, 1)",
    "erlang(100000, 1)",
    "gamma(2, 7)",
    "gamma(1, 0.3)",
    "hyperexponential([0.9, 0.1], [0, 30])",
    "uniform(0, 2)",
    "uniform(1, 1.5)",
    "lognormal(1, 4)",
    "lognormal(1, 0.0001)",
    "empirical([0, 1, 1, 4])",
    "phase_type([0.5, 0.5], [[-2, 1], [0.5, -1]])",
]
PRECISE = Multiprecision(40)


@pytest.mark.parametrize("text", LAWS)
@pytest.mark.parametrize("rate", [Fraction(1, 100), Fraction(1), Fraction(20)])
def test_counts_have_the_generating_function_of_the_law(text, rate):
    law, z = to_distribution(text), np.array([0, 0.3, 0.6])
    counts = arrival_counts(law, [rate], [150])
    assert counts.sum() == pytest.approx(1, abs=1e-14)
    expected = law.transform(float(rate) * (1 - z))
    assert np.polynomial.polynomial.polyval(z, counts) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("text", LAWS)
def test_tiny_tails_keep_their_digits(text):
    law, rates = to_distribution(text), [Fraction(1, 1000), Fraction(3)]
    precise = arrival_counts(law, rates, [6, 2], Multiprecision(16)).astype(float)
    assert arrival_counts(law, rates, [6, 2]) == pytest.approx(precise, rel=1e-12, abs=0)


@pytest.mark.parametrize("text", ["gamma(2, 7)", "uniform(0, 2)", "lognormal(1, 1)"])
def test_quadrature_reaches_the_digits_asked(text):
    law = to_distribution(text)
    none = arrival_counts(law, [2], [1], PRECISE)[0]
    assert abs(none / law.transform(PRECISE.number(2), PRECISE) - 1) < mpmath.mpf(10) ** -40


def test_a_tail_of_exponential_service_is_geometric():
    law = to_distribution("exponential(1)")
    assert arrival_counts(law, [Fraction(1, 9)], [25])[-1] == pytest.approx(1e-25, rel=1e-13, abs=0)
    assert arrival_counts(law, [Fraction(1, 9)], [25], RATIONALS)[-1] == Fraction(1, 10**25)
    assert dwell_times(law, [Fraction(1, 9)], 25)[0, -1] == pytest.approx(1e-25, rel=1e-13, abs=0)


@pytest.mark.parametrize("text", LAWS)
def test_dwell_times_add_up_to_the_mean(text):
    law = to_distribution(text)
    found = dwell_times(law, [0, Fraction(1, 3), 700], 4)
    assert found.sum(-1) == pytest.approx(float(law.moment(1)), rel=1e-12)
    assert found[1, 0] == pytest.approx(3 * law.complement(1 / 3), rel=1e-12)


@pytest.mark.parametrize("text", LAWS)
def test_a_discount_gives_the_transform(text):
    law, s = to_distribution(text), 0.5 + 6j
    counts = arrival_counts(law, [1], [3], discount=Discount(s, {}))
    assert [counts[0], counts.sum()] == pytest.approx([law.transform(s + 1), law.transform(s)], abs=1e-13)


def test_two_moments_are_not_enough():
    with pytest.raises(UnsupportedError, match="whole law"):
        arrival_counts(to_distribution("moments(1, 2)"), [1], [3])
