"""The verdict on one claim: its worlds, its other readings, and the slips that this notation invites."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from pollsym.checking.claims import Understood, round_the_cycle
from pollsym.checking.notation.printing import Printer
from pollsym.checking.notation.scope import Scope
from pollsym.checking.slips import slips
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
    if rough and (judgement is None or judgement.holds):
        judgement = verdict_on(replace(claim, relations=rough, kind="approximation"), trial.worlds, seconds)
    assert judgement is not None
    shown = replace(judgement.claim, relations=relations) if rough else judgement.claim
    return replace(judgement, claim=shown, typeset=trial.printer.relation)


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
        self.least_queues = min(study.most_queues, _highest_queue(scope, whole))
        self.is_endless = whole.has(sp.oo)
        points = LEAST_POINTS if self.variables and len(study.systems) < LEAST_POINTS else 1
        self.worlds = self._worlds(study.systems * points)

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
        if judgement.verdict == "confirmed" and any(each.accuracy == "cut" for each in self.study.systems):
            remark = "those are at a load near 1e-9, since at an ordinary load only doubles are to be had"
            return replace(judgement, evidence=f"{judgement.evidence}; {remark}")
        return judgement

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


def _highest_queue(scope: Scope, whole: Any) -> int:
    bodies = [c.expression for each in scope.used(whole) for c in each.clauses if c.expression is not None]
    nodes = sp.Tuple(whole, *bodies).atoms(sp.Function)
    pairs = (pair for node in nodes for pair in zip(node.args, scope.argument_roles(node), strict=False))
    return max((int(part) for part, role in pairs if role == "queue" and part.is_Integer), default=1)
