"""The cells of a spreadsheet, whose numbers may have decimal commas and grouped digits."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from pollsym.errors import InputError, PollsymError, quoted
from pollsym.model.distributions import to_distribution
from pollsym.model.spelling import plain

_COMMA_IN_NUMBER = re.compile(r"(?<=\d),(?=\d)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*+(?!\1)([.,]\d+)?")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[-+]?\d*+([.,])\d++(?:[eE][-+]?\d+)? ?%?")
# A comma ends an entry only if a new name follows, so `Q1=0,5, Q2=0,5` has two entries.
_NEXT_ENTRY = re.compile(r"[;\n]|,(?=[^,;=:\n]*+[=:])")


@dataclass(frozen=True)
class Locale:
    """What a lone `1,500` or `1.500` means in one file: its plain spelling by separator, where known."""

    separators: dict[str, str]

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> Self:
        telling = (_DECIMAL.fullmatch(cell) for cell in cells if not _EITHER_WAY.fullmatch(cell))
        marks = {match[1] for match in telling if match}
        if marks == {","}:
            return cls({",": "."})
        if marks == {"."}:
            return cls({".": "."} if delimiter == ";" else {".": ".", ",": ""})
        return cls({} if marks or delimiter == ";" else {".": "."})

    def number(self, cell: str) -> str:
        """A number or an expression, with decimal points."""
        text = plain(cell).removeprefix("=")
        if either := _EITHER_WAY.fullmatch(text):
            if either[1] not in self.separators:
                thousands = text.replace(either[1], "")
                raise InputError(
                    f"{quoted(cell)} may be a decimal or thousands; write {text}0 or {thousands}"
                )
            return text.replace(either[1], self.separators[either[1]])
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        return _COMMA_IN_NUMBER.sub(".", text)

    def table(self, cell: str) -> dict[str, str]:
        """`Q2 = 0.3, Q3 = 0.2`, with or without braces."""
        entries = [each for each in _NEXT_ENTRY.split(cell.strip("{}")) if each.strip()]
        pairs = [re.fullmatch(r"(.+)[=:](.+)", entry.strip(" ,")) for entry in entries]
        table = {pair[1].strip(" \"'“”"): self.number(pair[2].strip(' "')) for pair in pairs if pair}
        if len(table) < len(entries):
            raise InputError(f"{quoted(cell)} is not a table; give each entry once, as in A = 0.3, B = 0.7")
        return table


def distribution(cell: str) -> str:
    """A distribution in which a comma between digits may part two arguments or be a decimal comma."""
    with_points = _COMMA_IN_NUMBER.sub(".", cell).replace(";", ",")
    if ";" in cell or with_points == cell:
        return with_points
    as_written, as_decimals = _is_distribution(cell), _is_distribution(with_points)
    if as_written and as_decimals:
        raise InputError(
            f"{quoted(cell)} may hold decimal commas; use decimal points, and a space after each comma"
        )
    return with_points if as_decimals else cell


def _is_distribution(text: str) -> bool:
    try:
        to_distribution(text)
    except PollsymError:
        return False
    return True
