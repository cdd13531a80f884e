"""Makes a module that imports this package stand alone, by copying in the code that it needs."""

import ast
import builtins
import re
import sys
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import count

from pollsym.codegen.bundle.modules import PACKAGE, Definition, Modules, Target
from pollsym.codegen.bundle.reach import Kept, Reach, Trimming
from pollsym.codegen.bundle.snippets import Edit, Snippet
from pollsym.codegen.layout import INDENT, WIDTH
from pollsym.errors import UnsupportedError

__all__ = ["ENTRY", "Trimming", "bundled"]

ENTRY = f"{PACKAGE}.entry"
_TWINS = f"{PACKAGE}.twins"
_ANY = Target("typing", "Any")
_NICKNAMES = {Target("numpy"): "np"}


def bundled(source: str, trimming: Trimming, written: Mapping[str, str] | None = None) -> str:
    """The definitions of `source` under their own names, after the imports and all that they need of this
    package. `written` holds the source of further modules that it may import, by their names."""
    written = {**(written or {}), ENTRY: source}
    modules = Modules(written, trimming.stand_ins)
    kept = Reach(modules, ENTRY, written, trimming).kept
    if trimming.chooser:
        written[_TWINS] = _twins(modules, kept, trimming.twins)
        modules = Modules(written, {**trimming.stand_ins, trimming.chooser: f"{_TWINS}.compiled_twin"})
        kept = Reach(modules, ENTRY, written, trimming).kept
    names = _names(modules, kept)
    foreign = [target for target in names if target.is_foreign and target.module != "builtins"]
    allowed = {*sys.stdlib_module_names, *trimming.libraries}
    if missing := [target for target in foreign if target.module.partition(".")[0] not in allowed]:
        raise UnsupportedError(
            f"this model's solver needs {'.'.join(filter(None, missing[0]))}, which a stand-alone kernel may "
            "not import; use solve or sweep"
        )
    sections = [_section(modules, each, kept, names) for each in _in_order(modules, kept)]
    return "\n\n\n".join(["\n".join(_imports(foreign, names)), *sections]) + "\n"


def _twins(modules: Modules, kept: Mapping[Definition, Kept], suffix: str) -> str:
    """A module with the twin of each function that is passed on, and not just called."""
    passed = set()
    for _, snippet, references in kept.values():
        called = {each.func for each in snippet.nodes() if isinstance(each, ast.Call)}
        passed |= {
            target for place, target in references if place.node not in called and not target.is_foreign
        }
    pairs = [(each, modules.twin(each, suffix)) for each in sorted(passed) if ".generated." in each.module]
    pairs = [(own, twin) for own, twin in pairs if own != twin]
    lines = ['"""The compiled twins of the kernels."""', "from typing import Any"]
    for at, pair in enumerate(pairs):
        lines += [
            f"from {each.module} import {each.name} as {side}_{at}"
            for side, each in zip("ab", pair, strict=True)
        ]
    lines += ["_TWINS = {", *(f"{INDENT}a_{at}: b_{at}," for at in range(len(pairs))), "}"]
    lines += [
        "def compiled_twin(kernel: Any, *_: object) -> Any:",
        f"{INDENT}return _TWINS.get(kernel, kernel)",
    ]
    return "\n".join(lines) + "\n"


def _names(modules: Modules, kept: Mapping[Definition, Kept]) -> dict[Target, str]:
    """One name for each definition and import. It is its own, unless that is taken, or hidden where used."""
    hidden = defaultdict[Target, set[str]](set)
    for definition in modules[ENTRY].definitions:
        hidden |= {Target(ENTRY, name): set() for name in definition.names}
    for _, _, references in kept.values():
        for place, target in references:
            if target.is_foreign or modules.definition(target) in kept:
                hidden[target] |= place.local
    hidden[_ANY] |= set()
    names, taken = {}, set(dir(builtins))
    for target in sorted(hidden, key=lambda each: (each.module != ENTRY, not each.is_foreign, each)):
        own = target.name or _NICKNAMES.get(target, target.module)
        if target.module not in (ENTRY, "builtins"):
            own = next(
                each for each in _choices(target, own) if each not in taken and each not in hidden[target]
            )
        names[target] = own
        taken.add(own)
    return names


