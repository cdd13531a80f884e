"""What holds for the ledger of every paper."""

from dataclasses import replace

import pytest
import sympy as sp
from support import ROOT, assert_compiles, needs_latex, paper_settings, verified

import pollsym
from pollsym import progress
from pollsym.checking.judge.trial import tried
from pollsym.checking.report.document import paper_document
from pollsym.checking.report.errata import COMMAND, errata
from pollsym.derivations.papers import paper_names

OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "!=": "="}

each_paper = pytest.mark.parametrize("paper", paper_names())


def perturbed(relation):
    """Each link in turn, with an equality off by 1e-20 and an inequality reversed."""
    for left, sign, right in zip(relation.sides, relation.signs, relation.sides[1:], strict=False):
        slip = sp.Rational(sign == "=", 10**20)
        yield replace(relation, sides=(left, right + slip), signs=(OPPOSITES.get(sign, sign),))


def true_claims(paper):
    for judgement in verified(paper):
        claim = judgement.claim
        if judgement.holds:
            yield claim.label, claim.relations, claim.setting
        elif claim.correction:
            yield claim.label, claim.correction.relations, claim.correction.setting or claim.setting


@each_paper
def test_each_true_claim_is_refuted_once_perturbed(paper):
    survivors = [
        label
        for label, relations, setting in true_claims(paper)
        for relation in relations
        for wrong in perturbed(relation)
        if not tried([wrong], paper_settings(paper)(setting)).counterexamples
    ]
    assert survivors == []


@each_paper
def test_all_is_decided_and_each_fault_has_its_correction(paper):
    report = verified(paper)
    assert len({claim.label for claim in report}) == len(report.claims)
    assert [claim.label for claim in report if claim.verdict == "undecided"] == []
    offered = {claim.label: claim.claim.correction.note for claim in report if claim.claim.correction}
    assert offered == {claim.label: claim.correction.note for claim in report if claim.correction}
    assert {claim.label for claim in report if claim.verdict == "refuted"} <= set(offered)


@needs_latex
@each_paper
def test_the_report_compiles_and_fits(paper, tmp_path):
    source = paper_document(paper, verified(paper))
    assert "OCR" in source and r"\section{Derivation}" in source
    assert source.count("Counterexample.") == verified(paper).counts["refuted"]
    assert_compiles(source, tmp_path)


def test_the_errata_are_fresh():
    page = errata({paper: verified(paper) for paper in paper_names()})
    assert (ROOT / "docs" / "errata.md").read_text(encoding="utf-8") == page, f"run {COMMAND}"


def test_verify_reports_progress_and_names_its_paper():
    steps = []
    with progress.listening(lambda task, done, total: steps.append(done / total)):
        report = pollsym.verify("van-dijk")
    assert steps == sorted(steps) and (steps[0], steps[-1]) == (0, 1)
    assert {claim["paper"] for claim in report.to_dict()["claims"]} == {"van-dijk"}
    assert report["van-dijk 3.4"] is report["3.4"]


def test_an_unknown_paper():
    with pytest.raises(pollsym.PollsymError, match="did you mean 'grasman'"):
        pollsym.verify("grassman")
