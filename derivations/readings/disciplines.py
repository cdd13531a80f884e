"""A discipline's declaration, checked and turned into kernels. The same code serves a user's own.

A fate gives the kernel `law`, which solvers run on numbers, on series and on choices, and the kernel
`derivatives`. A counter gives `start` and `step`. It has no `step` if it only counts down, and `limit` in
place of `start` if it then also starts at a fixed number. A built-in counter also gives `drift`, from which
its stability condition follows.
"""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import sympy as sp

from pollsym.derivations import calculus
from pollsym.derivations.law import disciplines
from pollsym.derivations.law.disciplines import Count, Counter, Declaration
from pollsym.derivations.law.periods import Transform
from pollsym.derivations.program import Assign, Constant, Kernel, shared_assignments
from pollsym.derivations.readings import fates
from pollsym.derivations.readings.fates import LOCAL_SYMBOLS, SERVE, z
from pollsym.errors import InputError
from pollsym.model.disciplines import Discipline, run_law

found, left, joined = sp.symbols("found left joined")

FIRST = ("theta_z", "theta_s", "theta_y")
SECOND = ("theta_zz", "theta_zs", "theta_zy", "theta_ss", "theta_sy", "theta_yy")
SERVED = ("nu", "nu_z", "nu_s", "nu_y")


@dataclass(frozen=True)
class Fate:
    """The fate θ of a customer found, in z and `serve`. Each parameter p is the symbol `parameter_p`."""

    fate: sp.Expr
    parameters: tuple[sp.Symbol, ...]

    def given(self, serve: Transform) -> sp.Expr:
        return self.fate.replace(SERVE, serve)

    @cached_property
    def derivatives(self) -> dict[str, sp.Expr]:
        """Those of θ, and of the number of services ν, at z = 1 and s = y = 0."""
        named = fates.derivatives(self.fate)
        return {name: named[name] for name in (*FIRST, *SECOND, *SERVED)}

    @cached_property
    def weights(self) -> tuple[sp.Expr, ...]:
        """The probabilities of all the law's random choices, which must not be negative."""
        return tuple(dict.fromkeys(weight for weight in _weights(self.fate, {z}) if weight != 1))

    def kernels(self, name: str) -> list[Kernel]:
        """A checkpoint knows a user's discipline by the text of these, so that text must not change."""
        fate = sp.Symbol("fate")
        printable = self.fate.replace(calculus.FixedPoint, sp.Function("implicit"))
        derivatives = {sp.Symbol(name): value for name, value in self.derivatives.items()}
        return [
            Kernel(
                f"{name}_law",
                "The fate of one customer found. It is a mixture, so it also maps complements to "
                "complements.",
                (z, *self.parameters),
                (Assign(fate, printable),),
                (fate,),
            ),
            Kernel(
                f"{name}_derivatives",
                "The derivatives of that fate θ, and of the number of services ν, at z = 1 and s = y = 0.",
                (*LOCAL_SYMBOLS, *self.parameters),
                shared_assignments(derivatives),
                tuple(derivatives),
            ),
        ]


