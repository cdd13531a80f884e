"""Displayed formulas that fit the page.

A long formula is set as a ragged paragraph of inline math, so that TeX itself picks the breaks.
"""

from typing import Any

from pollsym.codegen.typeset.breaking import LINE, breakable, width
from pollsym.codegen.typeset.printers import latex
from pollsym.codegen.typeset.text import prose

_PARAGRAPH = (
    r"\par\nopagebreak{\raggedright\interlinepenalty=5000 \hangindent=3em \lineskip=5pt \lineskiplimit=5pt "
    r"\hspace*{1em}%"
)


def display(left: Any, right: Any = None, *, condition: str = "", tag: str = "") -> str:
    """The displayed formula `left = right`, or `left` alone, from SymPy."""
    return displayed(" = ".join(map(latex, [left] if right is None else [left, right])), condition, tag)


def displayed(source: str, condition: str = "", tag: str = "") -> str:
    """`source` is LaTeX math; `condition` and `tag` are plain text."""
    whole = source + (rf"\qquad \text{{{prose(condition)}}}" if condition else "")
    if width(whole) + len(tag) <= LINE:
        number = rf" \tag{{{prose(tag)}}}" if tag else ""
        return f"\\begin{{equation*}}\n{whole}{number}\n\\end{{equation*}}"
    after = (rf" \quad {prose(condition)}" if condition else "") + (rf" \hfill ({prose(tag)})" if tag else "")
    return f"{_PARAGRAPH}\n$\\displaystyle {breakable(source)}${after}\\par}}\\smallskip"
