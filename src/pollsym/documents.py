"""`latex`: a document that compiles, or a fragment of one, for a model, a paper or formulas of your own."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef

from pollsym.codegen.typeset import document
from pollsym.codegen.typeset.breaking import LINE, NARROW_LINE
from pollsym.codegen.typeset.display import Row
from pollsym.codegen.typeset.document import Page
from pollsym.codegen.typeset.spelling import is_safe
from pollsym.derivations.record import Derivation
from pollsym.errors import InputError, quoted
from pollsym.exclusive import exclusive
from pollsym.model import Model
from pollsym.symbolic.budget import BUDGET, within
from pollsym.symbolic.definitions import Definitions
from pollsym.symbolic.derivation import derivation_of
from pollsym.symbolic.description import model_paragraphs
from pollsym.symbolic.formulas import Formulas, shown_results, to_prefix
from pollsym.symbolic.names import refuse_namesakes
from pollsym.symbolic.notation import spelling_of
from pollsym.symbolic.scope import scope_of

Expressions: TypeAlias = sp.Basic | Sequence[sp.Basic] | Mapping[str | sp.Basic, sp.Basic]

_NEEDS = (
    "% Written by pollsym. It needs the packages amsmath, amssymb, array, booktabs, longtable and xcolor."
)


@exclusive
def latex(
    subject: Model | str | Formulas | Expressions, *, fragment: bool = False, prefix: str = "eq"
) -> str:
    """For a model: its notation, derivation and formulas. For a paper's name: the report on its formulas.
    For `Formulas`, a SymPy expression or equation, a list of them or a dict by left side: those, numbered.

    A `fragment` has no preamble, and is for \\input. Each label starts with `prefix`."""
    prefix, line = to_prefix(prefix), NARROW_LINE if fragment else LINE
    if isinstance(subject, str):
        from pollsym.checking.report.paper_page import paper_document

        whole = paper_document(subject)
        body = whole.partition("\\maketitle")[2].rpartition("\\end{document}")[0].strip()
        return f"{_NEEDS}\n\n{body}\n" if fragment else whole
    if isinstance(subject, Formulas):
        title, paragraphs = "Formulas", [subject.latex(prefix)]
    elif isinstance(subject, Model):
        scope = scope_of(subject)
        derivation = shown_results(derivation_of(scope.model, counts=scope.counts), scope.symbols)
        sections = Page(spelling_of(scope.model), prefix, line).sections(derivation)
        title = derivation.title
        paragraphs = [*[_NEEDS] * fragment, r"\section{The model}", *model_paragraphs(scope), *sections]
    else:
        with within(BUDGET):
            title, paragraphs = "Formulas", list(_own(subject, Page(prefix=prefix, line=line)))
    return "\n\n".join(paragraphs) + "\n" if fragment else document(title, paragraphs)


def _own(given: Expressions, page: Page) -> Iterator[str]:
    """The expressions, and then the definitions of the implicit transforms in them."""
    if isinstance(given, Mapping):
        pairs = [(_left_side(left), right) for left, right in given.items()]
    else:
        pairs = [(each,) for each in (given if isinstance(given, list | tuple) else [given])]  # type: ignore[misc]
    sides = [[_printable(side) for side in each] for each in pairs]
    if not sides:
        raise InputError("there is nothing to typeset; give a model, a paper's name or SymPy expressions")
    refuse_namesakes(sp.Tuple(*(each[-1] for each in sides)).free_symbols)
    names = Definitions(_names_in(sp.Tuple(*chain(*sides))))
    sources = (" = ".join(page.math(names.named(side)) for side in each) for each in sides)
    rows = [Row(each, label=page.label(str(at))) for at, each in enumerate(sources, 1)]
    definitions = [*names.parts, *names.equations]
    yield page.sentence(rows, "," if definitions else ".")
    if definitions:
        yield "\n".join(["where", *page.equations(definitions, "where")])
    yield from page.results(Derivation("", notes=tuple(names.notes)))


def _names_in(sides: sp.Tuple) -> Iterator[str]:
    """Those of the symbols and functions, and those inside a left side such as "G(s)" or "B^*(s)"."""
    for each in (*sides.free_symbols, *sides.atoms(AppliedUndef)):
        bare = re.sub(r"[\\{}]", "", getattr(each, "name", ""))
        yield from re.findall(r"[A-Za-z]\w*", re.sub(r"\^?(\*|ast\b)|\^star", "_star", bare))


def _left_side(left: str | sp.Basic) -> sp.Basic:
    if isinstance(left, str) and not is_safe(left):
        raise InputError(
            f"{quoted(left)} cannot be printed; write a name such as E[W], or give a SymPy symbol"
        )
    return sp.Symbol(left) if isinstance(left, str) else left


def _printable(side: object) -> sp.Basic:
    try:
        value = sp.sympify(side, strict=True)
    except sp.SympifyError:
        value = None
    if not isinstance(value, sp.Basic):
        raise InputError(
            f"{quoted(side)} is neither a model nor a SymPy expression; read a file with pollsym.load"
        )
    return value
