"""Spaces that are wide enough to part two formulas, however they are made."""

import re

from pollsym.checking.read.tokens import Stream, Token, spelled
from pollsym.checking.read.vocabulary import WIDTHS

# In eighteenths of a quad: two thick spaces part formulas, and one parts a formula from its range.
_WIDE, _THICK = 10, 5

_UNITS = {"em": 18, "ex": 8, "pt": 1.8, "mm": 5, "cm": 51, "in": 130, "mu": 1, "px": 1.4, "pc": 22}
_LENGTH = re.compile(rf" *(-?[0-9]*\.?[0-9]+) *({'|'.join(_UNITS)})")
_RANGE = re.compile(r"\(? *[a-zNMK] *(?:\\(?:geq?|in)(?![a-z]{2})|[>≥∈]|= *[0-9] *,)")


def widened(tokens: list[Token]) -> list[Token]:
    """`tokens` with a \\quad after each run of spaces that is as good as one."""
    done: list[Token] = []
    stream, width = Stream(tokens), 0.0
    for token in stream:
        if token.text in (r"\hspace", r"\mspace", r"\hskip", r"\kern", r"\mkern", r"\mskip"):
            width += _length(stream)
            token = Token(r"\,", token.place)
        elif token.text in WIDTHS:
            width += WIDTHS[token.text]
        else:
            starts_range = width >= _THICK and _RANGE.match(token.text + spelled(stream.rest[:-12:-1]))
            if width >= _WIDE or (starts_range and _has_relation(done)):
                done.append(Token(r"\quad", token.place))
            width = 0
        done.append(token)
    return done


def _has_relation(tokens: list[Token]) -> bool:
    return any(token.text == "=" for token in tokens[-400:])


def _length(stream: Stream) -> float:
    """The length that comes next, consumed. One that is no plain number, such as \\fill, is wide."""
    stream.accept("*")
    is_braced = stream.peek() == "{"
    text = spelled(stream.argument() if is_braced else stream.rest[:-12:-1])
    match = _LENGTH.match(text)
    if match and not is_braced:
        del stream.rest[-match.end() :]
    return float(match[1]) * _UNITS[match[2]] if match else _WIDE
