"""The verdict on one claim: its worlds, its other readings, and the slips that this notation invites."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import sympy as sp

from pollsym.checking.claims import Understood, round_the_cycle
from pollsym.checking.notation import operators as op
from pollsym.checking.notation.printing import Printer
from pollsym.checking.notation.scope import Scope
from pollsym.checking.slips import slips
from pollsym.checking.worlds.sizes import ALWAYS_REACHED
from pollsym.checking.worlds.study import Study, widest
from pollsym.checking.worlds.system import System
from pollsym.checking.worlds.values import SystemWorld, world_of
from pollsym.derivations.papers import Claim, Relation
from pollsym.verification.judge import judge, verdict_on
from pollsym.verification.verdicts import Judgement

# A claim with a free variable is tried at this many points at least.
LEAST_POINTS = 3

_APPROXIMATELY = r"\approx"


def verdict(
    study: Study, scope: Scope, claim: Claim, parts: Sequence[Understood], seconds: float
) -> Judgement:
    relations = [part.relation for part in parts]
    trial = _Trial(study, scope, parts, seconds)
    exact = [link for relation in relations for link in _exact_links(relation)]
    judgement = trial.judged(replace(claim, relations=exact)) if exact else None
    rough = [_ends(relation) for relation in relations if _APPROXIMATELY in relation.signs]
    if judgement is None or (rough and judgement.holds):
        judgement = _measured(replace(claim, relations=rough, kind="approximation"), trial)
    shown = replace(claim, relations=relations) if rough else judgement.claim
    return replace(judgement, claim=shown, typeset=trial.printer.relation)


def _measured(claim: Claim, trial: "_Trial") -> Judgement:
    judgement = verdict_on(claim, trial.worlds, trial.seconds)
    evidence = judgement.evidence
    for at in judgement.errors:
        # The sides were swapped for the engine, so "left" and "right" would mislead.
        evidence = evidence.replace(str(at), "{}: it gives {} for {}".format(at.place, *at.texts))
    return replace(judgement, evidence=evidence)


def _exact_links(relation: Relation) -> Iterator[Relation]:
    if _APPROXIMATELY not in relation.signs:
        yield relation
        return
    for at, sign in enumerate(relation.signs):
        if sign != _APPROXIMATELY:
            yield replace(relation, sides=relation.sides[at : at + 2], signs=(sign,))


def _ends(relation: Relation) -> Relation:
    """An author writes the exact side first, and the engine wants it last."""
    return replace(relation, sides=(relation.sides[-1], relation.sides[0]), signs=("=",))


class _Trial:
    def __init__(self, study: Study, scope: Scope, parts: Sequence[Understood], seconds: float) -> None:
        self.study, self.scope, self.seconds = study, scope, seconds
        self.printer = Printer(scope, {node: at for part in parts for node, at in part.order.items()})
        self.variables = {name: role for part in parts for name, role in part.variables.items()}
        whole = sp.Tuple(*(side for part in parts for side in part.relation.sides))
        self.least_queues = min(study.most_queues, scope.highest_queue(whole))
        self.is_endless = whole.has(sp.oo)
        points = LEAST_POINTS if self.variables and len(study.systems) < LEAST_POINTS else 1
        # Transforms are slow in the largest systems, so those are left to the other claims.
        is_slow = scope.with_definitions(whole).has(op.TRANSFORM, op.GENERATING, op.ENTRY, sp.exp)
        systems = [
            s for s in study.systems if not is_slow or max(s.sizes.values(), default=0) <= ALWAYS_REACHED
        ]
        self.worlds = self._worlds((systems or study.systems) * points)

    def _worlds(self, systems: Sequence[System], optional: bool = False) -> list[SystemWorld]:
        """A formula that names queue 2 says nothing of a system with one queue."""
        fitting = (each for each in systems if each.size >= self.least_queues)
        return [
            world_of(each, self.scope, self.variables, seed, optional) for seed, each in enumerate(fitting)
        ]

    def judged(self, claim: Claim) -> Judgement:
        symbolic = [] if self.is_endless else self._worlds(self.study.symbolic_systems)
        judgement = verdict_on(claim, self.worlds + symbolic, self.seconds)
        if judgement.counterexample:
            cyclic = replace(claim, relations=[round_the_cycle(self.scope, each) for each in claim.relations])
            if cyclic != claim and (other := verdict_on(cyclic, self.worlds, self.seconds)).holds:
                return replace(other, evidence=f"{other.evidence}, with its sums going round the cycle")
            failed = next((world for world in self.worlds if world is judgement.counterexample.world), None)
            return (failed and self._explained(claim, failed)) or judgement
        if judgement.evidence == "it covers no point":
            cure = "write them into the model file, or drop them"
            return replace(judgement, evidence=f"its conditions hold in none of the systems tried; {cure}")
        if judgement.verdict == "undecided":
            return replace(judgement, evidence=self._without_values(judgement.evidence))
        if judgement.verdict == "confirmed" and any(each.accuracy == "cut" for each in self.study.systems):
            remark = "those are at a load near 1e-9, since at an ordinary load only doubles are to be had"
            return replace(judgement, evidence=f"{judgement.evidence}; {remark}")
        return judgement

    def _without_values(self, doubt: str) -> str:
        """A doubt rarely depends on more than the size, and all the values would bury it."""
        for world in self.worlds:
            sizes = ", ".join(f"{name} = {size}" for name, size in world.system.sizes.items())
            doubt = doubt.replace(f" ({world.description})", f" (at {sizes})" * bool(sizes))
        return doubt

    def _explained(self, claim: Claim, failed: SystemWorld) -> Judgement | None:
        """The refutation in small numbers if they will do, its repairs, and the cases in which it holds."""
        at, sizes = self.worlds.index(failed), failed.system.sizes
        plain = self._worlds(self.study.plain_systems(sizes), optional=True)
        special = self._worlds(self.study.special_systems(sizes), optional=True)
        worlds = [*self.worlds[:at], *plain, *self.worlds[at:], *special]
        search = partial(
            judge,
            claim,
            seconds=self.seconds,
            typeset=self.printer.relation,
            alternatives=partial(slips, self.scope),
        )
        found = search(worlds)
        if found.counterexample is None:
            return None
        if failed.system.accuracy == "floats":
            # Doubles cannot show that an edit passes.
            mended = search([world for world in worlds if world.system.accuracy != "floats"])
            found = replace(found, repairs=mended.repairs, correction=mended.correction)
        cases = widest(found.holds_for)
        remark = f"; it holds wherever tried with {' or '.join(cases)}" * bool(cases)
        return replace(found, holds_for=cases, evidence=f"{found.counterexample}{remark}")
