"""pollsym simulate"""

from argparse import ArgumentParser, Namespace

import pollsym
from pollsym.cli import options
from pollsym.cli.bars import progress_bars
from pollsym.cli.printing import show
from pollsym.cli.workers import add_workers, workers
from pollsym.display.results import result_blocks

EXAMPLES = """
pollsym simulate model.toml
pollsym simulate model.toml --precision 0.005 --seed 7 --jobs 2 --json
"""

_SETTINGS = {
    "seed": ("S", "the same seed gives the same result (default 0)"),
    "precision": ("P", "stop at this relative half-width of the intervals (default 0.01)"),
    "max_events": ("N", "stop after this many events, precise or not"),
    "replications": ("R", "the number of independent runs (default 20)"),
}


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_json(parser)
    for name, (metavar, purpose) in _SETTINGS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help=purpose)
    options.add_questions(parser)
    parser.add_argument("--laws", action="store_true", help="show the laws of the queue lengths in the table")
    add_workers(parser)


def run(arguments: Namespace) -> None:
    model = options.read_model(arguments)
    asked = options.questions(arguments)
    settings = {name: value for name in _SETTINGS if (value := getattr(arguments, name)) is not None}
    with workers(arguments) as executor, progress_bars():
        result = pollsym.simulate(model, executor=executor, **settings, **asked)
    if arguments.json:
        print(result.to_json())
    else:
        show(result_blocks(result.to_dict(), asked, arguments.laws))
