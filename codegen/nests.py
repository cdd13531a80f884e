"""Prints a kernel's statements as loops over single numbers, in the part of Python that Numba compiles.

The innermost loop runs along a row of an array: over the last index of a statement, or, for a kernel that is
`across_points`, over the points of a block. No sum is reordered, so the compiler's vector instructions change
no result.
"""

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from pollsym.codegen.dependence import Nest, Recurrence, accesses, is_one_to_one, nests, reads, scheduled
from pollsym.codegen.expressions import ELEMENTARY, code, real_code
from pollsym.codegen.layout import INDENT, WIDTH, wrapped
from pollsym.codegen.names import identifier
from pollsym.codegen.scope import Frame, Needs, free_symbols, is_integer, unit_step
from pollsym.codegen.tree import assignments, is_array, named, variable_of
from pollsym.derivations.program import Assign, Kernel, Range, Variable

LANE, LANES = sp.symbols("lane lanes", integer=True)
EACH_LANE = (LANE, sp.Integer(0), LANES - 1)

Lines = Iterator[str]


class NotCompilable(ValueError):
    """The kernel has no form as loops."""


@dataclass(frozen=True)
class _Scalars(Frame):
    """Prints one entry where a plain frame prints an array. It keeps the frame's spans, so that both back
    ends order the terms and factors of an expression alike."""

    printer: Any = None
    totals: dict[Any, str] = field(default_factory=dict)

    def special(self, expression: Any) -> str | None:
        match expression:
            case sp.Symbol() | sp.Indexed():
                return str(self.printer.place(expression, self))
            case sp.Sum() | sp.Product():
                return self.totals[expression]
            case sp.Min() | sp.Max():
                arguments = ", ".join(code(each, self) for each in sp.ordered(expression.args))
                return f"{type(expression).__name__.lower()}({arguments})"
            case sp.KroneckerDelta():
                return self.special(sp.Piecewise((1, sp.Eq(*expression.args)), (0, True), evaluate=False))
            case sp.Piecewise():
                value = code if is_integer(expression) else real_code
                *branches, (last, _) = expression.args
                tests = "".join(f"{value(each, self)} if {code(test, self)} else " for each, test in branches)
                return f"({tests}{value(last, self)})"
        return None


