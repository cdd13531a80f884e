"""`pollsym.check` as a user calls it."""

import pytest
import sympy as sp
from support import CASES

import pollsym
from pollsym import Model, PollsymError, Queue

VACATION = CASES / "claims-vacation.toml"
WAIT = "lambda*b_m2/(2*(1 - rho)) + r_m2/(2*r)"


def verdicts(model, claims, **settings):
    return [claim.verdict for claim in pollsym.check(model, claims, **settings)]


def vacation(**keys):
    return Model([Queue(arrival_rate="lambda", service="general(b)", switchover="general(r)")], **keys)


def test_a_report_can_be_asserted():
    assert pollsym.check(VACATION, f"E[W] = {WAIT}")
    assert not pollsym.check(VACATION, f"E[T] = {WAIT}")
    assert not pollsym.check(VACATION, "E[W] = kappa")


def test_sympy_relations_mean_what_their_text_would():
    lam, b, r, s, i = sp.symbols("lambda b r s i")
    mean, wait, load = sp.Function("E"), sp.IndexedBase("W"), sp.IndexedBase("rho")
    claims = [
        sp.Eq(sp.Symbol("E[C]"), r / (1 - lam * b)),
        sp.Symbol("mean_cycle") * (1 - sp.Sum(load[i], (i, 1, sp.Symbol("N")))) - r,
        sp.Eq(sp.IndexedBase("E[T]")[i], mean(wait[i]) + b),
        sp.Eq(sp.Function("b_star")(s).diff(s, 2).subs(s, 0), sp.Symbol("b_m2")),
        sp.Le(sp.Symbol("b_m2"), b**2),
        "E[I] = r",
    ]
    assert verdicts(VACATION, claims) == ["proved"] * 4 + ["refuted", "confirmed"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(encoding, tmp_path):
    (path := tmp_path / "paper.tex").write_bytes("Café\r\n\\[ E[I] = r \\label{é} \\]\r\n".encode(encoding))
    claim = pollsym.check(VACATION, str(path))["é"]
    assert (claim.verdict, claim.note) == ("confirmed", "line 2")


def test_a_definition_reaches_back_and_holds_until_the_next():
    text = r"\[ u = 1 \] where $u := 1$. \[ u = 1 \] Now $u := 2$: \[ u = 2 \]"
    assert verdicts(VACATION, text) == ["proved"] * 3


def test_recursive_definitions_and_those_of_means():
    text = r"$a_0 := 1$, $a_n := \rho a_{n-1}$, $h := E[B]$"
    text += r"\[ a_n = \rho^n, n = 0, \dots, 3 \] \[ h^{(2)} = b^{(2)} \]"
    assert verdicts(VACATION, text) == ["proved"] * 2


def test_running_text_and_a_plain_sign_cannot_redefine_what_the_model_derives():
    assert verdicts(VACATION, r"As $W = r$, \[ W = r \]") == ["refuted"]
    assert verdicts(VACATION, r"Let $b := r$.") == ["refuted"]
    assert verdicts(VACATION, r"\[ Y = r \] \[ E[I] = Y \]") == ["undecided", "confirmed"]


def test_a_numbered_name_is_no_queue_if_there_is_no_such_queue():
    assert verdicts(VACATION, r"\[ E[B^2] = b_2 \]") == ["undecided"]
    assert verdicts(VACATION, r"$b_2 := b^{(2)}$ \[ E[B^2] = b_2 \]") == ["proved"]


def test_a_broken_definition_does_not_fall_back_on_the_default():
    (claim,) = pollsym.check(VACATION, r"$\rho := \lambda \foo$ \[ E[C] = r/(1-\rho) \]")
    assert claim.verdict == "undecided"
    assert r"the definition of \rho (line 1, column 18)" in claim.evidence


def test_notation_is_written_in_the_default_names_and_shows_in_the_legend():
    report = pollsym.check(vacation(notation={"L": "Q", "Q": "L"}), "E[Q] - E[L] = rho")
    assert report
    assert ("L := Q", "from [notation]") in report.legend


def test_the_other_meaning_of_a_length_is_offered():
    (claim,) = pollsym.check(VACATION, "E[L] = lambda*E[W]")
    assert claim.correction.latex == r"E[L] = \lambda E[T]"


def test_given_values_and_unread_files_are_noted():
    report = pollsym.check(vacation(parameters={"r": 2}), r"\input{more} \[ E[I] = 2 \]")
    assert report
    assert [note[:26] for note in report.notes] == [
        r"line 1: \input is not foll",
        "The verdicts are for r = 2",
    ]


def test_one_copy_may_have_its_own_values():
    queue = Queue(copies=2, arrival_rate=0.1, service="general(b_i)", switchover="general(r)")
    model = Model([queue], parameters={"b_2": 2, "b_2_m2": 9})
    assert verdicts(model, ["b_2^(2) = 9", "b_1^(2) = 9"]) == ["proved", "refuted"]


def test_a_letter_that_a_sum_runs_over_is_no_label():
    assert pollsym.check(CASES / "claims-conservation.toml", "sum_q rho_q*E[W_q] = sum_i rho_i*E[W_i]")


def test_an_environment_with_no_name_is_only_undecided():
    assert verdicts(VACATION, r"\[ E[I] = r \label\end{a{b}} \]") == ["undecided"]


def test_conditions_that_never_hold_decide_nothing():
    (claim,) = pollsym.check(VACATION, r"\[ E[I] = 0, \quad N = 2 \]")
    assert claim.verdict == "undecided"
    assert "conditions hold in none" in claim.evidence


def test_running_out_of_time_is_undecided():
    (claim,) = pollsym.check(VACATION, r"\[ \sum_{k=1}^{10^9} \frac{E[W]}{k} = 1 \]", budget=0.2)
    assert claim.verdict == "undecided"
    assert "time budget" in claim.evidence


@pytest.mark.parametrize(
    ("model", "claims", "message"),
    [
        (VACATION, "missing.tex", "missing.tex: cannot read"),
        (VACATION, r"\documentclass{article} No formula.", "no formula to check"),
        (VACATION, sp.Eq(1, 1), "evaluate=False"),
        (VACATION, [3], "is not a claim"),
        (3, "E[C] = r", "is not a model"),
        (vacation(notation={"a": "r +"}), "E[C] = r", "ends too early"),
        (vacation(parameters={"lambda": 2, "b": 1}), "E[C] = r", "overloaded"),
    ],
)
def test_bad_input_is_refused(model, claims, message):
    with pytest.raises(PollsymError, match=message):
        pollsym.check(model, claims)


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        (r"E[C] = \frac{r}{\max(1 - \rho, 0.15)}", "refuted"),
        (r"b^{(2)} \le 10 b^2", "refuted"),
        (r"b^{(2)} \ge 1.1 b^2", "refuted"),
        (r"e^{-s} \ge 1/3, \quad s \ge 0", "refuted"),
        (r"n^2 < 20, \quad n \ge 1", "refuted"),
        (r"E[W] \ge r/2", "confirmed"),
    ],
)
def test_a_bound_is_tried_far_from_the_ordinary(claim, verdict):
    (judged,) = pollsym.check(VACATION, rf"\[ {claim} \]")
    assert judged.verdict == verdict
    assert "max" in claim or not judged.repairs


