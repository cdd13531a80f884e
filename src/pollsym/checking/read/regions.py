"""Where a stretch of mathematics starts and ends, in LaTeX or in plain text."""

import re
from dataclasses import dataclass

from pollsym.checking.read.project import Source
from pollsym.checking.read.tokens import Stream, Token, placed, plain_tokens, spelled, tex_tokens
from pollsym.checking.read.vocabulary import words
from pollsym.checking.tree import Place, Undecidable

_DISPLAYS = words(
    "equation align alignat flalign multline eqnarray gather displaymath dmath IEEEeqnarray empheq "
    "split aligned gathered"
)
_WITH_ARGUMENT = ("alignat", "IEEEeqnarray", "empheq")
_PLAIN_LABEL = re.compile(r"\s*([A-Za-z0-9][\w.\-]*):(?!=)")


@dataclass(frozen=True, eq=False)
class Region:
    """A stretch of mathematics. `kind` is its environment, "display", "inline" or "lines"."""

    kind: str
    tokens: list[Token]
    place: Place
    fault: Undecidable | None = None


def lines_region(source: Source) -> Region:
    return Region("lines", _lines(source), source.start)


def plain_region(text: str, line: int) -> Region:
    return Region("lines", plain_tokens(text, line), Place(line, 1))


def formula_tokens(text: str) -> list[Token]:
    """One formula with no place in the claims, in LaTeX if it has a backslash and else in plain text."""
    text = text.strip().strip("$")
    return tex_tokens(text, 0) if "\\" in text else plain_tokens(text, 0)


def _lines(source: Source) -> list[Token]:
    """Text with no delimiters has a formula on each line, which may start with `label:`."""
    by_line: dict[int, list[Token]] = {}
    file = source.start.file
    for token in source.tokens:
        if token.place.file == file:
            by_line.setdefault(token.place.line, []).append(token)
    rows: list[Token] = []
    for line, written in enumerate(source.text.split("\n"), source.start.line):
        place, start = Place(line, 1, file), 0
        if label := _PLAIN_LABEL.match(written):
            rows += placed([r"\label", "{", label[1], "}"], place)
            start = label.end()
        if "\\" in written:
            rows += [token for token in by_line.get(line, []) if token.place.column > start]
        elif line in by_line:
            rows += plain_tokens(re.split("[#%]", written)[0], line, start, file)
        rows.append(Token("\\\\", place))
    return rows


def opened(stream: Stream, token: Token, environment: str) -> Region | None:
    """The region that `token` opens, if it opens one, consumed."""
    if token.text == "$" and stream.rest and stream.rest[-1].text == "$":
        stream.take()
        return _region(stream, "display", token, "$$")
    if token.text in ("$", r"\("):
        return _region(stream, "inline", token, "$" if token.text == "$" else r"\)")
    if token.text == r"\[":
        return _region(stream, "display", token, r"\]")
    if token.text == r"\begin" and (kind := environment.rstrip("*")) in _DISPLAYS | {"math"}:
        return _region(stream, "inline" if kind == "math" else kind, token, f"\\end{{{environment}}}")
    return None


def environment_name(stream: Stream) -> str:
    """The name in braces that comes next, consumed."""
    if stream.peek() != "{":
        return ""
    ahead = [token.text for token in stream.rest[-2:-40:-1]]
    return spelled(stream.argument()) if "}" in ahead and "{" not in ahead[: ahead.index("}")] else ""


def _region(stream: Stream, kind: str, opening: Token, closing: str) -> Region:
    tokens: list[Token] = []
    depth = 0
    for token in stream:
        text = token.text
        if text in (r"\begin", r"\end"):
            name = environment_name(stream)
            # MathJax takes a display inside braces, as in \boxed{\begin{align} … \end{align}}.
            is_inner = depth > 0 and kind == "display" and name.rstrip("*") in _DISPLAYS
            name = "aligned" if is_inner else name
            text, spelling = f"{text}{{{name}}}", [token, *placed(["{", name, "}"], token.place)]
            outer = name == "document" or name.rstrip("*") in _DISPLAYS - {"split", "aligned", "gathered"}
            if text != closing and outer:
                stream.push(spelling)
                break
            if text != closing:
                tokens += spelling
                continue
        if text == "$" and closing == "$$" and stream.rest and stream.rest[-1].text == "$":
            text += stream.take().text
        if text == closing and (depth <= 0 or closing != "$"):
            return Region(kind, _body(kind, tokens), opening.place)
        if text == r"\[" or (text == r"\par" and (kind == "inline" or closing == "$$")):
            stream.push([token])
            break
        depth += (text == "{") - (text == "}")
        tokens.append(token)
    fault = Undecidable(f"this formula is never closed; add {closing}", opening.place)
    return Region(kind, tokens, opening.place, fault)


def _body(kind: str, tokens: list[Token]) -> list[Token]:
    texts = [token.text for token in tokens]
    return tokens[texts.index("}") + 1 :] if kind in _WITH_ARGUMENT and "}" in texts else tokens
