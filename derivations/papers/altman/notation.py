"""The paper's symbols."""

from sympy import Expr, Piecewise, Sum, symbols

from pollsym.derivations.papers import Notation

NOTATION = Notation()
symbol, function = NOTATION.symbol, NOTATION.function

i, j, k, m, p = symbols("i j k m p", integer=True)
place = symbol("l", "l", integer=True)

N = symbol("N", "N", "number of queues", integer=True)
M = symbol("M", "M", "number of customers", integer=True)
P = function("P", "P_{#1,#2}", "probability of going from queue #1 to queue #2", "i j")
pi = function("pi", r"\pi_{#1}", "stationary law of the routing matrix", "i")
b = function("b", "b_{#1}", "mean service time", "i")
d = function("d", "d_{#1}", "mean switchover time after the queue", "i")
b2, d2 = function("b_m2", "b_{#1}^{(2)}"), function("d_m2", "d_{#1}^{(2)}")
b_star = function("b_star", r"b_{#1}^*(\omega)", "transform of the service time", "i")
d_star = function("d_star", r"d_{#1}^*(\omega)", "transform of the switchover time", "i")
total_d = symbol("total_d", "d", "mean switchover time in a cycle")
z = function("z", "z_{#1}")

number = function("number", "X_{#1}^{#2}", "number at queue #2 when queue #1 is polled", "i j")
arriving = function("arriving", "A_{#1}^{#2}", "number that the visit then routes there", "i j")
f = function("f", "f_{#1}^{#2}", "mean number at queue #2 when queue #1 is polled", "i j")
f2 = function("f2", "f_{#1}(#2, #3)", "second factorial moments of those numbers", "i j k")
product = function("product", "E[X_{#1}^{#2} X_{#1}^{#3}]")
c = symbol("c", "c", "mean number of customers found in a cycle")
pi_hat = function(
    "pi_hat", r"\hat\pi_{#1}(#2)", "chance that a lone customer is at #1 when #2 is polled", "l i"
)
P_hat = function("P_hat", r"\hat P_{#2,#3}(#1)", "its transition matrix over one cycle", "i k j")
G = function("G", "G_{#1}(z)", "generating function of the numbers when queue #1 is polled", "i")
G_with = function("G_with", r"G_{#1}(z_1, \dots, z_{#1-1}, #2, z_{#1+1}, \dots, z_N)")
G_of = function("G_of", r"G\left(#1\right)", "the same at the start of a cycle", "z")
power = function("power", r"\left(#1\right)^M")
at_poll = function("at_poll", r"E\left\{#2\right\}")
state, X = symbol("state", "X"), function("X", "X_i^{#2}")
routed = function(
    "routed", r"P(A_{#1} = m \mid X_{#1}^{#1})", "law of where a visit sends its customers", "i"
)
routed_pgf = function("routed_pgf", r"E[\textstyle\prod_j z_j^{A_{#1}^j} \mid X_{#1}^{#1}]")
sent, found = function("sent", "m_{#1}"), symbol("found", "X_i^i")

F = symbol("F", "F^*(z)", "generating function of the numbers at an arbitrary time")
F_serving = function("F_serving", r"F^*(z \mid \text{service period } #1)")
F_switching = function("F_switching", r"F^*(z \mid \text{switch-over period } #1)")
F_bar = function("F_bar", r"\bar F_{#1}(z)", "the same, when a visit ends", "i")
V = function("V", "V_{#1}(z)", "the same, when a service begins", "i")
V_bar = function("V_bar", r"\bar V_{#1}(z)", "the same, when a service ends", "i")

C, C2 = symbol("C", "E[C]", "mean cycle time"), symbol("C_m2", "E[C^2]")
c_star = symbol("c_star", r"c^*(\omega)", "transform of the cycle time")
rate = function("lambda", r"\lambda_{#1}", "throughput of a queue", "i")
throughput = symbol("Lambda", r"\Lambda", "throughput of the network")
global_throughput = symbol("Lambda_GG", r"\Lambda^{GG}", "the same, were it globally gated")
ring_throughput = symbol("Lambda_ring", r"\Lambda_1", "the same, with the routing of Example 1")
rho = symbol("rho", r"\rho", "fraction of time spent serving")
L = function("L", "E[L_{#1}]", "time-average number at a queue", "i")
T = function("T", "E[T_{#1}]", "mean sojourn time there", "i")
any_T = symbol("any_T", "E[T]", "the same, over all queues")

exhaustive = function("exhaustive", r"1_E(#1)", "1 if the queue is served exhaustively", "i")
P_tilde = function("P_tilde", r"\tilde P_{#1,#2}", "routing with repeated services folded in", "i j")
G_tilde = function("G_tilde", r"\tilde G_{#1}(z)", "the generating function under gated service with it", "i")
C_tilde, c_tilde = (
    symbol("C_tilde", r"E[\tilde C]", "the mean cycle then"),
    symbol("c_tilde", r"\tilde c^*(\omega)"),
)
b_long = function(
    "b_long", r"\tilde b_{#1}^*(\omega)", "transform of a run of repeated services (our symbol)", "i"
)
c_long = symbol(
    "c_long", r"\tilde c^*(\omega; \tilde b)", "transform of the gated cycle with these (our symbol)"
)
f_fewer = function("f_fewer", r"f_1^{#1}|_{N-1,\,\mathrm{gated}}")

start = function("start", "X_1^{#1}", "number at a queue when a cycle starts", "k")
next_pgf = symbol("next_pgf", r"G^{n+1}(z \mid X_1)")
cycle_given = symbol("cycle_given", r"E[e^{-\omega C} \mid X_1]")
C_given = symbol("C_given", r"E[C \mid X_1]")
setup = function("s", "s_{#1}", "mean time to switch into a queue", "j")
cost = function("cost", "c_{#1}", "holding cost per customer and unit of time", "k")
c_hat = function("c_hat", r"\hat c_{#1}", "its expected fall when a customer is routed", "k")
sign = function("sign", r"\operatorname{sgn} #1")
Z = symbol("Z", r"E[Z \mid X_1]", "expected holding cost of a cycle")
orders = symbol("orders", "N!", integer=True)
order = function("order", r"\sigma_{#1}(#2)", "queue visited in place #2 by order #1 (our symbol)", "p k")
Z_in, C_in = function("Z_in", r"E[Z \mid X_1, \sigma_{#1}]"), function("C_in", r"E[C \mid X_1, \sigma_{#1}]")
best = function("best", r"\sigma^*(#1)", "the same, for an order of least cost (our symbol)", "k")

EACH = [(i, 1, N)]
PAIRS = [(i, 1, N), (j, 1, N)]


def over(index: Expr, term: Expr) -> Expr:
    return Sum(term, (index, 1, N))


def cyclic_sum(term: Expr, low: Expr, high: Expr) -> Expr:
    """The paper's sum over k from `low` to `high`, which wraps round when `high` is below `low`."""
    wrapped = Sum(term, (k, low, N)) + Sum(term, (k, 1, high))
    return Piecewise((Sum(term, (k, low, high)), low <= high), (wrapped, True))


destination = over(j, P(i, j) * z(j))
# The chance that a served customer has to wait for the next cycle.
wraps = over(k, pi(k) * Sum(P(k, j), (j, 1, k)))
APERIODIC = "It needs the matrix of one cycle to be aperiodic. Otherwise the law depends on the start."
