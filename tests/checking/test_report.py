"""The report of `check` on a terminal, as a web page and in LaTeX."""

import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from functools import cache
from html.parser import HTMLParser

import pytest
from support import CASES

import pollsym
from pollsym.checking.judge.verdicts import Judgement
from pollsym.checking.relations import Claim
from pollsym.checking.report.document import document
from pollsym.checking.report.mathml import mathml
from pollsym.checking.report.page import page
from pollsym.checking.report.readable import readable
from pollsym.checking.report.report import CheckReport
from pollsym.cli import main

MODEL = CASES / "claims-vacation.toml"
PAPER = r"""
\[ E[C] = \frac{r}{1-\rho} \label{cycle} \]
\[ E[V] = \frac{\rho r}{1+\rho} \label{slip} \]
"""
MARKUP = '</math><script>document.title="ran"</script><img src="x" onerror="f()">\x1b[2J'


@cache
def checked():
    return pollsym.check(MODEL, PAPER)


def undecided(label, **fields):
    return Judgement(Claim(label, "line 9"), "undecided", f"why {label}", **fields)


@cache
def mixed():
    """One claim of each standing, in an order that the report must change."""
    cycle, slip = checked()
    doubt = {"evidence": "its model is in doubt", "cure": "Write model = 'M/G/1'.", "model": "M/G/1"}
    suspect = replace(
        slip, claim=replace(slip.claim, label="doubt"), verdict="undecided", suspect=True, **doubt
    )
    unknown = [
        undecided(
            f"u{k}", cause="unknown symbol", subject=symbol, cure=f"Define {symbol}.", source=f"{symbol} = 1"
        )
        for k, symbol in enumerate([r"\nu", r"\kappa_1", r"\kappa_1"])
    ]
    other = undecided("far", cause="a model that is not solved", subject="G/G/c with retrials")
    suspect = replace(suspect, inferred=("V is a visit, from line 1",))
    return replace(checked(), claims=[cycle, other, *unknown, suspect, slip], notes=("A note.",))


@pytest.mark.parametrize(
    ("latex", "text"),
    [
        (r"L = \frac{\rho}{1-\rho}", "L = ρ/(1 − ρ)"),
        (r"\frac{\lambda b^{(2)}}{2 \left(1 - \rho\right)} - W_{i+1}", "λ b⁽²⁾/(2(1 − ρ)) − Wᵢ₊₁"),
        (r"\frac{a+b}{c d} \frac{1}{\frac{x}{y}}", "((a + b)/(c d)) 1/(x/y)"),
        (r"\frac{a}{b}^2 / \frac{c}{d}", "(a/b)²/(c/d)"),
        (r"\frac{1}{(a)(b)} + \frac{1}{(a+b)}", "1/((a)(b)) + 1/(a + b)"),
        (r"e^{-\mu t} \le 0.25 \sqrt{1+x}", "e^{−μt} ≤ 0.25 √(1 + x)"),
        (r"\sum_{k=1}^{\infty} \bar x_k, \quad P_{loss}", "∑ₖ₌₁^∞ x̄ₖ, Pₗₒₛₛ"),
        (r"\begin{cases} 1, & n = 0 \\ -1 & \text{otherwise} \end{cases}", "{1 if n = 0; −1: otherwise}"),
        (r"\foo x", r"\foo x"),
        (r"\frac{1", r"\frac{1"),
        ("{" * 99 + "}" * 99,) * 2,
    ],
)
def test_formulas_as_text(latex, text):
    assert readable(latex) == text


def test_a_short_paper_with_one_misprint_fits_on_a_screen():
    text = str(checked())
    assert len(text.splitlines()) <= 15
    assert re.match(r"Check of formulas: 1 refuted, 1 (proved|confirmed)\n", text)
    assert "ρ r/(1 − ρ)" in text
    assert "\\" not in text
    assert "cycle" not in text
    assert repr(checked()) == text


@pytest.mark.parametrize("form", [str, page, CheckReport._repr_html_])
def test_the_worst_comes_first_and_the_undecided_are_grouped(form):
    text = form(mixed())
    parts = ["1 refuted", "1 suspect", "4 undecided", "slip", "M/G/1", "V is a visit", "Write model"]
    parts += ["unknown symbol", "κ₁ (2), ν", r"Define \kappa_1.", "G/G/c with retrials", "why far", "A note."]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_a_suspect_claim_has_its_counterexample_in_every_form():
    report = replace(mixed(), claims=[mixed()["doubt"]])
    assert all("the left side is" in form(report) for form in (str, page, document))
    assert r"\section{Suspect}" in document(report)
    assert r"\section{Undecided}" not in document(report)
    (claim,) = json.loads(report.to_json())["claims"]
    assert (claim["verdict"], claim["suspect"], claim["model"]) == ("undecided", True, "M/G/1")


