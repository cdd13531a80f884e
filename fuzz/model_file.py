"""Coverage-guided fuzzing of the model-file reader, from text to a model with numbers.

    python fuzz/model_file.py -max_total_time=60 -timeout=20 -max_len=1000 CORPUS_FOLDER

An empty corpus folder is first filled with the models of the tests. A refusal is fine; any other
exception, or an input that takes longer than the time-out, is a finding.
"""

import sys
from contextlib import suppress
from pathlib import Path

import atheris
from seeds import TESTS, fill

with atheris.instrument_imports(include=["pollsym.model", "tomllib"]):
    from pollsym.errors import PollsymError
    from pollsym.model.files import loads


def read(data: bytes) -> None:
    with suppress(PollsymError):
        str(loads(data.decode(errors="replace")).numeric)


if __name__ == "__main__":
    fill(Path(sys.argv[-1]), (path.read_text() for path in sorted(TESTS.rglob("*.toml"))))
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()
