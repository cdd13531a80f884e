"""The verdicts on the papers that pollsym knows."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from importlib import import_module

from pollsym import progress
from pollsym.checking.instantiate.world import World
from pollsym.checking.judge.verdict import judge
from pollsym.checking.judge.verdicts import Judgement, Report
from pollsym.checking.report.typesetting import relation_latex
from pollsym.derivations.papers import load_paper, paper_names
from pollsym.exclusive import exclusive

# The first claim of a setting also pays for its Markov chains.
SECONDS = 60.0
SEARCH_STEPS = 4_000
OCR_NOTE = (
    "The formulas were read from a scanned copy by OCR, so a misprint may be the scan's and not the authors'."
)

Settings = Callable[[str], list[World]]


def verify(paper: str | None = None) -> Report:
    """Judge every claim of one paper, or of all: altman, grasman, mva, tran-gia and van-dijk."""
    names = paper_names() if paper is None else [paper]
    claims = [claim for name in names for claim in judged(name)]
    return Report(
        claims, "Verdicts on the papers" if paper is None else load_paper(paper).title, notes=(OCR_NOTE,)
    )


def settings_of(paper: str) -> Settings:
    """The worlds of each setting by name, built once for all the claims that share them."""
    table = import_module(f"pollsym.checking.settings.{paper.replace('-', '_')}").SETTINGS
    return cache(lambda name: list(table[name]()) if name else [])


@exclusive
def judged(name: str, settings: Settings | None = None) -> list[Judgement]:
    paper = load_paper(name)
    settings = settings or settings_of(name)
    typeset = partial(relation_latex, notation=paper.notation)
    judgements = []
    for done, claim in enumerate(paper.claims):
        progress.report(f"verifying {name}", done, len(paper.claims))
        elsewhere = settings(claim.correction.setting or "") if claim.correction else None
        worlds = settings(claim.setting)
        judgement = judge(
            claim,
            worlds,
            seconds=SECONDS,
            search_steps=SEARCH_STEPS,
            typeset=typeset,
            correction_worlds=elsewhere,
        )
        judgements.append(replace(judgement, paper=name))
    progress.report(f"verifying {name}", len(paper.claims), len(paper.claims))
    return judgements
