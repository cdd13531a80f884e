"""LaTeX math that fits the page, whichever printer wrote it.

TeX breaks inline math at its operators, but not inside a fraction, a \\left…\\right pair or a list of
cases. Those that are too wide are rewritten with a slash, fixed brackets and semicolons.
"""

import re
from collections.abc import Iterator

# In average letters; a line of the documents holds about 80.
LINE = 68
UNBROKEN = 52

_GLYPH = re.compile(r"\\[A-Za-z]+|\\.|\S")
_WIDTHS = {"+": 2.2, "-": 2.2, "=": 2.4, r"\sum": 1.5, r"\prod": 1.5, r"\quad": 2, r"\qquad": 4, ",": 0.8}
_INVISIBLE = {
    r"\left",
    r"\right",
    r"\mathrm",
    r"\text",
    r"\bar",
    r"\hat",
    r"\tilde",
    r"\!",
    r"\bigl",
    r"\bigr",
}

_TOKEN = re.compile(
    r"\\(?:begin|end)\{cases\}|\\(?:left|right)(?![A-Za-z])\s*(?:\\[A-Za-z]+|\\?.)|\\[A-Za-z]+|\\.|.", re.S
)
_LONG_NUMBER = re.compile(r"\d{20,}")
_OPENING = ("{", r"\left", r"\begin{cases}")
_CLOSING = ("}", r"\right", r"\end{cases}")
_BREAKS = {r"\quad": r"\quad\allowbreak ", r"\qquad": r"\qquad\allowbreak ", ",": r",\penalty900 "}
_BETWEEN_CASES = {"&": r"\quad\allowbreak ", r"\\": r";\quad\allowbreak "}


def width(source: str) -> float:
    """An estimate of the printed width of LaTeX math."""
    tokens = _GLYPH.findall(source)[::-1]

    def item() -> float:
        token = tokens.pop() if tokens else "}"
        if token == "{":
            total = 0.0
            while tokens and tokens[-1] != "}":
                total += item()
            item()
            return total
        if token in (r"\frac", r"\binom"):
            return max(item(), item()) + 0.6
        if token in ("_", "^"):
            return 0.65 * item()
        return (
            0 if token in _INVISIBLE or token == "}" else _WIDTHS.get(token, 1.15 if token.isupper() else 1)
        )

    total = 0.0
    while tokens:
        total += item()
    return total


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


def breakable(source: str, breaks: dict[str, str] = _BREAKS) -> str:
    parts, written = _parts(source), []
    for opening, inside, closing in parts:
        if opening == r"\frac":
            written.append(_fraction(next(parts)[1], next(parts)[1]))
        elif opening == "{" and inside.startswith(r"\left") and written[-1:] not in (["^"], ["_"]):
            written.append(breakable(inside) if width(inside) > UNBROKEN else f"{{{inside}}}")
        elif opening == "{" or width(inside) <= UNBROKEN:
            written.append(breaks.get(opening, opening) + inside + closing)
        elif _kind(opening) == r"\left":
            left, right = opening.removeprefix(r"\left"), closing.removeprefix(r"\right")
            pause = "" if written[-1:] == [r"\!"] else r"\allowbreak"
            written.append(rf"{pause}\Bigl{left} {breakable(inside)} \Bigr{right}")
        else:
            written.append(rf"\Bigl\{{ {breakable(inside, _BREAKS | _BETWEEN_CASES)} \Bigr\}}")
        # A long product has no operator to break at.
        if opening == " " and len(written) > 1 and written[-2].endswith((")", "}")):
            written.append(r"\penalty900 ")
    return _LONG_NUMBER.sub(_in_pieces, "".join(written))


def _in_pieces(number: re.Match[str]) -> str:
    return r"\allowbreak ".join(re.findall(r"\d{1,10}", number[0]))


def _fraction(top: str, bottom: str) -> str:
    if width(bottom) > UNBROKEN:
        return rf"{_factor(top)} \Big/\allowbreak \Bigl({breakable(bottom)}\Bigr)"
    if width(top) > UNBROKEN:
        return rf"\frac{{1}}{{{bottom}}}\allowbreak {_factor(top)}"
    return rf"\frac{{{top}}}{{{bottom}}}"


def _factor(source: str) -> str:
    is_sum = any(opening in ("+", "-", r"\sum", r"\prod") for opening, _, _ in _parts(source))
    return rf"\Bigl({breakable(source)}\Bigr)" if is_sum else breakable(source)
