"""pollsym verify"""

from argparse import ArgumentParser, Namespace

import pollsym
from pollsym.cli import options
from pollsym.cli.bars import progress_bars
from pollsym.cli.printing import show

EXAMPLES = """
pollsym verify mva
pollsym verify van-dijk --verbose
pollsym verify altman --json
"""


def configure(parser: ArgumentParser) -> None:
    papers = "grasman, altman, tran-gia, van-dijk or mva; the default is all"
    parser.add_argument("paper", nargs="?", metavar="PAPER", help=papers)
    parser.add_argument("--verbose", action="store_true", help="print every claim, with its evidence")
    options.add_json(parser)


def run(arguments: Namespace) -> None:
    with progress_bars():
        report = pollsym.verify(arguments.paper)
    if arguments.json:
        print(report.to_json())
    else:
        show(report._blocks(arguments.verbose))
