from fractions import Fraction

import pytest
from support import verified

from pollsym.checking.instantiate.world import Unevaluable
from pollsym.checking.settings.chains import cut_chain
from pollsym.model import Model, Queue


def test_the_slides_have_two_faults_and_one_edit_mends_each():
    faults = {claim.label: claim for claim in verified("mva") if claim.verdict == "refuted"}
    assert set(faults) == {"mg1-wait-scv", "gated-residual-cycle"}
    for claim in faults.values():
        assert claim.claim.correction.relations in [repair.relations for repair in claim.repairs]


def test_the_counterexample_is_the_wait_of_mm1():
    load = Fraction(1, 4)
    wait = load / (1 - load)
    assert verified("mva")["mg1-wait-scv"].counterexample.texts == (str(wait), str(wait * load))


def test_a_cut_that_would_cost_digits_is_refused():
    with pytest.raises(Unevaluable, match="too low"):
        cut_chain(Model([Queue(arrival_rate=0.5, service="exponential(1)")]), 100)
