"""The user's own symbols, from `[notation]`, for the names that formulas are printed with."""

import re
from collections import Counter

from pollsym.codegen.typeset.notation import latex_name
from pollsym.codegen.typeset.spelling import INDEX, Spelling, is_safe
from pollsym.errors import InputError, located, quoted
from pollsym.model import Model
from pollsym.model.values import Symbol
from pollsym.symbolic.names import primed

# Our letter for each of the words that `check` knows.
_LETTERS = {"wait": "W", "sojourn": "T", "length": "L", "queued": "Q", "cycle": "C", "blocking": "P_B"}
_LETTERS |= {"throughput": "Lambda", "utilization": "U", "load": "rho", "busy_period": "Theta"}
_VARIABLES = {_LETTERS[word]: word for word in ("wait", "sojourn", "length", "queued", "cycle")}
_MEANS = {f"mean_{word}": f"E[{letter}]" for letter, word in _VARIABLES.items()}
_OURS = _LETTERS | _MEANS | {"mean_at_polling": "E[X]", "job_blocking": "P_job"}

_MEANING = re.compile(
    r"(?P<mean>E\[)?(?P<word>[A-Za-z]\w*?)(?:_(?P<index>[ijk]|[0-9]+))?(?P<moment>_m[0-9]+)?(?(mean)\])"
)
_TRANSFORM = re.compile(r"E\[exp\(-(\w+)\*(.+)\)\]")


def spelling_of(model: Model) -> Spelling:
    """For an expanded model. An entry that names none of the printed quantities is left to `check`."""
    templates: dict[str, str] = {}
    for source, meaning in model.notation.items():
        text = re.sub(r"\\(mathrm|operatorname|text)|[\\{} ]", "", meaning)
        text, star = (found[2], "_star") if (found := _TRANSFORM.fullmatch(text)) else (text, "")
        if (parts := _MEANING.fullmatch(text)) is None or not (names := _our_names(model, parts, star)):
            continue
        written = re.sub(r"\([^()]*\)$", "", source) if star else source
        if not is_safe(written):
            with located(model.source):
                raise InputError(
                    f"notation: {quoted(source)} cannot be printed; use letters, scripts, accents and fonts"
                )
        if parts["index"] in ("i", "j", "k"):
            written = _with_index(written, parts["index"])
        for name in names:
            templates.setdefault(name, written)
    return Spelling(_in_words(model) | _avoided(model) | templates)


def _ours(model: Model, name: str) -> str:
    """How to refer to a quantity of ours, which is otherwise if the model has a symbol with its letter."""
    if re.sub(r"_(i|[0-9]+)$", "", name) in _VARIABLES:
        return f"[{name}]" if name[0] in _letters(model) else name
    return primed(name, {*model.symbols, *(re.sub(r"_[0-9]+$", "_i", each) for each in model.symbols)})


def _letters(model: Model) -> set[str]:
    return {re.split(r"[_0-9]", each)[0] for each in model.symbols}


def _in_words(model: Model) -> dict[str, str]:
    """What the field has no symbol for. A queue that a table visits twice has an X for each visit."""
    repeated = (at + 1 for at, count in Counter(model.visits).items() if count > 1)
    averages = {f"E[X_{number}]": rf"\text{{mean at polling}}_{{{number}}}" for number in repeated}
    # A reader takes X for the time with mean x.
    if _letters(model) & {"x", "X"}:
        averages["E[X_i]"] = rf"\text{{mean at polling}}_{{{INDEX}}}"
    return averages | {"P_job": r"\text{job blocking}_{1}"}


def _our_names(model: Model, parts: re.Match[str], star: str) -> list[str]:
    word, index, moment = parts["word"], parts["index"], parts["moment"] or ""
    indices = [f"_{index}" if index.isdigit() else "_i"] if index else [""]
    if len(model.queues) == 1 and (index or word not in ("cycle", "C", "utilization", "U")):
        indices = ["", "_1", "_i"]
    if word in ("arrival_rate", "service", "switchover", "setup"):
        return _input_names(model, word, bool(parts["mean"]), index)
    name = _OURS.get(word, word)
    name = f"E[{name}]" if parts["mean"] and not name.startswith("E[") else name
    names = [re.sub(r"(\]?)$", rf"{each}{moment}{star}\1", name, count=1) for each in indices]
    names += ["rho"] * (word == "utilization" and model.family in ("branching", "limited"))
    return [_ours(model, each) for each in names] if word in _OURS else names


def _input_names(model: Model, key: str, is_mean: bool, index: str | None) -> list[str]:
    """The model's own symbol for a rate or a mean time, as the first queue that is meant has it."""
    at = int(index) - 1 if index and index.isdigit() else 0
    if at >= len(model.queues) or is_mean == (key == "arrival_rate"):
        return []
    given = getattr(model.queues[at], key)
    value = given if key == "arrival_rate" or given is None else given.moment(1)
    if not isinstance(value, Symbol):
        return []
    return [re.sub(r"_1$", "_i", value.name) if index in ("i", "j", "k") else value.name]


def _with_index(source: str, letter: str) -> str:
    def marked(script: re.Match[str]) -> str:
        inside = re.sub(rf"(?<![A-Za-z\\]){letter}(?![A-Za-z])", INDEX, script[2] or script[3])
        return f"{script[1]}{{{inside}}}"

    return re.sub(r"([_^])(?:\{((?:[^{}]|\{[^{}]*\})+)\}|(\w))", marked, source)


def _avoided(model: Model) -> dict[str, str]:
    """Words in place of those of our letters that the notation or the model has given another meaning."""

    def bare(source: str) -> str:
        return re.sub(r"[{} ]|\\mathrm", "", re.sub(r"(?<=[_,{])[ijk]\b", "i", source))

    taken = {bare(each) for each in model.notation}
    return {
        _ours(model, letter + index): rf"\mathrm{{{word}}}" + f"_{{{INDEX}}}" * bool(index)
        for word, letter in _LETTERS.items()
        for index in ("", "_i")
        if (bare(latex_name(letter + index)) in taken and word != "busy_period")
        or (letter in _VARIABLES and letter in _letters(model))
    }
