"""A parsed statement as a relation for the engine: its sides, and what its free letters range over."""

from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from pollsym.checking.definitions import Entry
from pollsym.checking.notation import conditions
from pollsym.checking.notation import operators as op
from pollsym.checking.notation.meaning import Meaning
from pollsym.checking.notation.names import INDEX_LETTERS, Pattern, letter_latex
from pollsym.checking.notation.references import VARIABLE_LETTERS, prepare, unknown
from pollsym.checking.notation.scope import Clause, Origin, Role, Scope, strongest
from pollsym.checking.tree import Node, Undecidable
from pollsym.derivations.papers import Relation

# How many values of an index are tried when its range has no end.
OPEN_RANGE = 3

_SIGNS = {
    "=": "=",
    ":=": "=",
    "=:": "=",
    "<": "<",
    ">": ">",
    r"\le": "<=",
    r"\ge": ">=",
    r"\approx": r"\approx",
}


@dataclass(frozen=True)
class Understood:
    """`variables` are the free real ones, and `order` is the order in which the parts were written."""

    relation: Relation
    variables: dict[str, Role] = field(default_factory=dict)
    order: dict[Any, int] = field(default_factory=dict)


def understood(scope: Scope, entry: Entry) -> Understood:
    chain = entry.relation
    if chain is None or chain.kind != "chain":
        raise Undecidable("this states no equation; write left = right", entry.statement.place)
    for sign, side in zip(chain.value[1:], chain.args[1:], strict=True):
        if sign not in _SIGNS:
            raise Undecidable(
                f"a relation with {sign} cannot be tried; state it with =, < or \\approx", side.place
            )
    reader = Clause(Pattern(""), Origin.CLAIMS, position=entry.position)
    meaning, sides, given = _read(Meaning(scope, reader), chain, entry.conditions)
    if meaning.free and any(node.is_a("name", "sum", "prod") for node in chain.walk()):
        # Only now is it known which letters under a sum are the claim's own.
        meaning, sides, given = _read(Meaning(scope, reader, meaning.free), chain, entry.conditions)
    _refuse_strays(meaning, sides)
    whole = conditions.with_cyclic_equality(scope, sp.Tuple(sp.Tuple(*sides), sp.Tuple(*given)))
    named = {node.value for part in entry.conditions for node in part.walk() if node.kind == "name"}
    roles = _free_roles(meaning, whole, named)
    indices = [name for name, role in roles.items() if role not in ("real", "vector")]
    indices.sort(key=lambda name: roles[name] != "queue")
    over, where = conditions.spans(indices, whole[1], lambda name: _usual(meaning, roles[name]))
    over = [(index, low, low + OPEN_RANGE if high is None else high) for index, low, high in over]
    relation = Relation(tuple(whole[0]), tuple(_SIGNS[sign] for sign in chain.value[1:]), tuple(over), where)
    return Understood(relation, {n: role for n, role in roles.items() if n not in indices}, meaning.order)


def defined(scope: Scope, clause: Clause) -> Understood:
    """A definition, as it was read."""
    meaning = Meaning(scope, clause)
    prepare(meaning, clause, None)
    for name, place in clause.free.items():
        if name not in (*INDEX_LETTERS, *VARIABLE_LETTERS):
            raise unknown(letter_latex(name), place)
    slots = clause.pattern.slots
    arguments = [sp.Integer(slot.text) if slot.kind == "constant" else sp.Symbol(slot.text) for slot in slots]
    name = op.applied(scope.register([clause], ()).name, arguments)
    return Understood(Relation((name, clause.expression), (":=",), (), clause.guard), order=clause.order)


def _read(meaning: Meaning, chain: Node, given: tuple[Node, ...]) -> tuple[Meaning, list[Any], list[Any]]:
    sides = [_with_means(meaning.scope, meaning.expression(side), side) for side in chain.args]
    return meaning, sides, [relation for node in given for relation in conditions.relations(meaning, node)]