@dataclass(frozen=True)
class Counting:
    """A counter's values with their probabilities: at a poll, in `found`; after a service, in `left` and
    `joined`."""

    start: tuple[tuple[sp.Expr, sp.Expr], ...]
    step: tuple[tuple[sp.Expr, sp.Expr], ...]
    parameters: tuple[sp.Symbol, ...]

    @property
    def weights(self) -> tuple[sp.Expr, ...]:
        """The probabilities that depend on the parameters alone."""
        chances = (chance for _, chance in (*self.start, *self.step))
        return tuple(dict.fromkeys(p for p in chances if p != 1 and not p.has(found, left, joined)))

    def visits_per_service(self, offspring: sp.Expr) -> sp.Expr:
        """The reciprocal of the mean number of services in a visit to a queue that never runs empty, where a
        service brings `offspring` customers to it on average.

        By Wald's identity that is the counter's mean fall in one service over its start. It holds for a
        counter that stops exactly at 0, and whose mean fall is linear in `joined` and else constant."""
        start = sp.Add(*(count * chance for count, chance in self.start))
        fall = sp.expand(left - sum(count * chance for count, chance in self.step))
        assert not (start.has(found) or fall.has(left) or fall.diff(joined).has(joined))
        return fall.subs(joined, offspring) / start

    def drift_kernel(self, name: str) -> Kernel:
        offspring, value = sp.symbols("offspring value")
        doc = (
            "The visits for each service at a queue that never runs empty, and gets `offspring` in a service."
        )
        body = (Assign(value, self.visits_per_service(offspring)),)
        return Kernel(f"{name}_drift", doc, (offspring, *self.parameters), body, (value,))

    def scale_kernel(self, name: str) -> Kernel:
        """What a model checks of a user's counter. Its first input only shows the number system."""
        factors = (
            sp.factor_terms(count * chance).as_independent(found, as_Add=False)[0]
            for count, chance in self.start
        )
        scale, doc = sp.Symbol("scale"), "0 if the parameters make it start at 0, whatever the number found."
        body = (Assign(scale, sum(each**2 for each in factors)),)
        return Kernel(f"{name}_scale", doc, (found, *self.parameters), body, (scale,))

    def kernels(self, name: str) -> list[Kernel]:
        counts_down = self.step == ((left - 1, 1),)
        if counts_down and len(self.start) == 1 and not (most := self.start[0][0]).has(found):
            limit, doc = sp.Symbol("limit"), "The most services in a visit, whatever the number found."
            return [Kernel(f"{name}_limit", doc, (found, *self.parameters), (Assign(limit, most),), (limit,))]
        start = self._kernel(f"{name}_start", "at a poll", (found,), self.start)
        step = self._kernel(f"{name}_step", "after a service", (left, joined), self.step)
        return [start] if counts_down else [start, step]

    def _kernel(
        self, name: str, when: str, inputs: tuple[sp.Symbol, ...], law: tuple[tuple[sp.Expr, sp.Expr], ...]
    ) -> Kernel:
        outputs = {
            sp.Symbol(f"{kind}_{at}"): value
            for at, pair in enumerate(law)
            for kind, value in zip(("count", "chance"), pair, strict=True)
        }
        doc = f"Each value of the counter {when}, followed by its probability."
        body = tuple(Assign(*pair) for pair in outputs.items())
        return Kernel(name, doc, (*inputs, *self.parameters), body, tuple(outputs))


@cache
def read(declaration: Declaration) -> Fate | Counting:
    """Run a declaration on symbols, and refuse it unless it gives a fate or a counter."""
    tools = {"z": z, "serve": SERVE, "exhaust": calculus.implicit(SERVE), "implicit": _implicit}
    tools["counter"] = Counter
    names = inspect.signature(declaration).parameters
    parameters = {name: sp.Symbol(f"parameter_{name}") for name in names if name not in tools}
    stated, symbols = declaration(**{name: (tools | parameters)[name] for name in names}), parameters.values()
    if isinstance(stated, Counter):
        start = _counts("start", stated.start(found), {found, *symbols})
        step = _counts("step", stated.step(left, joined), {left, joined, *symbols})
        return Counting(start, step, tuple(symbols))
    if not isinstance(stated, sp.Expr):
        raise InputError(f"the law returns {stated!r}; return an expression in z, serve(...) and exhaust")
    law = Fate(_exact(stated, {z, *symbols}), tuple(symbols))
    if any(weight.is_negative for weight in law.weights):
        raise InputError("the law is not a generating function: a probability is negative; correct its sign")
    if not law.fate.has(SERVE):
        raise InputError("the law never serves anyone; use serve(...) or exhaust in it")
    return law


def fate_of(discipline: Discipline) -> Fate:
    """The fate under a built-in or a user's branching discipline."""
    if discipline.law is None:
        law = read(disciplines.DECLARED[discipline.name])
        assert isinstance(law, Fate)
        return law
    parameters = tuple(sp.Symbol(f"parameter_{name}") for name in discipline.parameters)
    return Fate(run_law(discipline.law.kernel("law"), z, parameters, SERVE, calculus.implicit), parameters)


