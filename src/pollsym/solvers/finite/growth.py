"""Unbounded queues among finite ones: their buffers grow until they turn next to nobody away.

Where that is out of reach they grow as far as is reasonable, and the error that remains is stated.
"""

import math
from typing import NamedTuple

from pollsym.errors import TooLargeError
from pollsym.model import Model
from pollsym.model.heavy_tails import HeavyTails
from pollsym.numerics.arithmetic import FLOATS, Arithmetic
from pollsym.solvers.finite import limits
from pollsym.solvers.finite.buffers import system_of
from pollsym.solvers.finite.stability import check_load, check_starvation
from pollsym.solvers.finite.steady import SteadyState, steady_state
from pollsym.solvers.finite.truncation import Bounds, Truncation

MAX_GROWN_STATES = 1_000_000
# The work of one solve, of which a second does about 1e8. An answer that cannot be exact goes past the
# lesser amount only for a fair tolerance.
MAX_GROWN_WORK, _LESSER_WORK = 4_000_000_000, 1_000_000_000
_FAIR_TOLERANCE, LOOSEST_TOLERANCE = 1e-5, 0.02
_FIRST_BOUND = 3
_LOSS_DIGITS = 11
# After the first round, a forecast of up to this many times a buffer is good enough to go by.
_BELIEVED_GROWTH = 12
# A further round is worth its time if it has this many times the states.
_LEAST_GAIN = 1.5
_MOST_SLACK = 1e5
# Under a power tail, an error falls as the buffer to the power of one less than the orders of moments that
# exist beyond those asked for. Short of ample ones, the loss understates it.
_FEWEST_SPARE_ORDERS, _AMPLE_SPARE_ORDERS = 2, 5


class Grown(NamedTuple):
    """`bounds` holds the capacity that each unbounded queue was given. `tolerance` is the estimated relative
    error of the means if those fall short of an exact answer, and else None."""

    steady: SteadyState
    bounds: Bounds
    tolerance: float | None = None


