"""The paper's symbols. One queue, i, is singled out, and a symbol without a subscript belongs to it."""

from sympy import symbols

from pollsym.derivations.papers import Notation

NOTATION = Notation()
symbol, function = NOTATION.symbol, NOTATION.function

j, k, m, n, Y = symbols("j k m n Y", integer=True)
t, u = symbols("t u")

N = symbol("N", "N", "number of queues", integer=True)
i = symbol("i", "i", "the queue under study", integer=True)
K = symbol("K", r"\bar K", "its capacity, counting the customer in service", integer=True)
K_of = function("K_of", "K_{#1}", "capacity of queue #1", "j")
lam = symbol("lambda", r"\lambda", "its rate of external arrivals")
lam_of = function("lambda_of", r"\lambda_{#1}", "rate of external arrivals to queue #1", "j")
routed_rate = symbol("routed_rate", r"\lambda^{int}", "rate at which customers are routed to it (our symbol)")
S, V = symbol("S", "S", "a service time"), symbol("V", "V", "a vacation: from a visit's end to the next poll")
mean_S, mean_V = symbol("E[S]", "E[S]"), symbol("E[V]", "E[V]")
mean_cycle = symbol("E[C]", "E[C]", "mean cycle time (our symbol)")
over_S, over_V = function("over_S", r"E\{#1\}"), function("over_V", r"E\{#1\}")

z, theta = symbol("z", "z"), symbol("theta", r"\theta")
z_of, z_i = function("z_of", "z_{#1}"), symbol("z_i", "z_i")
S_star = function("S_star", "S^*(#1)", "transform of the service time", r"\theta")
S_derivative = function("S_derivative", "S^{*(#1)}(#2)", "its derivative of order #1", r"j \theta")
V_star = function("V_star", "V^*(#1)", "transform of the vacation", r"\theta")
R_star = function("R_star", "R_{i+1}^*(#1)", "transform of the switchover that follows the queue", r"\theta")
P = symbol("P", "P_i(z)", "generating function of the route of one customer")
J = function(
    "J", "J^{#1}(#2, #3)", "joint transform of number served and busy period, from #1", r"k z \theta"
)
G_star = function("G_star", "G^*(#1, #2)", "the same from one customer, with no bound", r"z \theta")
F = function("F", "F_{#1}(z)", "generating function of the virtual contents when queue #1 is polled", "i")
F_with = function("F_with", r"F_i(z_1 \dots #1 \dots z_N)")
F_one = symbol("F_one", r"F_i(z_1 \dots 1 \dots z_N)")
F_derivative = function("F_derivative", r"\bigl(\tfrac{d^{#1} F_i(z)}{dz_i^{#1}}\bigr)_{z_i=0}")
G = function(
    "G", r"G_i(z; #2)|_{z_i=#1}", "Taylor coefficient of order #2 in the queue's own variable", "Y k"
)
found = function("found", "P(X_i^i = #1)")
others_given = function("others_given", r"E[z_1^{X_i^1} \dots 1 \dots z_N^{X_i^N} \mid X_i^i = #1]")
switch_counts = symbol("switch_counts", r"E[z_1^{R_{i+1}^1} \dots z_N^{R_{i+1}^N}]")
visit_counts = function("visit_counts", r"E[\textstyle\prod_{j \ne i} z_j^{A_i^j + T_i^j} \mid X_i^i = #1]")
after_visit = symbol("after_visit", r"E[\textstyle\prod_{j \ne i} z_j^{X_i^j + A_i^j + T_i^j}]")
busy_period = function("busy_period", r"E[z^{N^{#1}} e^{-\theta B^{#1}}]")
service_with = function("service_with", r"E[e^{-\theta S} \mid Y = #1] P(Y = #1)")
unknowns = symbol("unknowns", r"\mathrm{unknowns}", "number of free state probabilities at a polling instant")

M = function("M", "E[M^{#1}]", "integral of the number present over a busy period begun with #1", "k")
M_work = function("M_work", r"E[M_{work}^{#1}]", "the same integral of the unfinished work (our symbol)", "k")
M_away = function("M_away", r"E[\mathcal{M}^{#1}]", "integral of the number present over a vacation", "k")
M_given = function("M_given", "M_{S,#2}^{#1}", "the first, given one service time and its #2 arrivals", "k n")
M_away_given = function("M_away_given", r"\mathcal{M}_{V,#2}^{#1}")
M_serve, M_vac = symbol("M_serve", "E[M_{serve}]"), symbol("M_vac", "E[M_{vac}]")
found_at_poll, left_at_end = function("found_at_poll", "P(X^p = #1)"), function("left_at_end", "P(X^v = #1)")
U = function("U", r"E[U_{(#1)} \mid #2, #3]", "mean time of arrival #1 out of #2 during #3", "m n S")
U_density = function("U_density", "f_{#1}^{#2,S}(#3)", "its density", "m n u")

p = function("p", "p_{#1}", "chance that an embedded instant is a service completion that leaves #1", "n")
q = function("q", "q_{#1}", "chance that it is a poll that finds #1", "n")
ratio = function("beta", r"\beta_{#1}", "their sum, relative to that at 0", "n")
g, g_tail = function("g", "g_{#1}", "chance of #1 arrivals in a service", "j"), function("g_tail", "g^c_{#1}")
h, h_tail = (
    function("h", "h_{#1}", "chance of #1 arrivals in a vacation", "j"),
    function("h_tail", "h^c_{#1}"),
)
h_external, h_routed = function("h_external", "h_{#1}^{ext}"), function("h_routed", "h_{#1}^{int}")
r = function("r", "r_{#1}", "rate of routed arrivals that find #1 present (our symbol)", "j")
rho = symbol("rho", r"\rho", "offered load of the external arrivals")
rho_prime = symbol("rho_prime", r"\rho'", "chance that an embedded instant is a service completion")
busy = symbol("busy", r"\hat\rho", "fraction of time spent serving the queue (our symbol)")
sigma = symbol("sigma", r"\sigma", "rate of embedded instants")
W_star = function("W_star", "W^*(#1)", "transform of the waiting time", r"\theta")
mean_length = symbol("E[Q]", "E[Q]", "time-average number present")
