"""Breaks LaTeX math into lines, as an author would.

A line breaks before a relation or a sign, as far outside brackets as it can, and within a product before ×.
A fraction that is too wide becomes a product, and a wide case is broken within its own row.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from pollsym.codegen.typeset.boxes import (
    OPERATORS,
    RELATIONS,
    Box,
    brackets,
    height,
    parsed,
    rows_of,
    width_of,
    written,
)

# In average letters, beside an equation's number: a line of our documents, and of a plain article.
LINE, NARROW_LINE = 80, 59
# A term of at most this width is not worth breaking.
UNBROKEN = 52

_INDENT, _TIMES = 2, 2.4
# The cost of a break, against that of one more line.
_AT_RELATION, _AT_SIGN, _AT_COMMA, _IN_PRODUCT, _IN_NUMBER, _A_LEVEL = -0.2, 0.0, 2.5, 0.7, 3.0, 0.45
_NO_OPERAND = ("+", "-", ",", ":", r"\pm", r"\times", r"\cdot", r"\colon", r"\quad", r"\qquad", *RELATIONS)


class Piece(NamedTuple):
    """`cost` is that of a break before it, or None if there can be none. After a break it needs `lead`."""

    text: str
    width: float
    cost: float | None = None
    lead: str = ""


def width(source: str) -> float:
    """An estimate of the printed width of LaTeX math."""
    return width_of(parsed(source))


def lines(boxes: Sequence[Box], room: float) -> list[str]:
    """The lines of a formula, of which all but the first will be indented."""
    if width_of(boxes) <= room:
        return [written(boxes).strip()]
    pieces = list(_pieces(boxes, room - _INDENT - _TIMES, 0))
    starts = [0, *(at for at, each in enumerate(pieces) if at and each.cost is not None), len(pieces)]
    widths = [sum(each.width for each in pieces[a:b]) for a, b in pairwise(starts)]
    best: list[tuple[float, int]] = [(0.0, 0)]
    for end in range(1, len(starts)):
        options, used = list[tuple[float, int]](), 0.0
        for start in reversed(range(end)):
            used, first = used + widths[start], pieces[starts[start]]
            spare = room - used - (_INDENT + _TIMES * bool(first.lead)) * bool(start)
            if spare < 0 and options:
                break
            raggedness = 0.3 * (spare / room) ** 2
            options.append((best[start][0] + 1 + (first.cost or 0) * bool(start) + raggedness, start))
        best.append(min(options))
    found, end = [], len(starts) - 1
    while end:
        start = best[end][1]
        chosen = pieces[starts[start] : starts[end]]
        found.append((chosen[0].lead + "".join(each.text for each in chosen)).strip())
        end = start
    return found[::-1]


def _pieces(boxes: Sequence[Box], room: float, depth: int) -> Iterator[Piece]:
    before, spaced = None, False
    for box in (part for each in boxes for part in _narrowed(each, room)):
        if box.kind == "space":
            spaced = True
            yield Piece(" ", 0)
            continue
        cost, lead = _break_between(before, box, spaced)
        first, *rest = _opened(box, room, depth)
        yield first._replace(cost=None if cost is None else cost + _A_LEVEL * depth, lead=lead)
        yield from rest
        before, spaced = box, False


def _break_between(before: Box | None, box: Box, spaced: bool) -> tuple[float | None, str]:
    if before is None:
        return None, ""
    last, word = (each.opening if each.kind == "atom" else "" for each in (before, box))
    if last in (",", r"\quad", r"\qquad") and word not in (r"\quad", r"\qquad"):
        return _AT_COMMA if last == "," else _AT_RELATION, ""
    if last in (*_NO_OPERAND, *OPERATORS, r"\lim", r"\times"):
        return None, ""
    if word in (*RELATIONS, "+", "-", r"\pm", r"\times", r"\cdot"):
        return _AT_RELATION if word in RELATIONS else _AT_SIGN if word in "+-" else _IN_PRODUCT, ""
    if word.isdigit() and last.isdigit() and not spaced:
        return _IN_NUMBER, ""
    # A bracket after a letter may hold its arguments, and a fraction before one may be d/dx.
    is_factor = word in OPERATORS or box.kind == "fraction" or word.lstrip("\\").isalpha()
    closed = before.kind in ("fence", "fraction") and r"\partial" not in written([before])
    if (closed and (is_factor or box.kind == "fence")) or (spaced and is_factor and _is_symbol(before)):
        return (None, "") if word in _NO_OPERAND else (_IN_PRODUCT, r"\times ")
    return None, ""


def _is_symbol(box: Box) -> bool:
    return box.kind == "atom" and (bool(box.scripts) or box.opening.isalnum())


def _narrowed(box: Box, room: float) -> list[Box]:
    """A box that is too wide, in a form that can be broken."""
    if width_of([box]) <= room:
        return [box]
    if box.kind == "group" and not box.scripts and box.inside and box.inside[0].kind == "fence":
        return box.inside
    if box.kind == "atom" and box.opening == "e" and [sign for sign, _ in box.scripts] == ["^"]:
        return [Box("atom", r"\exp"), Box("fence", "(", box.scripts[0][1].inside, ")")]
    if box.kind != "fraction" or box.opening == r"\binom" or box.scripts:
        return [box]
    top, bottom = (each.inside or [each] for each in box.inside)
    factors = [each for part in _as_factor(top) for each in _narrowed(part, room)]
    if width_of(bottom) <= room - 1:
        between = parsed(r" \cdot " if factors[0].opening.isdigit() else " ")
        return [replace(box, inside=[Box("atom", "1"), box.inside[1]]), *between, *factors]
    inverse = Box("fence", "[", bottom, "]", [("^", parsed("{-1}")[0])])
    return (
        [inverse] if written(top) == "1" else [*factors, Box("atom", r"\times"), Box("space", " "), inverse]
    )


def _as_factor(boxes: list[Box]) -> list[Box]:
    is_sum = any(each.kind == "atom" and each.opening in ("+", "-", *OPERATORS) for each in boxes)
    return [Box("fence", "(", boxes, ")")] if is_sum else boxes


def _opened(box: Box, room: float, depth: int) -> list[Piece]:
    """One piece if the box fits a line easily, and else those of its inside."""
    whole = width_of([box])
    if box.kind == "fence" and whole > 0.6 * room and height([box], True) < 5:
        opening, closing = brackets(box, max(height([box], True), 1))
        ends = (whole - width_of(box.inside)) / 2
        return [Piece(opening, ends), *_pieces(box.inside, room - 2 * ends, depth + 1), Piece(closing, ends)]
    if box.kind == "table" and box.opening == r"\begin{cases}":
        return [Piece(_cases(box, room - 3), min(whole, room))]
    return [Piece(written([box]), whole)]


def _cases(table: Box, room: float) -> str:
    """Conditions stand in a column beside the values if there is room for that, and else under them."""
    rows = [(value, [box for cell in rest for box in cell]) for value, *rest in rows_of(table)]
    conditions = max(width_of(condition) for _, condition in rows) + 2
    beside = conditions <= room / 3 or max(width_of(value) for value, _ in rows) + conditions <= room
    found = []
    for value, condition in rows:
        parts = lines(value, room - conditions * beside)
        text = r" \\ &\quad ".join([*parts, *([] if beside else lines(condition, room - _INDENT))])
        text = rf"\begin{{aligned}}[b] &{text} \end{{aligned}}" if len(parts) > beside else text
        found.append(rf"\displaystyle {text} & {written(condition, False) if beside else ''}")
    return "\\begin{cases}\n" + " \\\\[1ex]\n".join(found) + "\n\\end{cases}"
