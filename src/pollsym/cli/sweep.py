"""pollsym sweep"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from pollsym.cli import options
from pollsym.cli.bars import progress_bars
from pollsym.cli.printing import deliver, show
from pollsym.cli.workers import add_workers, workers
from pollsym.errors import InputError, PollsymError
from pollsym.extras import require
from pollsym.sweeps import Interrupted, sweep
from pollsym.sweeps.table import Sweep

EXAMPLES = """
pollsym sweep model.toml --vary load=0.1:0.9:50 --plot waits.pdf
pollsym sweep model.toml --vary lambda_1=0.1:0.5:5 --vary lambda_2=0.1,0.2 -o grid.csv
pollsym sweep model.toml --vary load=0.5,0.9 --fields mean_wait --format latex
"""

_FORMATS = {"csv": Sweep.to_csv, "json": Sweep.to_json, "latex": Sweep.to_latex, "table": "{}\n".format}
_SUFFIXES = {".json": "json", ".tex": "latex"}


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=VALUES",
        help="a symbol or load, with 1,2,5 or 1:10 or START:STOP:COUNT[:log]; repeat it for a grid",
    )
    options.add_output(parser)
    form = parser.add_mutually_exclusive_group()
    form.add_argument(
        "--format", choices=_FORMATS, help="the default follows FILE's name, and is csv in a pipe"
    )
    form.add_argument("--json", action="store_const", const="json", dest="format", help="--format json")
    parser.add_argument("--plot", metavar="FILE", help="also draw a figure: .pdf, .svg or .png")
    options.add_list(parser, "--fields", "F,...", "keep and plot these result fields")
    options.add_list(parser, "--queue", "NAME", "keep only this queue; may be repeated")
    options.add_method(parser)
    options.add_questions(parser)
    add_workers(parser)


def run(arguments: Namespace) -> None:
    _check_outputs(arguments)
    model = options.read_model(arguments)
    vary = options.pairs("--vary", arguments.vary)
    if len(vary) < len(arguments.vary):
        raise InputError("--vary: a name is given twice; list its values together, as in x=1,2,5")
    settings = options.method(arguments) | options.questions(arguments)
    if arguments.queue and settings.keys() & {"moments", "tail", "percentiles"}:
        settings["queues"] = arguments.queue
    checkpoint = _checkpoint(arguments.output)
    try:
        with workers(arguments) as executor, progress_bars():
            swept = sweep(model, vary, executor=executor, checkpoint=checkpoint, **settings)
    except Interrupted as interrupt:
        if checkpoint is None:
            _write_table(_selected(interrupt.finished, arguments), arguments)
            interrupt.add_note("the finished rows are printed; a sweep with -o FILE can resume")
        elif checkpoint.exists():
            interrupt.add_note(f"the finished rows are kept in {checkpoint}; the same command resumes")
        raise
    try:
        swept = _selected(swept, arguments)
        if arguments.plot is not None:
            swept.plot(arguments.plot, options.items(arguments.fields) or None)
        _write_table(swept, arguments)
    except PollsymError as error:
        if checkpoint is not None:
            error.add_note(f"the solved points are kept in {checkpoint}")
        raise
    if checkpoint is not None:
        checkpoint.unlink(missing_ok=True)


def _check_outputs(arguments: Namespace) -> None:
    options.check_output(arguments.output, arguments.model)
    options.check_output(arguments.plot, arguments.model)
    if arguments.plot is not None:
        require("matplotlib", "plot")
        from pollsym.sweeps.plot import image_format

        image_format(arguments.plot)
        if arguments.plot == arguments.output:
            raise InputError("--plot and -o name the same file; choose two names")


def _checkpoint(output: str | None) -> Path | None:
    if output is None or output.startswith("/dev/") or (Path(output).exists() and not Path(output).is_file()):
        return None
    return Path(f"{output}.partial")


def _selected(swept: Sweep, arguments: Namespace) -> Sweep:
    return swept.select(options.items(arguments.fields) or None, arguments.queue or None)


def _write_table(swept: Sweep, arguments: Namespace) -> None:
    if arguments.output is None and arguments.format in (None, "table") and sys.stdout.isatty():
        show(swept._blocks())
    else:
        form = arguments.format or _SUFFIXES.get(Path(arguments.output or "").suffix.lower(), "csv")
        deliver(_FORMATS[form](swept), arguments.output)  # type: ignore[operator]
