"""The file in which a sweep keeps its finished points: a line of JSON for each run of them."""

import json
import os
from pathlib import Path

from pollsym.errors import InputError
from pollsym.sweeps.answers import Answers


class Checkpoint:
    """`identity` is a digest of everything that the answers depend on."""

    def __init__(self, path: str | os.PathLike[str], identity: str) -> None:
        self.path = Path(path)
        self.header = _line({"pollsym_sweep": identity})
        self.length = 0

    def read(self) -> dict[int, Answers]:
        """The answers saved earlier, by their first point. A line that was cut short is left out."""
        if not self.path.exists():
            return {}
        finished = {}
        try:
            with self.path.open("rb") as file:
                if (first := file.readline(len(self.header))) not in (self.header, b""):
                    raise InputError(
                        f"{self.path}: it belongs to another sweep; delete it, or choose another name"
                    )
                self.length = len(first)
                for line in file:
                    if not line.endswith(b"\n"):
                        break
                    saved = json.loads(line)
                    finished[saved["first"]] = Answers.from_dict(saved)
                    self.length += len(line)
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{self.path}: it cannot be read as a checkpoint; delete it to start again"
            ) from None
        return finished

    def add(self, first: int, answers: Answers) -> None:
        data = (b"" if self.length else self.header) + _line({"first": first} | answers.to_dict())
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