def _choices(target: Target, own: str) -> Iterator[str]:
    yield own
    bare, parts = own.lstrip("_"), target.module.split(".")
    for depth in range(1, len(parts) if target.name else 0):
        prefix = "_".join(parts[-depth:])
        if bare[0].isupper():
            prefix = f"{prefix.upper()}_" if bare.isupper() else prefix.title().replace("_", "")
        yield own.removesuffix(bare) + prefix + "_" * bare[0].islower() + bare
    yield from (own + "_" * more for more in count(1))


def _in_order(modules: Modules, kept: Mapping[Definition, Kept]) -> list[str]:
    """Each module after those that it needs as it loads, and if possible after all that it calls."""
    calls, loads = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
    for module, _, references in kept.values():
        for place, target in references:
            if modules.definition(target) in kept:
                calls[module].add(target.module)
                if not place.deferred and not isinstance(place.node, ast.Constant):
                    loads[module].add(target.module)
    return _after_needs(_after_needs([ENTRY], calls.__getitem__), loads.__getitem__)


def _after_needs(starts: Iterable[str], needs: Callable[[str], set[str]]) -> list[str]:
    order, seen = [], set()

    def visit(module: str) -> None:
        if module not in seen:
            seen.add(module)
            for each in sorted(needs(module)):
                visit(each)
            order.append(module)

    for start in starts:
        visit(start)
    return order


def _imports(targets: Iterable[Target], names: Mapping[Target, str]) -> Iterator[str]:
    def spelt(original: str, target: Target) -> str:
        return original if names[target] == original else f"{original} as {names[target]}"

    for standard in (True, False):
        members = defaultdict[str, list[str]](list)
        yield from [""] * (not standard)
        for target in sorted(targets):
            if (target.module.partition(".")[0] in sys.stdlib_module_names) != standard:
                continue
            if target.name:
                members[target.module].append(spelt(target.name, target))
            else:
                yield f"import {spelt(target.module, target)}"
        yield from (f"from {module} import {', '.join(each)}" for module, each in members.items())


def _section(
    modules: Modules, module: str, kept: Mapping[Definition, Kept], names: Mapping[Target, str]
) -> str:
    title = modules[module].summary
    if module != ENTRY:
        title = f"{module}: {title.replace(' Do not edit.', '')}"
    heading = textwrap.fill(title, WIDTH, initial_indent="# ", subsequent_indent="# ")
    text, was_short = f"# {'=' * (WIDTH - 2)}\n{heading}", False
    for each in filter(kept.__contains__, modules[module].definitions):
        parts = [_renamed(kept[each], names, names.get(Target(module, each.names[0])))]
        parts += [_renamed(kept[method], names) for method in each.methods if method in kept]
        if parts[1:]:
            parts[0] = parts[0].removesuffix(f"\n{INDENT}pass")
        is_short = isinstance(kept[each].snippet.body[0], ast.Assign | ast.AnnAssign)
        text += "\n" if was_short and is_short else "\n\n\n"
        text, was_short = text + "\n\n".join(parts), is_short
    return text


def _renamed(kept: Kept, names: Mapping[Target, str], own: str | None = None) -> str:
    """With the module's new names, and without imports. A type that was left out becomes Any."""
    snippet, edits = kept.snippet, {}
    for place, target in kept.references:
        node = place.node
        assert isinstance(node, ast.expr)
        span = snippet.span(node)
        if not isinstance(node, ast.Constant):
            # Checked, since Python 3.11 does not give every position inside an f-string.
            assert re.sub(r"\s", "", snippet.cut(span)) == ast.unparse(node), (kept.module, ast.unparse(node))
            is_bound = isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
            edits[span] = Edit(*span, names.get(target, target.name if is_bound else "Any"))
        elif names.get(target) != target.name or isinstance(snippet.body[0], ast.ClassDef):
            # A dataclass looks for the module of a quoted annotation, and a kernel may be run without one.
            edits[span] = Edit(*span, "Any")
    text = _without_imports(snippet.edited(edits.values()))
    if own and isinstance(first := snippet.body[0], ast.FunctionDef | ast.ClassDef):
        text = re.sub(rf"(?m)^(def|class) {first.name}\b", rf"\1 {own}", text, count=1)
    return text.rstrip()


def _without_imports(text: str) -> str:
    if "import " not in text:
        return text
    snippet, edits = Snippet(text), []
    for node in snippet.nodes():
        if isinstance(node, ast.Import | ast.ImportFrom):
            start, end = snippet.lines(node)
            edits.append(Edit(start, end + (snippet.cut((end, end + 1)) == "\n")))
    return snippet.edited(edits)
