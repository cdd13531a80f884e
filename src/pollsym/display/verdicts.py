"""The blocks of a report, from the dictionaries of its claims."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from pollsym.display import Block, Finding, Heading, Latex

Claim = Mapping[str, Any]

_SETTLED = ("proved", "confirmed", "definition")


def verdict_blocks(claims: Sequence[Claim], *, brief: bool = False) -> list[Block]:
    """`brief` gives only the labels of the claims that need no attention."""
    blocks: list[Block] = []
    for paper, group in groupby(claims, lambda claim: claim.get("paper")):
        listed = list(group)
        blocks += [Heading(paper)] if paper else []
        for verdict in _SETTLED if brief else ():
            if labels := [claim["label"] for claim in listed if claim["verdict"] == verdict]:
                blocks.append(Finding(str(len(labels)), verdict, [("", ", ".join(labels))]))
        blocks += [_finding(claim) for claim in listed if not (brief and claim["verdict"] in _SETTLED)]
    counts = Counter(claim["verdict"] for claim in claims)
    return [*blocks, ", ".join(f"{number} {verdict}" for verdict, number in counts.most_common())]


def _finding(claim: Claim) -> Finding:
    lines = [
        ("", claim.get("about", "")),
        ("printed" if claim.get("paper") else "read as", Latex(claim.get("latex", ""))),
        ("evidence", claim.get("evidence", "")),
    ]
    correction = claim.get("correction", {})
    if correction:
        lines.append((f"correction ({correction['verdict']})", correction.get("about", "")))
        lines.append(("corrected", Latex(correction.get("latex", ""))))
    for repair in claim.get("repairs", ()):
        if not claim.get("paper") and repair["latex"] != correction.get("latex"):
            lines.append((f"also passes ({repair['edit']})", Latex(repair["latex"])))
    return Finding(claim["label"], claim["verdict"], [line for line in lines if line[1]])
