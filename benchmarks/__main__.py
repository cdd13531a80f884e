"""Measures pollsym beside its peers and prints a Markdown table.

usage: python -m benchmarks [WORD ...]    only the rows whose module or title holds one of the words
"""

import pkgutil
import sys
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from benchmarks.harness import Comparison, Measurement, interleaved


def selected(words: list[str]) -> Iterator[Comparison]:
    for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if not found.name.startswith("_"):
            module = import_module(f"benchmarks.{found.name}")
            for comparison in getattr(module, "comparisons", list)():
                if not words or any(word in f"{found.name} {comparison.work}" for word in words):
                    yield comparison


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def cell(measured: Measurement) -> str:
    if measured.failure:
        return f"over {duration(measured.seconds)}" if measured.failure == "timed out" else measured.failure
    return f"{duration(measured.seconds)}, {measured.megabytes:.0f} MB"


def times(ratio: float) -> str:
    if ratio < 1:
        return f"1/{1 / ratio:.3g}"
    return f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"


def agree(ours: Measurement, theirs: Measurement, rtol: float | None) -> bool:
    return rtol is None or bool(theirs.failure) or np.allclose(theirs.answer, ours.answer, rtol=rtol, atol=0)


def row(comparison: Comparison) -> list[str]:
    # Where pollsym has no compiled code to run, it has no use for threads.
    settings = [
        replace(comparison.ours, threads=n) for n in (1, 2)[: 1 + (comparison.ours.backend == "numba")]
    ]
    measured = interleaved(settings, comparison.peers)
    ours, threaded = measured[0], measured[len(settings) - 1]
    if ours.failure:
        raise SystemExit(f"{comparison.work}: pollsym {ours.failure}")
    if threaded.failure:
        raise SystemExit(f"{comparison.work}: pollsym {threaded.failure} on two threads")
    gain = (
        f"{duration(threaded.elapsed)}, {ours.elapsed / threaded.elapsed:.1f}×" if len(settings) > 1 else ""
    )
    peers = {}
    for peer, theirs in zip(comparison.peers, measured[len(settings) :], strict=True):
        valid = agree(ours, theirs, peer.rtol or comparison.rtol)
        print(f"  {peer.name}: {cell(theirs)}{'' if valid else ', another answer'}", file=sys.stderr)
        if valid and theirs.failure != "crashed":
            peers[peer.name] = theirs
    if not comparison.peers:
        return [comparison.work, cell(ours), gain, "", "", "", ""]
    if not peers:
        raise SystemExit(f"{comparison.work}: no peer gave pollsym's answer")
    name, best = min(peers.items(), key=lambda item: (bool(item[1].failure), item[1].seconds))
    ratio = best.seconds / ours.seconds
    target = ""
    if comparison.target is not None:
        target = f"{times(comparison.target)}, {'met' if ratio >= comparison.target else 'missed'}"
    return [
        comparison.work,
        cell(ours),
        gain,
        name,
        cell(best),
        ("over " if best.failure else "") + times(ratio),
        target,
    ]


def main() -> None:
    print("| Work | pollsym | Two threads | Fastest peer | Its time | Speed ratio | Target |")
    print("|---" * 7 + "|")
    for comparison in selected(sys.argv[1:]):
        print(comparison.work, file=sys.stderr)
        print("| " + " | ".join(row(comparison)) + " |", flush=True)


if __name__ == "__main__":
    main()
