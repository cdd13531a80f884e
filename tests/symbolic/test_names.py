"""Different things never share a name: a caller's symbols, a model's, and those of the formulas."""

import pickle

import pytest
import sympy as sp

import pollsym
from pollsym import Model, Queue, calculus
from pollsym.codegen.typeset import prose
from pollsym.errors import InputError, UnsupportedError

s, x, z, a, k, lam, mu = sp.symbols("s x z a k lambda mu")
B = calculus.unknown("b")
USUAL = {"arrival_rate": "lambda", "service": "general(b)", "switchover": "general(r)"}
MM1K = Model([Queue(arrival_rate="lambda", service="exponential(rate=mu)", capacity="K")])


def one(**keys):
    return Model([Queue(**USUAL | keys)])


@pytest.mark.parametrize(
    "model",
    [
        one(arrival_rate="rho", service="exponential(s)", switchover="gamma(v, C)"),
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in (
                one(copies="N", discipline="gated"),
                one(copies="N", discipline="limited(1)"),
                one(copies="N", discipline="binomial-gated(p=p)", batch_sizes={1: 0.5, 2: 0.5}),
                one(copies="N", discipline="globally-gated"),
                one(copies=2, discipline="limited(1)"),
                one(discipline="limited(1)"),
                one(service="general(x)", switchover="deterministic(T)"),
                one(arrival_rate="Lambda_1", service="exponential(W)", switchover="deterministic(L)"),
                one(copies="N", arrival_rate="rho", switchover="deterministic(Q)"),
                MM1K,
                Model([Queue(arrival_rate="rho", service="exponential(U)", capacity="K")]),
            )
        ),
    ],
)
def test_check_reads_the_means_back(model):
    report = pollsym.check(model, pollsym.derive(model).latex())
    assert [
        (e.label, e.evidence) for e in report if e.verdict not in ("proved", "confirmed", "definition")
    ] == []
    assert sum(each.verdict != "definition" for each in report) >= 7


def test_a_symbol_of_the_model_is_no_variable():
    t = pollsym.transforms(one(service="exponential(1)", switchover="deterministic(s)"))
    for argument in (s, 2 * s + x, lam):
        with pytest.raises(InputError, match="is a parameter"):
            t.wait(0, argument)
    with pytest.raises(InputError, match="is a parameter"):
        t.busy_period(0, s, z, x)
    with pytest.raises(InputError, match="one name"):
        t.wait(0, sp.Symbol("lambda", positive=True) * (1 - z))
    assert sp.cancel(calculus.moment(t.wait(0, x), x) - lam / (1 - lam) - s / 2) == 0
    queued = calculus.factorial_moment(t.wait(0, lam * (1 - z)), z)
    assert sp.cancel(queued - lam * (lam / (1 - lam) + s / 2)) == 0
    constant = pickle.loads(pickle.dumps(calculus.transform("deterministic(s)")))
    assert constant(x) == sp.exp(-s * x)
    with pytest.raises(InputError, match="is a parameter"):
        constant(s)


def test_the_number_found_is_not_the_models_k():
    model = one(service="deterministic(k)")
    assert pollsym.derive(model, "mean_cycle").expression(k=3).has(k)
    busy = pollsym.derive(model, "busy_period")
    assert busy.expression(k=2) == busy.expression(k=1) ** 2 and busy.expression(k=2).has(k)


def test_a_removable_point_in_the_models_symbols():
    size, length = sp.Symbol("K"), pollsym.transforms(MM1K).length(0, mu / lam)
    assert length.subs({lam: 1, mu: 2, size: 3}) == 4 / sum(sp.Rational(1, 2**n) for n in range(4))


def test_notes_use_the_names_of_the_formulas():
    assert "These hold where ρ′ < 1." in str(pollsym.derive(one(arrival_rate="rho"), "mean_wait"))
    assert "These hold where λ < 1." in str(pollsym.derive(one(service="exponential(1)"), "mean_wait"))
    taken = Model([Queue(arrival_rate="rho", service="exponential(b)", capacity="K")])
    assert "At ρ′ = 1" in str(pollsym.derive(taken))
    assert "by z′ and the time by θ," in str(pollsym.derive(one(arrival_rate="z"), "busy_period"))


def test_latex_gives_each_transform_its_own_name():
    F, H = (calculus.recursion(z, (n - 1 + z) / n, sp.exp(z - 1)) for n in (2, 3))
    source = pollsym.latex({"X(z)": F(z), "Y(z)": H(z), "Z(z)": F(z**2)}, fragment=True)
    assert "X(z) &= F(z)" in source and "Y(z) &= F_{2}(z)" in source and "Z(z) &= F(z^{2})" in source
    assert source.count("\nF(z) &=") == source.count("\nF_{2}(z) &=") == 1
    roots = [calculus.implicit(lambda root, rate=rate: B(s + rate - rate * root)) for rate in (lam, a)]
    source = pollsym.latex({"G(s)": roots[0], "P(N=0)": roots[1]}, fragment=True)
    assert "G(s) &= G_{2}(s)" in source and "P(N=0) &= G_{3}(s)" in source and "prime" not in source
    times = [calculus.transform(law)(x) for law in ("uniform(0, s)", "uniform(0, 2)")]
    source = pollsym.latex({"U": times[0], "V": times[1]}, fragment=True)
    assert "V &= B_{2}^{*}(x)" in source and r"B^{*}(s^{\prime}) &:=" in source
    with pytest.raises(InputError, match="one name"):
        pollsym.latex(s - sp.Symbol("s", positive=True))


def test_one_copy_needs_the_number_of_queues():
    model = one(copies="N", arrival_rate="lambda_i", discipline="globally-gated")
    for symbol in ("lambda_1", "lambda_i"):
        with pytest.raises(UnsupportedError, match="needs the number of queues"):
            pollsym.derive(model, "mean_wait", diff=symbol)


def test_documents_name_their_symbols_plainly():
    source = pollsym.latex(MM1K)
    assert r"\title{The M/M/1/K queue}" in source and "rout" not in source
    routes = ({"Q2": 1}, {"Q1": "p", "Q2": "1 - p"})
    queues = [
        Queue(service="general(b)", switchover="general(r)", discipline="gated", routing=e) for e in routes
    ]
    source = pollsym.latex(Model(queues, customers="M"))
    assert "z[i]" not in source and r"\mathrm{E}[X_{2}] &= M." in source


def test_a_relation_in_prose_is_one_formula():
    assert prose("where ρ′ < 1.") == r"where ${\rho ' < 1}$."
    assert prose("a moment if j = l, over E[C]") == r"a moment if ${j = l}$, over $\mathrm{E}[C]$"
