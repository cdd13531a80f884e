"""Why the numbers of a worked example may differ though its author made no mistake."""

from collections.abc import Iterator

from pollsym.checking.judge.attempts import Attempt
from pollsym.checking.judge.explaining import premise_text
from pollsym.checking.judge.inquiry import Inquiry
from pollsym.checking.judge.undecided import Doubt
from pollsym.checking.read.entries import is_numeric

# Sides in one of these ratios may be in different units, and those within _CLOSE may have been rounded.
_UNITS, _CLOSE = (24, 60, 100, 1000, 3600), 1.03
# Beside a printed unit, so may sides in these ratios, or in any beyond _FAR_APART.
_MORE_UNITS, _FAR_APART = (7, 8, 10, 12), 20


def of_numbers(inquiry: Inquiry, attempt: Attempt, is_wordy: bool, cure: str) -> Iterator[Doubt]:
    entry, hearing = inquiry.entry, attempt.hearing
    assert hearing is not None
    failure = hearing.outcome.counterexample
    assert failure is not None
    left, right = (abs(float(each.real)) for each in (failure.left, failure.right))
    ratio = max(left, right) / min(left, right) if left and right else 0
    is_arithmetic = all(map(is_numeric, inquiry.chain.args[failure.position : failure.position + 2]))
    has_unit = entry.statement.has_unit
    is_converted = any(1 / _CLOSE < ratio / unit < _CLOSE for unit in (*_UNITS, *_MORE_UNITS * has_unit))
    if is_converted or (has_unit and (ratio > _FAR_APART or not is_arithmetic)):
        yield Doubt("its units may differ", "its sides may be in different units", cure)
    if any(token.text == "log" for token in entry.statement.tokens):
        yield Doubt("a logarithm's base is in doubt", "its log may be to base 10 or 2", r"\ln in the text")
    if 0 < ratio < _CLOSE and (hearing.part.slack or is_wordy):
        yield Doubt("rounding may be the cause", "its sides are close, and may have been rounded", cure)
    values = [each for each in attempt.premises if each.is_value and each.node in hearing.part.used]
    foreign = [each for each in values if each.entry and each.entry.sentence is not entry.sentence]
    if is_wordy and foreign and not is_arithmetic:
        reason = f"it takes {premise_text(foreign[-1])} from earlier in the text"
        yield Doubt("its values may differ", reason, cure)
