"""The five papers that ship with pollsym."""

import json
from dataclasses import replace

import pytest
import sympy as sp
from support import ROOT, assert_compiles, needs_latex, rulings, verified

import pollsym
from pollsym import progress
from pollsym.checking import papers
from pollsym.checking.judge.trial import tried
from pollsym.checking.papers import Shipped, paper_names
from pollsym.checking.report.errata import COMMAND, errata
from pollsym.checking.report.paper_page import paper_document
from pollsym.cli import main

FAULTS = {
    "altman": "2-index visit-expectation population example-2-two-thirds 24-index pi-hat second-moments "
    "utilization mixed-cycle gg-example-1-polls 15 29 30 30-distinct 31 cycle-second-moment",
    "grasman": "1 1-switchover visit-split proposition-1 proposition-1-limit order-substitution "
    "workload-series workload-busy workload-meaning workload-away workload-vacation h-convolution 16 18 19 "
    "22 rho-prime sigma",
    "mva": "mg1-wait-scv gated-residual-cycle",
    "tran-gia": "11b 25a 25b",
    "van-dijk": "3.4 substitution-3 3.7 remark-3.3-retry",
}
NUMBERED = {
    "altman": range(1, 35),
    "grasman": range(1, 26),
    "mva": (),
    "tran-gia": range(1, 33),
    "van-dijk": ("2.1", "2.2", "2.3", *(f"3.{number}" for number in range(1, 11))),
}
OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "!=": "="}


def case(paper, *values):
    return pytest.param(paper, *values, marks=[pytest.mark.slow] * (paper not in ("mva", "van-dijk")))


each_paper = pytest.mark.parametrize("paper", list(map(case, paper_names())))


def perturbed(relation):
    """Each link in turn, with an equality off by 1e-20 and an inequality reversed."""
    for left, sign, right in zip(relation.sides, relation.signs, relation.sides[1:], strict=False):
        slip = sp.Rational(sign == "=", 10**20)
        yield replace(relation, sides=(left, right + slip), signs=(OPPOSITES.get(sign, sign),))


@each_paper
def test_each_true_claim_is_refuted_once_perturbed(paper):
    true = [ruling for ruling in rulings(paper).values() if ruling.judgement.holds]
    survivors = [
        ruling.judgement.label
        for ruling in true
        for relation in ruling.judgement.claim.relations
        for wrong in perturbed(relation)
        if not tried([wrong], ruling.attempt.hearing.worlds).counterexamples
    ]
    assert len(true) > 20 and survivors == []


@each_paper
def test_all_is_decided_and_each_fault_has_its_correction(paper):
    report = verified(paper)
    assert len({claim.label for claim in report}) == len(report.claims)
    assert {claim.label.rstrip("abc") for claim in report} >= set(map(str, NUMBERED[paper]))
    faults = [claim for claim in report if claim.verdict in ("refuted", "undecided")]
    assert {claim.label for claim in faults} == set(FAULTS[paper].split())
    assert all(claim.verdict == "refuted" and claim.correction.place for claim in faults)


# The true and the printed value, worked by hand: the wait of M/M/1 at load 1/2, the busy time of one
# customer, and the chance that two customers on a ring are at different stations.
@pytest.mark.parametrize(
    ("paper", "label", "values"),
    [
        case("mva", "mg1-wait-scv", ("1", "1/2")),
        case("grasman", "workload-busy", ("1", "5/9")),
        case("altman", "30-distinct", ("1", "1/2")),
    ],
)
def test_counterexamples_small_enough_to_check_by_eye(paper, label, values):
    assert verified(paper)[label].counterexample.texts == values


@pytest.mark.slow
def test_the_search_mends_most_faults():
    assert sum(bool(claim.repairs) for paper in paper_names() for claim in verified(paper)) >= 28


@pytest.mark.slow
def test_some_faults_are_a_lost_premise():
    for paper, label in ("altman", "15"), ("altman", "29"), ("grasman", "h-convolution"):
        assert verified(paper)[label].repairs[0].edit == "a lost premise"


@pytest.mark.slow
def test_tran_gias_blocking_is_half_too_low_with_ten_places():
    errors = verified("tran-gia")["accuracy-blocking"].errors
    (at,) = (each for each in errors if each.setting == "S = 10, a = 0.6")
    assert at.left / at.right == pytest.approx(0.52, abs=0.005)


@needs_latex
@each_paper
def test_the_report_compiles_and_fits(paper, tmp_path):
    source = paper_document(paper, verified(paper))
    assert "OCR" in source and r"\section{Derivation}" in source and r"\boxed" in source
    assert source.count("Counterexample.") == verified(paper).counts["refuted"]
    assert_compiles(source, tmp_path)


@needs_latex
@pytest.mark.slow
@pytest.mark.parametrize("paper", paper_names())
def test_the_shipped_formulas_compile(paper, tmp_path):
    assert_compiles(Shipped(paper).formulas.read_text(encoding="utf-8"), tmp_path)


@pytest.mark.slow
def test_the_errata_are_fresh():
    page = errata({paper: verified(paper) for paper in paper_names()})
    assert (ROOT / "docs" / "errata.md").read_text(encoding="utf-8") == page, f"run {COMMAND}"


def test_the_table_is_short_and_the_detail_is_asked_for(monkeypatch, capsys):
    monkeypatch.setattr(papers, "judged", lambda name: verified(name).claims)
    printed = []
    for flags in ([], ["--verbose"], ["--json"]):
        main(["verify", "mva", *flags])
        printed.append(capsys.readouterr().out)
    table, detail, data = printed
    assert len(table.splitlines()) < 12 and "mg1-wait-scv" in table and "pasta" not in table
    assert "counterexample:" in detail and "against a Markov chain" in detail
    assert {"paper", "label", "about", "latex", "verdict", "evidence"} <= json.loads(data)["claims"][0].keys()


def test_verify_reports_progress_and_names_its_paper():
    steps = []
    with progress.listening(lambda task, done, total: steps.append((task, done / total))):
        report = pollsym.verify("van-dijk")
    steps = [share for task, share in steps if task == "verifying van-dijk"]
    assert steps == sorted(steps) and (steps[0], steps[-1]) == (0, 1)
    assert {claim["paper"] for claim in report.to_dict()["claims"]} == {"van-dijk"}
    assert report["van-dijk 3.4"] is report["3.4"]


def test_an_unknown_paper():
    with pytest.raises(pollsym.PollsymError, match="did you mean 'grasman'"):
        pollsym.verify("grassman")
