"""The verdict on one claim: its worlds, its other readings, and the slips that this notation invites."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from pollsym.budget import OutOfTime, cpu_budget
from pollsym.checking.claims import Understood, round_the_cycle
from pollsym.checking.notation import operators as op
from pollsym.checking.notation.names import SIZE_LETTERS
from pollsym.checking.notation.printing import Printer
from pollsym.checking.notation.scope import Scope
from pollsym.checking.resolution import unseen_term
from pollsym.checking.slips import parameters, slips
from pollsym.checking.worlds.sizes import ALWAYS_REACHED
from pollsym.checking.worlds.study import Study, widest
from pollsym.checking.worlds.system import UNSOLVED, System
from pollsym.checking.worlds.values import FAR, SystemWorld, world_of
from pollsym.derivations.papers import Claim, Relation
from pollsym.verification.judge import NO_POINT, judge, verdict_on
from pollsym.verification.trial import tried
from pollsym.verification.verdicts import Judgement, Repair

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
    if judgement and judgement.evidence.startswith(UNSOLVED) and study.fallback:
        return verdict(study.fallback, scope, claim, parts, seconds)
    rough = [_ends(relation) for relation in relations if _APPROXIMATELY in relation.signs]
    if judgement is None or (rough and judgement.holds):
        judgement = _measured(replace(claim, relations=rough, kind="approximation"), trial)
    if judgement.holds and (endless := {index for part in parts for index in part.endless}):
        letters = " and ".join(sorted(map(str, endless)))
        judgement = replace(judgement, evidence=f"{judgement.evidence}; {letters} went only as far as shown")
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


def _has_corners(scope: Scope, part: Understood) -> bool:
    """An analytic equality that holds at random points holds everywhere; a bound may fail only far out."""
    relation = part.relation
    whole = scope.with_definitions(sp.Tuple(*relation.sides, relation.where))
    corners = sp.Tuple(*whole.atoms(sp.Min, sp.Max, sp.Abs, sp.floor, sp.ceiling, sp.Lt, sp.Le, sp.Gt, sp.Ge))
    named = filter(None, map(scope.quantity, sp.preorder_traversal(corners)))
    is_bound = bool(set(relation.signs) - {"=", _APPROXIMATELY})
    on_variable = corners.has(*map(sp.Symbol, part.variables))
    return is_bound or on_variable or any(each.pattern.letter not in SIZE_LETTERS for each in named)


def _has_tail(scope: Scope, sides: Any) -> bool:
    events = scope.with_definitions(sides).atoms(*op.COMPARISONS.values())
    return any(scope.is_random(each) and not scope.is_count(each) for each in events)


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
        self.systems = (systems or study.systems) * points
        self.worlds = self._worlds(self.systems)
        self.has_corners = any(_has_corners(scope, part) for part in parts)
        if self.has_corners and not self.is_endless:
            self.worlds += self._far_worlds(mild=is_slow or _has_tail(scope, whole))

    def _far_worlds(self, mild: bool) -> list[SystemWorld]:
        extremes = self.study.extreme_systems(mild)
        if not self.variables:
            extremes = [each for each in extremes if each not in self.systems]
        elif len(extremes) < len(FAR):
            extremes *= len(FAR)
        return self._worlds(extremes, optional=True, far=True)

    def _worlds(self, systems: Sequence[System], **how: Any) -> list[SystemWorld]:
        """A formula that names queue 2 says nothing of a system with one queue."""
        fitting = (each for each in systems if each.size >= self.least_queues)
        return [world_of(each, self.scope, self.variables, seed, **how) for seed, each in enumerate(fitting)]

    def judged(self, claim: Claim) -> Judgement:
        symbolic = [] if self.is_endless else self._worlds(self.study.symbolic_systems)
        judgement = verdict_on(claim, self.worlds + symbolic, self.seconds)
        if judgement.counterexample:
            cyclic = replace(claim, relations=[round_the_cycle(self.scope, each) for each in claim.relations])
            if cyclic != claim and (other := verdict_on(cyclic, self.worlds, self.seconds)).holds:
                evidence = f"{other.evidence}, with its sums going round the cycle"
                return self._qualified(replace(other, evidence=evidence))
            failed = next((world for world in self.worlds if world is judgement.counterexample.world), None)
            return (self._explained(claim, failed) if failed else None) or judgement
        if judgement.evidence == NO_POINT:
            cure = "write them into the model file, or drop them"
            return replace(judgement, evidence=f"its conditions hold in none of the systems tried; {cure}")
        if judgement.verdict == "undecided":
            return replace(judgement, evidence=self._without_values(judgement.evidence))
        return self._qualified(judgement)

    def _qualified(self, judgement: Judgement) -> Judgement:
        """With no exact reference, a claim must pass in doubles too, and have no term that goes unseen."""
        if self.study.is_exact:
            return judgement
        claim = judgement.claim
        try:
            with cpu_budget(self.seconds):
                doubles = tried(claim.relations, [w for w in self.worlds if w.system.accuracy == "floats"])
                if not doubles.remarks:
                    return judgement
                doubt = self._blind_spot(claim) if doubles.coarse else "an ordinary load could not be tried"
        except OutOfTime:
            doubt = f"its time budget of {self.seconds:g} s ran out"
        if doubt:
            cause = "this model has no exact solution, as it would with a capacity at every queue"
            return Judgement(claim, "undecided", f"no point refutes it, but {doubt}; {cause}")
        remark = "with no exact solution, that is at a load near 1e-9; at ordinary loads it holds in doubles"
        return replace(judgement, evidence=f"{judgement.evidence}; {remark}")

    def _blind_spot(self, claim: Claim) -> str | None:
        term = unseen_term(self.scope, claim.relations, lambda edit: self._worlds(self.systems, edit=edit))
        return None if term is None else f"its term {self.printer.show(term)} is too small to tell from 0"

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
        # Two points of a special case say little about a bound, and nothing if they are not exact.
        has_cases = self.study.is_exact and not self.has_corners
        special = self._worlds(self.study.special_systems(sizes), optional=True) if has_cases else []
        worlds = [*self.worlds[:at], *plain, *self.worlds[at:], *special]
        found = verdict_on(claim, worlds, self.seconds)
        if (failure := found.counterexample) is None:
            return None
        cases = widest(found.holds_for) if self.study.is_exact else ()
        remark = f"; it holds wherever tried with {' or '.join(cases)}" * bool(cases)
        found = replace(found, holds_for=cases, evidence=f"{failure}{remark}")
        # Any weaker bound would pass for the repair of an inequality.
        return self._mended(found, worlds) if failure.sign == "=" else found

    def _mended(self, refuted: Judgement, worlds: Sequence[SystemWorld]) -> Judgement:
        claim = refuted.claim
        indices = sorted({span[0] for relation in claim.relations for span in relation.over}, key=str)
        mended = judge(
            claim,
            # Doubles cannot show that an edit passes.
            [world for world in worlds if world.system.accuracy != "floats"],
            seconds=self.seconds,
            typeset=self.printer.relation,
            alternatives=partial(slips, self.scope, indices),
            factors=list(parameters(self.scope, indices)),
        )
        repairs = tuple(each for each in mended.repairs if self.study.is_exact or self._passes(claim, each))
        correction = mended.correction if repairs[:1] == mended.repairs[:1] else None
        return replace(refuted, repairs=repairs, correction=correction)

    def _passes(self, claim: Claim, repair: Repair) -> bool:
        judgement = verdict_on(replace(claim, relations=repair.relations), self.worlds, self.seconds)
        return judgement.holds and self._qualified(judgement).holds
