"""The formulas of one model with finite buffers or sources, in its own symbols."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from pollsym.derivations.law import averages
from pollsym.derivations.readings.buffers import steps
from pollsym.derivations.readings.written import rules
from pollsym.derivations.record import Derivation, Equation
from pollsym.derivations.symbols import moment_of, to_sympy, transform_of
from pollsym.errors import TooLargeError, UnsupportedError
from pollsym.model import Model
from pollsym.model.reach import refuse_stalls, refuse_traps, senders
from pollsym.solvers.polling import Polling
from pollsym.symbolic.families import birth_death
from pollsym.symbolic.families.period_chain import Marks
from pollsym.symbolic.families.population import periods_of, polling_of
from pollsym.symbolic.families.small_buffers import ClosedForm, is_rational, is_small
from pollsym.symbolic.field import Field
from pollsym.symbolic.flows import named_loads
from pollsym.symbolic.parts import Parts
from pollsym.symbolic.shortest import shortest
from pollsym.symbolic.transforms.exponential import is_birth_death

MAX_STATES = 32
# From this many places on, the formulas of M/M/1/K for any K are the shorter.
GEOMETRIC_FROM = 4
MAX_WRITTEN_QUEUES = 6

_OTHER_QUANTITIES = "The joint moments at polling instants, higher moments and transforms can be derived too."
_PARTS = (
    "Each a is a value of a transform or of its derivative, and each d a mean time within one period. By "
    "the numbers waiting, q_i, p_i and e_i count the polls, services and ends of visit i in a cycle; x is "
    "e_1 before it is normalised. n_i is the mean number served at queue i in a cycle."
)


def derivation(model: Model, quantity: str | None = None) -> Derivation:
    polling, has_sources = polling_of(model), model.sources is not None
    general = _general(model)
    few = isinstance(room := polling.stations[0].room, int) and room < GEOMETRIC_FROM
    if is_birth_death(model) and not few and quantity != "polling_moments":
        return birth_death.derivation(model, quantity)
    if small := is_small(polling, MAX_STATES):
        refuse_stalls(model)
    if has_sources:
        refuse_traps(model)
    whole_first = is_rational(model) or (few and len(model.queues) == 1)
    for in_one_piece in (whole_first, not whole_first) if small else ():
        periods = periods_of(polling, Field(), Marks())
        periods.transform = transform_of
        try:
            solved = ClosedForm(model, periods, in_one_piece=in_one_piece)
            formulas = solved.polling_moments() if quantity == "polling_moments" else solved.results()
        except (TooLargeError, ZeroDivisionError):
            continue
        wanted = tuple(each for each in formulas if quantity in (None, each.quantity))
        if in_one_piece and len(model.queues) == 1:
            loads = named_loads(model, solved.parts)
            wanted = tuple(replace(each, value=shortest(each.value, loads)) for each in wanted)
        notes = [_PARTS] * bool(wanted and not in_one_piece) + [_OTHER_QUANTITIES] * (quantity is None)
        return replace(general, parts=solved.parts.equations, formulas=wanted, notes=tuple(notes))
    if has_sources:
        raise UnsupportedError(
            "sources: there are no formulas short enough to read for this model, as there are for a few "
            "given sources; use solve or sweep for its numbers"
        )
    note = (
        "There is no closed form short enough to read. The quantity step gives the equations that determine "
        "it, and solve gives numbers."
    )
    return replace(general, equations=tuple(_balances(polling)), notes=(note,))


def _general(model: Model) -> Derivation:
    """The title, notation and steps of the model's kind."""
    if model.sources is not None:
        return Derivation("Polling with finite sources")
    if is_birth_death(model):
        return birth_death.GENERAL
    title = "Polling with finite buffers" if len(model.queues) > 1 else "A queue with a finite buffer"
    title += " and routing" * any(model.routes)
    return Derivation(title, steps.NOTATION, rules.counter_steps(model) or steps.steps())


def _balances(polling: Polling) -> Iterator[Equation]:
    """What holds between the means at any size: the balance of work and of flow, and Little's law."""
    model, parts = polling.model, Parts(polling.model)
    if len(model.queues) > MAX_WRITTEN_QUEUES:
        return
    flows = [parts.symbol(f"Lambda_{each.queue + 1}") for each in polling.stations]
    means, busy = [moment_of(each.service, 1) for each in polling.stations], parts.symbol("U")
    yield Equation(busy, sp.Add(*map(sp.Mul, flows, means)))
    if model.switches:
        walk = sp.Add(*(moment_of(law, 1) for gap in polling.gaps for law in gap))
        yield Equation(parts.symbol("E[C]"), averages.mean_cycle(walk, busy))
    for station, flow, mean, routed in zip(polling.stations, flows, means, senders(model), strict=True):
        lost, queued, *names = (
            parts.symbol(name.format(station.queue + 1))
            for name in ("P_B_{}", "E[Q_{}]", "E[W_{}]", "E[T_{}]", "E[L_{}]")
        )
        if not routed and station.room is not None and station.arrival_rate != 0:
            yield Equation(flow, to_sympy(station.arrival_rate) * (1 - lost))
        if routed or station.arrival_rate != 0:
            yield from map(Equation, names, averages.queue_means(queued, flow, mean))
