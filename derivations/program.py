"""How a derivation states a computation: indexed equations and loops, for any size.

A reading or method lists its kernels in a function `kernels` of `<name>.py` or `<name>/kernels.py`, and
`pollsym generate` prints them into `generated/<name>.py`, and as loops for Numba into `<name>_loops.py`.
Indices count from 0, and a range `(j, low, high)` includes both ends, as in SymPy's `Sum`.

An expression may hold:
- entries of arrays, at any integer expression of indices, `Mod` and entries of integer arrays included;
- `Sum` and `Product`, whose limits may depend on any index outside them;
- `KroneckerDelta`, `Piecewise`, `Min`, `Max`, `Abs` and powers;
- `exp`, `log`, `sqrt`, `expm1` and `log1p`: the kernel takes each as a keyword that defaults to NumPy's;
- undefined functions, which the kernel takes as callable arguments after its inputs.

Every entry named must exist, even in a branch that is not taken or beyond a limit that varies with a
vectorised index: clamp such an index with `Min`, `Max` or `Mod`. Kernels hold no float literal, so they
run unchanged on object arrays of mpmath numbers, fractions or SymPy expressions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import sympy as sp

Range = tuple[sp.Symbol, sp.Expr, sp.Expr]
Variable: TypeAlias = sp.Symbol | sp.IndexedBase


def integers(names: str) -> Any:
    """Symbols for indices and sizes."""
    return sp.symbols(names, integer=True)


def array(name: str, *shape: sp.Expr, integer: bool = False) -> sp.IndexedBase:
    """A real array has leading batch axes before `shape`; an integer array has none."""
    return sp.IndexedBase(name, shape=shape, **({"integer": True} if integer else {}))


@dataclass(frozen=True)
class Assign:
    """`target = value` for all the indices in `over` at once.

    The target is a symbol or an entry of an array. An index of the target that no loop and no range of
    `over` binds runs over its whole axis. An array that is not an input starts as zeros; an input is
    copied before it is changed. With `add`, the value is added to the target.
    """

    target: sp.Symbol | sp.Indexed
    value: sp.Expr
    over: tuple[Range, ...] = ()
    comment: str = ""
    add: bool = False


@dataclass(frozen=True)
class Loop:
    """Runs `body` for each value of an index in turn: a recurrence."""

    span: Range
    body: tuple["Assign | Loop", ...]
    reverse: bool = False
    comment: str = ""


Statement = Assign | Loop


@dataclass(frozen=True)
class Kernel:
    """One generated function.

    An input is an array, a symbol (one real number for each point of the batch) or an integer symbol
    (a plain int). A size that is an axis of an input array is read from it and need not be listed.
    With a `record`, the outputs are returned as a named tuple of that name.

    Its compiled twin takes one point at a time, with the last index of each target innermost. A kernel
    for many small problems asks for `across_points`: the innermost loop then runs over a block of points.
    """

    name: str
    doc: str
    inputs: tuple[Variable, ...]
    body: tuple[Statement, ...]
    outputs: tuple[Variable, ...]
    record: str = ""
    across_points: bool = False


@dataclass(frozen=True)
class Constant:
    """A value of a generated module, made of whole numbers, text, tuples and dicts."""

    name: str
    doc: str
    value: object


def shared_assignments(values: dict[sp.Symbol, sp.Expr]) -> tuple[Assign, ...]:
    """Assignments of scalar `values` that compute each common subexpression once, in a fixed order."""
    shared, rest = sp.cse(list(values.values()), sp.numbered_symbols("part"), order="canonical")
    return tuple(Assign(*pair) for pair in [*shared, *zip(values, rest, strict=True)])


def formula(name: str, doc: str, inputs: str, value: Callable[..., sp.Expr]) -> Kernel:
    """The kernel of one expression, which `value` builds from the symbols named in `inputs`."""
    symbols, result = sp.symbols(inputs, seq=True), sp.Symbol("value")
    return Kernel(name, doc, symbols, shared_assignments({result: value(*symbols)}), (result,))
