"""A piece of Python source that is edited by the positions of its syntax tree, so that comments survive."""

import ast
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

Located = ast.expr | ast.stmt | ast.pattern
Function = ast.FunctionDef | ast.Lambda
_COMPREHENSIONS = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
# A method is indented, and so parses only inside a block.
_OPENING = b"if 1:\n"


class Edit(NamedTuple):
    """The bytes from `start` to `end` become `text`."""

    start: int
    end: int
    text: str = ""


class Place(NamedTuple):
    """A node with the local names that it sees. It is `deferred` in a function's body, and `typing` in an
    annotation."""

    node: ast.AST
    local: frozenset[str]
    deferred: bool
    typing: bool


class Snippet:
    """One statement, or a whole module."""

    def __init__(self, text: str) -> None:
        self.text, self._opening = text, _OPENING * text.startswith(" ")
        self._data = self._opening + text.encode()
        self._lines = self._data.splitlines(keepends=True)
        self._starts = [0, 0, *accumulate(map(len, self._lines))]
        tree = ast.parse(self._data)
        self.body: list[ast.stmt] = tree.body[0].body if self._opening else tree.body  # type: ignore[attr-defined]

    def span(self, first: Located, last: Located | None = None) -> tuple[int, int]:
        last = last or first
        return (
            self._starts[first.lineno] + first.col_offset,
            self._starts[last.end_lineno or 0] + (last.end_col_offset or 0),
        )

    def lines(self, first: Located, last: Located | None = None) -> tuple[int, int]:
        """The span of whole lines, with the decorators and the comments above them."""
        top = min(each.lineno for each in (first, *getattr(first, "decorator_list", ())))
        while top > 1 and self._lines[top - 2].lstrip().startswith(b"#"):
            top -= 1
        return self._starts[top], self._starts[((last or first).end_lineno or 0) + 1]

    def cut(self, span: tuple[int, int]) -> str:
        return self._data[slice(*span)].decode()

    def edited(self, edits: Iterable[Edit]) -> str:
        """The text after edits that do not overlap."""
        pieces, done = [], len(self._opening)
        for start, end, text in sorted(edits):
            pieces += [self._data[done:start].decode(), text]
            done = end
        return "".join([*pieces, self._data[done:].decode()])

    def nodes(self) -> Iterator[ast.AST]:
        return (node for statement in self.body for node in ast.walk(statement))

    def places(self) -> Iterator[Place]:
        """Every node, each before those inside it."""
        waiting = [Place(each, frozenset(), False, False) for each in reversed(self.body)]
        while waiting:
            yield (place := waiting.pop())
            waiting += reversed(list(_inside(place)))


def _inside(place: Place) -> Iterator[Place]:
    node = place.node
    if isinstance(node, _COMPREHENSIONS):
        # The first iterable is evaluated outside.
        first, *later = node.generators
        yield place._replace(node=first.iter)
        inner = place._replace(local=place.local | _bound(each.target for each in node.generators))
        parts = (each for each in ast.iter_child_nodes(node) if not isinstance(each, ast.comprehension))
        yield from (inner._replace(node=each) for each in (*first.ifs, *later, *parts))
        return
    for key, held in ast.iter_fields(node):
        children = [
            each for each in (held if isinstance(held, list) else [held]) if isinstance(each, ast.AST)
        ]
        local, deferred = place.local, place.deferred
        if key == "body" and isinstance(node, Function):
            arguments = {each.arg for each in ast.walk(node.args) if isinstance(each, ast.arg)}
            local, deferred = local | arguments | _bound(children), True
        typing = place.typing or key in ("annotation", "returns")
        yield from (Place(each, local, deferred, typing) for each in children)


def _bound(nodes: Iterable[ast.AST]) -> set[str]:
    """The names that a scope binds, other than by imports."""
    names, waiting = set(), list(nodes)
    while waiting:
        match node := waiting.pop():
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                names.add(name)
                continue
            case ast.Lambda():
                continue
            case ast.comprehension():
                waiting += [node.iter, *node.ifs]
                continue
            case ast.Name(id=name, ctx=ast.Store()):
                names.add(name)
            case (
                ast.ExceptHandler(name=str(name))
                | ast.MatchAs(name=str(name))
                | ast.MatchStar(name=str(name))
            ):
                names.add(name)
        waiting += ast.iter_child_nodes(node)
    return names


def dotted(node: ast.AST) -> list[str]:
    """The parts of `a.b.c`; none for any other expression."""
    parts: list[str] = []
    while isinstance(node, ast.Attribute):
        parts.insert(0, node.attr)
        node = node.value
    return [node.id, *parts] if isinstance(node, ast.Name) else []
