"""How far the sides of a formula may be off, if its decimals were rounded."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from pollsym.checking.interpret.notation.meaning import Meaning
from pollsym.checking.interpret.notation.means import with_means
from pollsym.checking.tree import Node

MAX_DECIMALS, MAX_PLACES = 12, 15


class Slack(NamedTuple):
    """The value that was meant is within `radius` of the side plus `shift`."""

    shift: Any
    radius: Any


def slack_of(meaning: Meaning, chain: Node) -> tuple[Slack, ...]:
    """For each side; or nothing, if no number in them looks rounded."""
    is_rough = r"\approx" in chain.value
    found = tuple(_slack(meaning, side, is_rough) for side in chain.args)
    return found if any(each.radius != 0 for each in found) else ()


def _last_place(value: Fraction) -> Fraction:
    return Fraction(
        1, next((10**n for n in range(MAX_PLACES) if (value * 10**n).denominator == 1), 10**MAX_PLACES)
    )


def _slack(meaning: Meaning, side: Node, is_rough: bool) -> Slack:
    if side.kind == "number":
        unit = _last_place(side.value)
        if side.value < 10 * unit:
            return Slack(0, sp.S(unit / 2) if is_rough or unit < 1 else 0)
        # A result is rounded or cut off.
        return Slack(sp.S(unit / 4), sp.S(3 * unit / 4)) if is_rough or unit < 1 else Slack(0, 0)
    # Inside a formula, 0.5 is an input and 0.67 may be an earlier result.
    decimals = [
        node for node in side.walk() if node.kind == "number" and 10 * _last_place(node.value) < node.value
    ]
    decimals = [node for node in dict.fromkeys(decimals) if node.value.denominator > 1][:MAX_DECIMALS]

    def value(node: Node) -> Any:
        return with_means(meaning.scope, meaning.expression(node), node)

    def nudged(node: Node, number: Node) -> Node:
        moved = replace(node, value=node.value + _last_place(node.value) * 3 / 4) if node == number else node
        return moved.mapped(lambda part: nudged(part, number))

    return Slack(
        0, sp.Add(*(sp.Abs(value(nudged(side, each)) - value(side), evaluate=False) for each in decimals))
    )
