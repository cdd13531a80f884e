"""Formulas in several styles, on models of every family. Each label starts with its verdict."""

from functools import cache
from pathlib import Path

import pytest
from support import CASES, assert_compiles, case_names, needs_latex, read_case

import pollsym
from pollsym.checking.report.document import document

PAPERS = Path(__file__).parent / "papers"
VERDICTS = {
    "true": ("proved", "confirmed"),
    "false": ("refuted",),
    "open": ("undecided",),
    "def": ("definition",),
    "approx": ("approximation",),
}
ALLOWED = {
    True: VERDICTS["true"],
    False: VERDICTS["false"],
    "never refuted": ("proved", "confirmed", "definition", "undecided"),
    "never accepted": ("refuted", "definition", "undecided"),
}


def checked(name, folder=PAPERS):
    return _checked(name, folder)


@cache
def _checked(name, folder):
    return pollsym.check(folder / f"{name}.toml", folder / f"{name}.tex")


@pytest.mark.parametrize("name", sorted(path.stem for path in PAPERS.glob("*.tex")))
def test_each_claim_gets_its_verdict(name):
    report = checked(name)
    assert len(report.claims) >= (PAPERS / f"{name}.tex").read_text().count(r"\label")
    wrong = [str(claim) for claim in report if claim.verdict not in VERDICTS[claim.label.partition("-")[0]]]
    assert not wrong


@pytest.mark.parametrize("name", case_names("claims", "referee"))
def test_the_shared_cases(name):
    report, expected = checked(name, CASES), read_case(name)["holds"]
    assert [
        str(report[label]) for label in expected if report[label].verdict not in ALLOWED[expected[label]]
    ] == []


@pytest.mark.parametrize(
    ("name", "folder", "label", "edit", "mended"),
    [
        ("claims-vacation", CASES, "lost-factor", "a small factor", r"\frac{r^{(2)}}{2 r}"),
        ("claims-vacation", CASES, "square", "moment against square", "b^{(2)}"),
        ("claims-conservation", CASES, "wrong-sign", "a sign", r"\rho^{2} - \sum"),
        ("closed", PAPERS, "false-index", "an index", r"\hat{\pi}_{j}(i)"),
        ("watson", PAPERS, "false-sign", "a sign", r"\rho^{2} + \sum"),
    ],
)
def test_a_slip_is_mended(name, folder, label, edit, mended):
    repair = checked(name, folder)[label].to_dict()["repairs"][0]
    assert repair["edit"] == edit
    assert mended in repair["latex"]
    assert checked(name, folder)[label].correction.holds


@pytest.mark.parametrize(
    ("name", "label", "cases", "smallest"),
    [
        ("mg1", "false-exponential", ("exponential service",), "erlang(k=2"),
        ("mg1", "false-tiny", (), "1.00000000000000000001"),
        ("symmetric", "false-from-four", ("N ≤ 3",), "N = 4,"),
        ("exhaustive", "false-from-three", ("N ≤ 2", "identical queues"), "N = 3,"),
        ("exhaustive", "false-symmetric", ("identical queues",), "N = 2,"),
        ("limited", "false-constant", ("constant switchovers",), "N = 1,"),
        ("mg1k", "false-one-place", ("K = 1",), "K = 2,"),
        ("closed", "false-one-customer", ("M = 1",), "M = 2,"),
    ],
)
def test_a_refutation_is_small_and_names_the_cases_that_hold(name, label, cases, smallest):
    claim = checked(name)[label]
    assert claim.holds_for == cases
    assert smallest in claim.evidence


def test_an_identity_is_proved_at_every_size_and_a_derived_quantity_at_small_ones():
    report = checked("exhaustive")
    assert report["true-identity"].verdict == "proved"
    assert "N = 5" in report["true-identity"].evidence
    assert report["true-boxma"].verdict == "proved"
    assert "reduces to zero for N = 1; N = 2; it holds" in report["true-boxma"].evidence


def test_another_reading_and_a_light_load_are_owned_up_to():
    assert "round the cycle" in checked("closed")["true-round"].evidence
    assert "load near 1e-9" in checked("watson")["true-watson"].evidence

    assert r"\rho^{6}" in checked("watson")["open-unseen"].evidence


@needs_latex
@pytest.mark.parametrize("name", ["mg1", "exhaustive", "closed"])
def test_the_referees_report_compiles(name, tmp_path):
    assert_compiles(document(checked(name)), tmp_path)
