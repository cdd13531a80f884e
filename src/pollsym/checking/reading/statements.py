"""Cutting a display into statements: rows that belong together, their labels and their conditions."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import dropwhile, pairwise

from pollsym.checking.reading.cleaning import LABEL, TAG, cleaned
from pollsym.checking.reading.document import Region
from pollsym.checking.reading.tokens import Token, spelled
from pollsym.checking.reading.vocabulary import BRACKETS, CLOSERS, EQUALITIES, ORDERS, RELATIONS, SIGNS
from pollsym.checking.tree import Place, Undecidable

_BREAKS = frozenset((",", ";", "&", r"\quad", r"\and", r"\for", r"\where"))
_PUNCTUATION = _BREAKS | {".", ":"}
_COUNTERS = frozenset(("i", "j", "k", "l", "m", "n", "ell", "N", "M", "K"))
_SPACES, _OPENERS, _JOINING = ("&", r"\quad"), (r"\for", r"\where"), {"+", "*", "/"}
_DERIVED = {"E", "Var", "Pr", "P", "W", "T", "L", "Q"}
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
        return _is_condition(self.tokens)


@dataclass
class _Row:
    tokens: list[Token]
    label: str | None


def statements(regions: Iterable[Region]) -> list[Statement]:
    """A display that starts with = or + goes on from the display before it, and a condition in the words
    right before or after a display belongs to it."""
    found: list[Statement] = []
    last: Statement | None = None
    open_to_conditions: list[Statement] = []
    for region in regions:
        own = _of_region(region, None if region.kind == "inline" else last)
        if region.kind != "inline":
            open_to_conditions = [each for each in own if not each.in_passing]
            for each in open_to_conditions:
                each.conditions = [*each.conditions, *_premises(region)]
            last = open_to_conditions[-1] if open_to_conditions else last
        elif region.is_proviso and open_to_conditions and own and own[0].is_condition:
            for each in open_to_conditions:
                each.conditions.append(_without_stop(cleaned(region.tokens)))
            continue
        else:
            own = [replace(each, in_passing=True) for each in own if each.fault or _relations(each.tokens)]
            open_to_conditions = []
        found += own
    return found


def _premises(region: Region) -> list[list[Token]]:
    try:
        premise = _without_stop(cleaned(region.premise or []))
    except Undecidable:
        return []
    return [premise] if _relations(premise) and _is_about_counter(premise) else []


def _without_stop(tokens: list[Token]) -> list[Token]:
    return list(dropwhile(lambda token: token.text in _PUNCTUATION, tokens[::-1]))[::-1]


def sides(tokens: list[Token]) -> tuple[list[list[Token]], list[str]]:
    """The sides of a chain, and the signs between them."""
    at = _relations(tokens)
    parts = [tokens[start + 1 : end] for start, end in pairwise([-1, *at, len(tokens)])]
    return parts, [tokens[k].text for k in at]


def _of_region(region: Region, last: Statement | None) -> list[Statement]:
    try:
        rows = list(_rows(_without_brace(cleaned(region.tokens))))
    except Undecidable as error:
        return [Statement([], region.place, fault=error)]
    labels = [row.label for row in rows if row.label]
    if region.fault:
        return [Statement([], region.place, next(iter(labels), None), fault=region.fault)]
    if region.kind in _ONE_NUMBER and len(labels) == 1:
        rows = [_Row(row.tokens, None) for row in rows]
    found: list[Statement] = []
    for row in _merged(rows, region.kind):
        row.label = row.label or (labels[0] if region.kind in _ONE_NUMBER and len(labels) == 1 else None)
        pieces = _pieces(row, found[-1] if found and _is_condition_row(row, found[-1]) else None)
        first = pieces[0].tokens if pieces else [Token("")]
        if last and not found and first[0].text in ("+", "*") and region.kind != "lines":
            last.tokens += pieces[0].tokens
            last.conditions += pieces.pop(0).conditions
            last.label = last.label or row.label
        elif last and first[0].text in RELATIONS:
            first[:0] = _subject(last.tokens)
        found += pieces
        last = next((each for each in reversed(pieces) if not each.in_passing), last)
    return found


def _without_brace(tokens: list[Token]) -> list[Token]:
    """Cases with nothing before them are a system of equations."""
    texts = [token.text for token in tokens if not token.text.startswith((LABEL, TAG))]
    is_system = texts[:1] == [r"\cases"] and texts.count(r"\cases") == 1 and r"\endcases" in texts[-2:]
    return [token for token in tokens if not (is_system and token.text in (r"\cases", r"\endcases"))]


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
        first = next((token.text for token in row.tokens if token.text not in _SPACES), "")
        if merged and not (first and _starts_anew(merged[-1], row, first, kind)):
            _join(merged[-1], row)
        elif first or row.label:
            merged.append(_Row(_from_start(row.tokens, _OPENERS), row.label))
    return merged


def _join(before: _Row, row: _Row) -> None:
    while before.tokens and before.tokens[-1].text in _SPACES:
        before.tokens.pop()
    more = _from_start(row.tokens, _OPENERS)
    # Some authors repeat the sign after a break.
    repeated = more and before.tokens and before.tokens[-1].text == more[0].text in SIGNS | {"="}
    before.tokens += more[bool(repeated) :]
    before.label = before.label or row.label


def _starts_anew(before: _Row, row: _Row, first: str, kind: str) -> bool:
    ending = [token.text for token in before.tokens[-8:] if token.text not in _SPACES][-2:]
    if not ending or (ending[-1] in SIGNS | RELATIONS and ending[0] != "^"):
        return False
    both_labelled, at = bool(before.label and row.label), _relations(row.tokens)
    if first in (*_OPENERS, r"\and") or first in RELATIONS:
        return both_labelled or first not in RELATIONS
    if not at:
        _, fragment = next(_fragments(row.tokens), ([], row.tokens))
        if _unbracketed(fragment) is not fragment:
            return True
        return first not in SIGNS and (kind == "lines" or ending[-1] in _PUNCTUATION or both_labelled)
    if ending[-1] in _PUNCTUATION or both_labelled:
        return True
    aligned = any(token.text == "&" for token in row.tokens[max(at[0] - 1, 0) : at[0] + 2])
    stands_alone = aligned or kind in ("gather", "lines")
    return (
        first == "-" and stands_alone if first in SIGNS else stands_alone or bool(_relations(before.tokens))
    )


def _from_start(tokens: list[Token], keep: tuple[str, ...]) -> list[Token]:
    return list(dropwhile(lambda token: token.text in _BREAKS and token.text not in keep, tokens))


def _fragments(tokens: list[Token]) -> Iterator[tuple[list[Token], list[Token]]]:
    """The stretches between possible breaks, each after the breaks that precede it."""
    breaks: list[Token] = []
    fragment: list[Token] = []
    for (token, outer), after in zip(_outer(tokens), [*tokens[1:], Token("")], strict=False):
        is_stop = token.text in (".", ":") and not after.text.isdigit()
        if outer and (token.text in _BREAKS or is_stop):
            if fragment:
                yield breaks, fragment
                breaks, fragment = [], []
            breaks.append(token)
        else:
            fragment.append(token)
    if fragment:
        yield breaks, fragment


def _pieces(row: _Row, before: Statement | None) -> list[Statement]:
    """The statements of one row, each with its conditions. The row may start with those of `before`."""
    found = [before] if before else []
    current: list[Token] = []
    label, in_passing, related = row.label, False, False
    fragments = list(_fragments(row.tokens))
    for (breaks, fragment), (_, following) in pairwise([*fragments, ([], [Token("")])]):
        marks, inner = {token.text for token in breaks}, _unbracketed(fragment)
        in_passing = in_passing or r"\where" in marks
        if found and marks & {*_SPACES, "."} and _NUMBERING.fullmatch(spelled(fragment)):
            label = label or spelled(fragment)[1:-1]
        elif current and marks <= {*_SPACES} and _glued(current, related, inner, following[0].text):
            current += fragment
        elif found and _extends_condition(found[-1], current, inner, marks):
            current += [Token(",", fragment[0].place), *inner]
        elif found and (inner is not fragment or r"\for" in marks or _is_condition(inner)):
            found[-1].conditions.append(current := list(inner))
            related = False
        else:
            found.append(Statement(current := list(fragment), fragment[0].place, in_passing=in_passing))
            related = False
        related = related or bool(_relations(inner))
    claims = [each for each in found if not each.in_passing]
    for later, each in pairwise(reversed(claims)):
        each.conditions = each.conditions or list(later.conditions)
    for each in claims:
        each.label = each.label or label
    return found[bool(before) :]


def _glued(current: list[Token], related: bool, fragment: list[Token], following: str) -> bool:
    """Whether a space or an alignment mark lies inside one formula, and not before the next column."""
    if not related or current[-1].text in SIGNS | RELATIONS or fragment[0].text in RELATIONS | _JOINING:
        return True
    starts_another = _relations(fragment) or (following in RELATIONS and fragment[0].text != "-")
    return not (starts_another or _is_condition(fragment))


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


def _is_condition(tokens: list[Token]) -> bool:
    """An index or size alone or set equal to something, or a bound on anything but a derived quantity."""
    at, texts = _relations(tokens), [token.text for token in tokens]
    if not at or at[0] == 0:
        return len(texts) == 1 and texts[0] in _COUNTERS
    sign = texts[at[0]]
    if sign == "=":
        return at[0] == 1 and texts[0] in _COUNTERS
    return sign in (r"\in", r"\notin") or (sign in ORDERS | {r"\ne"} and not _DERIVED & set(texts))


def _is_condition_row(row: _Row, before: Statement) -> bool:
    """A row of its own is a condition only if it says so, or is about an index and has no other label."""
    breaks, fragment = next(_fragments(row.tokens), ([], [Token("")]))
    first = _unbracketed(fragment)
    if first is not fragment or any(token.text == r"\for" for token in breaks):
        return True
    return _is_about_counter(first) and not (row.label and before.label not in (None, row.label))


def _is_about_counter(tokens: list[Token]) -> bool:
    return _is_condition(tokens) and any(len(s) == 1 and s[0].text in _COUNTERS for s in sides(tokens)[0])
