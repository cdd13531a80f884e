import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

from pollsym.cli import main
from pollsym.examples import example_text


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def pollsym(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds model.toml, and buffer.toml with an M/M/1/K queue."""
    monkeypatch.chdir(tmp_path)
    Path("model.toml").write_text(example_text("two-queues"))
    Path("buffer.toml").write_text(
        '[parameters]\nK = 3\n[[queue]]\narrival_rate = 0.5\nservice = "exponential(1)"\ncapacity = "K"'
    )
    return lambda line: Outcome(main(shlex.split(line)), *capsys.readouterr())
