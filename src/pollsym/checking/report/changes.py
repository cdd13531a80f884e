"""A formula and its correction in their authors' LaTeX, with a box around what differs."""

import re
from difflib import SequenceMatcher
from typing import NamedTuple

_TOKEN = re.compile(
    r"\\(?:begin|end)\{\w+\}|\\(?:left|right|[bB]igg?[lrm]?)(?:\\[A-Za-z]+|\\?.)|\\[A-Za-z]+|\\.|\S"
)
_ARGUMENTS = {r"\frac": 2, r"\binom": 2, r"\bar": 1, r"\hat": 1, r"\tilde": 1, r"\underline": 1, r"\sqrt": 1}
_ARGUMENTS |= dict.fromkeys((r"\text", r"\mathcal", r"\mathrm", r"\operatorname", r"\substack"), 1)
_LAYOUT = ("&", "\\\\")


class _Piece(NamedTuple):
    """A token with all that belongs to it: its arguments and scripts, or what it encloses. `parts` alternate
    between text and lists of pieces."""

    parts: tuple["str | tuple[_Piece, ...]", ...]

    @property
    def frame(self) -> tuple[str, ...]:
        return tuple(part if isinstance(part, str) else "" for part in self.parts)


def marked(printed: str, corrected: str) -> tuple[str, str]:
    """Both formulas, with \\boxed around the parts that the other lacks."""
    old, new = (_pieces(_TOKEN.findall(_with_hard_spaces(each))[::-1]) for each in (printed, corrected))
    first, second = _compared(old, new)
    return first, second


def _with_hard_spaces(latex: str) -> str:
    return re.sub(r"\\text\{[^{}]*\}", lambda text: text[0].replace(" ", "~"), latex)


def _pieces(rest: list[str]) -> tuple[_Piece, ...]:
    """Reads from the end of `rest` up to a closing token, which it leaves."""
    found = []
    while rest and not (rest[-1] == "}" or re.match(r"\\(?:right|end)\b", rest[-1])):
        parts = _atom(rest)
        while rest and rest[-1] in ("_", "^", "'"):
            sign = rest.pop()
            parts += [sign] if sign == "'" else [sign, *_argument(rest)]
        found.append(_Piece(tuple(parts)))
    return tuple(found)


def _atom(rest: list[str]) -> list[str | tuple[_Piece, ...]]:
    token = rest.pop()
    if token == "{" or re.match(r"\\(?:left|begin)\b", token):
        return [token, _pieces(rest), rest.pop()]
    return [token, *(part for _ in range(_ARGUMENTS.get(token, 0)) for part in _argument(rest))]


def _argument(rest: list[str]) -> list[str | tuple[_Piece, ...]]:
    return _atom(rest) if rest[-1] == "{" else ["{", (_Piece(tuple(_atom(rest))),), "}"]


def _text(pieces: tuple[_Piece, ...]) -> str:
    return " ".join(
        "".join(part if isinstance(part, str) else f" {_text(part)} " * (part != ()) for part in piece.parts)
        for piece in pieces
    )


def _boxed(pieces: tuple[_Piece, ...]) -> str:
    """A box cannot span rows."""
    cut = next((at for at, piece in enumerate(pieces) if piece.parts[0] in _LAYOUT), None)
    if cut is not None:
        return f"{_boxed(pieces[:cut])} {_text(pieces[cut : cut + 1])} {_boxed(pieces[cut + 1 :])}"
    if not pieces:
        return ""
    return rf"\boxed{{{_text(pieces)}}}"


def _compared(old: tuple[_Piece, ...], new: tuple[_Piece, ...]) -> list[str]:
    texts: list[list[str]] = [[], []]
    for kind, start, end, first, last in SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
        ours, theirs = old[start:end], new[first:last]
        if kind == "equal":
            pairs = [[_text(ours), _text(theirs)]]
        elif [each.frame for each in ours] == [each.frame for each in theirs]:
            pairs = [_within(*pair) for pair in zip(ours, theirs, strict=True)]
        else:
            pairs = [[_boxed(ours), _boxed(theirs)]]
        for side, found in enumerate(texts):
            found += [pair[side] for pair in pairs]
    return [" ".join(each) for each in texts]


def _within(old: _Piece, new: _Piece) -> list[str]:
    """Two pieces that differ only in their arguments and scripts."""
    if old.frame[0] in (r"\text", r"\substack"):
        return [_boxed((old,)), _boxed((new,))]
    parts = [
        [a, b] if isinstance(a, str) or isinstance(b, str) else [f" {each} " for each in _compared(a, b)]
        for a, b in zip(old.parts, new.parts, strict=True)
    ]
    return ["".join(str(pair[side]) for pair in parts) for side in (0, 1)]
