import pytest
from support import verified

FAULTS = {"11b", "25a", "25b"}


def test_every_numbered_equation_is_judged():
    labels = {claim.label.rstrip("abc") for claim in verified("tran-gia").claims}
    assert labels >= {str(number) for number in range(1, 33)}


def test_exactly_the_faults_are_refuted_and_each_is_corrected():
    claims = verified("tran-gia").claims
    assert {claim.label for claim in claims if claim.verdict in ("refuted", "undecided")} == FAULTS
    assert all(verified("tran-gia")[label].correction.holds for label in FAULTS)


def test_the_faults_hide_in_special_cases():
    assert verified("tran-gia")["11b"].holds_for == ("two queues",)
    assert verified("tran-gia")["25a"].holds_for == ("λ = 1",)


def test_the_blocking_is_half_too_low_with_ten_places():
    (at,) = (
        e
        for e in verified("tran-gia")["accuracy-blocking"].errors
        if "S = 10" in str(e) and "load 0.6" in str(e)
    )
    assert at.left / at.right == pytest.approx(0.52, abs=0.005)
