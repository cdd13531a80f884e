"""Displayed formulas that fit the page.

A long formula is set as a ragged paragraph of inline math, so that TeX itself picks the breaks. TeX cannot
break a fraction or a \\left…\\right pair, so the wide ones are rewritten with a slash and fixed brackets.
"""

import re
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from pollsym.codegen.typeset.notation import latex_name
from pollsym.codegen.typeset.printers import latex, ordered_terms
from pollsym.codegen.typeset.text import prose

# In average letters; a line of the documents holds about 80.
LINE = 68
UNBROKEN = 52

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_WIDTHS = {"+": 2.2, "-": 2.2, "=": 2.4, r"\sum": 1.5, r"\prod": 1.5, r"\quad": 2, r"\qquad": 4, ",": 0.8}
_INVISIBLE = {
    r"\left",
    r"\right",
    r"\mathrm",
    r"\text",
    r"\bar",
    r"\hat",
    r"\tilde",
    r"\!",
    r"\bigl",
    r"\bigr",
}


def display(left: Any, right: Any = None, *, condition: str = "", tag: str = "") -> str:
    """The displayed formula `left = right`, or `left` alone. `condition` and `tag` are plain text."""
    sides = [left] if right is None else [left, right]
    remark = rf"\qquad \text{{{prose(condition)}}}" if condition else ""
    whole = " = ".join(map(latex, sides)) + remark
    if width(whole) + len(tag) <= LINE:
        return (
            "\\begin{equation*}\n" + whole + (rf" \tag{{{prose(tag)}}}" if tag else "") + "\n\\end{equation*}"
        )
    body = " =\n".join(map(_breakable, sides))
    after = (rf" \quad {prose(condition)}" if condition else "") + (rf" \hfill ({prose(tag)})" if tag else "")
    opening = r"\begin{flushleft}\hangindent=3em \lineskip=5pt \lineskiplimit=5pt \hspace*{1em}%"
    return f"{opening}\n$\\displaystyle {body}${after}\n\\end{{flushleft}}"


def width(source: str) -> float:
    """An estimate of the printed width of LaTeX math."""
    tokens = _TOKEN.findall(source)[::-1]

    def item() -> float:
        token = tokens.pop() if tokens else "}"
        if token == "{":
            total = 0.0
            while tokens and tokens[-1] != "}":
                total += item()
            item()
            return total
        if token in (r"\frac", r"\binom"):
            return max(item(), item()) + 0.6
        if token in ("_", "^"):
            return 0.65 * item()
        return (
            0 if token in _INVISIBLE or token == "}" else _WIDTHS.get(token, 1.15 if token.isupper() else 1)
        )

    total = 0.0
    while tokens:
        total += item()
    return total


def _breakable(node: Any) -> str:
    whole = latex(node)
    if width(whole) <= UNBROKEN:
        return whole
    match node:
        case sp.Add():
            first, *rest = ordered_terms(node)
            return "\n".join([_breakable(first), *(_signed(term) for term in rest)])
        case sp.Rational() | sp.Float():
            return re.sub(r"(\d{10})(?=\d)", r"\1\\allowbreak ", str(node)).replace("/", r"/\allowbreak ")
        case sp.Pow() if not node.exp.could_extract_minus_sign():
            return f"{_bracketed(_breakable(node.base))}^{{{latex(node.exp)}}}"
        case sp.Mul() | sp.Pow():
            return _quotient(node)
        case sp.Sum() | sp.Product() | sp.Integral():
            mark = sp.Symbol(r"\body")
            return latex(node.func(mark, *node.limits)).replace(r"\body", _factor(node.function))
        case Relational():
            sign = latex(node.func(*sp.symbols("x y"))).removeprefix("x").removesuffix("y")
            return f"{_breakable(node.lhs)} {sign} {_breakable(node.rhs)}"
        case sp.Piecewise():
            return _bracketed(r";\quad\allowbreak ".join(_case(*pair) for pair in node.args))
        case sp.Subs():
            point = ", ".join(
                f"{latex(a)} = {latex(b)}" for a, b in zip(node.variables, node.point, strict=True)
            )
            return rf"{_bracketed(_breakable(node.expr))}\Big|_{{{point}}}"
        case sp.Derivative():
            mark = sp.Function(r"\body")(*(variable for variable, _ in node.variable_count), 0)
            operator = latex(sp.Derivative(mark, *node.variable_count)).partition(r"\body")[0]
            return operator + _bracketed(_breakable(node.expr))
        case sp.Function() | sp.Tuple() | tuple() | list() | sp.MatrixBase():
            return _listed(node)
    return whole


def _listed(node: Any) -> str:
    items = node.tolist() if isinstance(node, sp.MatrixBase) else getattr(node, "args", node)
    name = ""
    if isinstance(node, sp.Function):
        name = latex_name(node.name if isinstance(node, AppliedUndef) else type(node).__name__)
    return name + _bracketed(r",\allowbreak\ ".join(map(_breakable, items)))


def _case(value: Any, holds: Any) -> str:
    where = r"\text{otherwise}" if holds == sp.true else rf"\text{{if }} {latex(holds)}"
    return rf"{_breakable(value)}\ \allowbreak {where}"


def _signed(term: Any) -> str:
    if term.is_Mul and term.could_extract_minus_sign():
        return f"- {_factor(sp.Mul(-term.as_coeff_mul()[0], *term.as_coeff_mul()[1]))}"
    text = _breakable(term)
    return text if text.startswith("-") else f"+ {text}"


def _bracketed(text: str) -> str:
    return rf"\Bigl({text}\Bigr)"


def _factor(node: Any) -> str:
    return _bracketed(_breakable(node)) if isinstance(node, sp.Add) else _breakable(node)


def _quotient(node: Any) -> str:
    coefficient, factors = node.as_coeff_mul()
    above = [sp.Integer(abs(coefficient.p))] * (abs(coefficient.p) != 1)
    below = [sp.Integer(coefficient.q)] * (coefficient.q != 1)
    for factor in sorted(factors, key=sp.default_sort_key):
        if factor.is_Pow and factor.exp.could_extract_minus_sign():
            below.append(factor.base**-factor.exp)
        else:
            above.append(factor)
    sign = "-" if coefficient < 0 else ""
    if below and width(small := latex(sp.Mul(*below, evaluate=False))) <= UNBROKEN:
        return rf"{sign}\frac{{1}}{{{small}}}\allowbreak {_product(above)}"
    if below:
        divisor = _factor(below[0]) if len(below) == 1 else _bracketed(_product(below))
        return rf"{sign}{_product(above)} \Big/\allowbreak {divisor}"
    return sign + _product(above)


def _product(factors: list[Any]) -> str:
    # A sum sign would seem to take in the factors after it.
    texts = [
        _bracketed(_breakable(each))
        if each.has(sp.Sum, sp.Product) and not each.is_Add and later
        else _factor(each)
        for each, later in zip(factors, reversed(range(len(factors))), strict=True)
    ]
    return r"\,\allowbreak ".join(texts) or "1"
