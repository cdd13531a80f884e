"""A document with its model file: for each formula, its models, premises and names."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import accumulate, groupby

from pollsym.checking.instantiate.study import Study
from pollsym.checking.interpret.context import senses
from pollsym.checking.interpret.context.blocks import Selector, stated_traits
from pollsym.checking.interpret.context.choices import DEFINED, Choice, Frame, Lexicon, is_of_queues
from pollsym.checking.interpret.context.glosses import glosses, with_subject
from pollsym.checking.interpret.context.letters import AS_IT_IS
from pollsym.checking.interpret.context.models import Mention, Setting, settings
from pollsym.checking.interpret.context.premises import Premise, PremiseReader, Premises
from pollsym.checking.interpret.context.traits import Traits, named_in
from pollsym.checking.interpret.context.variants import model_name, variant, with_keys
from pollsym.checking.interpret.defaults import Names
from pollsym.checking.interpret.definitions import (
    Definition,
    definition,
    is_given,
    may_define,
    notation_clauses,
    rivals,
)
from pollsym.checking.interpret.notation.clauses import Clause, Origin
from pollsym.checking.interpret.notation.meaning import Meaning
from pollsym.checking.interpret.notation.names import Pattern, pattern
from pollsym.checking.interpret.notation.references import prepare
from pollsym.checking.interpret.notation.scope import Scope
from pollsym.checking.read.entries import Entry, Use, entries, uses_in
from pollsym.checking.read.outline import Outline, Passage, Sentence
from pollsym.checking.read.parser import parse_text
from pollsym.checking.read.project import Source
from pollsym.checking.tree import Undecidable
from pollsym.errors import InputError, PollsymError, located, quoted
from pollsym.model import Model, Queue
from pollsym.model.passages import PassageBlock

# Up to this many words before a formula, the prose is taken to hide nothing from us.
FEW_WORDS = 100
# As pure algebra, a sum with no limits has this many terms.
ALGEBRA_QUEUES = 3
MAX_NAMED = 3

_SMALL_CHANGES = (Traits(capacity="K"), Traits(capacity="inf"), Traits(service="exponential"))
_TEXTBOOK = ("M/M/1", "M/M/1/K")

# The sense that each name is given.
Reading = Mapping[Pattern, str]


@dataclass(frozen=True)
class Candidate:
    """A model that a formula may be about, and the sentence that names it, if the model file does not.
    With no `study`, no solver takes it."""

    name: str
    study: Study | None
    sentence: Sentence | None = field(default=None, compare=False)


class Paper:
    def __init__(self, source: Source, outline: Outline, model: Model | None) -> None:
        self.outline, self.model = outline, model
        self.entries = entries(outline)
        for entry in self.entries:
            with_subject(entry)
        self._study, self._names = cache(self._new_study), cache(self._new_names)
        self._words = list(accumulate(each.words for each in outline.sentences))
        self._scopes: dict[Entry, Scope] = {}
        self._variant = cache(lambda traits: variant(model, traits))
        self._own = Study(replace(model, notation={}, passages=())) if model else None
        self._is_polling = model is not None or any(
            "polling" in each.text.lower() for each in outline.sentences
        )
        self.lexicon = Lexicon(glosses(outline, self.entries), self.entries, outline.is_plain)
        self.labels = _labels(source, self.entries)
        self.selector = Selector(outline, self.labels, source.start.file)
        self._blocks: dict[Entry, list[tuple[PassageBlock, list[Clause]]]] = {}
        self._fixed: dict[Entry, list[Traits]] = {}
        with located(model.source if model else None):
            self._notation = notation_clauses(model.notation) if model else []
            stated = self._read_blocks(model.passages if model else ())
        self._settings = settings(outline, model, stated)
        self.definitions: dict[Entry, Definition] = {}
        self._read_definitions()
        stated_ones = {entry for entry, each in self.definitions.items() if each.kind == "stated"}
        others = [entry for entry in self.entries if entry not in stated_ones and not outline.is_plain]
        self._premises = PremiseReader(others, self.is_derived, self._is_known)

    def _read_blocks(self, blocks: Iterable[PassageBlock]) -> dict[Passage, list[Traits]]:
        stated: dict[Passage, list[Traits]] = {}
        for number, block in enumerate(blocks, 1):
            with located(f"passage {number}"):
                traits = stated_traits(block.model) if block.model else None
                covered = self.selector.singled_out(block) if block.labels or block.lines else None
                if traits and covered is not None:
                    self._fixed |= dict.fromkeys(covered, traits)
                elif traits:
                    stated |= dict.fromkeys(self.selector.passages(block.heading), traits)
                clauses = notation_clauses(block.notation)
                _stated_premises(block)
                assert self.model is not None
                with_keys(self.model, block.queue)
                for entry in self.selector.under(block.heading) if covered is None else covered:
                    self._blocks.setdefault(entry, []).append((block, clauses))
        return stated

    def _read_definitions(self) -> None:
        for entry in sorted(filter(may_define, self.entries), key=lambda each: each.signs[0] == "="):
            scope, head = self.usual_scope(entry), entry.parts[0]
            is_result = head is not None and self._is_result(entry, next(uses_in(head), None))
            if found := definition(entry, scope, is_result):
                self.definitions[entry] = found
                self.lexicon.add(found)
            elif entry.signs[0] == ":=" and head and (name := pattern(head, lambda letter: letter == "i")):
                entry.statement.in_passing &= not is_given(scope, name)
        self._scopes.clear()

    def _is_result(self, entry: Entry, use: Use | None) -> bool:
        """Whether a name is a result of the model beyond doubt: by custom, by the prose, or in plain text."""
        if use is None or not self.is_derived(use, entry):
            return False
        choices = self.choices(entry, self.candidates(entry)[0], [use])
        own = [each for each in choices if each.key.letter == use[0].letter]
        return not own or any(self.is_plainly_meant(entry, self.candidates(entry)[0], each) for each in own)

    def is_plainly_meant(self, entry: Entry, candidate: Candidate, choice: Choice) -> bool:
        """Whether a name needs no other formula to bear its sense out. In a short text, a default needs
        none."""
        is_default = not self.is_wordy(entry) and self._names(candidate.study).has(choice.key)
        return choice.is_usual or bool(choice.gloss and choice.gloss.senses) or is_default

    def is_derived(self, use: Use, entry: Entry) -> bool:
        """Whether a name, in its likeliest reading, needs a solver."""
        scope, reader = self.usual_scope(entry), Clause(Pattern(""), Origin.CLAIMS, position=entry.position)
        name, call = use
        found = scope.find(name, call, reader) or scope.find(replace(name, accent=""), call, reader)
        try:
            for clause in found[0] if found else ():
                prepare(Meaning(scope, reader), clause, name)
                if (
                    clause.random == "output"
                    or clause.is_result
                    or (clause.expression is not None and scope.is_derived(clause.expression))
                ):
                    return True
        except Undecidable:
            return False
        return False

    def _is_known(self, use: Use, entry: Entry) -> bool:
        reader = Clause(Pattern(""), Origin.CLAIMS, position=entry.position)
        found = self.usual_scope(entry).find(replace(use[0], accent=""), use[1], reader)
        return bool(found) and not (use[0].below and use[0].below.is_a("number", 0))

    def usual_scope(self, entry: Entry) -> Scope:
        """The names of a formula on its likeliest model, each in its likeliest sense."""
        if entry not in self._scopes:
            candidate = self.candidates(entry)[0]
            choices = self.choices(entry, candidate, entry.uses)
            reading = {choice.key: choice.options[0].sense for choice in choices}
            self._scopes[entry] = self.scope(entry, candidate, choices, reading)
        return self._scopes[entry]

    def is_wordy(self, entry: Entry, words: int = FEW_WORDS) -> bool:
        """Whether there is enough prose up to its sentence to hide a premise or a meaning."""
        return self._words[entry.sentence.number] > (0 if self.outline.is_foreign else words)

    def is_singled_out(self, entry: Entry) -> bool:
        """Whether a block names it by its label."""
        return any(block.labels for block, _ in self._blocks.get(entry, ()))

    def neighbours(self, entry: Entry) -> list[Candidate]:
        """The models that a formula is most easily about without the text saying so: its own with a buffer,
        without one or with exponential service, and the most frequent ones of the document."""
        if self.outline.is_plain or not (self.is_wordy(entry) or self.model is None):
            return []
        if not any(map(is_of_queues, entry.uses)):
            return []
        own = [each.traits for each in self.setting(entry).allowed if not each.traits.unsolved][:1]
        near = [traits.changed(change) for traits in own for change in _SMALL_CHANGES]
        # A heading may say M/M/1/K of K sources.
        near += [
            replace(each, capacity="inf", sources=each.capacity)
            for each in own
            if each.capacity.isalpha() and each.capacity != "inf"
        ]
        if self._own and self._own.most_queues > 1:
            near = []
        found = self.candidates(entry, map(Mention, dict.fromkeys([*near, *self._frequent])))
        return [each for each in found if each.study]

    @cached_property
    def _frequent(self) -> list[Traits]:
        named = (
            each.traits
            for entry in self.entries
            if entry.is_displayed
            for each in self.setting(entry).allowed
        )
        solved = [each for each, _ in Counter(named).most_common() if not each.unsolved][:MAX_NAMED]
        buffered = [each.changed(Traits(capacity="K")) for each in solved[:1] if each.whole]
        textbook = [each for name in _TEXTBOOK[: 1 if solved else 2] for each in named_in(name)]
        return solved + buffered + textbook * self._speaks_of_queues

    @property
    def _speaks_of_queues(self) -> bool:
        return any(name.letter == "mu" for entry in self.entries for name, _ in entry.uses)

    def setting(self, entry: Entry) -> Setting:
        if entry in self._fixed:
            return Setting(tuple(map(Mention, self._fixed[entry])), is_firm=True)
        setting = self._settings[entry.sentence]
        if entry.statement.remark and (named := named_in(entry.statement.remark)):
            # Words in the display, such as "(gated)", speak of this formula alone.
            around = [each.traits for each in setting.allowed[:1]] or [Traits()]
            return Setting(
                tuple(Mention(around[0].followed(each), entry.sentence) for each in named),
                setting.allowed,
                True,
                True,
            )
        return self._among_queues(setting) if any(map(_numbers_a_queue, entry.uses)) else setting

    def _among_queues(self, setting: Setting) -> Setting:
        """On one queue ρ_i is ρ. So a single queue that is only mentioned is no model for such a name."""

        def has_several(mention: Mention) -> bool:
            queues = mention.traits.queues
            return queues != "1" if queues else self._own is not None and self._own.most_queues > 1

        def is_passing(mention: Mention) -> bool:
            there = mention.sentence
            return mention.traits.queues == "1" and there is not None and there is not there.passage.heading

        passing = tuple(filter(is_passing, setting.allowed))
        several = tuple(filter(has_several, (*setting.allowed, *setting.rivals)))
        if not (passing and several):
            return setting
        allowed = tuple(each for each in setting.allowed if each not in passing) or several[:2]
        return Setting(allowed, (*passing, *setting.rivals), setting.is_firm)

    def candidates(self, entry: Entry, mentions: Iterable[Mention] | None = None) -> list[Candidate]:
        """The models of `mentions`, or else those that the passage allows. There is always one."""
        changes = {
            key: value for block, _ in self._blocks.get(entry, ()) for key, value in block.queue.items()
        }
        found = [
            self._candidate(Mention(traits, mention.sentence), changes)
            for mention in (self.setting(entry).allowed if mentions is None else mentions)
            for traits in self._completed(mention.traits)
        ]
        return list(dict.fromkeys(found)) or ([] if mentions is not None else [Candidate("", None)])

    def _completed(self, traits: Traits) -> list[Traits]:
        """A polling model whose discipline is not named may have either of the usual ones, and a single queue
        whose service is not named may well have an exponential one."""
        if not (self.model or traits.service or traits.unsolved or traits.queues not in ("", "1")):
            return [replace(traits, service=kind) for kind in ("general", "exponential")]
        is_new = traits.queues not in ("", "1") and not (self._own and self._own.most_queues > 1)
        kinds = ("exhaustive", "gated") if is_new and not traits.discipline else (traits.discipline,)
        return [replace(traits, discipline=kind) for kind in kinds]

    def _candidate(self, mention: Mention, changes: Mapping[str, object]) -> Candidate:
        traits = mention.traits
        if traits.unsolved:
            return Candidate(traits.unsolved, None, mention.sentence)
        try:
            model = with_keys(self._variant(traits), changes)
        except PollsymError:
            return Candidate("a model that the model file cannot become", None, mention.sentence)
        study = self._study(model)
        return Candidate(model_name(model), study, None if study is self._own else mention.sentence)

    def _new_study(self, model: Model) -> Study | None:
        if self._own and model == self._own.model:
            return self._own
        try:
            return Study(model)
        except PollsymError:
            return None

    @cached_property
    def blank_study(self) -> Study:
        """Systems for a formula that needs none: they only seed its values."""
        return Study(
            Model((Queue(copies=ALGEBRA_QUEUES, arrival_rate="lambda", service="exponential(rate=mu)"),))
        )

    def _new_names(self, study: Study | None) -> Names:
        stated = {*self.model.parameters, *self.model.mentioned} if self.model else set()
        is_textbook = "W" in self.lexicon.contrasted
        return Names(study or Study(variant(None, Traits())), stated, is_textbook, self._is_polling)

    def _stated(self, entry: Entry) -> list[Clause]:
        """The `[notation]` that holds for a formula. A later block wins over an earlier one."""
        found = list(self._notation)
        for _, clauses in self._blocks.get(entry, ()):
            found = [old for old in found if not rivals(clauses, old.pattern)] + clauses
        return found

    def choices(self, entry: Entry, candidate: Candidate, uses: Iterable[Use]) -> list[Choice]:
        names = self._names(candidate.study)
        frame = Frame(
            names.study.largest, (*self._stated(entry), *names.given), names.own_letters, names.numbered
        )
        return self.lexicon.choices(entry, uses, frame)

    def scope(
        self,
        entry: Entry,
        candidate: Candidate | None,
        choices: Iterable[Choice],
        reading: Reading,
        *,
        as_algebra: bool = False,
    ) -> Scope:
        """The names of a formula under one reading. With no `candidate` only its definitions are known."""
        names, in_prose = self._names(candidate and candidate.study), not self.outline.is_plain
        scope = Scope(
            names.study.most_queues if candidate else ALGEBRA_QUEUES, in_prose=in_prose, as_algebra=as_algebra
        )
        # λ_n as a state's rate must be met before λ_i as a queue's.
        for choice in sorted(choices, key=lambda each: not each.key.slots):
            if (sense := reading[choice.key]) == DEFINED:
                for each in choice.definitions:
                    scope.add(replace(each.clause, free={}, key=choice.key))
            elif sense != AS_IT_IS and candidate:
                numbered = names.numbered or senses.is_of_service(sense)
                for clause in senses.clauses_of(choice.key, sense, numbered=numbered):
                    scope.add(clause)
        if candidate:
            for clause in self._stated(entry):
                scope.add(replace(clause, free={}))
            names.fill(scope)
        return scope

    def premises(self, entry: Entry) -> Premises:
        stated = [each for block, _ in self._blocks.get(entry, ()) for each in _stated_premises(block)]
        found = Premises() if self.outline.is_plain else self._premises.of(entry)
        return found.under(stated)

    def is_setting(self, entry: Entry) -> bool:
        return entry in self._premises.settings


def _numbers_a_queue(use: Use) -> bool:
    return use[0].below is not None and use[0].below.is_a("name", "i", "j")


def _stated_premises(block: PassageBlock) -> list[Premise]:
    found = []
    for text in block.premises:
        try:
            node = parse_text(text)
        except Undecidable as error:
            raise InputError(f"premises: {quoted(text)}: {error.message}") from None
        if not node.holds("chain"):
            raise InputError(f"premises: {quoted(text)} is no condition; write one such as '\\rho = 1'")
        found.append(Premise(node, text=text))
    return found


def _labels(source: Source, found: list[Entry]) -> dict[Entry, str]:
    """Neighbours that share a label are one claim. A label that comes again is numbered."""
    labels: dict[Entry, str] = {}
    used: Counter[str] = Counter()
    for is_displayed in (True, False):
        chosen = [entry for entry in found if entry.is_displayed == is_displayed]
        for _, group in groupby(chosen, key=lambda entry: entry.statement.label or entry.position):
            members = list(group)
            label = members[0].statement.label or source.label(members[0].statement.place)
            used[label] += 1
            labels |= dict.fromkeys(members, label if used[label] == 1 else f"{label} ({used[label]})")
    return labels
