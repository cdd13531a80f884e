"""Symbolic sizes, higher moments, derivatives, limits and series, and how short and readable they are."""

from dataclasses import replace
from fractions import Fraction

import pytest
import sympy as sp
from support import assert_compiles, needs_latex

import pollsym
from pollsym import Model, Queue
from pollsym.cli import main
from pollsym.errors import InputError, UnstableError, UnsupportedError

lam, mu, b, b2, b3, r, r2, s, z, N, K = sp.symbols("lambda mu b b_m2 b_m3 r r_m2 s z N K")
B, R = sp.Function("b_star"), sp.Function("r_star")
slow = pytest.mark.slow


def single(**keys):
    return Model([Queue(**{"arrival_rate": "lambda", "service": "general(b)"} | keys)])


def equal(discipline):
    return single(copies="N", switchover="general(r)", discipline=discipline)


def unequal(discipline, copies="N", **keys):
    keys = {"service": "general(b_i)", "switchover": "general(r_i)", "discipline": discipline} | keys
    return Model([Queue(copies=copies, arrival_rate="lambda_i", **keys)])


def textbook():
    """Each formula as it is usually printed, in ρ and the variance v of a switchover."""
    rho, v = sp.symbols("rho v")
    twice = sp.Mul(2, 1 - rho, evaluate=False)
    mm1k = single(service="exponential(rate=mu)", capacity="K")
    return [
        (single(), "mean_wait", lam * b2 / twice),
        (single(), "wait_transform", (1 - rho) * s / (s - lam + lam * B(s))),
        (single(), "length_transform", (1 - rho) * (1 - z) * B(lam - lam * z) / (B(lam - lam * z) - z)),
        (single(), "wait_m2", lam**2 * b2**2 / (2 * (1 - rho) ** 2) + lam * b3 / 3 / (1 - rho)),
        (single(), "busy_period_m2", b2 / (1 - rho) ** 3),
        (single(service="exponential(rate=mu)"), "mean_wait", rho / (mu - lam)),
        (single(service="deterministic(b)"), "mean_wait", rho * b / twice),
        (single(switchover="general(r)"), "mean_wait", lam * b2 / twice + r2 / (2 * r)),
        (
            single(switchover="general(r)", discipline="gated"),
            "mean_wait",
            (lam * b2 + 2 * rho * r) / twice + r2 / (2 * r),
        ),
        (
            single(switchover="general(r)"),
            "wait_transform",
            (1 - rho) * (1 - R(s)) / (r * (s - lam + lam * B(s))),
        ),
        (equal("exhaustive"), "mean_wait", v / (2 * r) + (N * lam * b2 + r * (N - rho)) / twice),
        (equal("gated"), "mean_wait", v / (2 * r) + (N * lam * b2 + r * (N + rho)) / twice),
        (
            equal("limited(k=1)"),
            "mean_wait",
            v / (2 * r) + (N * lam * (b2 + v) + r * (N + rho)) / (1 - rho - N * lam * r) / 2,
        ),
        (mm1k, "blocking", (1 - rho) * rho**K / (1 - rho ** (K + 1))),
        (mm1k, "mean_length", rho / (1 - rho) - (K + 1) * rho ** (K + 1) / (1 - rho ** (K + 1))),
        (single(capacity=2), "blocking", 1 - 1 / (B(lam) + rho)),
    ]


@pytest.mark.parametrize(("model", "quantity", "usual"), textbook())
def test_textbook_formulas_come_out_right_and_short(model, quantity, usual):
    formulas = pollsym.derive(model, quantity)
    load = (N if model.queues[0].copies else 1) * lam * (1 / mu if usual.has(mu, K) else b)
    whole = usual.xreplace({sp.Symbol("rho"): load, sp.Symbol("v"): r2 - r**2})
    assert sp.simplify((formulas.expression() - whole).subs(K, 5).expand()) == 0
    assert sp.count_ops(formulas.expression()) <= 1.5 * sp.count_ops(whole)
    printed = formulas.to_dict()["formulas"][0]["text"].replace("^(2)", "").replace("^(3)", "")
    assert sum(map(printed.count, "+-·/^")) <= 1.5 * sp.count_ops(usual)