class NestPrinter:
    """`rows` names, for each variable that lies in an array with a row for each point, that row. Afterwards
    `spare` holds the shape of each further array that the code needs."""

    def __init__(self, kernel: Kernel, rows: dict[Variable, str]) -> None:
        self.kernel, self.rows, self.needs = kernel, rows, Needs()
        self.steps = scheduled(kernel.body, named(kernel))
        self.variables = {*kernel.inputs, *(variable_of(each.target) for each in assignments(kernel.body))}
        self.passing = self._passing()
        self.spare: dict[str, tuple[Any, ...]] = {}
        self.fixed = _Scalars((), self.needs, printer=self)
        self._from_zero: set[sp.Symbol] = set()
        self._totals = 0

    def _passing(self) -> set[Variable]:
        """The variables that live for one turn of one nest, and so need no array."""
        seen: dict[Variable, list[tuple[Nest, Any, bool]]] = {}
        for nest in nests(self.steps):
            for statement in nest.statements:
                *read, target = accesses(statement)
                for each in (*read, target):
                    sets = each is target and not statement.add and not nest.staged
                    seen.setdefault(each.variable, []).append((nest, each.entry, sets))
        return {
            variable
            for variable, ((home, entry, sets), *later) in seen.items()
            if sets and all(nest is home and other == entry for nest, other, _ in later)
            if not variable.is_integer and variable not in (*self.kernel.inputs, *self.kernel.outputs)
        }

    def in_lanes(self, variable: Variable) -> bool:
        real = variable in self.variables and not variable.is_integer
        return self.kernel.across_points and real and variable not in self.passing

    def place(self, entry: Any, frame: Frame, name: str = "") -> str:
        """The code of a scalar or an entry, or of the same entry of the spare array `name`."""
        variable = variable_of(entry)
        if variable in self.passing:
            return identifier(variable)
        slots = [code(each, frame) for each in getattr(entry, "indices", ())]
        if self.in_lanes(variable):
            slots.append("lane")
        elif slots and frame.varying(last := entry.indices[-1]) and last not in self._from_zero:
            # A signed subscript might count from the end, and the test for that stops vectorisation.
            slots[-1] = f"np.uintp({slots[-1]})"
        if variable in self.rows and not name:
            slots.insert(0, self.rows[variable])
        name = name or identifier(variable)
        return f"{name}[{', '.join(slots)}]" if slots else name

    def lines(self) -> list[str]:
        elementary = re.compile(rf"(?<![\w.])({'|'.join(ELEMENTARY)})\(")
        found = [each if "#" in each else elementary.sub(r"np.\1(", each) for each in self._steps(self.steps)]
        if self.needs.functions - set(ELEMENTARY):
            raise NotCompilable("it takes a function")
        return found

    def _steps(self, steps: Sequence[Nest | Recurrence]) -> Lines:
        for step in steps:
            for statement in [step.loop] if isinstance(step, Recurrence) else step.statements:
                yield from (f"# {line}" for line in textwrap.wrap(statement.comment, WIDTH - 20))
            if isinstance(step, Recurrence):
                yield self._loop(step.loop.span, step.loop.reverse)
                yield from indented(self._steps(step.body))
            elif step.staged:
                yield from self._staged(step)
            else:
                yield from self._nest(step)

    def _loop(self, span: Range, reverse: bool = False) -> str:
        index, low, high = sp.Tuple(*span)
        (self._from_zero.add if low == 0 and not reverse else self._from_zero.discard)(index)
        bounds = [high, low - 1, -1] if reverse else [high + 1] if low == 0 else [low, high + 1]
        return f"for {identifier(index)} in range({', '.join(code(each, self.fixed) for each in bounds)}):"

    def _staged(self, nest: Nest) -> Lines:
        (statement,) = nest.statements
        variable = variable_of(statement.target)
        if variable.is_integer or not is_array(variable) or not is_one_to_one(statement.target, nest.spans):
            raise NotCompilable("it scatters into an array that it reads")
        self.spare[name := f"next_{identifier(variable)}"] = tuple(variable.shape)
        yield from self._nest(nest, into=name)

        def copy(frame: _Scalars) -> Lines:
            target, staged = (self.place(statement.target, frame, each) for each in ("", name))
            yield f"{target} {'+=' if statement.add else '='} {staged}"

        yield from self._within(self._laned(nest.spans, statement), self._frame(nest), [], copy, None)

    def _frame(self, nest: Nest) -> _Scalars:
        return replace(self.fixed, spans=nest.spans)

    def _laned(self, spans: tuple[Range, ...], statement: Assign) -> tuple[Range, ...]:
        laned = self.kernel.across_points and not variable_of(statement.target).is_integer
        return (*spans, EACH_LANE) if laned else spans

    def _nest(self, nest: Nest, into: str = "") -> Lines:
        values = [_renamed(sp.sympify(each.value), self._frame(nest).indices) for each in nest.statements]

        def body(frame: _Scalars) -> Lines:
            for statement, value in zip(nest.statements, values, strict=True):
                text = (code if variable_of(statement.target).is_integer else real_code)(value, frame)
                sign = "+=" if statement.add and not into else "="
                yield from wrapped(f"{self.place(statement.target, frame, into)} {sign}", text).split("\n")

        first, self._totals = nest.statements[0], 0
        spans = self._laned(nest.spans, first)
        axes = zip(first.target.indices, first.target.base.shape, strict=True) if nest.spans else ()
        rows = ((size,) for each, size in axes if unit_step(each, nest.spans[-1][0]))
        row = () if EACH_LANE in spans else next(rows, None)
        yield from self._within(spans, self._frame(nest), _reductions(values), body, row)

    def _within(
        self,
        spans: tuple[Range, ...],
        frame: _Scalars,
        pending: list[Any],
        body: Callable[[_Scalars], Lines],
        row: tuple[Any, ...] | None,
    ) -> Lines:
        """`body` in loops over `spans`, with each `pending` sum taken as far out as it can be. `row` is the
        shape of an array that can hold a number for each turn of the innermost loop."""
        indices, later = {span[0] for span in spans}, []
        for total in pending:
            moving = free_symbols(total) & indices
            if LANE in indices and not moving:
                inner: tuple[Range, ...] = (EACH_LANE,)
            elif not moving:
                inner = ()
            elif len(spans) == 1 and row is not None and _along_rows(total, spans[0][0]):
                inner = spans
            else:
                later.append(total)
                continue
            name, self._totals = f"total{self._totals}", self._totals + 1
            if inner and row is not None:
                while self.spare.setdefault(name := f"{name}_", row) != row:
                    pass
                name += f"[{code(inner[0][0], frame)}]" if inner[0][1] == 0 else _offset(inner[0], frame)
            yield from self._reduction(total, name, inner, frame, row)
            frame = replace(frame, totals=frame.totals | {total: name})
        if not spans:
            yield from body(frame)
            return
        yield self._loop(spans[0])
        yield from indented(self._within(spans[1:], frame, later, body, row))

    def _reduction(
        self, total: Any, name: str, inner: tuple[Range, ...], frame: _Scalars, row: tuple[Any, ...] | None
    ) -> Lines:
        adding, whole = isinstance(total, sp.Sum), is_integer(total.function)
        start = ("0" if adding else "1") if whole and not inner else "zero" if adding else "one"
        yield from self._within(inner, frame, [], lambda _: iter([f"{name} = {start}"]), None)
        limits = tuple(map(tuple, reversed(total.limits)))
        frame = replace(frame, spans=(*frame.spans, *limits))
        term = _renamed(total.function, frame.indices)

        def body(frame: _Scalars) -> Lines:
            yield from wrapped(f"{name} {'+=' if adding else '*='}", code(term, frame)).split("\n")

        yield from self._within((*limits, *inner), frame, _reductions([term]), body, row if inner else None)


