"""Prints a SymPy expression as NumPy code that is vectorised over the axes of a frame."""

from dataclasses import replace
from functools import reduce
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from pollsym.codegen import entries, reductions
from pollsym.codegen.names import identifier
from pollsym.codegen.scope import ATOM, LOOSE, POWER, PRODUCT, SUM, Frame, is_integer
from pollsym.numerals import is_long

ELEMENTARY = ("exp", "expm1", "log", "log1p", "sqrt")

Code = tuple[str, int]


def code(expression: Any, frame: Frame, precedence: int = LOOSE) -> str:
    """The code of `expression`, in brackets if it binds less tightly than `precedence`."""
    text, own = _printed(sp.sympify(expression, strict=True), frame)
    return f"({text})" if own < precedence else text


def real_code(expression: Any, frame: Frame, precedence: int = LOOSE) -> str:
    """As `code`, but an integer becomes a number of the kernel's own type, so that dividing it is exact."""
    expression = sp.sympify(expression, strict=True)
    if not is_integer(expression):
        return code(expression, frame, precedence)
    if expression in (0, 1):
        return "one" if expression else "zero"
    text = f"one * {code(expression, frame, POWER)}"
    return f"({text})" if precedence > PRODUCT else text


def _printed(expression: Any, frame: Frame) -> Code:
    if (text := frame.special(expression)) is not None:
        return text, ATOM
    match expression:
        case sp.Integer():
            # Python would not read so many decimal digits back.
            return (hex if is_long(expression.p) else str)(expression.p), SUM if expression < 0 else ATOM
        case sp.Symbol():
            return _symbol(expression, frame), ATOM
        case sp.Indexed():
            return entries.read(expression, frame, code), ATOM
        case sp.Add():
            return _sum(expression, frame), SUM
        case sp.Pow() if not expression.exp.could_extract_minus_sign():
            return _power(expression, frame)
        case sp.Mul() | sp.Pow() | sp.Rational():
            return _product(expression, frame)
        case sp.Sum() | sp.Product():
            return reductions.reduction(expression, frame, code, real_code), ATOM
        case sp.Piecewise():
            return _piecewise(expression, frame), ATOM
        case sp.KroneckerDelta():
            return _piecewise(sp.Piecewise((1, sp.Eq(*expression.args)), (0, True)), frame), ATOM
        case Relational():
            left, right = (code(side, frame, SUM) for side in expression.args)
            return f"{left} {expression.rel_op} {right}", LOOSE
        case sp.And() | sp.Or():
            sign = " & " if isinstance(expression, sp.And) else " | "
            return sign.join(code(each, frame, SUM) for each in sp.ordered(expression.args)), LOOSE
        case sp.Mod():
            return " % ".join(code(each, frame, POWER) for each in expression.args), SUM
        case sp.floor():
            return " // ".join(code(each, frame, POWER) for each in expression.args[0].as_numer_denom()), SUM
        case sp.Lambda():
            inner = replace(frame, arguments=frame.arguments | set(expression.variables))
            names = ", ".join(map(identifier, expression.variables))
            return f"lambda {names}: {code(expression.expr, inner)}", LOOSE
    return _call(expression, frame), ATOM


def _symbol(symbol: sp.Symbol, frame: Frame) -> str:
    name = identifier(symbol)
    if symbol in frame.indices:
        low, high = frame.limits(symbol)
        bounds = [high + 1] if low == 0 else [low, high + 1]
        grid = f"np.arange({', '.join(code(each, frame.only(())) for each in bounds)})"
        name = frame.needs.grid(f"each_{name}", grid)
        slots = ", ".join(":" if index == symbol else "None" for index in frame.indices)
        return name if len(frame.spans) == 1 else f"{name}[{slots}]"
    if symbol.is_integer or not frame.spans or symbol in frame.arguments:
        return name
    frame.needs.given_axes.add(symbol)
    return f"{name}[...{', None' * len(frame.spans)}]"