RING = {"lambda": ["1/10", "1/20", "1/8", "1/25"], "b": [1, 2, "1/2", 3], "r": ["1/2", "1/5", 1, "1/4"]}


def ring(discipline, scale=1, stretch=1, gap="exponential", **keys):
    queues = (
        Queue(
            arrival_rate=Fraction(rate) * scale,
            service=f"gamma({mean}, 2)",
            switchover=f"{gap}({Fraction(walk) * stretch})",
            discipline=discipline,
            **keys,
        )
        for rate, mean, walk in zip(*RING.values(), strict=True)
    )
    return Model(queues)


def in_ring(expression, queue=1, gap_square=2):
    values = {name: list(map(sp.Rational, each)) for name, each in RING.items()}
    values |= {
        "b_m2": [3 * each**2 for each in values["b"]],
        "r_m2": [gap_square * each**2 for each in values["r"]],
    }
    written = expression.subs(N, 4).subs(sp.Symbol("i", integer=True), queue).doit()
    return float(
        written.xreplace(
            {each: values[each.base.name][each.indices[0] - 1] for each in written.atoms(sp.Indexed)}
        )
    )


LOAD = sum(Fraction(rate) * Fraction(mean) for rate, mean in zip(RING["lambda"], RING["b"], strict=True))
BATCH = {"batch_sizes": {1: "3/4", 2: "1/4"}}


@pytest.mark.slow
@pytest.mark.parametrize("discipline", ["exhaustive", "gated", "binomial-gated(p=2/5)", "globally-gated"])
@pytest.mark.parametrize("keys", [{}, BATCH | {"setup": "uniform(0, 1)"}], ids=["plain", "batches"])
def test_sums_over_unequal_queues(discipline, keys):
    result = pollsym.solve(ring(discipline, **keys))
    law = pollsym.derive(unequal(discipline, **keys), "conservation_law").expression()
    work = (
        each.throughput * Fraction(mean) * each.mean_wait
        for each, mean in zip(result.queues, RING["b"], strict=True)
    )
    assert in_ring(law) == pytest.approx(sum(work), rel=1e-11)
    formulas = pollsym.derive(unequal(discipline, **keys))
    for field in ["mean_at_polling", *["mean_wait", "mean_length"] * (discipline == "globally-gated")]:
        found = [in_ring(formulas.expression(field), at) for at in (1, 2, 3, 4)]
        assert found == pytest.approx(result.to_array(field), rel=1e-11)


@pytest.mark.slow
def test_the_conservation_law_of_mixed_queues():
    kinds = ["limited(k=1)", "gated"]
    model = Model(
        [
            replace(each, discipline=kind, **BATCH)
            for each, kind in zip(ring("gated").queues, kinds, strict=False)
        ]
    )
    result = pollsym.solve(model)
    weights = [1 / 8 * (1 - result.mean_cycle / 8), 1 / 8]
    expected = sum(weights * result.to_array("mean_wait"))
    assert float(pollsym.derive(model, "conservation_law").expression()) == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("discipline", ["exhaustive", "gated", "limited(k=1)", "binomial-gated(p=1/3)"])
def test_any_number_of_equal_queues(discipline):
    keys = {"service": "gamma(1, 2)", "switchover": "uniform(0, r)", "discipline": discipline} | BATCH
    model = Model([Queue(copies="N", arrival_rate="1/100", **keys)], parameters={"r": 0.5})
    expected = [pollsym.solve(model.with_parameters(N=count)).queues[0].mean_wait for count in (1, 7, 30)]
    found = pollsym.derive(model, "mean_wait")(N=[1, 7, 30, 2.5, 90])[:, 0]
    assert found == pytest.approx([*expected, float("nan"), float("nan")], rel=1e-10, nan_ok=True)
    many = pollsym.derive(model, "mean_wait", values={"N": 30})
    assert many.to_dict()["formulas"][29]["value"] == pytest.approx(expected[2], rel=1e-10)


