"""Where the derived quantities come from.

A source answers some of these questions, and refuses with a PollsymError. Queues count from 0.
    field(name, queue)              a field of the result
    moment(time, queue, order), transform(time, queue, s), tail(time, queue, t)
    polling_moment(queue, *js)      the mean of one count, or the factorial moment of two, at a poll
    polling_pgf(queue, z), length_pgf(count, z), falling_moment(count, order)
    law(counts)                     the joint law of some counts, as {values: probability}
    arrivals(queue)                 the law of the number who arrive during one service, in the same form
"""

from math import prod
from typing import Any

from pollsym.checking.instantiate.chain import ChainSource, GrownChain, LongChain
from pollsym.checking.instantiate.closed_forms import ClosedForms
from pollsym.checking.instantiate.precision import RESULT_DIGITS, multiprecision
from pollsym.checking.instantiate.sizes import room
from pollsym.checking.instantiate.solvers import Branching, Closed, Finite, Flows, Solver
from pollsym.model import Model
from pollsym.numerics.arithmetic import FLOATS, RATIONALS

# Up to this many lists of lengths times queues, the chain is solved in exact rationals.
MAX_EXACT_CHAIN = 130
# At a load of 1e-9, the chance of more customers than this is below 1e-45 of any mean.
CUT = 6


def sources_of(model: Model, accuracy: str) -> list[Any]:
    """The sources to ask, in order."""
    if accuracy == "symbols":
        return [ClosedForms(model)]
    flows = [Flows(model)] * (model.family == "limited")
    if accuracy == "floats":
        return [*flows, Solver(model, FLOATS), GrownChain(model)]
    if accuracy == "cut":
        chain = ChainSource(model, multiprecision(60), CUT)
        return [*flows, chain, Solver(model, multiprecision(RESULT_DIGITS))]
    if model.family in ("branching", "limited"):
        unbounded = [Branching(model), LongChain(model)] if model.family == "branching" else []
        return [Solver(model), *unbounded]
    states = len(model.queues) * prod(
        (room(queue) or model.customers or model.sources or 0) + 1 for queue in model.queues
    )
    is_small, digits = states <= MAX_EXACT_CHAIN, multiprecision(RESULT_DIGITS)
    chain = ChainSource(model, RATIONALS if is_small else digits)
    if model.family == "finite":
        solvers = [Solver(model, digits), Finite(model)]
        return [chain, *solvers] if is_small else [*solvers, chain]
    return [Solver(model), Closed(model), chain] if model.family == "closed" else [Solver(model), chain]


def described(question: str, arguments: tuple[Any, ...]) -> str:
    if question in ("moment", "transform", "tail"):
        return f"this {question} of the {arguments[0]} time"
    return arguments[0] if question == "field" else "this law of the queue lengths"
