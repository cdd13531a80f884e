"""The label of each formula, and the corrections that a document makes to its formulas."""

from collections import Counter
from itertools import groupby
from typing import NamedTuple

from pollsym.checking.read.entries import Entry
from pollsym.checking.read.outline import Passage
from pollsym.checking.read.project import Source
from pollsym.checking.read.regions import Region

_ENVIRONMENTS = ("correction", "erratum")


class Correction(NamedTuple):
    """The displays of `\\begin{correction}[corrects]`, which are one claim called `label`."""

    label: str
    corrects: str
    passage: Passage
    regions: tuple[Region, ...]


def labels_of(source: Source, found: list[Entry]) -> dict[Entry, str]:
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


def place_corrections(labels: dict[Entry, str]) -> list[Correction]:
    """Relabel the formulas of each correction, and move them into the sentence of the formula that they
    correct, so that they have its model, premises and names wherever they stand."""
    first = {label: entry for entry, label in reversed(labels.items())}
    members: dict[tuple[Passage, str], list[Entry]] = {}
    last = ""
    for entry in (each for each in labels if each.is_displayed):
        passage = entry.sentence.passage
        if passage.name.lower().rstrip("*") not in _ENVIRONMENTS:
            last = labels[entry]
        elif (corrects := passage.title if passage.title in first else last) in first:
            members.setdefault((passage, corrects), []).append(entry)
    found, used = [], Counter[str]()
    for (passage, corrects), entries in members.items():
        target = first[corrects]
        if target in entries:
            continue
        used[corrects] += 1
        label = f"{corrects} corrected" + f" ({used[corrects]})" * (used[corrects] > 1)
        found.append(
            Correction(label, corrects, passage, tuple(dict.fromkeys(e.span.region for e in entries)))
        )
        for entry in entries:
            labels[entry], entry.sentence, entry.span = label, target.sentence, target.span
    return found
