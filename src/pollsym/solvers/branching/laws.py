"""The distributions that a request asks for: of the wait, of the sojourn, and of the queue length."""

from functools import partial
from itertools import chain, product

from pollsym.errors import TooLargeError, UnsupportedError, located, quoted
from pollsym.model import Model
from pollsym.model.distributions import General, Moments
from pollsym.model.reach import joined_queues
from pollsym.numerics.fourier import Line
from pollsym.numerics.inversion import MAX_TERMS
from pollsym.numerics.scaling import within_range
from pollsym.solvers.assembly import Fields
from pollsym.solvers.branching.steady import SteadyState, transform_obstacle
from pollsym.solvers.counted import LEFT_OUT, SlottedWait, count_law
from pollsym.solvers.delays import Solve, Waits, delay_fields, moment_fields
from pollsym.solvers.policies import FatePolicy, policy_of
from pollsym.solvers.request import Request
from pollsym.solvers.times import known_moment

# Queues asked about, times visits, times points: each point of each queue follows every visit. Tail times
# that share a line count once.
MAX_WORK = 50_000
MAX_VISITS = 2_000_000
CYCLES_TO_SETTLE = 10
POINTS_AT_ONCE, PRECISE_POINTS_AT_ONCE = 2048, 32
# Points of one line times the visits that each follows back: a few seconds.
MAX_LINE_WORK = 20_000_000


def add_laws(state: SteadyState, request: Request, queues: list[Fields], solve: Solve) -> list[str]:
    """Add the distributions to the means in `queues`, and return the notes that go with them."""
    model, visits = state.network.polling.model, len(state.network.polling.visits)
    asked = [index for index in sorted(joined_queues(model)) if request.selects(index)]
    lines = {Line.serving(time, request.arithmetic) for time in request.tail if time}
    points = len(lines) + len(request.percentiles) + request.laws
    if len(asked) * visits * max(points, 0.05) > MAX_WORK:
        raise TooLargeError(
            f"distributions at {len(asked):,} queues of a system this large are above the limit; "
            "name the queues that you need with --queue, or ask for fewer points"
        )
    if CYCLES_TO_SETTLE * state.relaxation * visits > MAX_VISITS:
        raise TooLargeError(
            f"this close to instability a distribution would take over {MAX_VISITS:,} visits to settle; "
            "lower the load, or ask for means only"
        )
    if reason := transform_obstacle(state.network):
        raise UnsupportedError(f"only means are exact, as {reason}; use simulate, or ask for means only")
    _refuse_partial_laws(model, request)
    notes: list[str] = []
    with within_range():
        if request.wants_wait_law:
            obstacles = wait_obstacles(model) | (
                _interrupted_batches(state) if request.tail or request.percentiles else {}
            )
            possible = _possible(model, asked, obstacles, "wait", request, notes)
            notes += _add_waits(state, request, possible, queues, solve)
        if request.laws and model.slotted:
            for index in (each for each in asked if each not in wait_obstacles(model)):
                queues[index] |= _slots(state, index, queues).pmf_fields()
        if request.laws:
            for index in _possible(model, asked, _routed_input(model), "length", request, notes):
                generating, station = partial(state.length_transform, index), state.network.stations[index]
                law, error = count_law(
                    generating, queues[index]["mean_length"], max(station.batch_sizes), state.arithmetic
                )
                queues[index] |= {"length_pmf": law, "length_pmf_error": error}
                if (beyond := 1 - law.sum()) > 10 * LEFT_OUT:
                    name = quoted(model.queues[index].name)
                    notes.append(f"The length_pmf of {name} stops short: {float(beyond):.2g} lies beyond it.")
    return notes


def _refuse_partial_laws(model: Model, request: Request) -> None:
    for queue, key in product(model.queues, ("service", "switchover", "setup")):
        if isinstance(law := getattr(queue, key), General | Moments):
            with located(f"queue {quoted(queue.name)}: {key}"):
                known_moment(law, max(request.moments + 1, 3))


def wait_obstacles(model: Model) -> dict[int, str]:
    """The queues whose wait has no transform here, and why."""
    policies = (policy_of(queue.discipline) for queue in model.queues)
    random = (index for index, each in enumerate(policies) if isinstance(each, FatePolicy) and each.is_random)
    reason = "its discipline makes a wait depend on later arrivals"
    return dict.fromkeys(random, reason) | _routed_input(model)


def _interrupted_batches(state: SteadyState) -> dict[int, str]:
    """The atoms of a wait must be known before its transform is inverted."""
    network = state.network
    return {
        index: "higher classes may interrupt a batch of constant services that finds the server idle"
        for index, each in enumerate(network.polling.stations)
        if each.batched and not network.scale and network.served(index)[0] != index and each.service.atoms()
    }


def _slots(state: SteadyState, queue: int, queues: list[Fields]) -> SlottedWait:
    service, transform = state.network.stations[queue].service, partial(state.wait_transform, queue)
    return SlottedWait(transform, service, queues[queue]["mean_wait"], state.arithmetic)


def _routed_input(model: Model) -> dict[int, str]:
    targets = (target for index in joined_queues(model) for target in model.routes[index])
    return dict.fromkeys(targets, "customers are routed to it")


def _possible(
    model: Model, asked: list[int], obstacles: dict[int, str], what: str, request: Request, notes: list[str]
) -> list[int]:
    """A queue without an exact law gets a note, unless it was named or no queue has one."""
    obstacles = {index: obstacles[index] for index in asked if index in obstacles}
    reasons = [
        f"the law of the {what} at {quoted(model.queues[i].name)}, as {why}" for i, why in obstacles.items()
    ]
    if reasons and (request.selected is not None or len(reasons) == len(asked)):
        raise UnsupportedError(f"only means are exact, not {reasons[0]}; use simulate, or ask for means only")
    notes += [f"Left out: {reason}. Simulation can estimate it." for reason in reasons]
    return [index for index in asked if index not in obstacles]


def _add_waits(
    state: SteadyState, request: Request, asked: list[int], queues: list[Fields], solve: Solve
) -> list[str]:
    arithmetic, polling = request.arithmetic, state.network.polling
    if request.moments > 1 and asked:
        for index, wait in zip(asked, state.wait_series(asked, request.moments), strict=True):
            queues[index] |= moment_fields(wait, polling.stations[index].service, arithmetic)
    if not (request.tail or request.percentiles):
        return []
    if polling.model.slotted:
        for index in asked:
            queues[index] |= _slots(state, index, queues).tail_fields(request)
        return []
    steps = CYCLES_TO_SETTLE * state.relaxation * len(polling.visits)
    laws = chain((each.service for each in polling.stations), *polling.gaps)
    waits = Waits(
        state.wait_transforms,
        means={index: queues[index]["mean_wait"] for index in asked},
        idle=dict.fromkeys(asked, 0 if state.network.scale else 1 - state.fields()["utilization"]),
        at_once=POINTS_AT_ONCE if arithmetic.dtype is float else PRECISE_POINTS_AT_ONCE,
        max_terms=min(MAX_TERMS, int(MAX_LINE_WORK / steps)),
        continues=state.network.is_plain and all(law.decay_rate() > 0 for law in laws),
    )
    found, notes = delay_fields(polling, waits, request, solve)
    for index in asked:
        queues[index] |= found[index]
    return notes
