"""The paper's quantities for one queue of a model, each measured on the reference chain."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from math import factorial
from typing import Any

import sympy as sp

from pollsym.checking.instantiate.world import MP, cyclic, plain
from pollsym.checking.settings.chains import PRECISE
from pollsym.checking.settings.grasman.station import Station
from pollsym.checking.settings.grasman.tally import OfMove, Tally
from pollsym.checking.settings.grasman.times import Expectation, area, arrival_time
from pollsym.derivations.symbols import transform_of
from pollsym.numerics.arithmetic import RATIONALS

Z, THETA, LENGTH = Fraction(1, 3), Fraction(1, 2), Fraction(5, 3)

_EXTERNAL, _ROUTED = ("arrival", "blocked"), ("routed", "lost")


def _later(build: Callable[[], Callable[..., Any]]) -> Callable[..., Any]:
    """A function that is built when it is first called."""
    built = cache(build)
    return lambda *arguments: built()(*arguments)


def transforms(station: Station) -> dict[str, Any]:
    """The parameters, and what needs no bound on the buffers."""
    queue, queues, s = station.queue, station.chain.model.queues, sp.Symbol("s")
    routes = station.chain.model.routes[station.index]

    def transform(law: Any, at: Any) -> Any:
        return law.transform(at, PRECISE if isinstance(at, MP.mpf) else RATIONALS)

    @cache
    def joint(count: int, z: Any, theta: Any) -> Any:
        return station.busy_period(count).transform(theta, lambda state: z if state.stage == "done" else 1)

    return {
        "N": station.size,
        "i": station.index + 1,
        "lambda": queue.arrival_rate,
        "lambda_of": cyclic([each.arrival_rate for each in queues]),
        "z": Z,
        "theta": THETA,
        "z_of": cyclic(station.z),
        "P": 1 + sum(chance * (station.z[target] - 1) for target, chance in routes.items()),
        "S_star": lambda at: transform(queue.service, at),
        "S_derivative": lambda order, at: plain(
            transform_of(queue.service, s, "S").diff(s, order).subs(s, at)
        ),
        "R_star": lambda at: transform(queue.switchover, at),
        "J": lambda count, z, theta: joint(min(_natural(count), station.capacity), z, theta),
        "G_star": lambda z, theta: joint(1, z, theta),
        "F": lambda number: station.contents(station.z[station.index], number - 1 - station.index),
        "F_with": station.contents,
        "found": _later(lambda: station.lengths("poll")),
        "others_given": station.others_given,
    }


def _natural(count: Any) -> int:
    if not isinstance(count, int) or count < 0:
        raise IndexError(f"{count} is not a number of customers")
    return count


def virtual_buffers(station: Station) -> dict[str, Any]:
    """Section 3.1 and the appendix."""
    chain, marks = station.chain, station.since_visit(station.index, own=False)
    coefficient = _later(lambda: station.vacation_arrivals(_EXTERNAL + _ROUTED, marks))
    without_own = cache(lambda: station.virtual(own=False))

    def taylor(at: int, order: int) -> Fraction:
        if at != 0 and (at, order) != (1, 0):
            raise IndexError("G is known at 0, and in order 0 at 1")
        return without_own() if at else coefficient(order)

    def visit(count: int, factor: OfMove, theta: Any = 0) -> Fraction:
        start = station.holding("poll", min(_natural(count), station.capacity))
        return Tally(chain, start, station.at("end"), factor, None, theta)()

    return {
        "K": station.capacity,
        "K_of": cyclic([queue.capacity for queue in chain.model.queues]),
        "unknowns": lambda: len(chain.law(at=station.at("poll"))) - 1,
        "F": lambda number: station.virtual(number - 1 - station.index),
        "F_one": without_own,
        "F_derivative": lambda order: factorial(order) * coefficient(order),
        "G": taylor,
        "after_visit": lambda: Tally(chain, station.states("poll", 1), station.at("end"), marks)(),
        "switch_counts": lambda: Tally(
            chain, station.states("end"), station.at("poll", 1), lambda _, event: station.mark(event, True)
        )(),
        "visit_counts": lambda count: visit(count, lambda _, event: station.mark(event, False)),
        "busy_period": lambda count: visit(count, lambda state, _: Z if state.stage == "done" else 1, THETA),
        "service_with": _later(lambda: station.service(THETA)),
    }


def embedded(station: Station) -> dict[str, Any]:
    """Section 4."""
    chain, index, mean_service = station.chain, station.index, station.queue.service.moment(1)
    completions, polls = chain.rate(station.at("done")), chain.rate(station.at("poll"))
    left, found, share = station.lengths("done"), station.lengths("poll"), completions / (completions + polls)
    service, vacation = cache(station.service), cache(lambda: station.vacation_arrivals(_EXTERNAL + _ROUTED))
    routed = chain.flows("routed", index)

    def either(count: int) -> Any:
        return share * left(count) + (1 - share) * found(count)

    return {
        "p": lambda count: share * left(count),
        "q": lambda count: (1 - share) * found(count),
        "beta": lambda count: either(count) / either(0),
        "g": _later(service),
        "g_tail": lambda count: service().tail(count),
        "h": _later(vacation),
        "h_tail": lambda count: vacation().tail(count),
        "h_external": _later(lambda: station.vacation_arrivals(_EXTERNAL)),
        "h_routed": _later(lambda: station.vacation_arrivals(_ROUTED)),
        "r": lambda count: sum(rate for state, _, _, rate in routed if station.length(state) == count),
        "routed_rate": sum(rate for *_, rate in routed),
        "rho": station.queue.arrival_rate * mean_service,
        "rho_prime": share,
        "busy": chain.rate(station.at("serve")),
        "sigma": completions + polls,
        "E[S]": mean_service,
        "E[V]": lambda: station.vacation().moment(1),
        "E[C]": 1 / polls,
        "E[Q]": lambda: chain.mean(station.length),
        "V_star": lambda at: station.vacation().transform(at),
        "W_star": lambda at: chain.wait(index).transform(at),
    }


def workloads(station: Station) -> dict[str, Any]:
    """Section 3.2."""
    rate, capacity, orders = station.queue.arrival_rate, station.capacity, range(station.capacity + 2)

    def timed(length: Callable[[Any], int]) -> Callable[[Any], int]:
        return lambda state: length(state) * (state.stage in ("serve", "switch"))

    @cache
    def busy(count: int) -> Any:
        return station.busy_period(_natural(count)).moment(1, timed(lambda state: state.lengths[0]))

    def visit() -> Any:
        passage = station.chain.passage(station.states("poll"), station.at("end"))
        return passage.moment(1, timed(station.length))

    def away(count: int = 0) -> Any:
        return station.vacation(count).moment(1, timed(station.length))

    def over(moments: Callable[[], Any], arrivals: Callable[[], Tally]) -> Callable[..., Any]:
        return _later(lambda: Expectation(rate, moments(), list(map(arrivals(), orders))))

    return {
        "S": LENGTH,
        "U": arrival_time,
        "M": busy,
        "M_work": lambda count: station.busy_period(count).moment(1, station.work),
        "M_given": lambda k, n: area(capacity, k, n, LENGTH) + busy(min(k + n, capacity) - 1),
        "M_away": away,
        "M_serve": visit,
        "M_vac": away,
        "found_at_poll": station.lengths("poll"),
        "left_at_end": station.lengths("end"),
        "over_S": over(lambda: [station.queue.service.moment(k) for k in range(2)], station.service),
        "over_V": over(lambda: station.vacation().moments(1), lambda: station.vacation_arrivals(_EXTERNAL)),
    }
