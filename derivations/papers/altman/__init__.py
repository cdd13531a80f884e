"""Altman and Yechiali, Polling in a Closed Network: its claims as printed."""

from pollsym.derivations.papers import Paper
from pollsym.derivations.papers.altman import any_time, examples, gated, globally_gated
from pollsym.derivations.papers.altman.notation import NOTATION, f, i
from pollsym.model import Model, Queue

_QUEUES = tuple(
    Queue(service=f"general(b_{n})", switchover=f"general(d_{n})", discipline="gated", routing=routes)
    for n, routes in enumerate(({"Q1": "1 - p", "Q2": "p"}, {"Q1": "q", "Q2": "1 - q"}), 1)
)

PAPER = Paper(
    title="Polling in a Closed Network",
    source="Altman and Yechiali, 1993 revision",
    notation=NOTATION,
    claims=(
        *gated.MOTION,
        *gated.MEANS,
        *examples.GATED,
        *gated.EXPLICIT,
        *any_time.claims(f(i, i), "gated"),
        *gated.LITTLE,
        *examples.MIXED,
        *globally_gated.MEANS,
        *examples.GLOBALLY_GATED,
        *globally_gated.EXPLICIT,
        *any_time.claims(f(1, i), "globally gated", prefix="gg-"),
        *globally_gated.LITTLE,
        *globally_gated.TOUR,
    ),
    model=Model(_QUEUES, customers="M"),
)
