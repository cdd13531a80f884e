"""Prints an array entry as a slice where its subscripts allow, and through index arrays otherwise."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from pollsym.codegen.names import identifier
from pollsym.codegen.scope import Frame, unit_step

Printer = Callable[..., str]

LETTERS = "abcdefghijklmnopqrstuvwxyz"


def read(entry: sp.Indexed, frame: Frame, code: Printer) -> str:
    name = identifier(entry.base)
    if not _axis_by_axis(entry, frame):
        return f"{name}[..., {gathered(entry, frame, code)}]"
    if entry.base.is_integer and not frame.varying(entry):
        return f"{name}[{', '.join(code(each, frame.only(())) for each in entry.indices)}]"
    axes = tuple(index for subscript in entry.indices for index in frame.varying(subscript))
    slots = [_slot(subscript, size, frame, code) for subscript, size in subscripts(entry)]
    steps = [unit_step(each, *frame.varying(each)) for each in entry.indices if frame.varying(each)]
    if axes == frame.varying(entry) and all(step == 1 for step in steps):
        return _subscripted(name, _with_new_axes(entry, slots, frame))
    text = _subscripted(name, slots)
    if -1 in steps:
        text += f"[..., {', '.join('::-1' if step == -1 else ':' for step in steps)}]"
    if axes != frame.varying(entry):
        before, after = (
            "".join(LETTERS[axes.index(i)] for i in each) for each in (axes, frame.varying(entry))
        )
        text = (
            f"{text}.swapaxes(-1, -2)" if len(axes) == 2 else f'np.einsum("...{before}->...{after}", {text})'
        )
    return frame.spread(text, frame.varying(entry))


def sliced(entry: sp.Indexed, frame: Frame, code: Printer) -> str | None:
    """The subscripts of `entry` as plain slices in the frame's order, if they are that."""
    moving = [each for each in entry.indices if frame.varying(each)]
    if [frame.varying(each) for each in moving] != [(index,) for index in frame.indices]:
        return None
    if any(unit_step(each, index) != 1 for each, index in zip(moving, frame.indices, strict=True)):
        return None
    return ", ".join(_slot(subscript, size, frame, code) for subscript, size in subscripts(entry))


def gathered(entry: sp.Indexed, frame: Frame, code: Printer) -> str:
    return ", ".join(code(subscript, frame) for subscript in entry.indices)


def subscripts(entry: sp.Indexed) -> list[tuple[Any, Any]]:
    return list(zip(entry.indices, entry.base.shape, strict=True))


def _axis_by_axis(entry: sp.Indexed, frame: Frame) -> bool:
    """Whether each subscript makes at most one axis, which NumPy then leaves in its place."""
    moving = [(each, frame.varying(each)) for each in entry.indices if frame.varying(each)]
    axes = [index for _, indices in moving for index in indices]
    if len(axes) != len(moving) or len(set(axes)) != len(axes):
        return False
    lookups = sum(not unit_step(each, indices[0]) for each, indices in moving)
    return lookups == 0 or (lookups == 1 and len(moving) in (1, len(entry.indices)))


def _slot(subscript: Any, size: Any, frame: Frame, code: Printer) -> str:
    fixed = frame.only(())
    if not frame.varying(subscript):
        return code(subscript, fixed)
    (index,) = frame.varying(subscript)
    if not (step := unit_step(subscript, index)):
        return code(subscript, frame.only([index]))
    first, last = (subscript.xreplace({index: limit}) for limit in frame.limits(index)[::step])
    stop = last + 1
    # A negative stop would count from the end instead of making the range empty.
    if any(term.could_extract_minus_sign() for term in sp.Add.make_args(stop)):
        stop = stop if stop == size else sp.Max(stop, 0, evaluate=False)
    return f"{'' if first == 0 else code(first, fixed)}:{'' if stop == size else code(stop, fixed)}"


def _with_new_axes(entry: sp.Indexed, slots: list[str], frame: Frame) -> list[str]:
    spread, pending = [], list(frame.indices)
    for subscript, slot in zip(entry.indices, slots, strict=True):
        for index in frame.varying(subscript):
            while pending.pop(0) != index:
                spread.append("None")
        spread.append(slot)
    return spread + ["None"] * len(pending)


def _subscripted(name: str, slots: list[str]) -> str:
    return name if set(slots) == {":"} else f"{name}[..., {', '.join(slots)}]"