def test_two_blocks_of_any_size():
    blocks = [
        replace(equal(kind).queues[0], copies=size, arrival_rate=f"a/{size}")
        for kind, size in (("gated", "N"), ("exhaustive", "M"))
    ]
    values = {"a": 0.3, "b": 1, "b_m2": 2, "r": 1, "r_m2": 3, "N": 2, "M": 3}
    waits = pollsym.solve(Model(blocks).with_parameters(values)).to_array("mean_wait")
    law = pollsym.derive(Model(blocks), "conservation_law").expression()
    assert float(law.subs({sp.Symbol(name): x for name, x in values.items()})) == pytest.approx(
        0.15 * sum(waits[:2]) + 0.1 * sum(waits[2:])
    )


@pytest.mark.slow
@pytest.mark.parametrize("key", ["capacity", "waiting_room"])
def test_the_exponential_queue_in_its_capacity(key):
    model = single(service="exponential(1)", **{key: "K"})
    formulas = pollsym.derive(model)
    for rate, size in ((0.5, 1), (1, 9), (3, 900)):
        result = pollsym.solve(model.with_parameters({"lambda": rate, "K": size})).queues[0]
        found = formulas({"lambda": rate, "K": size})
        for field in ("blocking", "mean_length", "mean_wait", "mean_queued"):
            assert found[field][0] == pytest.approx(getattr(result, field), rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("discipline", ["exhaustive", "gated", "binomial-gated(p=2/5)", "globally-gated"])
@pytest.mark.parametrize("keys", [{}, BATCH], ids=["plain", "batches"])
def test_the_heavy_traffic_limit_of_unequal_queues_is_that_of_solve(discipline, keys):
    limit = pollsym.derive(unequal(discipline, **keys), "mean_wait", limit="heavy-traffic").expression()
    gap, load = Fraction(1, 10**6), LOAD * (Fraction(5, 4) if keys else 1)
    waits = pollsym.solve(ring(discipline, (1 - gap) / load, **keys)).to_array("mean_wait")
    assert [in_ring(limit, at) for at in (1, 2, 3, 4)] == pytest.approx(waits * float(gap), rel=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mixed", pytest.param("network", marks=slow)])
def test_the_heavy_traffic_limit_of_one_model(name):
    kinds = ["globally-gated", "exhaustive", "globally-gated", "gated"]
    mixed = Model(
        [replace(each, discipline=kind) for each, kind in zip(ring("gated").queues, kinds, strict=True)]
    )
    model = mixed if name == "mixed" else pollsym.example(name)
    scale = Fraction(999999, 10**6) / (LOAD if name == "mixed" else Fraction(13, 25))
    near = replace(
        model, queues=[replace(each, arrival_rate=each.arrival_rate * scale) for each in model.queues]
    )
    found = [
        each["value"] for each in pollsym.derive(model, "mean_wait", limit="rho=1").to_dict()["formulas"]
    ]
    assert found == pytest.approx(pollsym.solve(near).to_array("mean_wait") / 10**6, rel=2e-5)


@pytest.mark.parametrize("discipline", ["exhaustive", "gated", "globally-gated"])
def test_long_switchovers(discipline):
    limit = pollsym.derive(unequal(discipline), "mean_wait", limit="long-switchovers").expression()
    waits = pollsym.solve(ring(discipline, stretch=10**8, gap="deterministic")).to_array("mean_wait") / 1.95e8
    assert [in_ring(limit, at) for at in (1, 2, 3, 4)] == pytest.approx(waits, rel=1e-6)


@pytest.mark.slow
def test_long_random_switchovers_keep_their_variance():
    found = pollsym.derive(ring("gated"), "mean_wait", limit="long-switchovers").expression(queue=2)
    assert float(found) == pytest.approx(
        pollsym.solve(ring("gated", stretch=10**8)).queues[2].mean_wait / 1.95e8
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two-queues", "lcfs-batch", "closed-network"])
def test_a_derivative_is_the_slope_of_solve(name):
    model = pollsym.example(name)
    symbol, value = list(model.parameters.items())[-1]
    sides = [
        pollsym.solve(model.with_parameters({symbol: value + Fraction(side, 10**5)})) for side in (-1, 1)
    ]
    slope = (sides[1].to_array("mean_wait") - sides[0].to_array("mean_wait")) / 2e-5
    assert pollsym.derive(model, "mean_wait", diff=symbol)() == pytest.approx(slope, rel=1e-7)


@pytest.mark.slow
def test_series_and_limits_in_a_symbol():
    def derived(model, quantity, **keys):
        return pollsym.derive(model, quantity, **keys).expression()

    assert (
        sp.expand(
            derived(single(), "mean_wait", series="lambda", order=3)
            - b2 / 2 * (lam + lam**2 * b + lam**3 * b**2)
        )
        == 0
    )
    assert derived(single(), "mean_wait", series="light-traffic", order=1) == lam * b2 / 2
    assert derived(single(capacity=3), "blocking", series="lambda", order=3) == lam**3 * b3 / 6
    assert derived(single(), "wait_m2", limit="heavy-traffic") == b2**2 / (2 * b**2)
    assert derived(single(switchover="general(r)"), "mean_wait", limit="lambda=0") == r2 / (2 * r)
    assert derived(single(), "mean_wait", diff="lambda", order=2) == b * b2 / (1 - lam * b) ** 3
    buffer = single(service="exponential(rate=mu)", capacity="K")
    assert sp.cancel(derived(buffer, "mean_length", limit="K=oo") - lam / (mu - lam)) == 0
    assert derived(buffer, "blocking", limit="lambda=mu") == 1 / (K + 1)
    assert derived(single(service="deterministic(1)", capacity=2), "throughput", limit="lambda=oo") == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two-queues", "buffer"])
def test_moments_of_any_order(name):
    buffer = Model([Queue(arrival_rate=0.5, service="erlang(2, 1)", switchover="uniform(0, 1)", capacity=2)])
    model = buffer if name == "buffer" else pollsym.example(name)
    result = pollsym.solve(model, moments=4, laws=True).queues[-1]

    def value(quantity):
        formulas = pollsym.derive(model, quantity, values=model.parameters)
        return float(formulas.expression(queue=result.name))

    assert value("wait_m4") == pytest.approx(result.wait_m4, rel=1e-9)
    assert value("sojourn_m3") == pytest.approx(result.sojourn_m3, rel=1e-9)
    assert value("sojourn_variance") == pytest.approx(result.sojourn_m2 - result.mean_sojourn**2, rel=1e-9)
    assert value("length_m3") == pytest.approx(
        sum(n**3 * p for n, p in enumerate(result.length_pmf)), rel=1e-4
    )
    cycle = pollsym.transforms(model).cycle(0, s)
    assert value("cycle_m3") == pytest.approx(float(-sp.N(pollsym.calculus.coefficients(cycle, s, 3)[3] * 6)))


def test_a_higher_moment_takes_a_value():
    formulas = pollsym.derive(single(), "wait_m2", values={"b_m3": 6, "b": 1})
    assert formulas({"lambda": 0.5}, b_m2=2)[0] == pytest.approx(4)
    assert pollsym.derive(single(), "wait_m2")({"lambda": 0.5}, b=1, b_m2=2, b_m3=6)[0] == pytest.approx(4)


def test_every_busy_period_is_given():
    formulas = pollsym.derive(single(service="exponential(1)", capacity=5), "busy_period")
    assert [each["found"] for each in formulas.to_dict()["formulas"]] == [1, 2, 3, 4, 5]
    assert formulas.expression(k=2) == formulas.expressions()["J_1^2(z, θ)"] != formulas.expression(k=1)
    with pytest.raises(InputError, match="give k"):
        formulas.expression()


@pytest.mark.parametrize(
    ("model", "keys", "error", "words"),
    [
        (unequal("gated"), {"quantity": "mean_wait"}, UnsupportedError, "heavy-traffic"),
        (unequal("gated", capacity=2), {}, UnsupportedError, "copies"),
        (unequal("gated"), {"diff": "lambda_i"}, UnsupportedError, "needs the number of queues"),
        (unequal("limited(k=2)"), {}, UnsupportedError, "limit above 1"),
        (equal("limited(k=1)"), {"limit": "heavy-traffic"}, UnstableError, "unstable before"),
        (single(), {"limit": "lambda=oo"}, UnstableError, "unstable before"),
        (single(), {"diff": "lamda"}, InputError, "did you mean 'lambda'"),
        (single(), {"limit": "lambda"}, InputError, "SYMBOL=POINT"),
        (single(), {"diff": "b", "series": "b"}, InputError, "keep one"),
        (pollsym.example("production-line"), {"diff": "defects_A"}, UnsupportedError, "closed form"),
    ],
)
def test_refusals(model, keys, error, words):
    with pytest.raises(error, match=words):
        pollsym.derive(model, **keys)


EXAMPLES = ["two-queues", "symbolic", "network", "closed-network", "closed-tour", "lcfs-batch"]


@pytest.mark.parametrize(
    "name",
    [
        EXAMPLES[0],
        *(pytest.param(each, marks=slow) for each in (*EXAMPLES[1:], "limited-service", "production-line")),
    ],
)
def test_check_accepts_what_derive_prints(name):
    model = pollsym.example(name)
    source = pollsym.derive(model).latex()
    report = pollsym.check(model, source)
    assert [
        (each.label, each.evidence)
        for each in report
        if each.verdict not in ("proved", "confirmed", "definition")
    ] == []
    assert len(list(report)) == source.count(r"\label")
    assert sum(each.verdict != "definition" for each in report) >= 8


@pytest.mark.slow
@pytest.mark.parametrize("quantity", ["step", "wait_transform", "wait_variance", "conservation_law"])
def test_check_accepts_other_quantities(quantity):
    model = pollsym.example("two-queues")
    assert pollsym.check(model, pollsym.derive(model, quantity).latex())


def test_your_own_symbols():
    own = {r"\bar{w}_i": "E[wait_i]", r"\alpha_j": "arrival_rate_j", "T_i": "E[service_i]", "N_i": "length_i"}
    model = replace(unequal("gated", 2), notation=own)
    source = pollsym.derive(model).latex()
    assert r"\mathrm{E}[N_{2}] &= \alpha_{2} \bar{w}_{2} + \rho_{2}" in source
    assert r"\mathrm{E}[\mathrm{sojourn}_{1}] &= \bar{w}_{1} + T_{1}" in source
    with pytest.raises(InputError, match="cannot be printed"):
        pollsym.derive(replace(model, notation={r"\input{x}": "wait_i"})).latex()


@pytest.mark.slow
@needs_latex
def test_fragments_fit_a_plain_article_together(tmp_path, capsys):
    (path := tmp_path / "ring.toml").write_text(
        '[[queue]]\ncopies = "N"\narrival_rate = "a_i"\n'
        'service = "general(b_i)"\ndiscipline = "globally-gated"\n'
    )
    assert main(["latex", str(path), "--fragment", "-o", str(tmp_path / "ring.tex")]) == 0
    assert main(["derive", str(path), "--limit", "heavy-traffic", "--latex", "--prefix", "heavy"]) == 0
    parts = [
        r"\input{ring}",
        capsys.readouterr().out,
        pollsym.derive(unequal("gated", 2), "wait_m2").latex("two"),
    ]
    assert r"\label{heavy:mean_wait:1}" in parts[1] and r"\eqref{heavy:" in parts[1]
    preamble = (
        r"\documentclass{article}\usepackage{amsmath,array,longtable}\allowdisplaybreaks\begin{document}"
    )
    assert_compiles("\n\n".join([preamble, *parts, r"\end{document}"]), tmp_path)