def test_a_bound_is_tried_in_overload_and_a_size_is_mended():
    model = Model([Queue(arrival_rate="lambda", service="exponential(rate=mu)", capacity="K")])
    bound, slip = pollsym.check(model, ["P_B < 1/(K + 1)", "L = rho/(1-rho) - K*rho^(K+1)/(1-rho^(K+1))"])
    assert bound.verdict == "refuted"
    assert slip.repairs[0].edit == "a size off by one"


def test_a_range_that_was_cut_short_is_owned_up_to():
    (claim,) = pollsym.check(VACATION, r"\[ E[\binom{X_1}{n}] = \lambda^n r^{(n)}/n!, \quad n \ge 1 \]")
    assert claim.holds
    assert claim.evidence.endswith("n went only as far as shown")


def test_a_lost_subscript_and_a_fault_of_one_queue_alone():
    claims = ["E[V_i] = rho*E[C], N <= 2", "E[X_{i+1}^i] = lambda_i*r_i + (N - 1)/max(N - 1, 1) - 1"]
    subscript, alone = pollsym.check(CASES / "claims-conservation.toml", claims)
    assert r"\rho_{i} E[C]" in subscript.correction.latex
    assert alone.holds_for == ("N ≥ 2",)


def test_the_law_of_the_number_waiting():
    claims = [r"\[ E[z^Q] = W^*(\lambda - \lambda z) \]", r"\[ E[Q(Q-1)] = \lambda^2 E[W^2] \]"]
    assert pollsym.check(VACATION, claims)
    sizes = {1: "1/2", 3: "1/2"}
    model = Model([Queue(arrival_rate="lambda", batch_sizes=sizes, service="general(b)")])
    assert pollsym.check(model, r"\[ z E[z^Q] = E[z^L] - (1 - z)(1 - \rho) \]")


def test_all_entries_of_a_vector_at_one_point_and_a_bracketed_index():
    claims = [
        r"\[ f_i(j) = \frac{\partial F_i(z)}{\partial z_j} \Big|_{z_1 = \dots = z_N = 1}, \quad N \le 2 \]",
        r"\[ F_i(z) \Big|_{z_2 = \dots = z_N = 1} = 1 \]",
        r"\[ E[X_i^{(i)}] = f_i(i) \]",
    ]
    assert verdicts(CASES / "claims-conservation.toml", claims) == ["proved", "undecided", "undecided"]


def test_a_parameter_that_the_formula_lost_is_put_back():
    (claim,) = pollsym.check(VACATION, "E[C] = 1/(1 - rho)")
    assert claim.correction.latex == r"E[C] = \frac{r}{1 - \rho}"


def test_one_limited_service_beyond_its_closed_form():
    model = Model(
        [
            Queue(
                arrival_rate="lambda",
                service="exponential(mean=b)",
                switchover="exponential(mean=r)",
                discipline="limited(k=1)",
            )
        ]
    )
    assert verdicts(model, ["P(X_1 > 0) = lambda*E[C]", "P(X_1 > 0) = lambda*r"]) == ["confirmed", "refuted"]


def test_a_model_without_symbols_is_one_setting_however_far_a_bound_is_tried():
    model = Model([Queue(arrival_rate=0.5, service="exponential(mean=1)", capacity=5)])
    plain, far = pollsym.check(model, [r"\[ E[T] \ge E[W] \]", r"\[ B^*(s) \ge 1/3 \]"])
    assert "in 1 setting (load 0.5)" in plain.evidence
    assert far.verdict == "refuted"
