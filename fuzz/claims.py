"""Coverage-guided fuzzing of the claims reader, from text to the formula as understood and back to LaTeX.

    python fuzz/claims.py -max_total_time=120 -timeout=20 -max_len=400 -dict=fuzz/claims.dict CORPUS_FOLDER

An empty corpus folder is first filled with the formulas of the tests. A refusal is fine; any other
exception, or an input that takes longer than the time-out, is a finding.
"""

import sys
from contextlib import suppress
from pathlib import Path

import atheris
from seeds import TESTS, fill

with atheris.instrument_imports(include=["pollsym.checking"]):
    from pollsym.checking import read_paper
    from pollsym.checking.interpret.claims import understood
    from pollsym.checking.interpret.notation.printing import Printer
    from pollsym.checking.tree import Undecidable
    from pollsym.errors import PollsymError
    from pollsym.model.files import load

PAPERS = TESTS / "checking" / "papers"
MODELS = [None, *(load(PAPERS / f"{name}.toml") for name in ("mg1", "exhaustive"))]


def read(data: bytes) -> None:
    with suppress(PollsymError):
        # The line break keeps the text from being taken for the name of a file.
        paper, _ = read_paper(MODELS[len(data) % len(MODELS)], data.decode(errors="replace") + "\n")
        for entry in (each for each in paper.entries if each.chain):
            with suppress(Undecidable):
                scope = paper.usual_scope(entry)
                premises = [each.node for each in paper.premises(entry).near if each.node]
                part = understood(scope, entry.chain, entry.conditions, premises, entry.position)
                Printer(scope, part.order).relation(part.relation)


if __name__ == "__main__":
    lines = (line for path in sorted(PAPERS.glob("*.tex")) for line in path.read_text().splitlines())
    fill(Path(sys.argv[-1]), lines)
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()