def _sum(expression: sp.Add, frame: Frame) -> str:
    # Small operands first, so that fewer additions run at full size.
    terms = sorted(
        expression.as_ordered_terms(),
        key=lambda term: (term.could_extract_minus_sign(), 0 if term.is_Number else len(frame.varying(term))),
    )
    if is_integer(expression):
        terms.sort(key=lambda term: (term.could_extract_minus_sign(), term.is_Number))
    text = code(terms[0], frame, SUM)
    for term in terms[1:]:
        minus = term.could_extract_minus_sign() and not term.is_Add
        text += f" - {code(_negated(term), frame, PRODUCT)}" if minus else f" + {code(term, frame, PRODUCT)}"
    return text


def _negated(term: Any) -> Any:
    coefficient, factors = term.as_coeff_mul()
    return sp.Mul(-coefficient, *factors)


def _power(expression: sp.Pow, frame: Frame) -> Code:
    base, exponent = expression.args
    if exponent.is_Rational and exponent.q == 2:
        frame.needs.functions.add("sqrt")
        root = f"sqrt({real_code(base, frame)})"
        return (root, ATOM) if exponent.p == 1 else (f"{root} ** {exponent.p}", POWER)
    if exponent in (3, 4) and base.is_Symbol:
        # NumPy squares fast, but calls the slow general power for any other exponent.
        name = code(base, frame, ATOM)
        return f"({name} ** 2 * {name})" if exponent == 3 else f"({name} ** 2) ** 2", POWER
    return f"{code(base, frame, ATOM)} ** {code(exponent, frame, ATOM)}", POWER


def _product(expression: Any, frame: Frame) -> Code:
    coefficient, factors = expression.as_coeff_mul()
    above = [sp.Integer(abs(coefficient.p))] if abs(coefficient.p) != 1 else []
    below = [sp.Integer(coefficient.q)] if coefficient.q != 1 else []
    for factor in sorted(factors, key=lambda each: (len(frame.varying(each)), sp.default_sort_key(each))):
        if factor.is_Pow and factor.exp.could_extract_minus_sign():
            below.append(factor.base**-factor.exp)
        else:
            above.append(factor)
    parts = [code(factor, frame, POWER) for factor in above]
    if below and all(map(is_integer, below)) and all(is_integer(f) or isinstance(f, sp.Sum) for f in above):
        parts.insert(0, "one")  # int / int would be a float; an empty sum is an int
    text = " * ".join(parts) or "1"
    if below:
        divisor = " * ".join(code(factor, frame, POWER) for factor in below)
        text += f" / {divisor}" if len(below) == 1 else f" / ({divisor})"
    return (f"-{text}", SUM) if coefficient < 0 else (text, PRODUCT)


def _piecewise(expression: sp.Piecewise, frame: Frame) -> str:
    *branches, (last, otherwise) = expression.args
    if otherwise != sp.true:
        raise ValueError(f"{expression} needs a last branch whose condition is True")
    value_code = code if is_integer(expression) else real_code
    text = value_code(last, frame)
    for value, condition in reversed(branches):
        sides = [side for relation in condition.atoms(Relational) for side in relation.args]
        if all(map(is_integer, sides)) and not frame.varying(condition):
            text = f"({value_code(value, frame)} if {code(condition, frame)} else {text})"
        else:
            text = f"np.where({code(condition, frame)}, {value_code(value, frame)}, {text})"
    return text


def _call(expression: Any, frame: Frame) -> str:
    name = type(expression).__name__
    if isinstance(expression, sp.Min | sp.Max):
        arguments = [code(each, frame) for each in sp.ordered(expression.args)]
        if is_integer(expression) and not frame.varying(expression):
            return f"{name.lower()}({', '.join(arguments)})"
        return reduce(lambda left, right: f"np.{name.lower()}imum({left}, {right})", arguments)
    if isinstance(expression, sp.Abs):
        return f"abs({code(expression.args[0], frame)})"
    if expression is sp.E:
        frame.needs.functions.add("exp")
        return "exp(one)"
    if name in ELEMENTARY:
        frame.needs.functions.add(name)
        return f"{name}({real_code(expression.args[0], frame)})"
    if isinstance(expression, AppliedUndef):
        frame.needs.functions.add(identifier(name))
        return f"{identifier(name)}({', '.join(code(each, frame) for each in expression.args)})"
    raise ValueError(f"a kernel cannot hold {name}: {expression}")