def _with_means(scope: Scope, side: Any, node: Node) -> Any:
    """Outside an expectation, W stands for its mean, as in L = λW."""
    parts = set(scope.random_parts(side))
    for part in parts:
        quantity = scope.quantities[part.name]
        name = quantity.pattern.latex()
        if any(clause.random == "input" for clause in quantity.clauses) or _is_raised(side, part):
            place = next(
                (n.place for n in node.walk() if n.is_a("name", quantity.pattern.letter)), node.place
            )
            cure = (
                f"write E[{name}] for its mean, or give it your meaning with {name} := … or under [notation]"
            )
            raise Undecidable(f"{name} is a random variable, outside any expectation; {cure}", place)

    def averaged(node: Any) -> Any:
        if node in parts or not scope.is_random(node):
            return op.MEAN(node) if node in parts else node
        return node.func(*map(averaged, node.args))

    return averaged(side)


def _is_raised(node: Any, part: Any) -> bool:
    if node.is_Pow and node.base == part and node.exp != -1:
        return True
    return node.func not in op.AVERAGES and any(_is_raised(inner, part) for inner in node.args)


def _refuse_strays(meaning: Meaning, sides: list[Any]) -> None:
    """In Σ a_i + b_i, with no i on the other side, the sum was meant to go on."""
    for side in sides:
        others = set().union(*(other.free_symbols for other in sides if other is not side))
        for node in side.atoms(sp.Add):
            summed = {
                v for term in node.args for each in term.atoms(sp.Sum, sp.Product) for v in each.variables
            }
            for index in sorted(summed & side.free_symbols & node.free_symbols - others, key=str):
                cure = "put the terms of the sum in brackets, or use another letter"
                message = f"{index} stands outside the sum over {index}, which ends at a + or a −; {cure}"
                raise Undecidable(message, meaning.free[index.name])


def _free_roles(meaning: Meaning, whole: Any, named: set[str]) -> dict[str, Role]:
    """A letter is a variable only by its position or by a condition. Any other is an unknown symbol."""
    scope, found = meaning.scope, {}
    roles, loose = scope.roles(whole), {symbol.name for symbol in op.variables(whole)}
    arguments = {part.name for node in whole.atoms(sp.Function) for part in node.args if part.is_Symbol}
    for name, place in meaning.free.items():
        role = strongest(roles.get(name, set()))
        is_index = name in INDEX_LETTERS
        if role is None and is_index and (name in named or (name in "ij" and name in arguments)):
            role = "queue" if name in "ij" and (name not in named or name in arguments) else "order"
        elif role is None and name in named and name in VARIABLE_LETTERS:
            role = "real"
        if name not in loose:
            continue
        if role is None and is_index:
            raise Undecidable(
                f"{name} has no range; add one such as {name} = 1, \\dots, N, or define it", place
            )
        fits = (
            name in VARIABLE_LETTERS or name in arguments
            if role in ("real", "vector")
            else is_index or name in named
        )
        if role is None or not fits:
            raise unknown(letter_latex(name), place)
        if role == "vector" and scope.most_queues > 1 and _is_in_arithmetic(whole, sp.Symbol(name)):
            raise Undecidable(
                f"{name} is both a vector and a number here; give the number a subscript", place
            )
        found[name] = role
    return found


def _is_in_arithmetic(whole: Any, symbol: Any) -> bool:
    return any(symbol in node.args for node in whole.atoms(sp.Add, sp.Mul, sp.Pow))


def _usual(meaning: Meaning, role: Role) -> tuple[Any, Any]:
    if role == "count":
        return sp.S.Zero, meaning.expression(Node("name", (), "top"))
    return sp.S.One, op.QUEUES if role == "queue" else None


def round_the_cycle(scope: Scope, relation: Relation) -> Relation:
    """The other reading of a sum from one queue to another: it goes on past queue N, and is never empty."""
    queues = {sp.Symbol(n) for n, roles in scope.roles(sp.Tuple(*relation.sides)).items() if "queue" in roles}

    def around(node: Any) -> Any:
        spans = [
            (index, low, op.AROUND(low, high))
            if index in queues and low.free_symbols & queues and high.free_symbols & queues
            else (index, low, high)
            for index, low, high in node.limits
        ]
        return node.func(node.function, *spans)

    def is_series(node: Any) -> bool:
        return isinstance(node, sp.Sum | sp.Product)

    return replace(relation, sides=tuple(side.replace(is_series, around) for side in relation.sides))
