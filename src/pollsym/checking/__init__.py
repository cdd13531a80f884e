"""Verdicts on the formulas of a paper, in its author's own LaTeX."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pollsym.checking.interpret.context.paper import Paper
from pollsym.checking.judge.docket import inline_claims, judgements, rulings
from pollsym.checking.quantities import Quantities, quantity_clauses
from pollsym.checking.read.document import listed, outline
from pollsym.checking.read.entries import Entry
from pollsym.checking.read.expressions import relation_text
from pollsym.checking.read.outline import Outline
from pollsym.checking.read.project import Source, read_fragment, read_project
from pollsym.checking.read.regions import plain_region
from pollsym.checking.report.legend import legend
from pollsym.checking.report.report import CheckReport
from pollsym.errors import InputError, located, quoted
from pollsym.exclusive import exclusive
from pollsym.model import Model
from pollsym.model.files import load
from pollsym.model.values import text

BUDGET = 20.0

_SUFFIXES = (".tex", ".txt", ".ltx", ".md", ".markdown", ".myst", ".rmd", ".qmd", ".ipynb")

ModelOrPath = Model | str | os.PathLike[str]


@exclusive
def check(
    model: ModelOrPath | None,
    claims: Any = None,
    *,
    budget: float | None = None,
    only: str | Sequence[str] = (),
    inline: bool = False,
    quantities: Quantities | None = None,
) -> CheckReport:
    """The verdict on each formula of `claims`: a file, LaTeX or plain text, a SymPy relation, or a list
    of texts and relations. With one argument, that is the paper, and its text must name its models.

    `budget` is the processor time for each claim, in seconds. `only` selects formulas by heading, label or
    lines, and `inline` adds those in running text. `quantities` maps names such as "cost_j(s)" to functions
    of the system and those arguments. The report is true if nothing is refuted or undecided, so a test can
    assert it.
    """
    if claims is None:
        model, claims = None, model
    seconds = _seconds(budget)
    paper, source = read_paper(model, claims, quantities)
    chosen, notes = _selected(paper, only, inline)
    found = rulings(paper, _with_neighbours(paper, chosen), seconds, wanted=set(chosen))
    title = f"Check of {source.start.file or 'formulas'}"
    notes = [*source.notes, *notes, *_fixed(paper.model)]
    return CheckReport(list(judgements(found)), title, legend=legend(found.values()), notes=tuple(notes))


@exclusive
def starter_file(
    claims: Any, *, budget: float | None = None, only: Sequence[str] = (), inline: bool = False
) -> str:
    """The text of a model file with what can be inferred from a paper, for its user to finish."""
    from pollsym.checking.report.starter import starter

    paper, source = read_paper(None, claims)
    found = rulings(paper, _selected(paper, only, inline)[0], _seconds(budget))
    return starter(paper, found, source.start.file or "the paper")


def _seconds(budget: float | None) -> float:
    seconds = BUDGET if budget is None else budget
    if isinstance(seconds, bool) or not (isinstance(seconds, int | float) and seconds > 0):
        raise InputError(f"budget: {quoted(budget)} is not a time; give seconds above 0")
    return seconds


def read_paper(
    model: ModelOrPath | None, claims: Any, quantities: Quantities | None = None
) -> tuple[Paper, Source]:
    if not isinstance(model, Model | str | os.PathLike | None):
        raise InputError(f"{quoted(model)} is not a model; give a Model or the path of its file")
    if isinstance(claims, Model) or (model is None and str(claims).lower().endswith((".toml", ".csv"))):
        raise InputError("there is a model but no paper; name the file with the formulas after it")
    model = load(model) if isinstance(model, str | os.PathLike) else model
    is_file = isinstance(claims, os.PathLike) or (isinstance(claims, str) and _names_file(claims))
    with located(str(claims) if is_file else None):
        source, found = _read(Path(claims) if is_file else claims)
    return Paper(source, found, model, quantity_clauses({} if quantities is None else quantities)), source


def _selected(paper: Paper, only: str | Sequence[str], inline: bool) -> tuple[list[Entry], list[str]]:
    """The statements to judge, and a note on the others. Running text is judged if nothing is displayed."""
    in_text = set(inline_claims(paper))
    inline = inline or not any(entry.is_displayed for entry in paper.entries)
    with located("only"):
        wanted = (
            paper.selector.chosen([only] if isinstance(only, str) else only) if only else set(paper.entries)
        )
    chosen = [
        each
        for each in paper.entries
        if each in wanted and (each.is_displayed or (inline and each in in_text))
    ]
    if not chosen:
        file = paper.selector.entry_file
        raise InputError(
            f"{file + ': ' if file else ''}there is no formula to check; display one, as in \\[ E[C] = … \\]"
        )
    skipped = 0 if inline else len(in_text & wanted)
    plural = "formulas in running text were" if skipped > 1 else "formula in running text was"
    return chosen, [f"{skipped} {plural} skipped; --inline judges {'them' if skipped > 1 else 'it'}."] * bool(
        skipped
    )


def _with_neighbours(paper: Paper, chosen: list[Entry]) -> list[Entry]:
    """The other displays of their sections show what the names mean, and whether the model is right."""
    own, sections = set(chosen), {each.sentence.passage.section for each in chosen}
    return [
        each
        for each in paper.entries
        if each in own
        or (each.is_displayed and paper.is_in_prose(each) and each.sentence.passage.section in sections)
    ]


def _names_file(claims: str) -> bool:
    return claims.lower().endswith(_SUFFIXES) and "\n" not in claims and "=" not in claims


def _read(claims: Any) -> tuple[Source, Outline]:
    """A path, a text, or a list of texts and relations."""
    if isinstance(claims, Path | str):
        source = read_project(claims) if isinstance(claims, Path) else read_fragment(claims)
        return source, outline(source)
    regions = []
    for line, claim in enumerate(claims if isinstance(claims, list | tuple) else [claims], 1):
        if isinstance(claim, str):
            regions += outline(read_fragment(claim, line)).regions
        else:
            regions.append(plain_region(relation_text(claim), line))
    return read_fragment(""), listed(regions)


def _fixed(model: Model | None) -> Iterator[str]:
    if model and (values := [f"{name} = {text(value)}" for name, value in model.parameters.items()]):
        shown = ", ".join(values[:8]) + ", …" * (len(values) > 8)
        yield f"The verdicts are for {shown}; take a symbol out of [parameters] to have it varied."
