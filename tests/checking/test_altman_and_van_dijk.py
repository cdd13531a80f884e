from fractions import Fraction

import pytest
from support import verified

FAULTS = {
    "altman": {
        *("2-index", "visit-expectation", "population", "example-2-two-thirds", "24-index"),
        *("pi-hat", "second-moments", "utilization", "mixed-cycle", "gg-example-1-polls"),
        *("15", "29", "30", "30-distinct", "31", "cycle-second-moment"),
    },
    "van-dijk": {"3.4", "substitution-3", "3.7", "remark-3.3-retry"},
}
NUMBERED = {
    "altman": {str(number) for number in range(1, 35)},
    "van-dijk": {"2.1", "2.2", "2.3", *(f"3.{number}" for number in range(1, 11))},
}


@pytest.mark.parametrize("paper", FAULTS)
def test_every_fault_is_found_and_mended_and_the_rest_holds(paper):
    claims = verified(paper).claims
    assert NUMBERED[paper] <= {claim.label for claim in claims}
    assert {claim.label for claim in claims if claim.verdict == "refuted"} == FAULTS[paper]
    for claim in claims:
        assert claim.verdict == "definition" or (claim.correction or claim).holds, claim.label


def test_the_explicit_forms_and_the_balance_are_proved():
    for label in "15-solves-4", "29-solves-23", "12", "28":
        assert verified("altman")[label].verdict == "proved"
        assert "N = 3 and every M" in verified("altman")[label].evidence
    for label in "3.2", "3.5", "3.10", "global-balance", "remark-3.1", "remark-3.2":
        assert verified("van-dijk")[label].verdict == "proved"


@pytest.mark.parametrize("label", ["15", "29", "31", "cycle-second-moment"])
def test_the_product_form_fails_only_with_a_periodic_cycle(label):
    assert verified("altman")[label].holds_for == ("an aperiodic cycle",)


@pytest.mark.parametrize(
    ("label", "true", "printed"), [("mixed-cycle", 6, 4), ("30-distinct", 1, Fraction(1, 2))]
)
def test_counterexamples_small_enough_to_check_by_eye(label, true, printed):
    found = verified("altman")[label].counterexample
    assert (found.left, found.right) == (true, printed)
