"""One claim under each model and each reading of its names that its passage allows."""

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import sympy as sp

from pollsym.budget import check_time
from pollsym.checking.instantiate.evaluation import Bound, evaluate
from pollsym.checking.instantiate.world import MP, World, real
from pollsym.checking.interpret.claims import understood
from pollsym.checking.interpret.context import senses
from pollsym.checking.interpret.context.choices import DEFINED, Choice, Option
from pollsym.checking.interpret.context.letters import AS_IT_IS
from pollsym.checking.interpret.context.paper import Candidate, Paper, Reading
from pollsym.checking.interpret.context.premises import Premise
from pollsym.checking.interpret.notation.names import Pattern, written
from pollsym.checking.judge.hearing import Hearing
from pollsym.checking.judge.trial import FAILURES, tried
from pollsym.checking.judge.verdict import NO_POINT, NO_TIME
from pollsym.checking.judge.verdicts import Judgement
from pollsym.checking.read.entries import Entry, is_numeric, uses_in
from pollsym.checking.read.vocabulary import EQUALITIES
from pollsym.checking.relations import Claim
from pollsym.checking.tree import Node, Undecidable

# The most readings of one formula that are tried on a model that its passage names, and on any other.
MAX_READINGS, MAX_STRAY_READINGS = 24, 5
_MAX_PASSED_OVER = 300
# After the likeliest attempt, each other gets this part of the time.
_LESS_TIME = 4
# A formula in another section counts this much for a reading, and all of them together at most this much.
_ELSEWHERE, _MOST_ELSEWHERE = 0.6, 1.2


@dataclass(eq=False)
class Attempt:
    """A claim on one model, in one reading, under some premises. With no `hearing`, `fault` says why not."""

    candidate: Candidate | None
    choices: Sequence[Choice]
    reading: Reading
    premises: Sequence[Premise]
    hearing: Hearing | None = None
    fault: Undecidable | None = None

    @property
    def outcome(self) -> Judgement | None:
        return self.hearing.outcome if self.hearing else None

    @property
    def holds(self) -> bool:
        return self.outcome is not None and self.outcome.holds

    @property
    def fails(self) -> bool:
        return self.outcome is not None and self.outcome.counterexample is not None

    @cached_property
    def used(self) -> list[Choice]:
        """The choices that the claim, as it was read, depends on."""
        if self.hearing is None:
            return []
        quantities = self.hearing.scope.used(sp.Tuple(*self.hearing.part.relation.sides))
        keys = {clause.key for each in quantities for clause in each.clauses}
        letters = {each.pattern.letter for each in quantities}
        return [
            c
            for c in self.choices
            if c.key in keys or (self.reading[c.key] == AS_IT_IS and c.key.letter in letters)
        ]

    @property
    def is_derived(self) -> bool:
        return self.hearing is not None and self.hearing.scope.is_derived(
            sp.Tuple(*self.hearing.part.relation.sides)
        )


@dataclass
class Votes:
    """How many formulas hold with a name in a sense, and how many on a model, in each section."""

    senses: dict[tuple[Pattern, str], Counter[object]] = field(default_factory=dict)
    models: Counter[tuple[object, Candidate | None]] = field(default_factory=Counter)
    # For each formula that speaks of the model's results and could be tried, whether it held.
    held: dict[Entry, bool] = field(default_factory=dict)

    def around(self, entry: Entry) -> list[bool]:
        """Whether each of the two before it and the two after it in its section held, other rows of it
        aside."""
        section, subject = entry.sentence.passage.section, entry.parts[:1]
        others = [
            each for each in self.held if each.sentence.passage.section is section and each is not entry
        ]
        others = [each for each in others if not (each.span is entry.span and each.parts[:1] == subject)]
        before = [each for each in others if each.position < entry.position]
        return [self.held[each] for each in (*before[-2:], *others[len(before) :][:2])]

    def given_before(self, entry: Entry) -> Entry | None:
        """An earlier sentence's formula in its section that held, and has the same left side."""
        here = entry.sentence
        earlier = (each for each, held in self.held.items() if held and each.sentence.number < here.number)
        same = (each for each in earlier if each.parts[:1] == entry.parts[:1])
        return next((each for each in same if each.sentence.passage.section is here.passage.section), None)

    def anywhere(self, model: Candidate) -> int:
        """How many formulas of the whole document hold on `model`."""
        return sum(count for (_, each), count in self.models.items() if each == model)

    def add(self, entry: Entry, attempt: Attempt, count: int = 1) -> None:
        section = entry.sentence.passage.section
        self.models[section, attempt.candidate] += count * attempt.is_derived
        for choice in attempt.used:
            self.senses.setdefault((choice.key, attempt.reading[choice.key]), Counter())[section] += count

    def allow(self, attempt: Attempt, entry: Entry) -> bool:
        """Whether no name has a rare sense in `attempt`, or one against the other formulas."""
        return not any(
            choice.is_rare(sense := attempt.reading[choice.key])
            or any(
                self.support(choice.key, other, entry) > self.support(choice.key, sense, entry)
                for other, _ in choice.options
            )
            for choice in attempt.used
        )

    def support(self, key: Pattern, sense: str, entry: Entry, elsewhere: bool = True) -> float:
        counts = self.senses.get((key, sense), Counter())
        local = counts[entry.sentence.passage.section]
        return local + elsewhere * min(_MOST_ELSEWHERE, _ELSEWHERE * (counts.total() - local))