def _implicit(equation: Transform) -> sp.Expr:
    if equation(unknown := sp.Dummy()) == unknown:
        raise InputError("any value solves x = x; give implicit(...) another equation")
    return calculus.implicit(equation)


def _exact(value: sp.Expr, allowed: set[sp.Symbol]) -> sp.Expr:
    """With fractions for its decimals, and refused if it holds another symbol than those `allowed`."""
    if stray := value.free_symbols - allowed:
        raise InputError(f"the law holds the unknown symbol {min(map(str, stray))}; make it an argument")
    value = value.replace(sp.ceiling, lambda each: -sp.floor(-each))
    return value.xreplace({number: sp.Rational(str(number)) for number in value.atoms(sp.Float)})


def _counts(part: str, stated: Count, allowed: set[sp.Symbol]) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
    law = stated if isinstance(stated, dict) else {stated: 1}
    try:
        given = [(sp.sympify(count, strict=True), sp.sympify(p, strict=True)) for count, p in law.items()]
    except sp.SympifyError:
        given = []
    if not given or not all(isinstance(each, sp.Expr) for pair in given for each in pair):
        raise InputError(
            f"the counter's {part} is {stated!r}; give a number, or a dict of number: probability"
        )
    exact = tuple((_exact(count, allowed), _exact(chance, allowed)) for count, chance in given)
    if (total := sp.cancel(sum(chance for _, chance in exact))) != 1:
        raise InputError(f"the probabilities of the counter's {part} add up to {total}; make it 1")
    return exact


def _weights(fate: sp.Expr, markers: set[sp.Symbol]) -> Iterator[sp.Expr]:
    """Customers are neither made nor lost between services, so a law is a mixture of single fates."""
    choices: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(fate, deep=False)):
        weight, choice = term.as_independent(SERVE, calculus.FixedPoint, *markers, as_Add=False)
        choices[choice] = choices.get(choice, 0) + weight
    if (total := sp.cancel(sum(choices.values()))) != 1:
        raise InputError(
            f"the law is not a generating function: the probabilities in {fate} add up to {total}; make it 1"
        )
    for choice, weight in choices.items():
        yield sp.factor(weight)
        if isinstance(choice, calculus.FixedPoint):
            yield from _weights(choice.equation.expr, markers | set(choice.equation.variables))
        elif choice.func == SERVE and len(choice.args) == 1:
            yield from _weights(choice.args[0], markers)
        elif choice.is_Add:
            yield from _weights(choice, markers)
        elif choice not in markers:
            raise InputError(
                f"the law is not the generating function of one customer's fate: it has the term {choice}; "
                "write a mixture of z, serve(...), exhaust and implicit(...)"
            )


def chances_kernel(name: str, law: Fate | Counting) -> Kernel:
    """What a model checks of a user's discipline. Its first input only shows the number system."""
    chances = {
        sp.Symbol(f"chance_{at}"): value for at, value in enumerate([*law.weights, sp.S.One, sp.S.Zero])
    }
    doc = "The probabilities of the law's random choices."
    body = tuple(Assign(*pair) for pair in chances.items())
    return Kernel(f"{name}_chances", doc, (z, *law.parameters), body, tuple(chances))


def kernels() -> list[Kernel | Constant]:
    prefixes: dict[Fate | Counting, str] = {}
    for name, declaration in disciplines.DECLARED.items():
        prefixes.setdefault(read(declaration), name.replace("-", "_"))
    table = {name: prefixes[read(declaration)] for name, declaration in disciplines.DECLARED.items()}
    printed = [kernel for law, prefix in prefixes.items() for kernel in law.kernels(prefix)]
    printed += [law.drift_kernel(prefix) for law, prefix in prefixes.items() if isinstance(law, Counting)]
    return [
        Constant("PREFIXES", "How the names of each discipline's kernels begin.", table),
        Constant("BEHIND_A_GATE", "The disciplines with a gate.", disciplines.BEHIND_A_GATE),
        *(replace(k, record="Derivatives") if k.name.endswith("_derivatives") else k for k in printed),
    ]
