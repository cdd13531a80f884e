"""The two worked examples under each discipline, and section 4: mixed service."""

from sympy import Eq, Expr, Ne, Piecewise, Rational, Sum

from pollsym.derivations.papers import Claim, Correction, Relation, equal, related
from pollsym.derivations.papers.altman import notation as s
from pollsym.derivations.papers.altman.notation import EACH, PAIRS, C, M, N, P, b, c, f, i, j, k, over, pi

_uniform = equal(pi(i), 1 / N, over=EACH)
_services = over(i, b(i))


def _first_poll(*shares: Expr) -> list[Relation]:
    return [equal(f(1, queue), share * M, where=Eq(N, len(shares))) for queue, share in enumerate(shares, 1)]


def _two_thirds(size: Expr) -> Relation:
    return equal(f(i, i), 2 * M / 3, over=EACH, where=Eq(size, 2))


GATED = (
    Claim(
        "example-1",
        "Each queue sends all to the next, so the customers gather and travel together.",
        [
            _uniform,
            equal(c, M * N),
            equal(f(i, i), M, over=EACH),
            equal(C, M * _services + s.total_d),
            equal(s.throughput, M * N / (M * _services + s.total_d)),
        ],
        "ring",
    ),
    Claim(
        "example-2",
        "Uniform routing.",
        [
            _uniform,
            equal(s.wraps, over(k, k / N) / N, (N + 1) / (2 * N)),
            equal(c, 2 * N / (N + 1) * M),
            equal(C, 2 * M / (N + 1) * _services + s.total_d),
        ],
        "uniform",
    ),
    Claim(
        "14",
        "What a poll finds under uniform routing.",
        equal(f(i, i), c * pi(i), 2 * M / (N + 1), over=EACH),
        "uniform",
    ),
    Claim(
        "example-2-two-thirds",
        "The illustration of (14) that is announced for M = 2.",
        _two_thirds(M),
        "uniform",
        Correction("It is the case N = 2.", _two_thirds(N)),
    ),
    Claim(
        "example-2-small",
        "The start of a cycle with one, two and three queues.",
        [
            *_first_poll(1),
            *_first_poll(Rational(2, 3), Rational(1, 3)),
            *_first_poll(*(Rational(1, n) for n in (2, 3, 6))),
        ],
        "uniform",
    ),
    Claim(
        "example-2-throughput",
        "Uniform routing is slower than the ring.",
        related(
            s.throughput,
            "=",
            M * N / (M * _services + s.total_d * (N + 1) / 2),
            "<",
            s.ring_throughput,
            where=N >= 2,
        ),
        "uniform",
    ),
)

_is_exhaustive = Eq(s.exhaustive(i), 1)
_folded = Piecewise(
    (P(i, j) / (1 - P(i, i)), _is_exhaustive & Ne(j, i)), (0, _is_exhaustive), (P(i, j), True)
)
_repeated = (1 - P(i, i)) * s.b_star(i) / (1 - P(i, i) * s.b_star(i))

MIXED = (
    Claim(
        "mixed-routing",
        "An exhaustive queue's returns are folded away.",
        equal(s.P_tilde(i, j), _folded),
        kind="definition",
    ),
    Claim(
        "mixed-one-queue",
        "A lone exhaustive queue holds everybody.",
        equal(s.L(1), M),
        "one exhaustive queue",
    ),
    Claim(
        "mixed-polling",
        "At polling instants, mixed service is gated service with the folded routing.",
        equal(s.G(i), s.G_tilde(i), over=EACH),
        "mixed",
    ),
    Claim(
        "mixed-cycle",
        "Mixed service has the cycle of gated service with the folded routing.",
        [equal(C, s.C_tilde), equal(s.c_star, s.c_tilde)],
        "mixed",
        Correction(
            "The folded returns still take time, so an exhaustive service becomes a geometric run.",
            [equal(s.c_star, s.c_long), equal(s.b_long(i), _repeated, over=EACH, where=_is_exhaustive)],
        ),
    ),
    Claim(
        "exhaustive-example-2",
        "Uniform routing with exhaustive service.",
        [
            equal(s.P_tilde(i, j), 1 / (N - 1), over=PAIRS, where=Ne(j, i)),
            equal(c, M / over(k, Sum(s.P_tilde(k, j), (j, 1, k)) / N), 2 * M),
            equal(f(i, i), 2 * M / N, over=EACH),
            *_first_poll(Rational(2, 3), Rational(1, 3), 0),
        ],
        "uniform, exhaustive",
    ),
    Claim(
        "exhaustive-as-gated",
        "With uniform routing, an exhaustive cycle starts as a gated one with a queue fewer.",
        equal(f(1, j), s.f_fewer(j), over=[(j, 1, N - 1)]),
        "uniform, exhaustive",
    ),
)

_start = [equal(f(1, i), M / N, over=EACH), equal(C, over(i, M / N * b(i)) + s.total_d)]

GLOBALLY_GATED = (
    Claim("gg-example-1", "The ring under global gating.", _start, "ring, globally gated"),
    Claim(
        "gg-example-1-polls",
        "What the polls find in Example 1, the ring, under global gating.",
        [equal(f(i, i), M / N + P(i - 1, i) * M / N, 2 * M / N, over=EACH), equal(over(i, f(i, i)), 2 * M)],
        "ring, globally gated",
        Correction(
            "Queue 1 is polled as the gates close, so by (28) it holds only its own share.",
            [
                equal(f(1, 1), M / N),
                equal(f(i, i), 2 * M / N, over=[(i, 2, N)]),
                equal(over(i, f(i, i)), 2 * M - M / N),
            ],
        ),
    ),
    Claim(
        "gg-example-2",
        "Uniform routing under global gating.",
        [
            *_start,
            equal(f(i, i), M / N + M / N * (i - 1) / N, M * (N + i - 1) / N**2, over=EACH),
            equal(over(i, f(i, i)), M / N * (3 * N - 1) / 2),
        ],
        "uniform, globally gated",
    ),
)
