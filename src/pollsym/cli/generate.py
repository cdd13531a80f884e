"""pollsym generate"""

from argparse import ArgumentParser, Namespace

import pollsym
from pollsym.cli import options
from pollsym.cli.bars import progress_bars
from pollsym.cli.printing import deliver
from pollsym.codegen.generate import regenerate
from pollsym.errors import InputError

EXAMPLES = """
pollsym generate model.toml -o kernel.py
pollsym generate model.toml -o kernel.py --target numba --sensitivity lambda_1
pollsym generate --check
"""

OUT_OF_DATE = 1


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser, nargs="?", help="a model file; without it, the built-in kernels are rewritten")
    options.add_output(parser)
    parser.add_argument("--target", metavar="T", help="numpy (the default), or numba for compiled loops")
    options.add_list(
        parser, "--sensitivity", "SYMBOL", "add the derivative of every mean with respect to this symbol"
    )
    parser.add_argument(
        "--check", action="store_true", help="write nothing; exit 1 if a built-in kernel is stale"
    )


def run(arguments: Namespace) -> int:
    if arguments.model is None:
        if arguments.output is not None or arguments.set:
            raise InputError("-o and --set are for one model's kernel; name the model file")
        if arguments.target is not None or arguments.sensitivity:
            raise InputError("--target and --sensitivity are for one model's kernel; name the model file")
        return _built_in(arguments.check)
    if arguments.check:
        raise InputError("--check is for the built-in kernels; drop it, or the model")
    options.check_output(arguments.output, arguments.model)
    model = options.read_model(arguments)
    target = "numpy" if arguments.target is None else arguments.target
    with progress_bars():
        source = pollsym.generate(model, target=target, sensitivity=arguments.sensitivity)
    deliver(source, arguments.output)
    return 0


def _built_in(check: bool) -> int:
    with progress_bars():
        faults = regenerate(check=check)
    for file, fault in faults.items():
        print(f"{file} is {fault}; run pollsym generate" if check else f"{file} was {fault}")
    if not faults:
        print("The kernels are up to date.")
    return OUT_OF_DATE if check and faults else 0
