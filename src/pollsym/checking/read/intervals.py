"""A half-open interval, whose brackets do not match, as the two bounds that it stands for."""

from pollsym.checking.read.fragments import BREAKS
from pollsym.checking.read.tokens import Token

_SIGNS = {("[", ")"): (r"\le", "<"), ("(", "]"): ("<", r"\le")}
_LONGEST = 40


def as_bounds(tokens: list[Token]) -> list[Token]:
    """`tokens` with x \\in [a, b) written a \\le x < b, where x is one letter."""
    done: list[Token] = []
    at = 0
    while at < len(tokens):
        stands_alone = tokens[at].text == r"\in" and done and (len(done) == 1 or done[-2].text in BREAKS)
        texts = [token.text for token in tokens[at + 1 : at + _LONGEST]] if stands_alone else []
        end = next((k for k, text in enumerate(texts) if k and text in ("(", "[", ")", "]")), 0)
        if end and (signs := _SIGNS.get((texts[0], texts[end]))) and texts[:end].count(",") == 1:
            comma, (below, above) = (
                at + 1 + texts.index(","),
                (Token(sign, tokens[at].place) for sign in signs),
            )
            upper = tokens[comma + 1 : at + 1 + end]
            is_endless = [token.text for token in upper if token.text != "+"] == ["infty"]
            done[-1:] = [*tokens[at + 2 : comma], below, done[-1], *([] if is_endless else [above, *upper])]
            at += end + 2
        else:
            done.append(tokens[at])
            at += 1
    return done
