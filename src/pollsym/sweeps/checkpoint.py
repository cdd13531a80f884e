"""The file in which a sweep keeps its finished points: a line of JSON for each run of them."""

import json
import os
from collections.abc import Callable
from pathlib import Path

from pollsym.errors import InputError
from pollsym.sweeps.answers import Answers

_LONGEST_HEADER = 200


class Checkpoint:
    """`identity(size)` is a digest of the sweep when it is cut into runs of `size` points."""

    def __init__(self, path: str | os.PathLike[str], identity: Callable[[int], str], size: int) -> None:
        self.path, self.identity, self.size = Path(path), identity, size
        self.length = 0

    def _header(self, size: int) -> bytes:
        return _line({"pollsym_sweep": self.identity(size)})

    def read(self, *other_sizes: int) -> dict[int, Answers]:
        """The answers saved earlier, by their first point. A line that was cut short is left out.
        `size` becomes the file's own, since another version may have cut the sweep otherwise: into the
        longest run that the file holds, or into runs of one of the `other_sizes`."""
        if not self.path.exists():
            return {}
        finished = {}
        try:
            with self.path.open("rb") as file:
                header = file.readline(_LONGEST_HEADER)
                self.length = len(header)
                for line in file if header.startswith(b'{"pollsym_sweep"') else ():
                    if not line.endswith(b"\n"):
                        break
                    saved = json.loads(line)
                    finished[saved["first"]] = Answers.from_dict(saved)
                    self.length += len(line)
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{self.path}: it cannot be read as a checkpoint; delete it to start again"
            ) from None
        longest = max((len(each.status) for each in finished.values()), default=self.size)
        for size in (self.size, longest, *other_sizes):
            if header in (self._header(size), b""):
                self.size = size
                return finished
        raise InputError(f"{self.path}: it belongs to another sweep; delete it, or choose another name")

    def add(self, first: int, answers: Answers) -> None:
        data = (b"" if self.length else self._header(self.size)) + _line({"first": first} | answers.to_dict())
        try:
            with self.path.open("ab") as file:
                file.truncate(self.length)
                file.write(data)
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot write it ({error.strerror}); choose another path"
            ) from None
        self.length += len(data)


def _line(record: dict[str, object]) -> bytes:
    return json.dumps(record).encode() + b"\n"
