"""In words, what was inferred for a claim and from where."""

import json
from collections.abc import Iterator

import sympy as sp

from pollsym.checking.interpret.context import senses
from pollsym.checking.interpret.context.choices import DEFINED, Choice
from pollsym.checking.interpret.context.letters import AS_IT_IS
from pollsym.checking.interpret.context.premises import Premise
from pollsym.checking.interpret.definitions import Definition
from pollsym.checking.interpret.notation.names import Pattern
from pollsym.checking.judge.attempts import Attempt
from pollsym.checking.read.tokens import source_text


def toml_text(words: str) -> str:
    return json.dumps(words, ensure_ascii=False).replace("\x7f", r"\u007f")


def toml_key(latex: str) -> str:
    """In single quotes where it can be, so that its backslashes stay as they are."""
    return f"'{latex}'" if "'" not in latex and latex.isprintable() else toml_text(latex)


def passage_line(label: str, line: str) -> str:
    return f"{line} in a [[passage]] with labels = [{toml_text(label)}]"


def notation_line(name: str, sense: str) -> str:
    return f"{toml_key(name)} = {toml_text(sense)} under [notation]"


def key_latex(key: Pattern, sense: str) -> str:
    letter = senses.argument_of(sense) or "n"
    return key.latex([slot.text or letter for slot in key.slots])


def sense_text(attempt: Attempt, choice: Choice) -> str:
    sense = attempt.reading[choice.key]
    if sense == DEFINED:
        return f"as at {choice.definitions[0].entry.statement.place.where}"
    return "what it is by default" if sense == AS_IT_IS else sense


def premise_text(premise: Premise) -> str:
    return premise.text or (source_text(premise.entry.statement.tokens) if premise.entry else "")


def definitions_of(attempt: Attempt) -> Iterator[tuple[Choice, Definition]]:
    """The document's definitions that the claim uses."""
    if attempt.hearing:
        quantities = attempt.hearing.scope.used(sp.Tuple(*attempt.hearing.part.relation.sides))
        positions = {clause.position for each in quantities for clause in each.clauses if clause.key}
        for choice in attempt.used:
            if attempt.reading[choice.key] == DEFINED:
                yield from ((choice, each) for each in choice.definitions if each.entry.position in positions)


def inferred(attempt: Attempt) -> Iterator[str]:
    """The model, premises and meanings that the model file does not state. A usual name in its first sense,
    such as λ, needs no mention."""
    if attempt.candidate and (sentence := attempt.candidate.sentence):
        kind = "the heading" if sentence is sentence.passage.heading else "the text"
        yield f"{attempt.candidate.name}, from {kind} at {sentence.place.where}"
    for premise in attempt.premises:
        if premise.entry and attempt.hearing and premise.node in attempt.hearing.part.used:
            yield f"{premise_text(premise)}, from {premise.entry.statement.place.where}"
    for _, definition in definitions_of(attempt):
        if definition.kind != "stated":
            yield f"{definition.clause.pattern.latex()} as at {definition.entry.statement.place.where}"
    for choice in attempt.used:
        sense = attempt.reading[choice.key]
        if sense in (DEFINED, AS_IT_IS) or (choice.is_usual and not senses.is_derived(sense)):
            continue
        is_glossed = choice.gloss is not None and sense in choice.gloss.senses
        source = (
            f"from {choice.gloss.sentence.place.where}"
            if choice.gloss and is_glossed
            else "an ordinary reading"
        )
        yield f"{key_latex(choice.key, sense)} is {sense}, {source}"
