"""Python names for symbols."""

import keyword
import re
from typing import Any

_RESERVED = frozenset(
    [
        "np",
        "batch",
        "dtype",
        "order",
        "one",
        "zero",
        "max",
        "min",
        "abs",
        "int",
        "range",
        "reversed",
        "Any",
        "Array",
    ]
)


def identifier(named: Any) -> str:
    """`lambda` is `lambda_`, and `E[W_1]` is `E_W_1`."""
    name = str(getattr(named, "name", named))
    if not (name.isascii() and name.isidentifier()):
        name = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_")
    return f"{name}_" if keyword.iskeyword(name) or name in _RESERVED else name
