"""Grasman, Olsen and Birge, Finite Buffer Polling Models with Routing: its claims as printed."""

from pollsym.derivations.papers import Paper
from pollsym.derivations.papers.grasman import lengths, polling, workload
from pollsym.derivations.papers.grasman.notation import NOTATION
from pollsym.model import Model, Queue

_QUEUE = Queue(
    arrival_rate="1/2", service="exponential(1)", switchover="exponential(rate=gamma)", capacity=1, copies=2
)

PAPER = Paper(
    title="Finite Buffer Polling Models with Routing",
    source="Grasman, Olsen and Birge, 2003 revision",
    notation=NOTATION,
    claims=(
        *polling.LEMMA,
        *polling.PROPOSITION,
        *workload.ORDER_STATISTICS,
        *workload.INTEGRALS,
        *lengths.EMBEDDED,
        *lengths.WAITING,
        *lengths.SIZE,
        *polling.APPENDIX,
    ),
    model=Model((_QUEUE,)),
)
