"""`latex PAPER`: the verdicts on one of the shipped papers, then pollsym's own derivation of its model."""

from dataclasses import replace

from pollsym.checking.judge.verdicts import Report
from pollsym.checking.papers import Shipped, verify
from pollsym.checking.report.document import verdict_sections
from pollsym.codegen import typeset
from pollsym.codegen.typeset import derivation_sections, escape
from pollsym.derivations.methods.mva.steps import steps as mva_steps
from pollsym.derivations.methods.tran_gia.steps import derivation as tran_gia_derivation
from pollsym.derivations.record import Derivation
from pollsym.model import Model, Queue
from pollsym.symbolic.derivation import derivation_of
from pollsym.symbolic.description import model_paragraphs
from pollsym.symbolic.formulas import shown_results

_ROUTES = ({"Q1": "1 - p", "Q2": "p"}, {"Q1": "q", "Q2": "1 - q"})
_CLOSED = (
    Queue(service=f"general(b_{n})", switchover=f"general(d_{n})", discipline="gated", routing=routes)
    for n, routes in enumerate(_ROUTES, 1)
)
_FINITE = Queue(
    arrival_rate="1/2", service="exponential(1)", switchover="exponential(rate=gamma)", capacity=1, copies=2
)
_STACK = Queue(arrival_rate="lambda", batch_sizes={1: "p", 2: "1 - p"}, service="general(tau)", capacity=3)
# For each paper, a case of its model that is small enough for closed forms, and the steps of its method.
_MODELS = {
    "altman": Model(tuple(_CLOSED), customers="M"),
    "grasman": Model((_FINITE,)),
    "mva": Model((Queue(arrival_rate="lambda_i", service="general(b_i)", setup="general(s_i)", copies=2),)),
    "van-dijk": Model((_STACK,), model="lcfs-batch"),
}
_METHODS = {
    "mva": lambda: Derivation("Mean value analysis", steps=mva_steps()),
    "tran-gia": tran_gia_derivation,
}


def paper_document(name: str, report: Report | None = None) -> str:
    paper = Shipped(name)
    source = rf"\begin{{center}}A report on: {escape(paper.source)}\end{{center}}"
    notation = [
        r"\section{The model and its notation}",
        paper.part(r"\\section\*\{Model and notation\}(.*?)\\section"),
    ]
    own = [
        r"\clearpage\part*{The model derived anew}",
        "What follows is pollsym's own derivation, in its own notation.",
        *([r"\section{The model}", *model_paragraphs(_MODELS[name])] if name in _MODELS else []),
        *derivation_sections(_derivation(name)),
    ]
    sections = verdict_sections(verify(name) if report is None else report, notation)
    return typeset.document(paper.title, [source, *sections, *own])


def _derivation(name: str) -> Derivation:
    if name not in _MODELS:
        return _METHODS[name]()
    found = shown_results(derivation_of(_MODELS[name]))
    method = _METHODS[name]() if name in _METHODS else Derivation(name)
    return replace(found, notation=(*found.notation, *method.notation), steps=(*found.steps, *method.steps))
