"""Van Dijk, A LCFS Finite Buffer Model with Batch Input and Non-exponential Services: its claims as printed.

A claim about a state is judged in one world for each state, whose top batch is (k, r).
"""

from sympy import Add, Eq, Expr, Product, Sum, factorial, oo, symbols

from pollsym.derivations.papers import Claim, Correction, Notation, Paper, Relation, equal
from pollsym.model import Model, Queue

notation = Notation()
symbol, function = notation.symbol, notation.function

i, m, s, t = symbols("i m s t", integer=True)
level = symbol("l", "l", integer=True)
N = symbol("N", "N", "capacity, with the job in service", integer=True)
M = symbol("M", "M", "number of sources", integer=True)
lam = symbol("lambda", r"\lambda", "rate of batches, or of one source")
b = function("b", "b(#1)", "probability that a batch has #1 jobs", "k")
tau = symbol("tau", r"\tau", "mean service time")
alpha = symbol("alpha", r"\alpha", "rate of a phase of service")
a = function("a", "a(#1)", "probability that a service has #1 phases", "k")
G = symbol("G", "G", "law of the service time")
erlang = function("erlang", "E(#1, #2)", "Erlang law of #1 phases", r"k \alpha")
u = function("u", "u(#1)", "probability that a service under way has #1 phases left", "r")
phases = symbol("R", "R", "most phases in a service (our symbol)", integer=True)
V = function("V", r"V(#1 \mid #2)", "chance that a batch has at least #1 jobs and fits on top of #2", "k l")
n = symbol("n", "n", "number of batches present", integer=True)
size = function("size", "k_{#1}", "jobs left in batch #1, oldest first", "i")
residual = function("residual", "r_{#1}", "phases left of its first job", "i")
k, r = (
    symbol("k", "k", "the jobs left in the top batch", integer=True),
    symbol("r", "r", "its phases left", integer=True),
)
jobs = function("jobs", r"k_1 + \dots + k_{#1}")
held = function("held", r"(k_1 + \dots + k_{#1})")
pi = symbol("pi", r"\pi([\bar k_n, \bar r_n])", "stationary probability of a state")
pi_0 = symbol("pi_0", r"\pi(0)", "that of the empty buffer")
pi_below = symbol("pi_below", r"\pi([\bar k_{n-1}, \bar r_{n-1}])")
pi_with = function("pi_with", r"\pi([\bar k_{n-1}, \bar r_{n-1}], (#1, #2))")
pi_under = function("pi_under", r"\pi([\bar k_n, \bar r_n], (#1, #2))")
pi_only = function("pi_only", r"\pi((#1, #2))")
pi_sizes = symbol("pi_sizes", r"\pi(k_1, \dots, k_n)", "the same, whatever the phases")
pi_exponential = symbol(
    "pi_exponential", r"\pi^{\exp}(k_1, \dots, k_n)", "the same, with exponential service"
)
pi_jobs = function("pi_jobs", "P(L = #1)", "probability of #1 jobs in all (our symbol)", "m")
rate_in, rate_out = (
    symbol("rate_in", r"\mathrm{in}", "rate into the state"),
    symbol("rate_out", r"\mathrm{out}", "rate out of it"),
)
top_in = symbol("top_in", r"\mathrm{in}_n", "rate into it by the arrival or service of its top batch")
top_out = symbol("top_out", r"\mathrm{out}_n", "rate out of it by that batch's service")

_below, _all = jobs(n - 1), jobs(n)
_batches = Product(V(size(i), jobs(i - 1)), (i, 1, n))
_by_top = pi_with(k, r + 1) * alpha + pi_below * lam * b(k) * a(r) + pi_with(k + 1, 1) * alpha * a(r)
_larger = pi * V(k + 1, _below) / V(k, _below)
_with_sources = equal(pi_sizes, pi_0 * (lam * tau) ** n * factorial(M) / factorial(M - n) * _batches)


def _by_others(batches: Expr) -> Expr:
    return pi_under(1, 1) * alpha + pi * lam * Sum(b(t), (t, N - held(batches) + 1, oo))


def _refused(first: Expr) -> Relation:
    return equal(Sum(b(t), (t, first, oo)), 1 - V(1, level), over=[(level, 0, N)])


MODEL = (
    Claim(
        "2.1",
        "A service is a random number of exponential phases.",
        equal(G, Sum(a(k) * erlang(k, alpha), (k, 1, oo))),
        kind="definition",
    ),
    Claim("2.2", "The mean service time.", equal(tau, Sum(a(t) * t / alpha, (t, 1, oo))), "services"),
    Claim(
        "2.3",
        "The law of the phases left in a renewal process.",
        equal(u(i), Sum(a(t), (t, i, oo)) / (alpha * tau), over=[(i, 1, phases)]),
        "services",
    ),
    Claim(
        "3.1",
        "Batches that are large enough, and fit.",
        equal(V(k, level), Sum(b(i), (i, k, N - level))),
        kind="definition",
    ),
    Claim(
        "3.2",
        "Theorem 3.1: the stationary law, with phases.",
        equal(pi, pi_0 * (lam * tau) ** n * Product(u(residual(i)) * V(size(i), jobs(i - 1)), (i, 1, n))),
        "states",
    ),
)

