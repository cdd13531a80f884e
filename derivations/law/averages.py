"""From the periods of a cycle to what holds at an arbitrary time, or for an arbitrary customer."""

from typing import NamedTuple

import sympy as sp

from pollsym.derivations.law.periods import Transform


def little(number: sp.Expr, throughput: sp.Expr) -> sp.Expr:
    """Little's law: the mean time somewhere, from the mean number there and the rate of those admitted."""
    return number / throughput


class QueueMeans(NamedTuple):
    wait: sp.Expr
    sojourn: sp.Expr
    length: sp.Expr


def queue_means(queued: sp.Expr, throughput: sp.Expr, service: sp.Expr) -> QueueMeans:
    """E[W], E[T] and E[L] of a queue, from its mean number waiting and its mean service time."""
    wait = little(queued, throughput)
    return QueueMeans(wait, wait + service, queued + throughput * service)


def mean_cycle(walk: sp.Expr, load: sp.Expr) -> sp.Expr:
    """E[C] = r / (1 − ρ): where nobody is lost, a cycle is its switchovers and the work that it brings."""
    return walk / (1 - load)


def served_per_visit(throughput: sp.Expr, cycle: sp.Expr, visits: sp.Expr) -> sp.Expr:
    """γ E[C] / n. The system is stable when ρ < 1 and this is below k at each k-limited queue."""
    return throughput * cycle / visits


def elapsed(time: Transform, s: sp.Expr) -> sp.Expr:
    """(1 − T*(s)) / s: the mean of a period T, times the transform of its elapsed part."""
    return (1 - time(s)) / s


def elapsed_slots(time: Transform, s: sp.Expr) -> sp.Expr:
    """(1 − T*(s)) / (1 − exp(−s)): the same for a period of whole slots, summed over its slots."""
    return elapsed(time, s) / elapsed(lambda u: sp.exp(-u), s)


def service_starts(begun: sp.Expr, completed: sp.Expr, marker: sp.Expr, served: sp.Expr) -> sp.Expr:
    """(F(z) − F(…θ…)) / (z_q − serve(z_q)), from the generating functions as a visit begins and ends.

    It sums, over the visit's services, the generating function of those left waiting as each starts
    (Eisenberg, 1972). Over the mean number of services and at z_q = 1 − s/λ, that is W*(s) under FIFO."""
    return (begun - completed) / (marker - served)


def ahead_in_batch(batch: sp.Expr, marker: sp.Expr, mean_size: sp.Expr) -> sp.Expr:
    """(1 − K(z)) / (E[K] (1 − z)): those ahead of a customer in its own batch."""
    return (1 - batch) / (mean_size * (1 - marker))


def sojourn(wait: sp.Expr, service: sp.Expr) -> sp.Expr:
    """W*(s) B*(s). A service is never interrupted, and its length has no bearing on the wait before it."""
    return wait * service


def queue_length(waiting: sp.Expr, served: sp.Expr, ahead: sp.Expr) -> sp.Expr:
    """E[z^L], from those left waiting as a service starts. Departures leave behind what arrivals find, and
    an arrival finds the time average together with those ahead of it in its batch."""
    return waiting * served / ahead


def remainder_balance(
    previous: sp.Expr, current: sp.Expr, count: sp.Expr, rate: sp.Expr, s: sp.Expr
) -> sp.Expr:
    """Vanishes for w_n = E[exp(−s·(what remains of T at arrival n + 1)); that arrival falls in T].

    Since w_n = λ E ∫₀ᵀ P(n arrivals by t) exp(−s(T − t)) dt, integrating by parts gives
    (λ − s) w_n = λ (w_{n−1} − h_n), with h_n = P(n arrivals in T) and w_{−1} = T*(s)."""
    return (rate - s) * current - rate * (previous - count)
