"""A formula on a Beamer frame, as its last slide shows it."""

import re

from pollsym.checking.read.tokens import Stream, Token, spelled
from pollsym.checking.read.vocabulary import RELATIONS, words
from pollsym.checking.tree import Undecidable

MAX_NESTING = 30

_SHOWN = words(r"\only \uncover \visible \onslide")
_STYLED = words(r"\alert \action \structure")
_COMMANDS = _SHOWN | _STYLED | words(r"\invisible \alt \temporal \pause")
_TAKE_SLIDES = _COMMANDS | words(r"\color \textcolor \textbf \label \tag")
_SLIDES = re.compile(r"<([-+.,|:@() 0-9a-z]*)>")


def last_slide(tokens: list[Token], slides: int = 1) -> list[Token]:
    """`tokens` without overlay commands, on a frame of at least so many `slides`. Of the parts that replace
    one another, only the last is kept."""
    if not any(token.text in _TAKE_SLIDES for token in tokens):
        return tokens
    shown = _shown(Stream(tokens), max(slides, slide_count(tokens)), 0)
    # What has left the frame by then is read as it was last seen.
    is_gone = slides > 1 and not any(token.text in RELATIONS for token in shown)
    return last_slide(tokens) if is_gone else shown


def slide_count(tokens: list[Token]) -> int:
    """The number of slides that these overlays make."""
    at = (k for k, token in enumerate(tokens) if token.text in _TAKE_SLIDES or token.text == r"\item")
    named = (_slides(tokens[k + 1 : k + 40]) or "" for k in at)
    pauses = sum(token.text == r"\pause" for token in tokens)
    return max([1 + pauses, *(int(number) for slides in named for number in re.findall("[0-9]+", slides))])


def _slides(ahead: list[Token]) -> str | None:
    match = _SLIDES.match("".join(token.text for token in ahead))
    return match[1] if match else None


def _includes(slides: str, last: int) -> bool:
    spans = [re.findall("[0-9]+|-", span) for span in slides.partition("|")[0].split(",")]
    return any(span[-1:] in ([], ["-"]) or int(span[-1]) == last for span in spans)


def _shown(stream: Stream, last: int, depth: int) -> list[Token]:
    if depth > MAX_NESTING:
        raise Undecidable(
            f"its overlays are nested above the limit of {MAX_NESTING}; use fewer", stream.last.place
        )
    done: list[Token] = []
    for token in stream:
        slides = _slides(stream.rest[:-40:-1]) if token.text in _TAKE_SLIDES else None
        if slides is not None:
            stream.until(">")
        if token.text not in _COMMANDS:
            done.append(token)
        elif token.text == r"\pause":
            if re.match(r"\[[0-9]+\]", spelled(stream.rest[:-5:-1])):
                stream.optional()
        elif token.text != r"\onslide" or stream.peek() == "{":
            part = _chosen(stream, token.text, _includes(slides or "", last))
            inner = _shown(Stream(part), last, depth + 1)
            is_script = bool(done) and done[-1].text in ("^", "_")
            done += [Token("{", token.place), *inner, Token("}", token.place)] if is_script else inner
    return done


def _chosen(stream: Stream, command: str, is_on: bool) -> list[Token]:
    first = stream.argument()
    if command == r"\alt":
        other = stream.argument()
        return first if is_on else other
    if command == r"\temporal":
        during, after = stream.argument(), stream.argument()
        return during if is_on else after
    return first if command in _STYLED or is_on != (command == r"\invisible") else []
