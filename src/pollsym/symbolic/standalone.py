"""`generate MODEL`: a module for one model, which needs only NumPy.

The model's own functions are written as if they stood inside this package. The bundler then copies in what
they reach: the arithmetic of closed forms, or the solver that `solve` runs.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

import sympy as sp

from pollsym.codegen.bundle import Trimming, bundled
from pollsym.derivations.record import Derivation
from pollsym.errors import InputError, TooLargeError, UnsupportedError, located, quoted, suggestion, written
from pollsym.exclusive import exclusive
from pollsym.model import Model
from pollsym.model.arguments import as_list
from pollsym.model.parameters import to_symbol
from pollsym.solvers.sensitivity import refuse_whole
from pollsym.symbolic.derivation import derivation_of
from pollsym.symbolic.expression_kernel import expression_module
from pollsym.symbolic.kernel.describing import Describer
from pollsym.symbolic.kernel.drivers import from_solver
from pollsym.symbolic.kernel.forms import Part, from_formulas
from pollsym.symbolic.kernel.literals import Bracket, after, laid_out, listed
from pollsym.symbolic.kernel.trimming import trimming_for
from pollsym.symbolic.scope import scope_of, with_symbols
from pollsym.symbolic.signature import Signature

TARGETS = ("numpy", "numba")
# From three queues on, the expanded weights of a closed form would need decimals under heavy load.
MAX_CLOSED_FORM_QUEUES = 2
# The laws whose transforms are not elementary.
_NO_TRANSFORM = ("lognormal", "normal", "pareto", "weibull")

_IMPORTS = (
    "from numpy.typing import ArrayLike",
    "from pollsym.numerics.arithmetic import Array",
    "from pollsym.symbolic.kernel.calls import lenient",
)


@exclusive
def generate(
    model: Model | sp.Expr | Mapping[str, sp.Expr], *, target: str = "numpy", sensitivity: Iterable[str] = ()
) -> str:
    """The source of a module with a function for each result field, and `solve` for all of them. Their
    arguments are the model's symbols, which may be arrays; the model's parameters are the defaults.

    With the `target` "numba" its loops are compiled. `sensitivity` names symbols, and adds a function of that
    name for the derivatives of every mean with respect to them.

    A SymPy expression gives the function `formula`, and a dict of them a function for each key."""
    if written(target) not in TARGETS:
        raise InputError(f"unknown target {quoted(target)}; {suggestion(written(target), TARGETS)}")
    symbols, compiled = list(dict.fromkeys(map(to_symbol, as_list(sensitivity)))), target == "numba"
    if isinstance(model, sp.Basic | Mapping):
        if compiled or symbols:
            raise UnsupportedError("target and sensitivity are for a model; drop them, or use sympy.diff")
        return expression_module(model)
    with located(getattr(model, "source", None)):
        scope = None
        with suppress(UnsupportedError):
            scope = scope_of(model)
        if scope and scope.counts and not (compiled or symbols):
            return module_of(*scope[:2], derivation_of(scope.model, with_steps=False, counts=scope.counts))
        symbolic, defaults = with_symbols(model, any_law=True)
        for name in symbols:
            if name not in symbolic.symbols:
                raise InputError(
                    f"sensitivity: {name} is not an argument of the kernel, as it is unknown, a size, or "
                    f"written in other symbols; {suggestion(name, symbolic.symbols)}"
                )
            refuse_whole(symbolic, name, name)
        if scope and scope.model == symbolic and not compiled and (derivation := _closed_forms(symbolic)):
            with suppress(UnsupportedError):  # where a transform has no closed form
                return module_of(symbolic, defaults, derivation, symbols)
        return _module(symbolic, defaults, Signature(symbolic.symbols, defaults), None, symbols, compiled)


def _closed_forms(model: Model) -> Derivation | None:
    if model.family == "branching" and len(model.queues) > MAX_CLOSED_FORM_QUEUES:
        return None
    laws = (part for queue in model.queues for law in queue.times.values() for _, part in law.branches())
    if model.family in ("finite", "sources") and any(each.kind in _NO_TRANSFORM for each in laws):
        return None
    with suppress(UnsupportedError, TooLargeError):
        derivation = derivation_of(model, with_steps=False)
        has_waits = model.family == "closed" or any(
            each.quantity == "mean_wait" for each in derivation.formulas
        )
        if derivation.formulas and has_waits and not derivation.equations:
            return derivation
    return None


def signature_of(model: Model, defaults: dict[str, Fraction], derivation: Derivation) -> Signature:
    """The model's symbols, and those that only the formulas hold: a size, a higher moment, or s."""
    sides = (*(each.value for each in derivation.formulas), *(each.right for each in derivation.parts))
    own = sp.Tuple(*sides, *derivation.counts).free_symbols - {each.left for each in derivation.parts}
    more = sorted(each.name for each in own if isinstance(each, sp.Symbol))
    return Signature(tuple(dict.fromkeys([*model.symbols, *more])), defaults)


