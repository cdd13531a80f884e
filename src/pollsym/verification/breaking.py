"""LaTeX math that fits the page, whichever printer wrote it.

TeX breaks inline math at its operators, but not inside a fraction, a \\left…\\right pair or a list of
cases. Those that are too wide are rewritten with a slash, fixed brackets and semicolons.
"""

import re
from collections.abc import Iterator

from pollsym.codegen.typeset.display import LINE, UNBROKEN, width

_TOKEN = re.compile(
    r"\\(?:begin|end)\{cases\}|\\(?:left|right)(?![A-Za-z])\s*(?:\\[A-Za-z]+|\\?.)|\\[A-Za-z]+|\\.|.", re.S
)
_OPENING = ("{", r"\left", r"\begin{cases}")
_CLOSING = ("}", r"\right", r"\end{cases}")
_BREAKS = {r"\quad": r"\quad\allowbreak ", r"\qquad": r"\qquad\allowbreak ", ",": r",\penalty900 "}
_PARAGRAPH = (
    r"\par\nopagebreak{\raggedright\interlinepenalty=5000 \hangindent=3em \lineskip=5pt \lineskiplimit=5pt "
    r"\hspace*{1em}%"
)
_BETWEEN_CASES = {"&": r"\quad\allowbreak ", r"\\": r";\quad\allowbreak "}


def displayed(source: str) -> str:
    if width(source) <= LINE:
        return f"\\begin{{equation*}}\n{source}\n\\end{{equation*}}"
    return f"{_PARAGRAPH}\n$\\displaystyle {_breakable(source)}$\\par}}\\smallskip"


def _kind(token: str) -> str:
    return re.sub(r"^(\\left|\\right)(?![A-Za-z]).*", r"\1", token, flags=re.S)


def _parts(source: str) -> Iterator[tuple[str, str, str]]:
    """Each token of the outer level, or each group as its opening, its inside and its closing."""
    held: list[str] = []
    depth = 0
    for token in _TOKEN.findall(source):
        depth += (_kind(token) in _OPENING) - (_kind(token) in _CLOSING)
        held.append(token)
        if depth <= 0:
            yield (token, "", "") if len(held) == 1 else (held[0], "".join(held[1:-1]), token)
            held = []


def _breakable(source: str, breaks: dict[str, str] = _BREAKS) -> str:
    parts, written = _parts(source), []
    for opening, inside, closing in parts:
        if opening == r"\frac":
            written.append(_fraction(next(parts)[1], next(parts)[1]))
        elif opening == "{" or width(inside) <= UNBROKEN:
            written.append(breaks.get(opening, opening) + inside + closing)
        elif _kind(opening) == r"\left":
            left, right = opening.removeprefix(r"\left"), closing.removeprefix(r"\right")
            pause = "" if written[-1:] == [r"\!"] else r"\allowbreak"
            written.append(rf"{pause}\Bigl{left} {_breakable(inside)} \Bigr{right}")
        else:
            written.append(rf"\Bigl\{{ {_breakable(inside, _BREAKS | _BETWEEN_CASES)} \Bigr\}}")
        # A long product has no operator to break at.
        if opening == " " and len(written) > 1 and written[-2].endswith((")", "}")):
            written.append(r"\penalty900 ")
    return "".join(written)


def _fraction(top: str, bottom: str) -> str:
    if width(bottom) > UNBROKEN:
        return rf"{_factor(top)} \Big/\allowbreak \Bigl({_breakable(bottom)}\Bigr)"
    if width(top) > UNBROKEN:
        return rf"\frac{{1}}{{{bottom}}}\allowbreak {_factor(top)}"
    return rf"\frac{{{top}}}{{{bottom}}}"


def _factor(source: str) -> str:
    is_sum = any(opening in ("+", "-", r"\sum", r"\prod") for opening, _, _ in _parts(source))
    return rf"\Bigl({_breakable(source)}\Bigr)" if is_sum else _breakable(source)
