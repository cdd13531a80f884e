"""What both back ends read from a kernel: its assignments, their ranges, and its sizes."""

from collections.abc import Iterable, Iterator
from typing import Any

import sympy as sp

from pollsym.codegen import entries
from pollsym.codegen.expressions import code
from pollsym.codegen.names import identifier
from pollsym.codegen.scope import Frame, Needs, free_symbols
from pollsym.derivations.program import Assign, Kernel, Loop, Range, Statement, Variable


def assignments(body: Iterable[Statement]) -> Iterator[Assign]:
    for statement in body:
        yield from assignments(statement.body) if isinstance(statement, Loop) else [statement]


def variable_of(target: Any) -> Variable:
    return getattr(target, "base", target)


def is_array(variable: Variable) -> bool:
    return isinstance(variable, sp.IndexedBase)


def tuple_code(items: Iterable[str]) -> str:
    items = list(items)
    return f"({items[0]},)" if len(items) == 1 else f"({', '.join(items)})"


def named(kernel: Kernel) -> frozenset[Variable]:
    """The inputs, their sizes, and all that is assigned: whatever is not an index."""
    sizes = (free_symbols(sp.Tuple(*getattr(each, "shape", ()))) for each in kernel.inputs)
    written = (variable_of(each.target) for each in assignments(kernel.body))
    return frozenset(kernel.inputs).union(written, *sizes)


def spans_of(statement: Assign, bound: frozenset[Variable]) -> tuple[Range, ...]:
    """The ranges that a statement runs over, in the order of its target's axes, where the indices `bound`
    have one value."""
    ranges = {span[0]: span for span in statement.over}
    spans = {}
    for subscript, size in entries.subscripts(statement.target) if statement.target.is_Indexed else ():
        for index in sp.ordered(free_symbols(subscript)):
            if index in ranges:
                spans[index] = ranges[index]
            elif index == subscript and index not in bound:
                spans[index] = (index, 0, size - 1)
    return tuple((spans | ranges).values())


def size_code(kernel: Kernel) -> dict[str, str]:
    """The code that reads each size from the shape of an input."""
    found: dict[str, str] = {}
    known = set(kernel.inputs)
    for array in filter(is_array, kernel.inputs):
        for axis, size in enumerate(array.shape, -len(array.shape)):
            if len(new := free_symbols(size) - known) == 1:
                (unknown,) = new
                length = sp.Symbol("LENGTH", integer=True)
                solved = code(sp.floor(sp.solve(size - length, unknown)[0]), Frame((), Needs()))
                found[identifier(unknown)] = solved.replace("LENGTH", f"{identifier(array)}.shape[{axis}]")
                known.add(unknown)
    return found
