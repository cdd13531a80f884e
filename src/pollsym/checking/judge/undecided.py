"""The verdicts on a formula that could not be tried, each with its cause and its cure."""

from dataclasses import replace
from typing import NamedTuple

from pollsym.checking.interpret.context.paper import Candidate
from pollsym.checking.judge.explaining import notation_line, passage_line
from pollsym.checking.judge.verdicts import Judgement
from pollsym.checking.relations import Claim
from pollsym.checking.tree import DividesByZero, Undecidable

UNKNOWN, UNREADABLE, NO_EQUATION = "an unknown symbol", "it cannot be read", "it states no equation"
NO_MODEL, NOT_SOLVED = "no model is named", "a model that pollsym does not solve"
FOLLOWS, NO_VALUES = "it rests on an undecided formula", "a worked example whose values were not read"

_IN_PART = "; its other steps hold"


class Doubt(NamedTuple):
    """`cure` is what the model file must say for the claim to be decided."""

    cause: str
    reason: str
    cure: str
    subject: str = ""


def unread(claim: Claim, fault: Undecidable, cause: str = UNREADABLE) -> Judgement:
    if isinstance(fault, DividesByZero):
        return Judgement(claim, "undecided", str(fault), suspect=True, cause="it divides by zero")
    if not fault.unknown:
        return Judgement(claim, "undecided", str(fault), cause=cause)
    cure = notation_line(fault.unknown, "…") + "; --init lists the likely meanings"
    return Judgement(claim, "undecided", str(fault), cause=UNKNOWN, subject=fault.unknown, cure=cure)


def holding_in_part(whole: Judgement) -> Judgement:
    return replace(whole, evidence=whole.evidence + _IN_PART)


def following(judgement: Judgement, source: str) -> Judgement:
    """A formula that holds only because the undecided one labelled `source` was taken as a definition."""
    evidence, cure = f"it follows from {source}, which is undecided", f"decide {source} first"
    return replace(
        judgement, verdict="undecided", evidence=evidence, cause=FOLLOWS, subject=source, cure=cure
    )


def without_values(judgement: Judgement) -> Judgement:
    evidence = "it has numbers, and the values that they come from were not found as formulas"
    cure = passage_line(judgement.label, r"premises = ['\lambda = …', '\mu = …']")
    return Judgement(
        judgement.claim, "undecided", evidence, cause=NO_VALUES, cure=cure, typeset=judgement.typeset
    )


def unsolved(claim: Claim, candidate: Candidate) -> Judgement:
    name = candidate.name
    if not name:
        cure = "give a model file; --init writes one to start from"
        return Judgement(claim, "undecided", "its passage names no model", cause=NO_MODEL, cure=cure)
    place = f" at {candidate.sentence.place.where}" if candidate.sentence else ""
    evidence = f"its passage is about {name}, named{place}, and it is no step of pure algebra"
    cure = "if it is about a model that pollsym solves, say so with " + passage_line(
        claim.label, 'model = "…"'
    )
    return Judgement(claim, "undecided", evidence, cause=NOT_SOLVED, subject=name, cure=cure, model=name)
