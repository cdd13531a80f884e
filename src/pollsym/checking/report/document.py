"""Verdicts as a LaTeX document: the referee's report of `check`, and the sections of a paper's page."""

from collections.abc import Iterable, Iterator, Sequence

from pollsym.checking.judge.verdicts import Judgement, Report, percentage
from pollsym.checking.relations import Relation
from pollsym.checking.report.changes import marked
from pollsym.codegen import typeset
from pollsym.codegen.typeset import escape, prose
from pollsym.codegen.typeset.display import displayed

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
    "rationals or to 30 digits at every point tried. Refuted: they differ at the point given."
)


def document(report: Report) -> str:
    return typeset.document(report.title, verdict_sections(report))


def verdict_sections(report: Report, opening: Sequence[str] = ()) -> Iterator[str]:
    """`opening` comes between the summary and the claims."""
    yield r"\section{Summary}"
    yield f"Verdicts: {report.summary}."
    for standing, caption in (("refuted", "Refuted"), ("suspect", "Suspect, among the undecided")):
        if labels := [escape(claim.label) for claim in report if claim.standing == standing]:
            yield f"{caption}: {', '.join(labels)}."
    yield from map(escape, (_METHOD, *report.notes))
    yield from opening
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

    def captioned(
        caption: str, relations: Sequence[Relation], source: str = "", of: Judgement = claim
    ) -> str:
        """Only our own files' LaTeX is copied. Any other formula is printed as it was understood."""
        shown = (
            [f"\\begin{{equation*}}\n{source}\n\\end{{equation*}}"]
            if claim.paper
            else [displayed(of.typeset(each)) for each in relations]
        )
        return "\n".join([rf"{caption}\nopagebreak", *shown])

    mended = claim.correction
    printed, corrected = marked(claim.source, mended.source) if claim.paper and mended else (claim.source, "")
    yield captioned(
        rf"\paragraph{{{escape(claim.label)}}} {text(claim.note)}\leavevmode", claim.relations, printed
    )
    if claim.counterexample:
        yield rf"\textit{{Counterexample.}} {text(claim.failure)}."
    elif claim.errors:
        yield _errors(claim)
    elif claim.verdict != "definition":
        yield rf"\textit{{{claim.verdict.capitalize()}:}} {text(claim.evidence)}."
    if mended:
        yield captioned(rf"\textit{{Correction.}} {text(mended.note)}", mended.relations, corrected, mended)
        yield rf"\textit{{The correction is {mended.verdict}:}} {text(mended.evidence)}."
    for repair in () if claim.paper else claim.repairs[bool(mended and not mended.place) :]:
        yield captioned(rf"\textit{{Another edit that passes:}} {escape(repair.edit)}.", repair.relations)
    if claim.inferred and not claim.holds:
        yield rf"\textit{{Inferred:}} {escape('; '.join(claim.inferred))}."
    if claim.cure and claim.cure not in claim.evidence:
        yield rf"\textit{{To settle it:}} {escape(claim.cure)}"


def _errors(claim: Judgement) -> str:
    rows = [(r"\small " + prose(at.place), *at.texts, escape(percentage(at.relative))) for at in claim.errors]
    header = [rf"\textit{{{word}}}" for word in ("Setting", "Value", "Exact", "Error")]
    return _table(r">{\raggedright}p{0.5\linewidth}rrr", [header, *rows])