def indented(lines: Any) -> Lines:
    return (INDENT + line for line in lines)


def _offset(span: Range, frame: Frame) -> str:
    return f"[np.uintp({code(span[0] - span[1], frame)})]"


def _reductions(values: Sequence[Any]) -> list[Any]:
    """The outermost sums and products, each once."""
    found: list[Any] = []
    for value in values:
        found += [value] if isinstance(value, sp.Sum | sp.Product) else _reductions(value.args)
    return list(dict.fromkeys(found))


def _renamed(value: Any, taken: Sequence[sp.Symbol]) -> Any:
    """With a new name for each summed index that a loop outside already has."""
    changes = {}
    for total in _reductions([value]):
        function = total.function
        limits: list[tuple[Any, ...]] = []
        for index, low, high in total.limits:
            own = sp.Symbol(f"{index.name}2", integer=True) if index in taken else index
            function = function.xreplace({index: own})
            limits = [(each, *sp.Tuple(*ends).xreplace({index: own})) for each, *ends in limits]
            limits.append((own, low, high))
        if any(limit[0] in taken for limit in total.limits):
            changes[total] = total.func(function, *limits)
    return value.xreplace(changes)


def _along_rows(total: Any, index: sp.Symbol) -> bool:
    """Whether the terms of a sum lie side by side in memory as `index` runs, and its limits stay."""
    if index in free_symbols(sp.Tuple(*(limit[1:] for limit in total.limits))):
        return False
    moving = [
        each.entry for each in reads(total) if each.entry.is_Indexed and index in free_symbols(each.entry)
    ]
    return all(index not in free_symbols(sp.Tuple(*each.indices[:-1])) for each in moving)