def test_the_command_shows_the_rest_on_request_and_writes_either_report(tmp_path, capsys):
    (paper := tmp_path / "paper.tex").write_text(PAPER)
    for name, start in (("r.html", "<!DOCTYPE html>"), ("r.tex", r"\documentclass")):
        assert main(["check", str(MODEL), str(paper), "--report", str(tmp_path / name)]) == 1
        assert start in (tmp_path / name).read_text(encoding="utf-8")
    assert "notation" not in capsys.readouterr().out
    main(["check", str(MODEL), str(paper), "--verbose"])
    assert re.search(r"(?s)slip.*E\[C\] = r/\(1 − ρ\).*notation", capsys.readouterr().out)


def test_a_formula_that_was_not_understood_is_shown_as_its_last_slide():
    report = CheckReport([undecided("a", source=r"\nu = \only<1>{?}\only<2>{\rho}b \label{a}")])
    (finding,) = [block for block in report._blocks(verbose=True) if getattr(block, "label", "") == "a"]
    assert finding.lines[0] == ("written", "ν = ρ b")
    assert "<mi>ν</mi><mo>=</mo><mi>ρ</mi><mi>b</mi></mrow>" in page(report)


class Elements(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes


@pytest.mark.parametrize(
    "latex",
    [
        MARKUP,
        rf"\text{{{MARKUP}}}",
        r"\text{&lt;b&gt;&#x3c;b>} \unicode{x3c}b>",
        r"\href{javascript:f()}{x} \style{color:red}{y} \class{c}{z}",
        r'\color{"onclick="f()}x \hspace{1"onclick="f()}',
        r"\def\a{\a\a}\a <b>",
        "{" * 2000 + "<b>",
    ],
    ids=range(7),
)
def test_a_formula_cannot_become_markup(latex):
    found = Elements(mathml(latex))
    assert all(tag.startswith("m") or tag == "code" for tag in found.tags)
    assert {name for name, _ in found.attributes} <= {"displaystyle", "stretchy", "width", "columnalign"}


def with_markup():
    fields = dict.fromkeys(("cause", "subject", "cure", "place", "source", "model"), MARKUP)
    claims = [*mixed(), undecided(MARKUP, inferred=(MARKUP,), **fields)]
    return CheckReport(claims, f"Check of {MARKUP}", [MARKUP], [(MARKUP, MARKUP)])


def test_no_field_can_become_markup_or_act_on_a_terminal():
    report = with_markup()
    for text in (page(report), report._repr_html_()):
        assert not {"script", "img"} & set(Elements(text).tags)
    assert "\x1b" not in str(report) + page(report)
    links = [value for name, value in Elements(page(report)).attributes if name in ("href", "src")]
    assert links
    assert all(f'id="{link.removeprefix("#")}"' in page(report) for link in links)


MEASURE = """<script>
const box = (element) => element.getBoundingClientRect();
const [above, below] = document.querySelector("mfrac").children;
document.body.textContent = JSON.stringify({
  stacked: box(above).bottom <= box(below).top,
  fits: document.documentElement.scrollWidth <= window.innerWidth,
  marks: [...document.querySelectorAll("article[id] .badge")].map((badge) => badge.innerText),
  title: document.title.slice(0, 8),
});
</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_typesets_the_page_within_a_narrow_window(tmp_path):
    wide = undecided("wide", source="+".join("x" * 200))
    report = replace(with_markup(), claims=[*with_markup(), wide])
    # The page's own policy forbids scripts, and so would stop the one that measures it.
    text = re.sub(r"<meta http-equiv[^>]*>", "", page(report)).replace("</body>", MEASURE + "</body>")
    (path := tmp_path / "report.html").write_text(text, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --window-size=500,800 --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", path.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    seen = json.loads(re.search(r"<body>(\{.*\})", dom)[1])
    assert seen.pop("marks")[4:7] == ["? undecided", "! suspect", "✗ refuted"]
    assert seen == {"stacked": True, "fits": True, "title": "Check of"}
