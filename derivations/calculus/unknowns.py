"""The transform of a time whose law is not given. At 0 it and its derivatives are the time's moments."""

import sympy as sp
from sympy.core.function import AppliedUndef


def unknown_transform(name: str) -> sp.FunctionClass:
    """The Laplace-Stieltjes transform b*(s) of an unknown time, with moments b, b_m2, b_m3, …"""
    return sp.Function(f"{name}_star")


def moment_symbol(name: str, order: int) -> sp.Expr:
    return sp.S.One if order == 0 else sp.Symbol(name if order == 1 else f"{name}_m{order}")


def is_zero(value: sp.Expr) -> bool:
    """Whether a rational expression in any unknowns vanishes."""
    return bool(value == 0 or (not value.is_Atom and sp.expand(sp.together(value).as_numer_denom()[0]) == 0))


def with_moments(expression: sp.Expr) -> sp.Expr:
    """Unknown transforms and their derivatives at 0, written as moments: b*''(0) is b_m2."""

    def value(node: sp.Expr) -> sp.Expr:
        order, applied = 0, node
        if isinstance(node, sp.Subs) and isinstance(node.expr, sp.Derivative) and _is_unknown(node.expr.expr):
            order = int(node.expr.derivative_count)
            applied = node.expr.expr.subs(node.variables[0], node.point[0])
        if _is_unknown(applied) and not applied.args[0].has(sp.Function) and is_zero(applied.args[0]):
            return (-1) ** order * moment_symbol(applied.name.removesuffix("_star"), order)
        return node

    return expression.replace(lambda node: isinstance(node, sp.Subs) or _is_unknown(node), value)


def _is_unknown(node: sp.Expr) -> bool:
    return isinstance(node, AppliedUndef) and node.name.endswith("_star") and len(node.args) == 1
