from fractions import Fraction

import pytest
from support import verified

from pollsym.checking.instantiate.world import MP, Unevaluable
from pollsym.checking.settings.grasman.times import Expectation

# The true and the printed value in the smallest systems, computed apart from this project's chain.
KNOWN = {
    "1": ("3/20", "1/4"),
    "workload-busy": ("1", "3/4"),
    "workload-vacation": ("36/17", "137/68"),
    "h-convolution": ("3/68", "45/2312"),
    "rho-prime": ("1/4", "2/5"),
    "sigma": ("5/8", "14/5"),
    "18": ("1/2", "13/30"),
    "19": ("3/4", "3/2"),
}
OTHER_FAULTS = {
    "1-switchover",
    "visit-split",
    "proposition-1",
    "proposition-1-limit",
    "order-substitution",
    "workload-series",
    "workload-meaning",
    "workload-away",
    "16",
    "22",
}


@pytest.mark.parametrize("label", KNOWN)
def test_known_counterexamples(label):
    assert verified("grasman")[label].counterexample.texts == KNOWN[label]


def test_every_equation_is_there_and_the_faults_are_these():
    report = verified("grasman")
    assert {claim.label for claim in report} >= set(map(str, range(1, 26)))
    assert {claim.label for claim in report if claim.verdict == "refuted"} == set(KNOWN) | OTHER_FAULTS


@pytest.mark.parametrize("label", ["h-convolution", "workload-vacation"])
def test_only_routing_breaks(label):
    assert verified("grasman")[label].holds_for == ("no routed input",)
    assert min(abs(at.relative) for at in verified("grasman")[f"{label}-error"].errors) > 1e-3


def test_an_expectation_is_exact_in_its_class_and_refused_outside():
    # An exponential time of mean 1, with arrivals of rate 1.
    mean = Expectation(Fraction(1), [1, 1], [Fraction(1, 2), Fraction(1, 4), Fraction(1, 8)])
    assert abs(mean(lambda t: 3 * t + t**2 * MP.exp(-t)) - 3.25) < 1e-50
    with pytest.raises(Unevaluable):
        mean(lambda t: t**2)