class Inquiry:
    def __init__(
        self, paper: Paper, entry: Entry, chain: Node, claim: Claim, votes: Votes, seconds: float
    ) -> None:
        self.paper, self.entry, self.chain, self.claim = paper, entry, chain, claim
        self.votes, self.seconds = votes, seconds
        self.premises = paper.premises(entry)
        self.candidates = paper.candidates(entry)
        self._attempts: dict[object, Attempt] = {}

    @cached_property
    def is_numerical(self) -> bool:
        """Whether it has the numbers of a worked example: a decimal, or a side that is a number besides 0 and
        1."""
        numbers = [node.value for node in self.chain.walk() if node.kind == "number"]
        sides = [side for side in self.chain.args if is_numeric(side) and not side.is_a("number", 0, 1)]
        return self.paper.is_in_prose(self.entry) and bool(
            sides or any(n.denominator > 1 or n > 6 for n in numbers)
        )

    @property
    def is_arithmetic(self) -> bool:
        return all(map(is_numeric, self.chain.args))

    @property
    def is_bound(self) -> bool:
        return not set(self.chain.value[1:]) <= {*EQUALITIES, r"\approx"}

    @cached_property
    def premise_sets(self) -> list[tuple[Premise, ...]]:
        """What it may be claimed under, the likeliest first."""
        found = self.premises
        usual = (*found.stated, *found.near)
        if not self.is_numerical:
            return [usual, (*usual, *found.recent)][: 1 + bool(found.recent)]
        renewed = {each.subject for each in found.own}
        kept = [
            each for each in (*usual, *found.values) if each.subject not in renewed or each in found.stated
        ]
        sets = [(*usual, *found.values), (*kept, *found.own), (*found.stated, *found.own)]
        return list(dict.fromkeys(sets if found.own else sets[:1]))

    def readings(self, candidate: Candidate, premises: Sequence[Premise]) -> Iterator[Attempt]:
        """The attempts on one model, the likeliest first. A stated definition that can be read is final."""
        nodes = (self.chain, *self.entry.conditions, *(each.node for each in premises if each.node))
        choices = self.paper.choices(self.entry, candidate, [use for node in nodes for use in uses_in(node)])
        own = {use[0].letter for node in nodes[: 1 + len(self.entry.conditions)] for use in uses_in(node)}
        options = [self.ranked(choice) for choice in choices]
        for at, choice in enumerate(choices):
            # A name that only a premise has keeps its likeliest sense.
            if choice.key.letter not in own and not any(each.definitions for each in choices):
                del options[at][1:]
        # The senses of the names at which a reading could not be read, or of a stated definition that could.
        dead_ends: list[dict[Pattern, str]] = []
        stated = {each.key: DEFINED for each in choices if each.is_stated}
        left = most = MAX_READINGS if candidate in self.candidates else MAX_STRAY_READINGS
        is_final = False
        for picked in islice(_best_first(options), _MAX_PASSED_OVER):
            check_time()
            reading = {choice.key: option.sense for choice, option in zip(choices, picked, strict=True)}
            is_dead = any(each.items() <= reading.items() for each in dead_ends)
            if (
                is_dead
                or (is_final and not stated.items() <= reading.items())
                or (left < most and _is_contrived(choices, reading))
            ):
                continue
            yield (attempt := self.attempt(candidate, choices, reading, premises))
            if not (left := left - 1):
                return
            if attempt.fault:
                dead_ends.append(
                    {each.key: reading[each.key] for each in self._culprits(attempt.fault, choices)}
                )
            is_final = is_final or (attempt.hearing is not None and stated.items() <= reading.items())

    def _culprits(self, fault: Undecidable, choices: Sequence[Choice]) -> list[Choice]:
        """The choices that may be why a reading fails: those at the fault, in a bracket there, or in a
        definition."""
        near = [use for use in self.entry.uses if use[0].place == fault.place]
        inner = [name for _, call in near if call for name, _ in uses_in(call)]
        outer = [
            name
            for name, call in self.entry.uses
            if call and any(node.place == fault.place for node in call.walk())
        ]
        letters = {name.letter for name in (*(name for name, _ in near), *inner, *outer)}
        if not near or any(each.definitions for each in choices if each.key.letter in letters):
            return [
                each
                for each in choices
                if each.definitions
                or each.key.call
                or each.key.letter in letters
                or (not near and each.key.letter.isupper())
            ]
        return [each for each in choices if each.key.letter in letters]

    def ranked(self, choice: Choice) -> list[Option]:
        scored = (
            Option(sense, weight + self.votes.support(choice.key, sense, self.entry))
            for sense, weight in choice.options
        )
        return sorted(scored, key=lambda option: -option.weight)

    def attempt(
        self,
        candidate: Candidate | None,
        choices: Sequence[Choice],
        reading: Reading,
        premises: Sequence[Premise],
        as_algebra: bool = False,
    ) -> Attempt:
        key = (candidate, frozenset(reading.items()), tuple(premises), as_algebra)
        if key not in self._attempts:
            attempt = Attempt(candidate, choices, reading, premises)
            scope = self.paper.scope(self.entry, candidate, choices, reading, as_algebra=as_algebra)
            nodes = [each.node for each in premises if each.node]
            try:
                part = understood(scope, self.chain, self.entry.conditions, nodes, self.entry.position)
                study = (candidate and candidate.study) or self.paper.blank_study
                attempt.hearing = Hearing(
                    study,
                    scope,
                    part,
                    self.claim,
                    self.seconds / (_LESS_TIME if self._attempts else 1),
                    self.paper.sides_around(self.entry),
                )
            except Undecidable as error:
                attempt.fault = error
            self._attempts[key] = attempt
        return self._attempts[key]

    def likeliest(self, candidate: Candidate, premises: Sequence[Premise]) -> Attempt:
        """The best reading that can be read at all. Premises that no system meets are dropped."""
        first = None
        for attempt in self.readings(candidate, premises):
            if (
                attempt.outcome
                and attempt.outcome.cause == NO_POINT
                and len(premises) > len(self.premises.stated)
            ):
                return self.likeliest(candidate, self.premises.stated)
            if attempt.hearing:
                return attempt
            # That a guess at a definition fails is less to the point than what fails without it.
            first = (
                attempt
                if first is None or (_rests_on_guess(first) and not _rests_on_guess(attempt))
                else first
            )
        assert first is not None
        return first

    def any_holding(
        self, candidates: Sequence[Candidate], premise_sets: Sequence[Sequence[Premise]]
    ) -> Attempt | None:
        return next(self.holding(candidates, premise_sets), None)

    def holding(
        self, candidates: Sequence[Candidate], premise_sets: Sequence[Sequence[Premise]]
    ) -> Iterator[Attempt]:
        """The attempts that hold. Each model gets its likeliest reading before any gets its second."""
        queues = [
            self.readings(each, premises) for each in candidates if each.study for premises in premise_sets
        ]
        while queues:
            if (attempt := next(readings := queues.pop(0), None)) is None:
                continue
            if attempt.holds:
                yield attempt
            outcome = attempt.outcome
            # No other meaning of a name will mend an example that lacks its values, or speed up a slow one.
            if outcome is None or not (
                outcome.cause in (NO_POINT, NO_TIME) or outcome.errors or self.lacks_values(attempt)
            ):
                queues.append(readings)

    def holds_with(self, held: Attempt, choice: Choice, sense: str) -> bool:
        """Whether it still holds with `sense` for one name. L = λW needs a second name to follow."""
        others = [each for each in held.used if each is not choice and each.is_usual]
        changes = (
            {each.key: other}
            for each in others
            for other in each.customary
            if senses.is_derived(other) and other in dict(each.options)
        )
        readings = ({**held.reading, choice.key: sense, **change} for change in ({}, *changes))
        return any(self.attempt(held.candidate, held.choices, each, held.premises).holds for each in readings)

    @property
    def failed(self) -> bool:
        """Whether it was tried as a claim on the model's results, and failed."""
        return any(
            each.fails and each.is_derived and not self.lacks_values(each) for each in self._attempts.values()
        )

    def lacks_values(self, attempt: Attempt) -> bool:
        """Whether it fails only by equating a number with something that its premises do not fix."""
        failure = attempt.outcome and attempt.outcome.counterexample
        if not (self.is_numerical and attempt.hearing and failure and failure.sign == "="):
            return False
        hunt = attempt.hearing.hunt
        worlds = hunt.meeting(failure.relation, hunt.ordinary)
        values = [_values(side, worlds, failure.indices) for side in failure.sides]
        if any(len(each) == 1 for each in values):
            return any(len(each) > 1 for each in values)
        # A formula into which some of the values have been put, such as 0.2 · 0.8^n.
        numbers = [node.value for node in self.chain.walk() if node.kind == "number"]
        is_example = self.entry.sentence.passage.is_aside or self.paper.is_wordy(self.entry)
        return any(each.denominator > 1 or (each > 6 and is_example) for each in numbers)

    def states_a_result(self, attempt: Attempt) -> bool:
        """Whether it gives a lone quantity of the model by a formula."""
        assert attempt.hearing is not None
        scope, (first, *_, last) = attempt.hearing.scope, attempt.hearing.part.relation.sides
        is_lone = not (first.is_Add or first.is_Mul) and scope.is_derived(first)
        return is_lone and not (self.is_numerical or last.is_number or scope.quantity(last))

    def is_nearly_an_identity(self, attempt: Attempt) -> bool:
        """Whether one edit makes it a step of algebra between two expressions in the same names."""
        failure = attempt.outcome and attempt.outcome.counterexample
        if not (attempt.hearing and failure and len(self.chain.args) == len(failure.relation.sides)):
            return False
        pair = self.chain.args[failure.position : failure.position + 2]
        left, right = ({str(name) for name, _ in uses_in(side)} for side in pair)
        is_step = bool(left & right) and len(left ^ right) < 2 and not any(map(written, pair))
        return is_step and bool(attempt.hearing.verdict.repairs)

    def is_odd_one_out(self, attempt: Attempt) -> bool:
        """Whether the chain holds without one of its sides. If that is the name at its head, the steps agree
        on something that the name may not mean."""
        assert attempt.hearing is not None
        relation = attempt.hearing.part.relation
        if set(relation.signs) != {"="} or len(relation.sides) < 3:
            return False
        steps = range(bool(written(self.chain.args[0])), len(relation.sides))
        rests = (relation.sides[:at] + relation.sides[at + 1 :] for at in steps)
        return any(
            tried(
                [replace(relation, sides=rest, signs=relation.signs[1:])], attempt.hearing.hunt.ordinary
            ).holds
            for rest in rests
        )

    def as_algebra(self, candidate: Candidate | None) -> Attempt:
        """The claim with any values for its unknown names. With no `candidate`, all are unknown."""
        choices = self.paper.choices(self.entry, candidate or self.candidates[0], uses_in(self.chain))
        reading = {choice.key: self.ranked(choice)[0].sense for choice in choices}
        premises = self.premise_sets[0] if candidate else ()
        return self.attempt(candidate, choices, reading, premises, as_algebra=True)


