"""Starter models, and a paper to check. Each is a file of this folder whose first line describes it."""

from importlib.resources import files
from pathlib import PurePath

from pollsym.errors import InputError, quoted, suggestion, written
from pollsym.model import Model
from pollsym.model.files import loads


def example(name: str) -> Model:
    """The starter model that `pollsym example NAME` prints."""
    return loads(_text(name, ".toml"), source=name)


def example_text(name: str) -> str:
    """The files of the five papers go by their full names, such as mva.tex."""
    papers = {entry.name: entry for entry in (files(__name__) / "papers").iterdir() if entry.name[0] != "_"}
    if name in papers:
        return papers[name].read_text(encoding="utf-8")
    return _text(name, ".toml", ".tex")


def descriptions() -> dict[str, str]:
    return {name: example_text(name).partition("\n")[0].lstrip("#% ") for name in _files(".toml", ".tex")}


def _text(name: str, *suffixes: str) -> str:
    known, wanted = _files(*suffixes), written(name).strip().lower().replace("_", "-")
    for suffix in suffixes:
        wanted = wanted.removesuffix(suffix)
    if wanted not in known:
        raise InputError(f"there is no example {quoted(name)}; {suggestion(wanted, list(known))}")
    return (files(__name__) / known[wanted]).read_text(encoding="utf-8")


def _files(*suffixes: str) -> dict[str, str]:
    names = sorted(entry.name for entry in files(__name__).iterdir())
    return {PurePath(name).stem: name for suffix in suffixes for name in names if name.endswith(suffix)}
