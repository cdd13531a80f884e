"""LaTeX math as a tree, whichever printer wrote it: its width, and brackets that fit what they hold.

Brackets get fixed sizes, so that a line may break between them and an outer pair is never the smaller.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

_DELIMITER = r"\s*(?:\\[A-Za-z]+|\\?.)"
_TOKEN = re.compile(
    rf"\\(?:begin|end)\{{[a-zA-Z*]+\}}|\\(?:left|right|middle|[bB]igg?[lrm]?)(?![A-Za-z]){_DELIMITER}"
    r"|\\[A-Za-z]+|\\.|\s+|[0-9]{1,30}|.",
    re.S,
)
_SIZED = re.compile(r"\\(left|right|[bB]igg?[lr])(?![A-Za-z])\s*(.*)", re.S)
_PAIRS = {"(": ")", "[": "]", r"\{": r"\}"}
_SIZES = ("", r"\big", r"\Big", r"\bigg", r"\Bigg")
_FRACTIONS = (r"\frac", r"\dfrac", r"\tfrac", r"\binom")
_WORDS = (r"\text", r"\mbox", r"\textrm", r"\textit", r"\textbf", r"\label", r"\tag", r"\operatorname")
_UNSEEN = (r"\color", r"\textcolor", r"\colorbox", r"\label")
OPERATORS = (r"\sum", r"\prod", r"\int")
RELATIONS = ("=", "<", ">", r"\le", r"\ge", r"\leq", r"\geq", r"\ne", r"\neq", r"\approx", r"\to", r"\sim")

# In average letters of about half an em.
_WIDTHS = {"+": 2.4, "-": 2.4, r"\times": 2.4, r"\cdot": 1.4, r"\quad": 2, r"\qquad": 4, ",": 0.85, ":": 0.6}
_WIDTHS |= dict.fromkeys(RELATIONS, 2.6) | dict.fromkeys(OPERATORS, 3) | {r"\,": 0.3, r"\!": -0.3, "&": 2}
_WIDTHS |= {rf"\{name}": len(name) + 0.5 for name in ("min", "max", "lim", "log", "exp", "dots", "ldots")}
_WIDTHS |= dict.fromkeys((r"\mathrm", r"\bar", r"\hat", r"\tilde", r"\displaystyle", r"\limits", *_WORDS), 0)
_WIDTHS |= dict.fromkeys((r"\begingroup", r"\endgroup", r"\mathbf", r"\overline", *_UNSEEN), 0)


@dataclass
class Box:
    """An "atom", a "space", a "group" in braces, a "fence" in brackets, a "fraction" of two boxes, a "table"
    such as `cases`, or "words". `scripts` holds each ^ or _ with its box."""

    kind: str
    opening: str = ""
    inside: list["Box"] = field(default_factory=list)
    closing: str = ""
    scripts: list[tuple[str, "Box"]] = field(default_factory=list)


def parsed(source: str) -> list[Box]:
    """A bracket with no partner stays an atom."""
    stack = [Box("group")]

    def unwind(awaited: str | None) -> None:
        while stack[-1].kind == "plain" and _PAIRS[stack[-1].opening] != awaited:
            box = stack.pop()
            stack[-1].inside += [Box("atom", box.opening), *box.inside]

    def close(kind: str, token: str, closing: str) -> None:
        if len(stack) > 1 and stack[-1].kind == kind:
            box = stack.pop()
            box.kind, box.closing = "fence" if kind == "plain" else kind, closing
            box.inside = _attached(box.inside)
            stack[-1].inside.append(box)
        else:
            stack[-1].inside.append(Box("atom", token))

    for token in _TOKEN.findall(source):
        sized = _SIZED.fullmatch(token)
        if sized and sized[1].endswith(("left", "l")):
            stack.append(Box("fence", sized[2]))
        elif token == "{" or token in _PAIRS or token.startswith(r"\begin{"):
            stack.append(Box("group" if token == "{" else "plain" if token in _PAIRS else "table", token))
        elif sized or token == "}" or token.startswith(r"\end{"):
            unwind(None)
            close(
                "fence" if sized else "group" if token == "}" else "table",
                token,
                sized[2] if sized else token,
            )
        elif token in _PAIRS.values():
            close("plain" if _PAIRS.get(stack[-1].opening) == token else "", token, token)
        else:
            if token in ("&", r"\\"):
                unwind(None)
            stack[-1].inside.append(Box("space" if token.isspace() else "atom", token))
    while len(stack) > 1:
        box = stack.pop()
        stack[-1].inside += [Box("atom", box.opening), *box.inside]
    return _attached(stack[0].inside)


def _attached(boxes: list[Box]) -> list[Box]:
    """With each fraction holding its two parts, and each box its scripts."""
    waiting, found = boxes[::-1], list[Box]()

    def argument() -> Box:
        while waiting and waiting[-1].kind == "space":
            waiting.pop()
        if (
            waiting
            and waiting[-1].kind == "atom"
            and re.fullmatch(r"[0-9]{2,}", digits := waiting[-1].opening)
        ):
            waiting[-1:] = [Box("atom", digits[1:]), Box("atom", digits[0])]
        return waiting.pop() if waiting else Box("group", "{", [], "}")

    while waiting:
        box = waiting.pop()
        word = box.opening if box.kind == "atom" else ""
        if word in ("^", "_") and found and found[-1].kind != "space":
            found[-1].scripts.append((word, argument()))
        elif word in _FRACTIONS:
            found.append(Box("fraction", word, [argument(), argument()]))
        elif word in (*_WORDS, *_UNSEEN):
            found.append(Box("words", word, [argument()]))
        elif not (word == r"\!" and waiting and waiting[-1].kind == "fence"):
            found.append(box)
    return found


def rows_of(table: Box) -> list[list[list[Box]]]:
    """The cells of each row."""
    rows: list[list[list[Box]]] = [[[]]]
    for box in table.inside:
        if box.kind == "atom" and box.opening == r"\\":
            rows.append([[]])
        elif box.kind == "atom" and box.opening == "&":
            rows[-1].append([])
        else:
            rows[-1][-1].append(box)
    return rows


def width_of(boxes: Sequence[Box]) -> float:
    return sum(map(_width, boxes))


def _width(box: Box) -> float:
    scripts = 0.72 * max((_tight(each) for _, each in box.scripts), default=0)
    if box.kind == "atom":
        own = _WIDTHS.get(box.opening, 1.5 if box.opening.isupper() else 1.05)
        own = len(box.opening) if box.opening.isdigit() else own
        return max(own, scripts) + 0.4 if box.opening in (r"\sum", r"\prod", r"\lim") else own + scripts
    if box.kind == "fraction":
        return max(map(_width, box.inside)) + 0.6 + scripts
    if box.kind == "table":
        return 3 + max(sum(map(width_of, row)) + 2 * (len(row) - 1) for row in rows_of(box))
    if box.kind == "words":
        return 0 if box.opening in _UNSEEN else 0.95 * (len(written(box.inside, None)) - 2) + scripts
    brackets = 1.6 + 0.45 * min(height([box], True), 4) if box.kind == "fence" else 0
    return width_of(box.inside) + brackets + scripts


def _tight(script: Box) -> float:
    """A script has no space around its signs."""
    return _width(script) - sum(each.opening in ("+", "-", "=") for each in script.inside)


def height(boxes: Sequence[Box], displayed: bool) -> int:
    """The size of a bracket that covers them: 0 is plain, 4 is \\Bigg, and 5 is beyond any fixed size."""
    return max((_height(each, displayed) for each in boxes), default=0)


def _height(box: Box, displayed: bool) -> int:
    if box.kind == "fraction":
        full = box.opening == r"\dfrac" or (displayed and box.opening != r"\tfrac")
        return 3 + (height(box.inside, False) > 1) if full else 2
    if box.kind == "fence":
        nested = any(each.kind == "fence" for each in box.inside) or box.opening not in _PAIRS
        return max(height(box.inside, displayed), int(nested))
    if box.kind == "atom":
        operator = (3 if displayed else 1) * (box.opening in OPERATORS)
        return 5 if box.opening.startswith(r"\middle") else operator
    return 5 if box.kind == "table" else height(box.inside, displayed) * (box.kind == "group")


def brackets(fence: Box, size: int) -> tuple[str, str]:
    """The two ends of a fence, the second with its scripts."""
    left, right = (
        (r"\left", r"\right") if size > 4 else (f"{_SIZES[size]}{side}" * (size > 0) for side in "lr")
    )
    opening, closing = (each + " " * each[-1].isalpha() for each in (fence.opening, fence.closing))
    return left + opening, right + closing + _scripts(fence)


def _scripts(box: Box) -> str:
    return "".join(sign + written([each], None) for sign, each in box.scripts)


def written(boxes: Sequence[Box], displayed: bool | None = True) -> str:
    """LaTeX again. `displayed` is False inside a fraction, and None where brackets stay plain."""
    return "".join(_written(each, displayed) for each in boxes)


def _written(box: Box, displayed: bool | None) -> str:
    if box.kind == "fence":
        size = _height(box, bool(displayed))
        opening, closing = brackets(
            box, size if displayed is not None else 5 * (size > 1 or "." in box.opening)
        )
        return opening + written(box.inside, displayed) + closing
    if box.kind == "fraction":
        parts = (written([each], displayed and False) for each in box.inside)
        return box.opening + "".join(p if p[0] == "{" else f"{{{p}}}" for p in parts) + _scripts(box)
    inner = None if box.kind == "words" else displayed and box.kind != "table"
    return box.opening + written(box.inside, inner) + box.closing + _scripts(box)
