"""pollsym solve"""

from argparse import ArgumentParser, Namespace
from typing import Any

import pollsym
from pollsym.cli import options
from pollsym.cli.bars import progress_bars
from pollsym.cli.printing import show
from pollsym.display.results import comparison_blocks, result_blocks
from pollsym.errors import InputError, NotConvergedError, PollsymError, TooLargeError, UnsupportedError
from pollsym.model import Model
from pollsym.results import Result, json_text
from pollsym.solvers import METHODS

EXAMPLES = """
pollsym solve model.toml
pollsym solve model.toml --set lambda_1=1/4 --digits 30 --json
pollsym solve model.toml --moments 2 --tail 5,10 --percentiles 95
pollsym solve model.toml --compare
"""


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_json(parser)
    options.add_method(parser)
    parser.add_argument("--compare", action="store_true", help="show every method that applies, side by side")
    parser.add_argument("--digits", metavar="D", help="work in high precision, and print D digits")
    options.add_questions(parser)
    parser.add_argument("--laws", action="store_true", help="add the probability laws of the queue lengths")
    options.add_list(parser, "--queue", "NAME", "compute moments, tails and laws for this queue only")


def run(arguments: Namespace) -> None:
    model = options.read_model(arguments)
    asked = options.questions(arguments)
    settings = {"digits": arguments.digits, "laws": arguments.laws, "queues": arguments.queue or None}
    settings |= options.method(arguments)
    if arguments.compare:
        with progress_bars():
            results, skipped = _by_every_method(model, asked, settings)
        if arguments.json:
            print(json_text({"results": results, "skipped": skipped}))
        else:
            show(
                [
                    *comparison_blocks(results, asked),
                    *(f"{m} is left out: {why}" for m, why in skipped.items()),
                ]
            )
        return
    with progress_bars():
        result = pollsym.solve(model, **asked, **settings)
    if arguments.json:
        print(result.to_json())
    else:
        show(result_blocks(result.to_dict(), asked, arguments.laws))


def _by_every_method(
    model: Model, asked: dict[str, Any], settings: dict[str, Any]
) -> tuple[list[dict[str, Any]], dict[str, str]]:
    """The results, and for each method that gave none, its reason."""
    if "method" in settings:
        raise InputError("--compare runs every method; drop --method")
    variant = settings.pop("variant", None)

    def by(method: str) -> Result:
        if method == "simulation":
            return pollsym.simulate(model, **asked)
        own = {"variant": variant} if method == "tran-gia" else {}
        return pollsym.solve(model, method=method, **asked, **settings, **own)

    results, refusals = [], dict[str, PollsymError]()
    for method in (*METHODS, "simulation"):
        try:
            results.append(by(method).to_dict())
        except (UnsupportedError, TooLargeError, NotConvergedError) as error:
            refusals[method] = error
    if not results:
        raise refusals["exact"]
    return results, {method: str(why).removeprefix(f"{model.source}: ") for method, why in refusals.items()}
