"""Verdicts as a LaTeX document: the report on a paper, and the referee's report of `check`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from pollsym.checking.judge.verdicts import Judgement, Report, percentage
from pollsym.checking.papers import OCR_NOTE, verify
from pollsym.checking.report.typesetting import filled
from pollsym.codegen import typeset
from pollsym.codegen.typeset import derivation_sections, escape, prose
from pollsym.codegen.typeset.display import displayed
from pollsym.derivations.papers import Paper, Relation, load_paper
from pollsym.derivations.record import Derivation
from pollsym.symbolic.derivation import derivation_of
from pollsym.symbolic.formulas import shown_results

_SECTIONS = {
    "Faults": ("refuted",),
    "Suspect": ("suspect",),
    "Undecided": ("undecided",),
    "Approximations": ("approximation",),
    "Claims that hold": ("proved", "confirmed"),
    "Definitions": ("definition",),
}
_METHOD = (
    "Each formula is evaluated as it stands, and compared with values that do not share its algebra. "
    "Proved: the difference reduces to zero, for the sizes named. Confirmed: the sides agree in exact "
    "rationals or to 30 digits at every point tried. Refuted: they differ at the point given. "
    "Terms may stand in another order than in the source."
)


def document(report: Report) -> str:
    return typeset.document(report.title, _verdict_sections(report))


def paper_document(name: str, report: Report | None = None) -> str:
    """The verdicts on a paper, then pollsym's own derivation of its model."""
    paper = load_paper(name)
    report = replace(verify(name) if report is None else report, legend=_legend(paper), notes=(OCR_NOTE,))
    source = rf"\begin{{center}}A report on: {escape(paper.source)}\end{{center}}"
    own = [
        r"\clearpage\part*{The model derived anew}",
        "What follows is pollsym's own derivation, in its own notation.",
        *derivation_sections(_derivation(paper)),
    ]
    return typeset.document(paper.title, [source, *_verdict_sections(report), *own])


def _derivation(paper: Paper) -> Derivation:
    found = shown_results(derivation_of(paper.model)) if paper.model else Derivation(paper.title)
    if paper.derivation is None:
        return found
    method = paper.derivation()
    if paper.model is None:
        return method
    return replace(found, notation=found.notation + method.notation, steps=found.steps + method.steps)


def _legend(paper: Paper) -> list[tuple[str, str]]:
    terms = [term for term in paper.notation.terms.values() if term.meaning]
    return [(filled(term.latex, term.arguments), filled(term.meaning, term.words)) for term in terms]


def _verdict_sections(report: Report) -> Iterator[str]:
    yield r"\section{Summary}"
    yield f"Verdicts: {report.summary}."
    for standing, caption in (("refuted", "Refuted"), ("suspect", "Suspect, among the undecided")):
        if labels := [escape(claim.label) for claim in report if claim.standing == standing]:
            yield f"{caption}: {', '.join(labels)}."
    yield from map(escape, (_METHOD, *report.notes))
    if report.legend:
        yield r"\section{Notation of the claims}"
        rows = ((f"${symbol}$", escape(meaning)) for symbol, meaning in report.legend)
        yield _table(r">{\raggedright}p{0.27\linewidth}p{0.69\linewidth}", rows)
    for title, verdicts in _SECTIONS.items():
        if claims := [claim for claim in report if claim.standing in verdicts]:
            yield rf"\section{{{title}}}"
            for claim in claims:
                yield from _entry(claim)


def _table(columns: str, rows: Iterable[Sequence[str]]) -> str:
    lines = (" & ".join(row) + r" \tabularnewline" for row in rows)
    return "\n".join([rf"\begin{{longtable}}{{@{{}}{columns}@{{}}}}", *lines, r"\end{longtable}"])


def _entry(claim: Judgement) -> Iterator[str]:
    # A paper's descriptions are ours; a user's text is printed letter for letter.
    text = prose if claim.paper else escape

    def captioned(caption: str, relations: Sequence[Relation]) -> str:
        return "\n".join([rf"{caption}\nopagebreak", *(displayed(claim.typeset(each)) for each in relations)])

    yield captioned(rf"\paragraph{{{escape(claim.label)}}} {text(claim.note)}\leavevmode", claim.relations)
    if claim.counterexample:
        yield rf"\textit{{Counterexample.}} {text(claim.failure)}."
    elif claim.errors:
        yield _errors(claim)
    elif claim.verdict != "definition":
        yield rf"\textit{{{claim.verdict.capitalize()}:}} {text(claim.evidence)}."
    if mended := claim.correction:
        yield captioned(rf"\textit{{Correction.}} {text(mended.note)}", mended.relations)
        yield rf"\textit{{The correction is {mended.verdict}:}} {text(mended.evidence)}."
    for repair in () if claim.paper else claim.repairs[bool(mended) :]:
        yield captioned(rf"\textit{{Another edit that passes:}} {escape(repair.edit)}.", repair.relations)
    if claim.inferred and not claim.holds:
        yield rf"\textit{{Inferred:}} {escape('; '.join(claim.inferred))}."
    if claim.cure and claim.cure not in claim.evidence:
        yield rf"\textit{{To settle it:}} {escape(claim.cure)}"


def _errors(claim: Judgement) -> str:
    rows = [(r"\small " + prose(at.place), *at.texts, escape(percentage(at.relative))) for at in claim.errors]
    header = [rf"\textit{{{word}}}" for word in ("Setting", "Value", "Exact", "Error")]
    return _table(r">{\raggedright}p{0.5\linewidth}rrr", [header, *rows])
