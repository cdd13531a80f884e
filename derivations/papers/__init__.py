"""Each paper's claims as printed. A paper is a package here that defines `PAPER`."""

from importlib import import_module
from pkgutil import iter_modules

from pollsym.derivations.papers.claims import Claim, Correction, Paper, Relation, equal, related
from pollsym.derivations.papers.notation import Notation, Vector, Where
from pollsym.errors import InputError, quoted, suggestion

__all__ = [
    "Claim",
    "Correction",
    "Notation",
    "Paper",
    "Relation",
    "Vector",
    "Where",
    "equal",
    "load_paper",
    "paper_names",
    "related",
]


def paper_names() -> list[str]:
    return sorted(module.name.replace("_", "-") for module in iter_modules(__path__) if module.ispkg)


def load_paper(name: str) -> Paper:
    if name not in paper_names():
        raise InputError(f"unknown paper {quoted(name)}; {suggestion(str(name), paper_names())}")
    return import_module(f"{__name__}.{name.replace('-', '_')}").PAPER
