"""Worlds from the reference Markov chain: the real system, and one queue under the paper's assumption."""

from collections.abc import Iterator
from fractions import Fraction as F
from typing import Any

from pollsym.checking.instantiate.world import World, cyclic
from pollsym.checking.settings.tran_gia.stages import Arrivals, Stages
from pollsym.model import Model, Queue
from pollsym.numerics.arithmetic import RATIONALS
from pollsym.references.chain import Chain

_ONE_LIMITED = "limited(k=1)"


def _waiting_law(chain: Chain, queue: int) -> dict[int, Any]:
    return chain.law(lambda state: state.lengths[queue] - (state.stage == "serve" and state.queue == queue))


def _found_law(chain: Chain, queue: int) -> dict[int, Any]:
    return chain.law(lambda state: state.lengths[queue], at="poll", queue=queue)


def _from_poll(chain: Chain, queue: int, until: int, empty: bool | None = None) -> Any:
    """The passage from a poll of `queue`, given whether it is `empty`, to the next poll of `until`."""

    def begins(state: Any) -> bool:
        return state.stage == "poll" and empty in (None, state.lengths[queue] == 0)

    start = chain.law(lambda state: state, at=begins, queue=queue)
    return chain.passage(start, lambda state: state.stage == "poll" and state.queue == until)


def one_queue() -> Iterator[World]:
    """With independent cycles a queue is alone with a server that takes vacations, each a cycle C′."""
    for room, rate, others in (
        (1, F(1, 5), []),
        (2, F(1, 7), [(F(1, 3), F(1))]),
        (4, F(1, 4), [(F(2, 5), F(1, 2))]),
    ):
        vacation = [(1, F(1, 2)), *others]
        service = [(1, F(1, 3))] * 2
        empty, served = Stages.in_turn(vacation), Stages.in_turn(service + vacation)
        queue = Queue(
            arrival_rate=rate,
            service=Stages.in_turn(service).law,
            switchover=empty.law,
            discipline=_ONE_LIMITED,
            waiting_room=room,
        )
        values = _one_queue_values(Chain(Model((queue,)), RATIONALS), empty, served, rate)
        description = f"S = {room}, λ = {rate}, t = 1, service {queue.service}, cycle C′ {queue.switchover}"
        yield World(description, values | {"S": room, "t": 1})


def _one_queue_values(chain: Chain, empty: Stages, served: Stages, rate: F) -> dict[str, Any]:
    found = _found_law(chain, 0)
    in_cycle = empty.or_else(found[0], served).elapsed.initial
    values = {
        **dict.fromkeys(("P", "Pn", "Pnext"), found.__getitem__),
        "Pstar": _waiting_law(chain, 0).__getitem__,
        "pi1": sum(in_cycle[: len(empty.initial)]),
        "pi2": sum(in_cycle[len(empty.initial) :]),
        "EC": 1 / chain.rate("poll"),
    }
    for name, cycle in (("1", empty), ("2", served)):
        values |= {
            **dict.fromkeys((f"b{name}", f"integral{name}"), Arrivals(cycle, rate)),
            f"b{name}star": Arrivals(cycle.elapsed, rate),
            f"EC{name}": cycle.law.moment(1),
            f"F{name}": lambda t, cycle=cycle: 1 - cycle.survival(t),
            f"f{name}r": cycle.elapsed.density,
        }
    return values


def system() -> Iterator[World]:
    """The real polling system, with no assumption."""
    for room, rows in (
        (1, [("1/2", "exponential(1)", "exponential(1/2)")] * 2),
        (2, [("1/3", "erlang(2, 1)", "exponential(1/2)"), ("1/5", "exponential(2)", "exponential(1/4)")]),
        (
            1,
            [
                ("1/5", "exponential(1)", "exponential(1/2)"),
                ("1/4", "exponential(1/2)", "erlang(2, 1)"),
                ("1", "exponential(1/3)", "exponential(1)"),
            ],
        ),
    ):
        queues = tuple(
            Queue(
                arrival_rate=rate, service=service, switchover=gap, discipline=_ONE_LIMITED, waiting_room=room
            )
            for rate, service, gap in rows
        )
        listed = "; ".join(f"λ = {rate}, service {service}, switchover {gap}" for rate, service, gap in rows)
        yield World(
            f"S = {room}, s = 1/3; {listed}", _system_values(Model(queues)) | {"S": room, "s": F(1, 3)}
        )


def _system_values(model: Model) -> dict[str, Any]:
    chain, queues, g = Chain(model, RATIONALS), model.queues, len(model.queues)
    result = chain.result()
    idle = [_found_law(chain, j)[0] for j in range(g)]
    segments = [_from_poll(chain, j, (j + 1) % g) for j in range(g)]
    empty_means = [_from_poll(chain, j, j, empty=True).moment(1) for j in range(g)]
    return {
        "g": g,
        "lambdas": cyclic([queue.arrival_rate for queue in queues]),
        "EH": cyclic([queue.service.moment(1) for queue in queues]),
        "EU": cyclic([queue.switchover.moment(1) for queue in queues]),
        "PhiH": lambda j, s: queues[j - 1].service.transform(s, RATIONALS),
        "PhiU": lambda j, s: queues[j - 1].switchover.transform(s, RATIONALS),
        "PhiE": lambda j, s: segments[j - 1].transform(s),
        "P0": cyclic(idle),
        "P": _found_law(chain, 0).__getitem__,
        "Pjstar": lambda k, j: _waiting_law(chain, j - 1)[k],
        "EC": result.mean_cycle,
        "EC1": empty_means[0],
        "EC2": _from_poll(chain, 0, 0, empty=False).moment(1),
        "E1": cyclic(empty_means),
        "B": cyclic([queue.blocking for queue in result.queues]),
        "EX": cyclic([queue.mean_queued for queue in result.queues]),
        "EW": lambda j: chain.wait(j - 1).moment(1),
    }
