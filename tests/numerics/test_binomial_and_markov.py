from fractions import Fraction
from itertools import pairwise
from math import comb

import numpy as np
import pytest
from scipy import stats

from pollsym.numerics import markov
from pollsym.numerics.arithmetic import FLOATS, RATIONALS
from pollsym.numerics.binomial import binomial_laws

CHANCES = ["0", "1e-20", "2e-20", "0.3", "0.3", "0.300000000001", "0.9", "0.99999999999999999", "1", "0"]


def test_averaged_laws_keep_their_digits_over_steps_of_any_length():
    count, exact = 9, RATIONALS.array(CHANCES)
    ends, averages = binomial_laws(count, FLOATS.array(exact), FLOATS.array(1 - exact), FLOATS)
    for row, (low, high) in enumerate(pairwise(exact)):
        powers = [np.array([Fraction(1)])], [np.array([Fraction(1)])]
        for _ in range(count):
            for each, p in zip(powers, (low, high), strict=True):
                each.append(np.convolve(each[-1], [1 - p, p]))
        quotient = sum(np.convolve(powers[0][n], powers[1][count - 1 - n]) for n in range(count)) / count
        assert averages.coefficients[row, :-1] == pytest.approx(FLOATS.array(quotient), rel=1e-13, abs=0)
        binomial = [comb(count, k) * high**k * (1 - high) ** (count - k) for k in range(count + 1)]
        assert ends.coefficients[row] == pytest.approx(FLOATS.array(binomial), rel=1e-13, abs=0)


def test_the_window_of_a_large_law_leaves_out_only_what_underflows():
    count, p = 10**6, np.array([0.25, 0.26])
    ends, _ = binomial_laws(count, p, 1 - p, FLOATS)
    found = np.zeros(count + 1)
    found[ends.offset : ends.offset + ends.coefficients.size] = ends.coefficients[0]
    assert ends.coefficients.size < count / 10
    np.testing.assert_allclose(
        found, stats.binom.pmf(np.arange(count + 1), count, 0.26), rtol=1e-10, atol=1e-290
    )


def test_weak_links_cost_the_stationary_law_no_digits():
    matrix = RATIONALS.array([[0, 1, "1e-30", 0], [1, 0, 0, 0], [0, 0, 0, 1], ["3e-30", "1e-40", 1, 0]])
    exact = markov.stationary(matrix, RATIONALS)
    assert list(exact @ matrix) == list(exact * matrix.sum(axis=1))
    assert markov.stationary(FLOATS.array(matrix), FLOATS) == pytest.approx(FLOATS.array(exact), rel=1e-15)


def test_classes_and_period():
    edges = np.zeros((6, 6), dtype=bool)
    edges[[0, 1, 2, 3, 4, 2, 5], [1, 2, 3, 4, 1, 1, 5]] = True
    members, drawn = markov.recurrent_class(edges)
    assert (members.tolist(), drawn.tolist()) == ([0, 1, 1, 1, 1, 0], [1, 1, 1, 1, 1, 0])
    period, phases = markov.cyclic_classes(edges, 1)
    assert (period, phases.tolist()) == (2, [-1, 0, 1, 0, 1, -1])
