"""Cutting a display into statements: rows that belong together, their labels and their conditions."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from pollsym.checking.reading.cleaning import LABEL, TAG, cleaned
from pollsym.checking.reading.document import Region
from pollsym.checking.reading.tokens import Token, spelled
from pollsym.checking.reading.vocabulary import BRACKETS, CLOSERS, EQUALITIES, RELATIONS, SIGNS
from pollsym.checking.tree import Place, Undecidable

_BREAKS = frozenset((",", ";", "&", r"\quad", r"\and", r"\for", r"\where"))
_PUNCTUATION = _BREAKS | {".", ":"}
_COUNTERS = frozenset(("i", "j", "k", "l", "m", "n", "ell", "N", "M", "K"))
_ONE_NUMBER = ("equation", "multline", "display", "displaymath", "dmath")
_NUMBERING = re.compile(r"\((?:[A-Z]\.?)?[0-9]+(?:\.[0-9]+)*[a-z]?\)")


@dataclass
class Statement:
    """One relation or chain. `in_passing` marks running text and "where" clauses, which only define."""

    tokens: list[Token]
    place: Place
    label: str | None = None
    conditions: list[list[Token]] = field(default_factory=list)
    in_passing: bool = False
    fault: Undecidable | None = None

    @property
    def is_condition(self) -> bool:
        return _is_condition(self.tokens, "")


@dataclass
class _Row:
    tokens: list[Token]
    label: str | None


def statements(regions: Iterable[Region]) -> list[Statement]:
    """A display that starts with = or + goes on from the display before it."""
    found: list[Statement] = []
    last: Statement | None = None
    for region in regions:
        inline = region.kind == "inline"
        own = _of_region(region, None if inline else last)
        found += [replace(each, in_passing=True) for each in own] if inline else own
        last = next((each for each in reversed(own) if not (inline or each.in_passing)), last)
    return found


def sides(tokens: list[Token]) -> tuple[list[list[Token]], list[str]]:
    """The sides of a chain, and the signs between them."""
    at = _relations(tokens)
    parts = [tokens[start + 1 : end] for start, end in pairwise([-1, *at, len(tokens)])]
    return parts, [tokens[k].text for k in at]


def _of_region(region: Region, last: Statement | None) -> list[Statement]:
    rows = list(_rows(cleaned(region.tokens)))
    labels = [row.label for row in rows if row.label]
    if region.fault:
        return [Statement([], region.place, next(iter(labels), None), fault=region.fault)]
    if region.kind in _ONE_NUMBER and len(labels) == 1:
        rows = [_Row(row.tokens, None) for row in rows]
    found: list[Statement] = []
    for row in _merged(rows, region.kind):
        row.label = row.label or (labels[0] if region.kind in _ONE_NUMBER and len(labels) == 1 else None)
        pieces = _pieces(row)
        first = pieces[0].tokens if pieces else [Token("")]
        if pieces and found and _is_condition(first, row.tokens[0].text):
            found[-1].conditions += [first, *pieces.pop(0).conditions]
            found[-1].label = found[-1].label or row.label
        elif last and not found and first[0].text in ("+", "*") and region.kind != "lines":
            last.tokens += pieces[0].tokens
            last.conditions += pieces.pop(0).conditions
            last.label = last.label or row.label
        elif last and first[0].text in RELATIONS:
            first[:0] = _subject(last.tokens)
        found += pieces
        last = next((each for each in reversed(pieces) if not each.in_passing), last)
    return found


def _outer(tokens: list[Token]) -> Iterator[tuple[Token, bool]]:
    """Each token, and whether it stands outside all brackets."""
    depth = 0
    for token in tokens:
        depth -= token.text in CLOSERS
        yield token, depth <= 0
        depth += token.text in BRACKETS


def _relations(tokens: list[Token]) -> list[int]:
    return [k for k, (token, outer) in enumerate(_outer(tokens)) if outer and token.text in RELATIONS]


def _subject(chain: list[Token]) -> list[Token]:
    """What a row that starts with a relation is about: the head of a chain of equalities, else its end."""
    at = _relations(chain)
    if all(chain[k].text in EQUALITIES for k in at):
        return chain[: at[0]] if at else chain
    return chain[at[-1] + 1 :]


def _rows(tokens: list[Token]) -> Iterator[_Row]:
    row: list[Token] = []
    names: dict[str, str] = {}
    cases = 0
    for token in [*tokens, None]:
        if token is None or (token.text == "\\\\" and cases <= 0):
            yield _Row(row, names.get(LABEL) or names.get(TAG))
            row, names = [], {}
        elif token.text.startswith((LABEL, TAG)):
            command, _, name = token.text.partition(" ")
            names[f"{command} "] = name
        else:
            cases += (token.text == r"\cases") - (token.text == r"\endcases")
            row.append(token)


def _merged(rows: list[_Row], kind: str) -> list[_Row]:
    merged: list[_Row] = []
    for row in rows:
        texts = [token.text for token in row.tokens if token.text not in ("&", r"\quad")]
        if not merged or (texts and not _continues(merged[-1], row, texts[0], kind)):
            if texts or row.label:
                merged.append(
                    _Row([t for t in _trimmed(row.tokens, (r"\for", r"\where"), keep_end=True)], row.label)
                )
            continue
        before = merged[-1]
        while before.tokens and before.tokens[-1].text in ("&", r"\quad"):
            before.tokens.pop()
        more = _trimmed(row.tokens, keep_end=True)
        if (
            more
            and before.tokens
            and before.tokens[-1].text == more[0].text
            and more[0].text in ("+", "*", "=")
        ):
            more = more[1:]  # The sign is repeated after the break.
        before.tokens += more
        before.label = before.label or row.label
    return merged


def _continues(before: _Row, row: _Row, first: str, kind: str) -> bool:
    last = next((token.text for token in reversed(before.tokens) if token.text not in ("&", r"\quad")), "")
    if not last or (
        last in SIGNS | RELATIONS and before.tokens[-2:-1] != [] and before.tokens[-2].text != "^"
    ):
        return True
    if first in (r"\for", r"\where", r"\and"):
        return False
    if first in RELATIONS:
        return not (before.label and row.label)
    at = _relations(row.tokens)
    if not at:
        return first in SIGNS or (
            kind != "lines" and last not in _PUNCTUATION and not (before.label and row.label)
        )
    if last in _PUNCTUATION or (before.label and row.label):
        return False
    aligned = at[0] > 0 and "&" in (token.text for token in row.tokens[at[0] - 1 : at[0] + 2])
    if first in SIGNS:
        return first != "-" or not (aligned or kind in ("gather", "lines"))
    return not _relations(before.tokens) and not aligned and kind not in ("gather", "lines")


def _trimmed(tokens: list[Token], keep: tuple[str, ...] = (), keep_end: bool = False) -> list[Token]:
    start, end = 0, len(tokens)
    while start < end and tokens[start].text in _BREAKS and tokens[start].text not in keep:
        start += 1
    while not keep_end and start < end and tokens[end - 1].text in _PUNCTUATION:
        end -= 1
    return tokens[start:end]


def _fragments(tokens: list[Token]) -> Iterator[tuple[list[Token], list[Token]]]:
    """The stretches between possible breaks, each after the breaks that precede it."""
    breaks: list[Token] = []
    fragment: list[Token] = []
    for (token, outer), after in zip(_outer(tokens), [*tokens[1:], Token("")], strict=False):
        if outer and (token.text in _BREAKS or (token.text == "." and not after.text.isdigit())):
            if fragment:
                yield breaks, fragment
                breaks, fragment = [], []
            breaks.append(token)
        else:
            fragment.append(token)
    if fragment:
        yield breaks, fragment


def _pieces(row: _Row) -> list[Statement]:
    found: list[Statement] = []
    label, opener, current, related = row.label, "", [], False
    for breaks, fragment in _fragments(_trimmed(row.tokens, (r"\for", r"\where"))):
        marks = {token.text for token in breaks}
        keyword = next((text for text in (r"\where", r"\for") if text in marks), "")
        if found and marks & {r"\quad", "&", "."} and _NUMBERING.fullmatch(spelled(fragment)):
            label = label or spelled(fragment)[1:-1]
            continue
        spaced = marks <= {"&", r"\quad"}
        opener = keyword or opener
        inner = _unbracketed(fragment)
        if found and spaced and _glued(current, related, inner):
            current += fragment
        elif found and _extends_condition(found[-1], current, inner, marks):
            current += [Token(",", fragment[0].place), *inner]
        elif found and (inner is not fragment or _is_condition(inner, opener)):
            found[-1].conditions.append(current := list(inner))
            related = False
        else:
            found.append(
                Statement(current := list(fragment), fragment[0].place, in_passing=opener == r"\where")
            )
            related = False
        related = related or bool(_relations(inner))
    claims = [each for each in found if not each.in_passing]
    for each, following in zip(claims[-2::-1], claims[::-1], strict=False):
        each.conditions = each.conditions or list(following.conditions)
    for each in found:
        each.tokens = _trimmed(each.tokens) or each.tokens
        each.label = None if each.in_passing else label
    return found


def _glued(current: list[Token], related: bool, fragment: list[Token]) -> bool:
    """Whether a space or an alignment mark lies inside one formula."""
    if current[-1].text in SIGNS | RELATIONS or fragment[0].text in RELATIONS | {"+", "*", "/"}:
        return True
    return not related or (
        not _relations(fragment) and (fragment[0].text not in _COUNTERS or len(fragment) > 1)
    )


def _extends_condition(last: Statement, current: list[Token], fragment: list[Token], marks: set[str]) -> bool:
    """The rest of a list such as `i, j = 1, …, N`."""
    if not (last.conditions and current is last.conditions[-1] and marks == {","}):
        return False
    return not _relations(fragment) or not _relations(current)


def _unbracketed(fragment: list[Token]) -> list[Token]:
    """The inside of a condition in brackets, such as (i = 1, …, N); anything else as it is."""
    inner = [token for token in fragment[1:-1] if token.text != r"\for"]
    return inner if fragment[0].text == "(" and fragment[-1].text == ")" and _is_whole(inner) else fragment


def _is_whole(inner: list[Token]) -> bool:
    depth = 0
    for token in inner:
        depth += (token.text in BRACKETS) - (token.text in CLOSERS)
        if depth < 0:
            return False
    return bool(_relations(inner))


def _is_condition(tokens: list[Token], opener: str) -> bool:
    at, texts = _relations(tokens), [token.text for token in tokens]
    if opener == r"\for" or (len(texts) == 1 and texts[0] in _COUNTERS):
        return True
    if not at or at[0] == 0:
        return False
    if texts[at[0]] == "=":
        return at[0] == 1 and texts[0] in _COUNTERS
    return texts[at[0]] not in EQUALITIES | {r"\approx"} and not {"E", "Var", "Pr"} & set(
        texts[: at[0]] + texts[at[0] + 2 :] + texts[at[0] + 1 : -1]
    )
