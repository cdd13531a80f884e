import pytest
from random_models import random_model
from support import CASES, assert_close, case_names, read_case

import pollsym
from pollsym.errors import UnsupportedError
from pollsym.references.chain import Chain


@pytest.mark.parametrize("name", case_names("open"))
def test_independent_cases(name):
    case = read_case(name)
    found = pollsym.solve(pollsym.load(CASES / f"{name}.toml"), method="mva")
    assert_close(case["expected"], found.to_dict(), case["rtol"])


@pytest.mark.parametrize("discipline", ["exhaustive", "gated"])
def test_conditional_lengths_and_residual_times_agree_with_the_chain(discipline):
    model = random_model(1, "branching", disciplines=[discipline], load=0.1, phases=False)
    chain, result = Chain(model, cut=14), pollsym.solve(model, method="mva")

    def visit(state):
        """Under exhaustive service a setup belongs to the visit after it."""
        return (state.queue + (discipline == "exhaustive" and state.stage in ("switch", "end"))) % 2

    for n in range(2):
        law = {state: chance for state, chance in chain.stationary.items() if visit(state) == n}
        law = {state: chance / sum(law.values()) for state, chance in law.items()}
        for i in range(2):
            waiting = sum(p * (s.lengths[i] - (s.stage == "serve" and s.queue == i)) for s, p in law.items())
            assert result.queues[i].queued_in_visit[n] == pytest.approx(waiting, rel=1e-6)
        residual = chain.passage(law, lambda state, n=n: visit(state) != n).moment(1)
        assert result.queues[n].residual_visit == pytest.approx(residual, rel=1e-6)


def test_a_table_only_reorders_the_queues():
    model = pollsym.load(CASES / "open-mixed.toml")
    model = pollsym.Model(model.queues, table=["Q3", "Q1", "Q4", "Q2"])
    waits = [
        [each.mean_wait for each in pollsym.solve(model, method=method).queues] for method in ("exact", "mva")
    ]
    assert waits[0] == pytest.approx(waits[1], rel=1e-12)


@pytest.mark.parametrize(
    "name", [*case_names("branching-b", "branching-r", "branching-table"), "finite-vacation"]
)
def test_other_models_are_refused(name):
    with pytest.raises(UnsupportedError, match="drop --method"):
        pollsym.solve(pollsym.load(CASES / f"{name}.toml"), method="mva")
