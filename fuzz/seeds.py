"""The first inputs of a fuzzing run."""

from collections.abc import Iterable
from pathlib import Path

TESTS = Path(__file__).parent.parent / "tests"


def fill(corpus: Path, texts: Iterable[str]) -> None:
    """Write `texts` into a corpus folder that is new or empty."""
    if corpus.name.startswith("-") or corpus.suffix == ".py":
        raise SystemExit("name a folder for the corpus last; it is made if it is not there")
    if corpus.is_file():
        return  # One finding, to be run again.
    corpus.mkdir(parents=True, exist_ok=True)
    if not any(corpus.iterdir()):
        for number, text in enumerate(texts):
            (corpus / f"seed-{number}").write_text(text, encoding="utf-8")
