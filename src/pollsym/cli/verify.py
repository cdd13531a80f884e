"""pollsym verify"""

from argparse import ArgumentParser, Namespace

import pollsym
from pollsym.cli import options
from pollsym.cli.bars import progress_bars
from pollsym.cli.printing import show
from pollsym.display.verdicts import verdict_blocks

EXAMPLES = """
pollsym verify mva
pollsym verify altman --json
"""


def configure(parser: ArgumentParser) -> None:
    papers = "grasman, altman, tran-gia, van-dijk or mva; the default is all, in brief"
    parser.add_argument("paper", nargs="?", metavar="PAPER", help=papers)
    options.add_json(parser)


def run(arguments: Namespace) -> None:
    with progress_bars():
        report = pollsym.verify(arguments.paper)
    if arguments.json:
        print(report.to_json())
    else:
        show(verdict_blocks(report.to_dict()["claims"], brief=arguments.paper is None))
