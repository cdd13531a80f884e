from argparse import ArgumentParser, Namespace

import pollsym


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("model")
    parser.add_argument("--set", action="append", default=[])
    for flag in ("--digits", "--variant", "--start", "--tail", "--percentiles"):
        parser.add_argument(flag)
    parser.add_argument("--method", default="exact")
    parser.add_argument("--moments", default=1)
    parser.add_argument("--queue", action="append")
    parser.add_argument("--laws", action="store_true")
    parser.add_argument("--json", action="store_true")


def run(a: Namespace) -> None:
    model = pollsym.load(a.model).with_parameters(dict(each.split("=", 1) for each in a.set))
    result = pollsym.solve(
        model,
        method=a.method,
        digits=a.digits,
        moments=a.moments,
        tail=a.tail.split(",") if a.tail else (),
        percentiles=a.percentiles.split(",") if a.percentiles else (),
        laws=a.laws,
        queues=a.queue,
        variant=a.variant,
        start=a.start.split(",") if a.start else None,
    )
    print(result.to_json())
