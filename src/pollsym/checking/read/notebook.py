"""The text of a Jupyter notebook. Its code and outputs are never read."""

import json
import re

from pollsym.errors import InputError


def markdown_cells(text: str) -> list[tuple[int, str]]:
    """The Markdown cells of a notebook's JSON, each after its number among all the cells."""
    try:
        notebook = json.loads(text)
        cells = notebook["cells"] if "cells" in notebook else notebook["worksheets"][0]["cells"]
        return [
            (
                number,
                "# " * (cell["cell_type"] == "heading") + re.sub(r"\r\n?", "\n", "".join(cell["source"])),
            )
            for number, cell in enumerate(cells, 1)
            if cell["cell_type"] in ("markdown", "heading")
        ]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError("this is not a Jupyter notebook; open it in Jupyter and save it again") from None
