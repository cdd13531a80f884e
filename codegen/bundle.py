"""Copies functions, with all of this package that they use, into source that stands alone."""

import ast
import inspect
import sys
from typing import Any


def bundled(*roots: Any) -> list[str]:
    """The source of each function, class and numeric constant needed, each after those that it uses."""
    sources: dict[str, str] = {}

    def add(item: Any) -> None:
        source, namespace = inspect.getsource(item).rstrip(), vars(sys.modules[item.__module__])
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Name) and node.id not in sources and node.id != item.__name__:
                used = namespace.get(node.id)
                if isinstance(used, int | float):
                    sources[node.id] = f"{node.id} = {used!r}"
                elif (inspect.isfunction(used) or inspect.isclass(used)) and used.__module__.startswith(
                    "pollsym."
                ):
                    add(used)
        sources[item.__name__] = source

    for root in roots:
        add(root)
    return list(sources.values())
