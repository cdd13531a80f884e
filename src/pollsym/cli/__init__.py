"""The command line. Each command is a module with `EXAMPLES`, `configure(parser)` and `run(arguments)`.

Only the chosen command is imported, since start-up is most of the time that a small `solve` takes.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from pollsym import __version__
from pollsym.errors import InputError, PollsymError, quoted, suggestion

COMMANDS = {
    "solve": "compute the steady state of a model",
}

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, name: str, description: str, epilog: str) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(name, None, description, epilog, formatter_class=formatter, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    try:
        status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except PollsymError as error:
        print(f"pollsym: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("pollsym: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more on leaving, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED


def _run(words: list[str]) -> int:
    if words == ["--version"]:
        print(f"pollsym {__version__}")
        return 0
    name = words[0] if words else ""
    if name not in COMMANDS:
        raise InputError(f"unknown command {quoted(name)}; {suggestion(name, COMMANDS)}")
    command = import_module(f"pollsym.cli.{name}")
    parser = _Parser(f"pollsym {name}", COMMANDS[name], "")
    command.configure(parser)
    return command.run(parser.parse_args(words[1:])) or 0