PROOF = (
    Claim(
        "3.3",
        "The rate out of a state, refused batches included.",
        equal(rate_out, pi * (alpha + lam)),
        "states",
    ),
    Claim(
        "3.4",
        "The rate into a state.",
        equal(rate_in, _by_top + _by_others(n - 1)),
        "states",
        Correction(
            "The top batch takes up room too, so the last sum counts all n batches.",
            equal(rate_in, _by_top + _by_others(n)),
        ),
    ),
    Claim(
        "3.4-third-term",
        "No batch is larger than one that fills the buffer.",
        equal(pi_with(k + 1, 1), 0, where=Eq(_all, N)),
        "states",
    ),
    Claim(
        "substitution-1",
        "The state with one more phase.",
        equal(pi_with(k, r + 1), pi * u(r + 1) / u(r)),
        "states",
    ),
    Claim(
        "substitution-2",
        "The state without its top batch.",
        equal(pi_below, pi / (lam * tau * u(r) * V(k, _below))),
        "states",
    ),
    Claim(
        "substitution-3",
        "The third substitution before (3.5): the state with one more job, in its last phase.",
        equal(pi_with(k + 1, 1), _larger),
        "states",
        Correction(
            "The phases change from r to 1, which gives a factor that (3.5) does use.",
            equal(pi_with(k + 1, 1), _larger * u(1) / u(r)),
        ),
    ),
    Claim(
        "excess-steps",
        "Three consequences of (2.3).",
        [
            equal(u(1), 1 / (alpha * tau)),
            equal(u(i + 1) + a(i) / (alpha * tau), u(i), over=[(i, 1, phases)]),
            equal(Sum(u(i), (i, 1, oo)), 1),
        ],
        "buffers",
    ),
    Claim(
        "size-steps",
        "Three consequences of (3.1).",
        [
            equal(b(i) + V(i + 1, level), V(i, level), over=[(level, 0, N), (i, 1, N - level - 1)]),
            equal(b(N - level), V(N - level, level), over=[(level, 0, N - 1)]),
            equal(V(N - level + 1, level), 0, over=[(level, 0, N - 1)]),
        ],
        "buffers",
    ),
    Claim(
        "3.5",
        "The first three terms of (3.4) balance the service of the top batch.",
        equal(
            _by_top,
            pi
            * alpha
            * (
                u(r + 1)
                + a(r) * b(k) / (alpha * tau * V(k, _below))
                + a(r) * V(k + 1, _below) / (alpha * tau * V(k, _below))
            )
            / u(r),
            pi * alpha,
        ),
        "states",
    ),
    Claim(
        "3.6",
        "The state under a batch that is about to end.",
        equal(pi_under(1, 1), pi * lam * tau * u(1) * V(1, _all)),
        "states",
    ),
    Claim(
        "3.7",
        "The chance that a batch is refused.",
        _refused(level + 1),
        "buffers",
        Correction(
            "With l jobs present the room is N − l, so the sum starts beyond that.", _refused(N - level + 1)
        ),
    ),
    Claim(
        "3.8",
        "The last two terms of (3.4), once mended, balance the arrivals.",
        equal(_by_others(n), pi * lam * Add(V(1, _all), 1 - V(1, _all), evaluate=False), pi * lam),
        "states",
    ),
    Claim(
        "3.9",
        "The balance of the empty buffer.",
        equal(pi_0 * lam, pi_only(1, 1) * alpha + pi_0 * lam * Sum(b(t), (t, N + 1, oo))),
        "buffers",
    ),
    Claim("global-balance", "The law (3.2) balances every state.", equal(rate_in, rate_out), "states"),
)

RESULTS = (
    Claim(
        "3.10",
        "Theorem 3.2: the law of the batch sizes.",
        equal(pi_sizes, pi_0 * (lam * tau) ** n * _batches),
        "states",
    ),
    Claim(
        "insensitivity",
        "Service times matter only through their mean.",
        equal(pi_sizes, pi_exponential),
        "other laws",
    ),
    Claim("remark-3.1", "Balance per batch.", equal(top_in, top_out), "states"),
    Claim(
        "remark-3.2",
        "A recursion exists. The paper does not give it: this one is ours, and the solver runs it.",
        equal(
            pi_jobs(m),
            lam * tau * Sum(Sum(pi_jobs(s) * b(t - s), (s, 0, m - 1)), (t, m, N)),
            over=[(m, 1, N)],
        ),
        "buffers",
    ),
    Claim(
        "remark-3.3",
        "Finite sources with any think time, where a refused source thinks afresh.",
        _with_sources,
        "sources",
    ),
    Claim(
        "remark-3.3-retry",
        "Remark 3.3 does not say what a refused source does. Here it repeats only its last phase.",
        _with_sources,
        "sources that retry",
        Correction(
            "The formula stands if a refused source starts a whole new think time.", _with_sources, "sources"
        ),
    ),
    Claim(
        "remark-3.4",
        "Single arrivals give a geometric law.",
        equal(pi_jobs(m), pi_0 * (lam * tau) ** m, over=[(m, 1, N)]),
        "single arrivals",
    ),
)

_BUFFER = Queue(arrival_rate="lambda", batch_sizes={1: "p", 2: "1 - p"}, service="general(tau)", capacity=3)

PAPER = Paper(
    title="A LCFS Finite Buffer Model with Batch Input and Non-exponential Services",
    source="van Dijk, 1989 revision",
    notation=notation,
    claims=(*MODEL, *PROOF, *RESULTS),
    model=Model((_BUFFER,), model="lcfs-batch"),
)
