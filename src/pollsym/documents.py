"""`latex`: a document that compiles, for a model or for one of the papers."""

from pollsym.codegen.typeset import derivation_sections, document, escape
from pollsym.exclusive import exclusive
from pollsym.model import Model
from pollsym.model.values import text
from pollsym.symbolic.derivation import derivation_of
from pollsym.symbolic.formulas import shown_results
from pollsym.symbolic.scope import with_symbols

MAX_LISTED_QUEUES = 100
MAX_LISTED_CHARACTERS = 600


@exclusive
def latex(subject: Model | str) -> str:
    """For a model: its notation, derivation and formulas. For a paper's name: the report on its formulas."""
    if isinstance(subject, str):
        from pollsym.checking.report.document import paper_document

        return paper_document(subject)
    model, _ = with_symbols(subject)
    derivation = shown_results(derivation_of(model))
    return document(
        derivation.title, [r"\section{The model}", _listing(model), *derivation_sections(derivation)]
    )


def _listing(model: Model) -> str:
    lines = [
        f"{key} = {value}" for key in ("customers", "sources") if (value := getattr(model, key)) is not None
    ]
    lines += [f"Order of visits: {', '.join(model.table)}"] if model.table else []
    for number, queue in enumerate(model.queues[:MAX_LISTED_QUEUES], 1):
        keys = {
            "arrival rate": queue.arrival_rate != 0 and text(queue.arrival_rate),
            "batch sizes": queue.batched and _table(queue.batch_sizes),
            "service": queue.service,
            "setup": queue.setup,
            "switchover": queue.switchover,
            "discipline": model.family != "lcfs" and queue.discipline,
            "capacity": queue.capacity,
            "waiting room": queue.waiting_room is not None and str(queue.waiting_room),
            "routing": _table(queue.routing),
        }
        lines.append(
            f"Queue {number}, {queue.name}: "
            + "; ".join(f"{key} {value}" for key, value in keys.items() if value)
        )
    if len(model.queues) > MAX_LISTED_QUEUES:
        lines.append(f"and {len(model.queues) - MAX_LISTED_QUEUES:,} more queues")
    items = (
        rf"\item {escape(line[:MAX_LISTED_CHARACTERS])}" + r"\dots" * (len(line) > MAX_LISTED_CHARACTERS)
        for line in lines
    )
    return "\n".join([r"\begin{itemize}\raggedright", *items, r"\end{itemize}"])


def _table(chances: dict) -> str:
    return ", ".join(f"{key} with probability {text(chance)}" for key, chance in chances.items())
