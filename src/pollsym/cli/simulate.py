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


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_json(parser)
    options.add_simulation(parser)
    options.add_questions(parser)
    parser.add_argument("--laws", action="store_true", help="show the laws of the queue lengths in the table")
    add_workers(parser)


def run(arguments: Namespace) -> None:
    model = options.read_model(arguments, remarks=False)
    asked = options.questions(arguments)
    with workers(arguments) as executor, progress_bars():
        result = pollsym.simulate(model, executor=executor, **options.simulation(arguments), **asked)
    if arguments.json:
        print(result.to_json())
    else:
        show(result_blocks(result.to_dict(), asked, arguments.laws))
