"""Helpers that several test folders share."""

import json
import re
import shutil
import subprocess
from functools import cache
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"

needs_latex = pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed")


def case_names(*prefixes):
    return [path.stem for path in sorted(CASES.glob("*.json")) if path.name.startswith(prefixes)]


def read_case(name):
    return json.loads((CASES / f"{name}.json").read_text())


def assert_close(expected, found, rtol, atol=0.0, where=""):
    """Every number in the nested `expected` is in `found`. Lists are padded with zeros. Notes may differ."""
    if isinstance(expected, dict):
        for key, value in (each for each in expected.items() if each[0] != "notes"):
            assert key in found, f"{where}.{key} is missing"
            assert_close(value, found[key], rtol, atol, f"{where}.{key}")
    elif isinstance(expected, list | tuple):
        for index, (want, got) in enumerate(zip_longest(expected, found, fillvalue=0)):
            assert_close(want, got, rtol, atol, f"{where}[{index}]")
    elif not isinstance(expected, str | bool):
        allowed = rtol * abs(expected) + atol if expected else max(atol, 1e-12)
        assert abs(found - expected) <= allowed, f"{where} is {found!r}, expected {expected!r}"


def assert_compiles(document, folder):
    """pdflatex accepts `document`, and no line runs into the margin."""
    (folder / "document.tex").write_text(document)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "document.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120)
    assert run.returncode == 0, run.stdout[-2000:]
    overflows = [float(points) for points in re.findall(r"Overfull \\hbox \(([\d.]+)pt", run.stdout)]
    assert max(overflows, default=0) < 10


@cache
def rulings(paper):
    """The work on a shipped paper, done once for all the tests of a process."""
    from pollsym.checking.papers import ruled

    return ruled(paper)


@cache
def verified(paper):
    from pollsym.checking.papers import OCR_NOTE, described
    from pollsym.checking.report.report import PaperReport

    return PaperReport(list(described(paper, rulings(paper))), notes=(OCR_NOTE,))


def misses(exact, result, least=1e-3):
    """Each error in half-widths, for the fields of `exact` that are not rare."""
    for wanted, found in [(exact, result), *zip(exact["queues"], result.queues, strict=True)]:
        for name in sorted(wanted.keys() - {"queues", "name", "method", "exact", "notes", "cut_mass"}):
            values = map(np.atleast_1d, (wanted[name], getattr(found, name), found.half_widths[name]))
            for true, estimate, width in zip(*values, strict=False):
                if least < true and abs(true - 1) > least:
                    yield abs(estimate - true) / max(width, 1e-12)
