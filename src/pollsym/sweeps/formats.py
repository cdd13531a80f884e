"""A table of columns as CSV, Excel, JSON or LaTeX."""

import io
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from pollsym.display import printable
from pollsym.display.results import with_unit
from pollsym.errors import TooLargeError
from pollsym.numerics.arithmetic import Array

Columns = Mapping[str, Array]

# Excel's own limits, and as many cells as are written in about a minute.
MAX_EXCEL_ROWS, MAX_EXCEL_COLUMNS, MAX_EXCEL_CELLS = 1_048_575, 16_384, 5_000_000

_ROWS_AT_ONCE = 20_000


def _rows(
    columns: Columns, number: Callable[[float], str], missing: str, infinite: str, text: Callable[[str], str]
) -> Iterator[tuple[str, ...]]:
    """The cells of each row. Working by columns is several times faster than the csv and json modules."""
    text = cache(text)

    def cells(part: Array) -> list[str]:
        if _is_text(part):
            return list(map(text, part.tolist()))
        return [
            number(value) if value - value == 0 else infinite if value > 0 else missing
            for value in part.tolist()
        ]

    for first in range(0, len(columns["queue"]), _ROWS_AT_ONCE):
        yield from zip(
            *(cells(column[first : first + _ROWS_AT_ONCE]) for column in columns.values()), strict=True
        )


def _is_text(column: Array) -> bool:
    """A column of high-precision numbers holds objects too."""
    return column.dtype == object and all(isinstance(cell, str) for cell in column[:1])


def _shortest(value: float) -> str:
    return str(value).removesuffix(".0")


def _csv_text(text: str) -> str:
    # The apostrophe keeps a spreadsheet from running the text as a formula.
    text = re.sub(r"^(?=[=+\-@])", "'", printable(text))
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\n]', text) else text


def _with_unit_column(columns: Columns, time_unit: str | None) -> Columns:
    """Programs find a column by its name, so the unit does not go into the headings."""
    if time_unit is None:
        return columns
    return {**columns, "time_unit": np.full(len(columns["queue"]), time_unit, dtype=object)}


def check_excel_size(rows: int, columns: int) -> None:
    if rows > MAX_EXCEL_ROWS or columns > MAX_EXCEL_COLUMNS or rows * columns > MAX_EXCEL_CELLS:
        raise TooLargeError(
            f"the table is above the limit for a workbook of {MAX_EXCEL_ROWS:,} rows, {MAX_EXCEL_COLUMNS:,} "
            f"columns and {MAX_EXCEL_CELLS:,} cells; write a .csv file"
        )


def as_excel(columns: Columns, time_unit: str | None) -> bytes:
    """A workbook of one sheet, in which numbers are doubles and text is never a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    columns = _with_unit_column(columns, time_unit)
    check_excel_size(len(columns["queue"]), len(columns))
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Results")
    sheet.freeze_panes = "A2"
    for at, name in enumerate(columns, 1):
        sheet.column_dimensions[get_column_letter(at)].width = max(len(name) + 2, 12)

    def cell(value: str | float) -> object:
        if not isinstance(value, str):
            return float(value) if value - value == 0 else "inf" if value > 0 else None
        text = WriteOnlyCell(sheet, printable(value))
        text.data_type = "s"  # openpyxl takes text that starts with = for a formula, and #N/A for an error
        return text if value else None

    for row in chain([tuple(columns)], zip(*(column.tolist() for column in columns.values()), strict=True)):
        sheet.append(list(map(cell, row)))
    book.save(written := io.BytesIO())
    return written.getvalue()


def as_csv(columns: Columns, time_unit: str | None) -> str:
    columns = _with_unit_column(columns, time_unit)
    rows = map(",".join, _rows(columns, _shortest, "", "inf", _csv_text))
    return "\n".join([",".join(map(_csv_text, columns)), *rows, ""])


def as_json(columns: Columns, about: Mapping[str, Any]) -> str:
    template = "    {" + ", ".join(f"{json.dumps(name).replace('%', '%%')}: %s" for name in columns) + "}"
    rows = ",\n".join(template % row for row in _rows(columns, _shortest, "null", '"Infinity"', json.dumps))
    head = "".join(f"  {json.dumps(name)}: {json.dumps(value)},\n" for name, value in about.items())
    return f'{{\n{head}  "rows": [\n{rows}\n  ]\n}}\n'


def _latex_number(value: float) -> str:
    mantissa, _, exponent = f"{float(value):.5g}".partition("e")
    return rf"${mantissa}\times10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"


def _latex_heading(name: str, escape: Callable[[str], str]) -> str:
    text, raised, power = name.replace("_", " ").rpartition("^")
    if raised and re.fullmatch(r"\d+\)", power):
        return f"{escape(text)}$^{{{power[:-1]}}}$)"
    return escape(text + raised + power)


def as_latex(columns: Columns, parameters: int, time_unit: str | None, remarks: Sequence[str]) -> str:
    """The first columns are the `parameters`. Each of the `remarks` is a line below the table."""
    from pollsym.codegen.typeset import escape
    from pollsym.codegen.typeset.notation import latex_name

    unneeded = {"note", "status"} if set(columns.get("status", ())) <= {"ok"} else {"note"}
    shown = {name: column for name, column in columns.items() if name not in unneeded}
    header = [
        f"${latex_name(name)}$" if at < parameters else _latex_heading(with_unit(name, time_unit), escape)
        for at, name in enumerate(shown)
    ]
    alignment = "".join("l" if _is_text(column) else "r" for column in shown.values())
    body = [" & ".join(row) + r" \\" for row in _rows(shown, _latex_number, "--", r"$\infty$", escape)]
    footer = [rf"\multicolumn{{{len(shown)}}}{{l}}{{{escape(remark)}}} \\" for remark in remarks]
    needs = r"% Needs \usepackage{booktabs} and \usepackage[T1]{fontenc}"
    top = [needs, rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    return "\n".join(
        [*top, " & ".join(header) + r" \\", r"\midrule", *body, r"\bottomrule", *footer, r"\end{tabular}", ""]
    )
