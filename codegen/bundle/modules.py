"""What each module of the package defines, and what a name in it refers to."""

import ast
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from pollsym.codegen.bundle.snippets import Snippet

PACKAGE = "pollsym"


class Target(NamedTuple):
    """A name of a module, or without a name the module itself."""

    module: str
    name: str = ""

    @property
    def is_foreign(self) -> bool:
        return self.module.partition(".")[0] != PACKAGE


@dataclass(frozen=True, eq=False)
class Definition:
    """A top-level statement and the `names` that it binds. A class is held without its `methods`."""

    names: tuple[str, ...]
    text: str
    is_class: bool = False
    methods: tuple["Definition", ...] = ()


@dataclass(frozen=True)
class Module:
    summary: str
    definitions: list[Definition]
    imports: dict[str, Target]
    by_name: dict[str, Definition] = field(default_factory=dict)


def imported(nodes: Iterable[ast.AST]) -> dict[str, Target]:
    names: dict[str, Target] = {}
    for node in nodes:
        if isinstance(node, ast.Import):
            names |= {each.asname or each.name: Target(each.name) for each in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {each.asname or each.name: Target(node.module or "", each.name) for each in node.names}
    return names


@lru_cache(maxsize=512)
def _parsed(source: str) -> Module:
    whole = Snippet(source)
    definitions: list[Definition] = []
    for found in filter(None, (_definition(whole, node) for node in whole.body)):
        # An assignment to an attribute or an item finishes the definition before it.
        definitions.append(
            found if found.names else replace(last := definitions.pop(), text=last.text + found.text)
        )
    guarded = (each for node in whole.body if isinstance(node, ast.If) for each in node.body)
    doc = ast.get_docstring(ast.Module(whole.body, [])) or ""
    summary = " ".join(doc.partition("\n\n")[0].split())
    by_name = {name: each for each in definitions for name in each.names}
    return Module(summary, definitions, imported([*whole.body, *guarded]), by_name)


def _definition(whole: Snippet, node: ast.stmt) -> Definition | None:
    start, end = whole.lines(node)
    match node:
        case ast.FunctionDef():
            return Definition((node.name,), whole.cut((start, end)))
        case ast.Assign() | ast.AnnAssign():
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            parts = (each for target in targets for each in ast.walk(target) if isinstance(each, ast.Name))
            names = (each.id for each in parts if isinstance(each.ctx, ast.Store))
            return Definition(tuple(names), whole.cut((start, end)))
        case ast.ClassDef():
            # Whatever follows the first method is kept or dropped by its name, as in `__radd__ = __add__`.
            first = next((at for at, each in enumerate(node.body) if isinstance(each, ast.FunctionDef)), None)
            later = [] if first is None else node.body[first:]
            head = whole.cut((start, whole.lines(later[0])[0] if later else end)).rstrip() + "\n"
            methods = tuple(each for member in later if (each := _definition(whole, member)))
            return Definition((node.name,), head + "    pass\n" * (first == 0), True, methods)
    return None


class Modules:
    """`written` holds the source of modules that are no file. Each of the `stand_ins` takes the place of the
    dotted names that match its pattern."""

    def __init__(self, written: Mapping[str, str], stand_ins: Mapping[str, str]) -> None:
        self._read = {name: _parsed(source) for name, source in written.items()}
        self._stand_ins, self._resolved = stand_ins, dict[Target, Target]()

    def __getitem__(self, name: str) -> Module:
        if name not in self._read:
            file = getattr(sys.modules.get(name), "__file__", None) or getattr(find_spec(name), "origin", "")
            self._read[name] = _parsed(Path(file).read_text(encoding="utf-8"))
        return self._read[name]

    def twin(self, target: Target, suffix: str) -> Target:
        """The definition of the same name in the module with that suffix, if there is one."""
        module = target.module + suffix
        return (
            Target(module, target.name)
            if find_spec(module) and target.name in self[module].by_name
            else target
        )

    def resolved(self, target: Target) -> Target:
        """Where the name is defined, past any imports."""
        if target not in self._resolved:
            self._resolved[target] = self._followed(target)
        return self._resolved[target]

    def _followed(self, target: Target) -> Target:
        for pattern, other in self._stand_ins.items():
            if fnmatchcase(".".join(target), pattern):
                module, _, name = other.rpartition(".")
                return Target(module, name)
        if target.is_foreign or not target.name or target.name in (module_ := self[target.module]).by_name:
            return target
        submodule = Target(".".join(target))
        return (
            self.resolved(onward)
            if (onward := module_.imports.get(target.name, target)) != target
            else submodule
        )

    def definition(self, target: Target) -> Definition | None:
        return None if target.is_foreign or not target.name else self[target.module].by_name[target.name]
