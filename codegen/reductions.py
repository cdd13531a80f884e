"""Prints a sum or product over an index: as a matrix product, a running total or a plain reduction."""

from typing import Any

import sympy as sp

from pollsym.codegen.entries import LETTERS, Printer
from pollsym.codegen.scope import ATOM, LOOSE, Frame, free_symbols, unit_step

Axes = tuple[sp.Symbol, ...]
# Factors, and the condition under which their product counts.
Group = tuple[list[Any], Any]


def reduction(expression: Any, frame: Frame, code: Printer, real_code: Printer) -> str:
    *inner, (index, low, high) = expression.limits
    body = expression.func(expression.function, *inner) if inner else expression.function
    if index in frame.indices:
        renamed = sp.Symbol(f"{index.name}2", integer=True)
        index, body = renamed, body.subs(index, renamed)
    outer = frame.only(frame.varying(expression))
    if isinstance(expression, sp.Sum):
        # A factor with axes of its own is cheaper to apply once, after the sum.
        constant = sp.Mul(*(each for each in sp.Mul.make_args(body) if index not in free_symbols(each)))
        rest = sp.Sum(body / constant, (index, low, high))
        if set(frame.varying(constant)) - set(frame.varying(rest)):
            return f"({code(constant, frame, ATOM)} * {code(rest, frame)})"
    printer = _Reduction(isinstance(expression, sp.Sum), outer, code, real_code)
    text = printer.running(body, index, low, high) or printer.whole(body, index, low, high)
    return frame.spread(text, outer.indices)


class _Reduction:
    def __init__(self, adding: bool, outer: Frame, code: Printer, real_code: Printer) -> None:
        self.adding, self.outer, self.code, self.real_code = adding, outer, code, real_code
        self.name = "sum" if adding else "prod"

    def running(self, body: Any, index: sp.Symbol, low: Any, high: Any) -> str | None:
        """A cumulative sum, where one limit moves with an outer index and starts from the other limit."""
        moving = self.outer.varying(sp.Tuple(low, high))
        if len(moving) != 1 or moving[0] in free_symbols(body) or index not in free_symbols(body):
            return None
        (mover,) = moving
        first, last = ({mover: limit} for limit in self.outer.limits(mover))
        forward = unit_step(high, mover) == 1 and high.xreplace(first) == low
        if not forward and not (unit_step(low, mover) == 1 and low.xreplace(last) == high):
            return None
        spans = [(i, *self.outer.limits(i)) for i in self.outer.indices]
        position = self.outer.indices.index(mover)
        spans[position] = (index, low.xreplace(first), high.xreplace(last))
        terms = self.real_code(body, Frame(tuple(spans), self.outer.needs, self.outer.arguments))
        axis = position - len(spans)
        if forward:
            return f"np.cum{self.name}({terms}, axis={axis})"
        return f"np.flip(np.cum{self.name}(np.flip({terms}, {axis}), axis={axis}), {axis})"

    def whole(self, body: Any, index: sp.Symbol, low: Any, high: Any) -> str:
        frame = self.outer.extended((index, self._extreme(low, "min"), self._extreme(high, "max")))
        bounds = [bound for bound in (sp.Ge(index, low), sp.Le(index, high)) if self.outer.varying(bound)]
        if index not in free_symbols(body) and not bounds:
            bounds = [sp.Ge(index, low)]
        groups = {frame.indices: ([body], sp.And(*bounds))}
        if self.adding:
            groups = _grouped(list(sp.Mul.make_args(body)), sp.And(*bounds), frame)
        if product := self._matrix_product(groups, frame):
            return product
        terms = {axes: self._term(group, axes, frame) for axes, group in groups.items()}
        return _einsum(terms, frame) if len(terms) > 1 else f"np.{self.name}({terms[frame.indices]}, axis=-1)"

    def _extreme(self, limit: Any, which: str) -> Any:
        """The least or greatest value of a limit over the outer axes."""
        for index in self.outer.varying(limit):
            if not (step := unit_step(limit, index)):
                found = self.code(limit, self.outer.only(self.outer.varying(limit)))
                name = self.outer.needs.grid(f"{which}_index", f"int(np.{which}({found}))")
                return sp.Symbol(name, integer=True)
            limit = limit.xreplace({index: self.outer.limits(index)[(step == 1) == (which == "max")]})
        return limit

    def _term(self, group: Group, axes: Axes, frame: Frame, precedence: int = LOOSE) -> str:
        factors, condition = group
        value = sp.Piecewise((sp.Mul(*factors), condition), (0 if self.adding else 1, True))
        return self.real_code(value, frame.only(axes), precedence)

    def _matrix_product(self, groups: dict[Axes, Group], frame: Frame) -> str | None:
        """`@`, when two operands share only the summed index and each has at most one other."""
        index, kept = frame.indices[-1], frame.indices[:-1]
        if len(groups) != 2 or any(index not in axes or len(axes) > 2 for axes in groups):
            return None
        if sorted(map(len, groups)) == [1, 2]:
            vector, matrix = sorted(groups, key=len)
            row = self._term(groups[vector], vector, frame, ATOM)
            columns = self._term(groups[matrix], (index, *kept), frame, ATOM)
            return f"({row}[..., None, :] @ {columns})[..., 0, :]"
        left, right = (kept[0], index), (kept[1], index)
        rows = self._term(groups[left], left, frame, ATOM)
        return f"({rows} @ {self._term(groups[right], right[::-1], frame, ATOM)})"


def _grouped(factors: list[Any], condition: Any, frame: Frame) -> dict[Axes, Group]:
    """Factors by the axes that they span, each joined to the smallest operand that covers it."""
    groups: dict[Axes, Group] = {}
    if condition != sp.true:
        groups[frame.varying(condition)] = ([], condition)
    for factor in sorted(factors, key=lambda each: (-len(frame.varying(each)), sp.default_sort_key(each))):
        axes = frame.varying(factor)
        covers = [each for each in groups if set(axes) <= set(each)]
        # A vector against a lone matrix is a matrix product, which needs no temporary.
        if len(groups) == len(covers) == 1 and len(covers[0]) == 2 and axes == frame.indices[-1:]:
            covers = []
        groups.setdefault(min(covers, key=len, default=axes), ([], sp.true))[0].append(factor)
    return groups


def _einsum(terms: dict[Axes, str], frame: Frame) -> str:
    def letters(axes: Axes) -> str:
        return "..." + "".join(LETTERS[frame.indices.index(index)] for index in axes)

    pattern = f"{','.join(map(letters, terms))}->{letters(frame.indices[:-1])}"
    return f'np.einsum("{pattern}", {", ".join(terms.values())})'
