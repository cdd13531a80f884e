"""The columns of a sheet, and the queue that each row under them states."""

import re
from dataclasses import dataclass
from typing import Self

from pollsym.errors import InputError, PollsymError, located, quoted
from pollsym.model import reading, units
from pollsym.model.cells import Locale, is_missing
from pollsym.model.distributions import Distribution, built, names_a_law, to_distribution
from pollsym.model.grids import check_calculated
from pollsym.model.headings import Unit, is_unit_cell, read_heading, refuse_calendar, split_unit
from pollsym.model.keys import QUEUE_KEYS, known_keys
from pollsym.model.queue import TIMES
from pollsym.model.spelling import as_key, outside_quotes, plain
from pollsym.model.syntax import to_value
from pollsym.model.values import Value

_REMARKS = re.compile(r"#.*|(note|comment|remark|description)s?|")
_NOTHING = ("", "-", "none")
_COMMA_IN_NUMBER = re.compile(r"(?<=\d),(?=\d)")
_SPREADS = ("sd", "cv", "scv")
_LAWS = ("gamma", "lognormal", "weibull", "normal", "moments", "exponential", "deterministic")
_CONSTANT = ("constant", "fixed")


@dataclass(frozen=True)
class Columns:
    """The place and the unit of each column, by its key and the part of that key which it holds."""

    places: dict[tuple[str, str], int]
    units: dict[tuple[str, str], Unit]

    @classmethod
    def of(cls, header: list[str]) -> Self:
        """An unknown heading is refused, since leaving out a misspelt column would change the answer."""
        columns, previous = cls({}, {}), ""
        for at, cell in enumerate(header):
            if _REMARKS.fullmatch(as_key(cell)):
                continue
            if (heading := read_heading(cell)) is None:
                raise _unknown(cell)
            if not heading.key and previous not in TIMES:
                raise InputError(f"{quoted(cell)} follows no time; name the time, as in Service sd")
            column = (previous := heading.key or previous), heading.part
            if column in columns.places:
                cure = (
                    "keep one" if heading.key else f"say which time {quoted(cell)} is for, as in Service sd"
                )
                raise InputError(f"{previous}: it is given twice; {cure}")
            columns.places[column] = at
            columns._set_unit(column, heading.unit, cell)
        return columns

    def _set_unit(self, column: tuple[str, str], unit: Unit | None, cell: str) -> None:
        if unit is None:
            return
        key, part = column
        power = -1 if key == "arrival_rate" else int(key in TIMES and part in ("mean", "sd"))
        if unit.power != power:
            wanted = {-1: "a rate, such as 1/h", 0: "no unit of time", 1: "a time, such as min"}[power]
            raise InputError(f"{quoted(cell)} has the wrong kind of unit; {key} takes {wanted}")
        if self.units.setdefault(column, unit) != unit:
            raise InputError(f"{key}: {quoted(cell)} is not the unit in its heading; keep one")

    def take_units(self, row: list[str]) -> bool:
        """Whether `row` is a row of units. If so, the columns get them."""
        cells = {column: row[at] for column, at in self.places.items() if at < len(row)}
        for key in ("name", "station", "next"):
            cells.pop((key, "mean"), None)
        for cell in cells.values():
            if re.match(r"[(\[]?(1|[^\W\d]*) ?(/|per )", cell):
                refuse_calendar(cell)
        stated = {column: split_unit(cell)[1] for column, cell in cells.items()}
        if not (any(stated.values()) and all(map(is_unit_cell, cells.values()))):
            return False
        for column, cell in cells.items():
            self._set_unit(column, stated[column], cell)
        return True

    def cell(self, row: list[str], key: str, part: str = "mean") -> str:
        """The text of a cell, which is empty where it gives no value."""
        at = self.places.get((key, part), len(row))
        check_calculated(cell := row[at] if at < len(row) else "")
        if key == "name":
            return str(cell)
        if is_missing(cell):
            raise InputError(f"{quoted(cell)} is a missing value; give one, or empty the cell for none")
        return "" if plain(cell).lower() in _NOTHING else cell

    def block(self, row: list[str], locale: Locale) -> dict[str, object]:
        """The keys of the row's queue."""
        block: dict[str, object] = {}
        for key in dict.fromkeys(key for key, _ in self.places):
            with located(key):
                cell = self.cell(row, key)
                if key in TIMES:
                    block[key] = self._time(row, key, locale)
                elif (
                    not cell or key in ("name", "station") or (key == "next" and not re.search("[=:]", cell))
                ):
                    block[key] = str(cell) or None
                elif key in ("routing", "batch_sizes", "next"):
                    block[key] = locale.table(cell)
                elif key == "arrival_rate":
                    block[key] = units.in_unit(to_value(locale.number(cell)), self._unit(key), -1)
                else:
                    block[key] = locale.number(cell)
        if block.get("service") is None:
            raise InputError("service is missing; give each product a time in a column headed Service")
        return {key: value for key, value in block.items() if value is not None}

    def _unit(self, key: str, part: str = "mean") -> str | None:
        unit = self.units.get((key, part)) or self.units.get((key, "mean"))
        return unit and unit.name

    def _time(self, row: list[str], key: str, locale: Locale) -> Distribution | None:
        mean, law = self.cell(row, key), as_key(self.cell(row, key, "law"))
        spreads = {part: cell for part in _SPREADS if (cell := self.cell(row, key, part))}
        if not (law or spreads):
            written = _with_points(mean) if names_a_law(mean) else locale.number(mean)
            return to_distribution(written, self._unit(key)) if mean else None
        if not mean or names_a_law(mean) or len(spreads) > 1:
            raise InputError("give either a whole distribution, or a mean with one measure of its spread")
        arguments: dict[str, Value] = {}
        for part, cell in {"mean": mean, **spreads}.items():
            value = units.in_unit(
                to_value(locale.number(cell)), self._unit(key, part), part in ("mean", "sd")
            )
            if part == "cv":
                part, value = ("sd", value * arguments["mean"]) if law == "normal" else ("scv", value * value)
            arguments[part] = value
        return _fitted(key, law, arguments, any(to_value(locale.number(c)) != 0 for c in spreads.values()))


def _fitted(key: str, law: str, arguments: dict[str, Value], varies: bool) -> Distribution:
    """The law of that name, or else a gamma law, with a given mean and perhaps a given spread."""
    law = "deterministic" if law in _CONSTANT else law.replace("log_", "log")
    if law and law not in _LAWS:
        raise InputError(f"a mean and a spread do not state the law {quoted(law)}; choose {', '.join(_LAWS)}")
    if not varies and law in ("", "deterministic"):
        return built("deterministic", (), {"mean": arguments["mean"]})
    if law == "exponential" and arguments.get("sd") == arguments["mean"]:
        del arguments["sd"]
    if not law:
        reading.current().note(
            f"Each {key} time is taken as gamma, with the given mean and spread; a column "
            f"'{key.replace('_', ' ').capitalize()} law' can name another law."
        )
    return built(law or "gamma", (), arguments)


def _unknown(heading: str) -> PollsymError:
    refuse_calendar(heading)
    try:
        known_keys([(heading, None)], QUEUE_KEYS)
    except InputError as error:
        return InputError(f"{error} (a column whose heading starts with # is ignored)")
    raise AssertionError(f"{heading} is a queue key")


def _with_points(cell: str) -> str:
    """A distribution in which a comma between digits may part two arguments or be a decimal comma."""
    with_points = outside_quotes(cell, lambda text: _COMMA_IN_NUMBER.sub(".", text).replace(";", ","))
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