def module_of(
    model: Model, defaults: dict[str, Fraction], derivation: Derivation, symbols: Sequence[str] = ()
) -> str:
    """The source of the module: from the derivation's closed forms, or else from the solver."""
    signature = signature_of(model, defaults, derivation)
    has_forms = derivation.formulas and not derivation.equations
    if derivation.counts and not has_forms:
        raise UnsupportedError("copies: there is no closed form for any number of queues; give it a value")
    forms = from_formulas(model, derivation, signature) if has_forms else None
    return _module(model, defaults, signature, forms, symbols, any_number=bool(derivation.counts))


def _module(
    model: Model,
    defaults: Mapping[str, Fraction],
    signature: Signature,
    forms: Part | None,
    symbols: Sequence[str],
    compiled: bool = False,
    any_number: bool = False,
) -> str:
    """The fields come from the `forms` if there are any, and the derivatives always from the solver."""
    own_laws: dict[str, str] = {}
    solver = from_solver(model, defaults, signature, own_laws) if symbols or not forms else None
    main, *_ = parts = [each for each in (forms, solver) if each]
    describer = Describer(model, signature, main.shapes, any_number)
    functions = {**main.uses, "solve": set().union(*main.uses.values())}
    pieces = [describer.function(name, used) for name, used in functions.items()]
    if solver and symbols:
        functions["sensitivity"] = used = {signature.renamed[sp.Symbol(each)].name for each in symbols}.union(
            *solver.uses.values()
        )
        pieces.append(describer.function("sensitivity", used, symbols))
    constants = {
        "__all__": ["QUEUES", "ARGUMENTS", *functions],
        "QUEUES": [queue.name for queue in model.queues],
        "ARGUMENTS": signature.names,
        "_FIELDS": list(main.uses),
    }
    source = [
        '"""The model and its functions."""',
        *sorted({*_IMPORTS, *(line for part in parts for line in part.imports)}),
        *(laid_out(after(f"{name} = ", listed(map(ascii, items)))) for name, items in constants.items()),
        *(each for part in parts for each in part.source),
        _evaluation(main, solver, symbols),
        *["_lenient = lenient(ARGUMENTS, _evaluated)"] * any(each.startswith("@") for each in pieces),
        *pieces,
    ]
    trimming = trimming_for(model, compiled, bool(symbols)) if solver else Trimming()
    return f"{describer.banner(main.method)}\n\n" + bundled("\n".join(source) + "\n", trimming, own_laws)


def _evaluation(main: Part, solver: Part | None, symbols: Sequence[str]) -> str:
    lines = ["def _evaluated(name: str, /, **given: ArrayLike) -> object:"]
    if solver and symbols:
        lines += [
            '    if name == "sensitivity":',
            "        " + laid_out(after("fields = ", listed(map(ascii, solver.uses))), 2),
            "        " + laid_out(Bracket("symbols = [", [*map(ascii, symbols)], "]"), 2),
            f"        return {{each: {solver.name}.slopes(each, fields, given) for each in symbols}}",
        ]
    call = f"{main.name}.fields({{}}, given)"
    lines.append(f'    return {call.format("_FIELDS")} if name == "solve" else {call.format("[name]")}[name]')
    return "\n".join(lines)
