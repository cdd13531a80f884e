import numpy as np
import pytest

from pollsym.errors import NotConvergedError
from pollsym.numerics.arithmetic import FLOATS, Multiprecision
from pollsym.numerics.fixed_point import fixed_point


def test_a_slow_contraction_settles_in_a_few_steps():
    found = fixed_point(lambda x: 0.999 * x + np.array([1e-4, 5e-4]), np.ones(2), FLOATS, 10, "it")
    assert found == pytest.approx([0.1, 0.5], rel=1e-10)


def test_a_tiny_entry_keeps_its_relative_accuracy():
    found = fixed_point(lambda x: np.array([np.cos(x[0]), 1e-30 * x[0]]), np.ones(2), FLOATS, 50, "it")
    assert found[1] == pytest.approx(0.7390851332151607e-30, rel=1e-11, abs=0)


def test_it_reaches_any_precision():
    digits = Multiprecision(60)
    (found,) = fixed_point(lambda x: 1 / (2 + x), digits.array([1]), digits, 50, "it")
    assert abs((found + 1) ** 2 - 2) < 1e-70


def test_a_map_with_no_fixed_point_is_an_error():
    with pytest.raises(NotConvergedError, match="the jump still changes"):
        fixed_point(lambda x: np.where(x > 0.5, 0.25, 0.75), np.ones(1), FLOATS, 50, "the jump")
