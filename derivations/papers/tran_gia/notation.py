"""The paper's symbols. In a name, 1 stands for the cycle C′ and 2 for the cycle C″."""

import sympy as sp

from pollsym.derivations.papers import Notation

notation = Notation()
_symbol, _function = notation.symbol, notation.function

i, j, k, m = sp.symbols("i j k m", integer=True)
s, t, tau = sp.symbols("s t tau")

g = _symbol("g", "g", "number of queues", integer=True)
S = _symbol("S", "S", "waiting places of the queue observed, without the message in service", integer=True)
rate = _symbol("lambda", r"\lambda", "arrival rate at the queue observed")
rates = _function("lambdas", r"\lambda_{#1}", "arrival rate at queue #1", "j")

PhiH = _function("PhiH", r"\Phi_{H,#1}(#2)", "transform of the service time at queue #1", "j s")
PhiU = _function("PhiU", r"\Phi_{U,#1}(#2)", "transform of the switchover time after queue #1", "j s")
PhiE = _function(
    "PhiE", r"\Phi_{E,#1}(#2)", "transform of the time from the poll of queue #1 to the next poll", "j s"
)
Phi1 = _function("Phi1", r"\Phi_{C',#1}(#2)", "transform of a cycle that starts with queue #1 empty", "j s")
Phi2 = _function(
    "Phi2", r"\Phi_{C'',#1}(#2)", "transform of a cycle that starts with a service at queue #1", "j s"
)
EH, EU, EE, E1, E2 = (
    _function(f"E{name}", rf"E[T_{{{time},#1}}]")
    for name, time in zip("HUE12", ("H", "U", "E", "C'", "C''"), strict=True)
)
VH, VU, VE, V1, V2 = (
    _function(f"V{name}", rf"\mathrm{{Var}}[T_{{{time},#1}}]")
    for name, time in zip("HUE12", ("H", "U", "E", "C'", "C''"), strict=True)
)
EC = _symbol("EC", "E[T_C]", "mean cycle time")
EC1, EC2 = _symbol("EC1", "E[T_{C'}]"), _symbol("EC2", "E[T_{C''}]")

P = _function("P", "P_{#1}", "probability that a poll finds #1 messages", "k")
P0 = _function("P0", "P_{0,#1}", "probability that a poll finds queue #1 empty", "j")
Pn, Pnext = _function("Pn", "P_{#1}^{(n)}"), _function("Pnext", "P_{#1}^{(n+1)}")
Pt = _function("Pt", "P_{#1}^{(n)}(#2)", "probability of #1 waiting a time #2 after the poll", "k t")
Pstar = _function("Pstar", "P_{#1}^{*}", "probability of #1 waiting at an arbitrary time", "k")
pi1 = _symbol("pi1", r"\pi'", "fraction of time in cycles that start with the queue empty")
pi2 = _symbol("pi2", r"\pi''")

a = _function("a", "a_{#1}(#2)", "probability of #1 arrivals in a time #2", "m t")
b1 = _function("b1", "b'_{#1}", "probability of #1 arrivals in a cycle without service at the queue", "m")
b2 = _function("b2", "b''_{#1}", "probability of #1 arrivals in a cycle with service at the queue", "m")
b1star = _function(
    "b1star", r"b^{\prime *}_{#1}", "probability of #1 arrivals in the elapsed part of such a cycle", "m"
)
b2star = _function("b2star", r"b^{\prime\prime *}_{#1}")
f1, f2 = _function("f1", "f_{C'}(#1)"), _function("f2", "f_{C''}(#1)")
F1, F2 = _function("F1", "F_{C'}(#1)"), _function("F2", "F_{C''}(#1)")
f1r = _function("f1r", "f_{C'}^{r}(#1)", "density of the elapsed part of a cycle", "t")
f2r = _function("f2r", "f_{C''}^{r}(#1)")

B = _function("B", "B_{#1}", "blocking probability at queue #1", "j")
EW = _function("EW", "E[T_{W,#1}]", "mean wait at queue #1", "j")
EX = _function("EX", "E[X_{#1}]", "mean number waiting at queue #1", "j")
