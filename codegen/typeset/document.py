"""Whole documents, and the sections that show a derivation."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from pollsym.codegen.typeset.display import display
from pollsym.codegen.typeset.printers import latex
from pollsym.codegen.typeset.text import escape, prose
from pollsym.derivations.record import Derivation, Equation

_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\usepackage{lmodern}
\usepackage[a4paper,margin=24mm]{geometry}
\usepackage{amsmath,amssymb,array,booktabs,longtable}
\allowdisplaybreaks
\setlength{\parindent}{0pt}
\setlength{\parskip}{5pt}
\setlength{\emergencystretch}{4em}"""


def document(title: str, body: Iterable[str]) -> str:
    """An article. `title` is plain text, and `body` is paragraphs of LaTeX."""
    opening = [_PREAMBLE, rf"\title{{{escape(title)}}}\author{{}}\date{{}}", "\\begin{document}\n\\maketitle"]
    return "\n\n".join([*opening, *body, "\\end{document}\n"])


def derivation_sections(derivation: Derivation) -> Iterator[str]:
    """Notation, steps and results, as paragraphs of LaTeX."""
    if derivation.notation:
        yield r"\section{Notation}"
        rows = [rf"${latex(symbol)}$ & {prose(meaning)} \\" for symbol, meaning in derivation.notation]
        columns = r"@{}>{\raggedright}p{0.22\linewidth}p{0.72\linewidth}@{}"
        yield "\n".join([rf"\begin{{longtable}}{{{columns}}}", *rows, r"\end{longtable}"])
    if derivation.steps:
        yield r"\section{Derivation}"
    for step in derivation.steps:
        yield rf"\subsection{{{prose(step.title)}}}"
        yield "\n".join([prose(step.text), *_displayed(step.equations)])
    if derivation.parts or derivation.equations or derivation.formulas:
        yield r"\section{Results}"
    yield from result_paragraphs(derivation)


def result_paragraphs(derivation: Derivation) -> Iterator[str]:
    for quantity, formulas in groupby(derivation.formulas, lambda formula: formula.quantity):
        heading = escape(quantity.replace("_m2", "'s second moment").replace("_", " ").capitalize())
        yield "\n".join([f"{heading}:", *(display(each.symbol, each.value) for each in formulas)])
    if derivation.parts:
        yield "\n".join(["Here", *_displayed(derivation.parts)])
    if derivation.equations:
        yield "\n".join(
            ["These equations determine the remaining symbols:", *_displayed(derivation.equations)]
        )
    yield from map(prose, derivation.notes)


def _displayed(equations: Iterable[Equation]) -> Iterator[str]:
    return (display(each.left, each.right, condition=each.condition) for each in equations)
