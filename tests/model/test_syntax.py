from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from pollsym.errors import InputError, PollsymError, TooLargeError
from pollsym.model.syntax import to_value
from pollsym.model.values import Symbol, combine, substitute, text


@pytest.mark.parametrize(
    ("written", "value"),
    [
        (0.1, "1/10"),
        (np.float64(0.1), "1/10"),
        (np.int32(3), "3"),
        ("0.1 + 0.2", "3/10"),
        ("1 - 2 - 3", "-4"),
        ("12/2/3", "2"),
        ("-2^2", "-4"),
        ("2^3^2", "512"),
        ("2**-1", "1/2"),
        ("(1 + 2)*.5e1", "15"),
        ("3 × 10⁻²", "3/100"),
        ("2² − ½", "7/2"),
        ("12.5%", "1/8"),
    ],
)
def test_numbers_are_exact(written, value):
    assert to_value(written) == Fraction(value)


@pytest.mark.parametrize("name", ["lambda", "beta", "gamma", "N", "S", "E", "I"])
def test_names_that_others_reserve_are_symbols(name):
    assert to_value(name) == Symbol(name)


@pytest.mark.parametrize(
    "written",
    ["", "1 +", "2 x", "(1", "1/0", "0^-1", "2^0.5", "sqrt(2)", "__import__('os')", "1½", "λb", None],
)
def test_malformed_text_is_refused(written):
    with pytest.raises(InputError):
        to_value(written)


@pytest.mark.parametrize("written", ["9^9^9^9", "(x^999)^999", "1e9999", "-" * 99 + "1", "x" + "+x" * 999])
def test_huge_expressions_are_refused(written):
    with pytest.raises(TooLargeError):
        to_value(written)


def _combined(parts):
    try:
        return combine(*parts)
    except PollsymError:
        return Symbol("x")


EXPRESSIONS = st.recursive(
    st.sampled_from([Symbol("x"), Symbol("y_1")]) | st.fractions(-3, 3, max_denominator=8),
    lambda inner: (
        st.tuples(st.sampled_from("+-*/"), inner, inner) | st.tuples(st.just("^"), inner, st.integers(-2, 2))
    ).map(_combined),
    max_leaves=8,
)


@given(EXPRESSIONS)
def test_a_printed_expression_reads_back_with_the_same_value(expression):
    point = {"x": Fraction(17, 101), "y_1": Fraction(-29, 53)}.__getitem__
    try:
        expected = substitute(expression, point)
    except InputError:
        assume(False)
    assert substitute(to_value(text(expression)), point) == expected
