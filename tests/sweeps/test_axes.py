from fractions import Fraction

import numpy as np
import pytest

from pollsym.errors import InputError, TooLargeError
from pollsym.sweeps.axes import exact, read_axis


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("0.1:0.5:5", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("3:1", [3, 2, 1]),
        ("2:9:1", [2]),
        ("1:16:5:log", [1, 2, 4, 8, 16]),
        (" 1/4, 2 ,", [0.25, 2]),
        (range(1, 6, 2), [1, 3, 5]),
        (np.arange(2), [0, 1]),
        ([Fraction(1, 2), "3/2", 2.5], [0.5, 1.5, 2.5]),
        (7, [7]),
    ],
)
def test_forms(given, values):
    assert read_axis(given).tolist() == values


@pytest.mark.parametrize(
    "given",
    ["", "x", "0.1:0.9:0.1", "0.5:2.5", "1:2:0", "0:1:5:log", "1:2:3:4", "1:", [], [np.nan], np.eye(2)],
)
def test_malformed_values_are_refused(given):
    with pytest.raises(InputError):
        read_axis(given)


@pytest.mark.parametrize("given", ["0:1:1e12", "1:1e30", "1e999", range(10**30)])
def test_huge_axes_are_refused(given):
    with pytest.raises(TooLargeError):
        read_axis(given)


def test_grid_points_are_recovered_exactly():
    expected = [Fraction(1, 10) + Fraction(8, 490) * step for step in range(50)]
    assert list(map(exact, read_axis("0.1:0.9:50"))) == expected
    assert exact(1e-9) == Fraction(1, 10**9)