def _rests_on_guess(attempt: Attempt) -> bool:
    return any(attempt.reading[each.key] == DEFINED and not each.is_stated for each in attempt.choices)


def _is_contrived(choices: Sequence[Choice], reading: Reading) -> bool:
    """Whether two names are made to mean the same, against the first guess for one of them."""
    unlikely = [each for each in choices if not each.gloss and reading[each.key] != each.options[0].sense]
    senses = [reading[each.key] for each in choices if not each.key.slots]
    return any(
        senses.count(reading[each.key]) > 1
        for each in unlikely
        if reading[each.key] not in (DEFINED, AS_IT_IS)
    )


def _values(side: sp.Expr, worlds: Sequence[World], indices: Bound) -> set[str]:
    """The different values that it takes, to some digits."""
    found = set()
    for world in worlds:
        with suppress(*FAILURES):
            found.add(MP.nstr(real(evaluate(side, world, indices)), 20))
    return found


def _best_first(options: list[list[Option]]) -> Iterator[list[Option]]:
    """One option from each list, in the order of their total weight."""
    start = (0,) * len(options)
    pending, seen = [(0.0, start)], {start}
    while pending:
        loss, ranks = heapq.heappop(pending)
        yield [each[rank] for each, rank in zip(options, ranks, strict=True)]
        for at, rank in enumerate(ranks):
            following = (*ranks[:at], rank + 1, *ranks[at + 1 :])
            if rank + 1 < len(options[at]) and following not in seen:
                seen.add(following)
                heapq.heappush(
                    pending, (loss + options[at][rank].weight - options[at][rank + 1].weight, following)
                )