def grown(model: Model, arithmetic: Arithmetic, moments: int = 1, settles: bool = False) -> Grown:
    """The steady state, good for the wait's moments up to that order. Unless the caller `settles` for a
    stated tolerance, a model whose exact answer is out of reach is refused."""
    # A buffer must hold a few batches, and what wakes the server.
    bounds = {
        index: _FIRST_BOUND * max(queue.batch_sizes) + (model.wake_at or 0)
        for index, queue in enumerate(model.queues)
        if not queue.bounded
    }
    if not bounds:
        return Grown(steady_state(model, arithmetic), {})
    system_of(model, bounds)  # what is not supported is refused before what is not stable
    check_load(model)
    tails = HeavyTails(model)
    spare = tails.index - moments if tails.piles_up else math.inf
    if spare <= _FEWEST_SPARE_ORDERS:
        raise TooLargeError(
            f"the tail of {tails.law} is too heavy for buffers that grow to stand for unbounded queues; "
            f"{'ask for fewer moments, ' * (moments > 1)}give them a capacity, or simulate"
        )
    if reason := _excess(model, bounds, arithmetic):
        raise _out_of_reach(bounds, reason)
    last, aim = None, 0.0
    while True:
        goal = max(_goal(bounds, arithmetic, moments), last.steady.tolerance / 100 if last else 0)
        last = _solved(model, bounds, goal, last, min(max(aim / goal, 1), _MOST_SLACK))
        if last.loss <= goal and aim <= goal:
            break
        wanted, aim = last.bounds_for(goal), 0.0
        believed = _BELIEVED_GROWTH if last.smaller else 0
        needed = {
            queue: max(step, min(9 * wanted[queue] // 10, believed * bounds[queue]))
            for queue, step in _towards(bounds, wanted).items()
        }
        if reason := _excess(model, needed, arithmetic, last):
            if not settles or arithmetic.digits:
                raise _out_of_reach(needed, reason, last)
            wanted, aim = _compromise(model, last, goal, moments)
            # No mean is more accurate than about the loss times the buffer.
            if aim * max(wanted.values()) > LOOSEST_TOLERANCE and last.smaller:
                raise _out_of_reach(needed, reason, last)
            if system_of(model, wanted).states < _LEAST_GAIN * last.steady.system.states:
                return _settled(model, last, moments, _out_of_reach(needed, reason, last))
        bounds = _towards(bounds, wanted)
    if spare < _AMPLE_SPARE_ORDERS and settles and not arithmetic.digits:
        return _settled(model, last, moments, _out_of_reach(bounds, "the tail is too heavy", last))
    if arithmetic.dtype is not float:
        return Grown(steady_state(model, arithmetic, bounds, rougher=last.steady), bounds)
    return Grown(last.steady, bounds)


def _goal(bounds: Bounds, arithmetic: Arithmetic, moments: int) -> float:
    """The loss at which an answer counts as exact. Higher moments weigh the far tail more."""
    digits = _LOSS_DIGITS if arithmetic.digits is None else arithmetic.digits + 2
    goal = 10.0 ** -(digits + (moments - 1) * math.log10(max(bounds.values())) / 2)
    if goal < 1e-200:
        raise TooLargeError("growing buffers reach at most 190 digits; ask for fewer")
    return goal


def _solved(
    model: Model, bounds: Bounds, goal: float, smaller: Truncation | None, slack: float = 1
) -> Truncation:
    """The model with these bounds, accurately enough to measure a loss of `slack` times the `goal`."""
    check_starvation(model, bounds)
    steady = steady_state(model, FLOATS, bounds, goal * 1e9, smaller.steady if smaller else None, slack)
    return Truncation(steady, bounds, smaller)


def _towards(bounds: Bounds, wanted: Bounds) -> Bounds:
    """A forecast is followed for about three times as far as what it was made from."""
    return {queue: min(wanted[queue], 3 * bound + 2) for queue, bound in bounds.items()}


def _compromise(model: Model, last: Truncation, goal: float, moments: int) -> tuple[Bounds, float]:
    """The largest bounds that are worth their work, and the loss that is expected of them."""
    bounds, loss = last.bounds, last.loss
    while loss > goal:
        is_fair = last.error_for(bounds, loss, moments) <= _FAIR_TOLERANCE
        if _excess(model, larger := last.bounds_for(loss), FLOATS, last, _LESSER_WORK if is_fair else None):
            break
        bounds, loss = larger, loss / 2
    return bounds, loss


def _settled(model: Model, last: Truncation, moments: int, refusal: TooLargeError) -> Grown:
    """The last solution with its tolerance, or the `refusal` if it is too loose."""
    if last.smaller is None:
        smaller = _solved(
            model, {queue: bound - 1 for queue, bound in last.bounds.items()}, 10.0**-_LOSS_DIGITS, None
        )
        last = Truncation(last.steady, last.bounds, smaller)
    if not (error := max(last.error(moments), 1e-9)) <= LOOSEST_TOLERANCE:
        raise refusal
    return Grown(last.steady, last.bounds, rounded_up(error))


def rounded_up(error: float) -> float:
    """To one digit."""
    exponent = math.floor(math.log10(error))
    return float(f"{math.ceil(error / 10**exponent)}e{exponent}")


def _excess(
    model: Model,
    bounds: Bounds,
    arithmetic: Arithmetic,
    last: Truncation | None = None,
    most_work: float | None = None,
) -> str | None:
    """Which limit the model with these bounds is past, if any."""
    system, most_work = system_of(model, bounds), most_work or MAX_GROWN_WORK
    if system.states > MAX_GROWN_STATES:
        return (
            f"that is {limits.written(system.states)} joint states, above the limit of {MAX_GROWN_STATES:,}"
        )
    if reason := limits.excess(system, arithmetic):
        return reason
    if last and (work := last.work_for(system)) > most_work:
        return f"that takes {work:.1e} operations, above the limit of {most_work:.0e}"
    return None


def _out_of_reach(bounds: Bounds, reason: str, last: Truncation | None = None) -> TooLargeError:
    so_far = f" (smaller ones lose a fraction {last.loss:.1g})" if last else ""
    return TooLargeError(
        f"the unbounded queues need buffers of about {max(bounds.values())} or more{so_far}, "
        f"and {reason}; give them a capacity, or estimate it with pollsym simulate"
    )
