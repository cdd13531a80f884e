"""What a model file can state beyond the usual names: observations, phrases, matrices, corrections, hooks."""

import pytest
from passages import MM1, eq, judged

import pollsym
from pollsym.errors import InputError
from pollsym.model.files import loads

STATED = "[[passage]]\nstated = true\n"
BUFFER = MM1 + "capacity = 2\n"
VACATIONS = BUFFER + 'switchover = "exponential(v)"\n'
CLOSED = """customers = "M"
[[queue]]
copies = "N"
service = "exponential(b_i)"
switchover = "exponential(d_i)"
discipline = "gated"
routing = { all = "P_ij" }
"""


def correction(formula, label=""):
    return rf"\begin{{correction}}{label} The sign is wrong. \[ {formula} \] \end{{correction}}"


def test_counts_at_instants_and_over_periods():
    notation = """[notation]
    'q_n' = "Pr(present_1(poll_1) = n)"
    'A' = "arrived_1(until(leave_1, poll_1))"
    'D' = "duration(until(leave_1, poll_1))"
    'f' = "frequency(finish_1)"
    """
    judged(
        eq("true-1", r"q_0 = \frac{1}{1 + \lambda v}"),
        eq("true-2", r"E[A] = \lambda E[D]"),
        eq("true-3", r"E[e^{-s D}] = \frac{1}{1 + s v}"),
        eq("true-4", r"f = \lambda (1 - P_B)"),
        eq("false", r"f = \lambda"),
        model=VACATIONS + notation + STATED,
    )


def test_an_unbounded_queue_is_observed_at_an_ordinary_load_too():
    notation = "[notation]\n'A' = \"waiting_1(arrival_1)\"\n"
    report = judged(
        eq("true", r"E[A] = \frac{\rho^2}{1 - \rho}"),
        eq("false", r"E[A] = \frac{\rho^2}{1 - \rho} + \rho^6"),
        model=MM1 + notation + STATED,
    )
    assert "at load 0.35" in report["true"].evidence and "Markov chain" in report["true"].evidence


def test_a_matrix_of_symbols_and_a_phrase_on_every_state():
    notation = r"""[notation]
    'E[C | X_1]' = "E[duration(until(given(poll_1, state), poll_1))]"
    'n_j' = "jobs_j(state)"
    """
    sizes = "parameters = { N = [2, 3], M = 2 }\nqueue = { discipline = 'globally-gated' }"
    judged(
        eq("true-1", r"f_1^i = \sum_{k=1}^N P_{ki} f_1^k"),
        eq("false", r"f_1^i = \sum_{k=1}^N P_{ik} f_1^k"),
        eq("true-2", r"E[C | X_1] = \sum_{j=1}^N (n_j b_j + d_j)"),
        model=CLOSED + notation + STATED + sizes,
    )


def test_an_approximate_method_is_measured():
    model = (
        '[[queue]]\ncopies = 2\narrival_rate = 0.3\nservice = "exponential(1)"\n'
        'switchover = "exponential(1)"\n'
        'discipline = "limited(k=1)"\nwaiting_room = 2\n[notation]\n\'w_j\' = "trangia_wait_j"\n'
    )
    (error,) = judged(eq("rough", r"E[W_j] \approx w_j"), model=model + STATED)["rough"].errors
    exact, rough = (pollsym.solve(loads(model), method=each).queues[0] for each in ("exact", "tran-gia"))
    assert error.relative == pytest.approx(rough.mean_wait / exact.mean_wait - 1)


def test_a_correction_is_carried_only_if_it_holds():
    wrong, right = r"L = \frac{\rho}{1 + \rho}", r"L = \frac{\rho}{1 - \rho}"
    text = eq("a", wrong) + eq("b", wrong) + correction(r"L = \rho") + correction(right, "[a]")
    report = pollsym.check(loads(MM1), text)
    assert {each.label: each.verdict for each in report} == dict.fromkeys(
        ["a", "b", "b corrected"], "refuted"
    )
    assert report["a"].correction.holds and report["a"].correction.note == "The sign is wrong."


def test_a_quantity_in_python():
    def cost(system, j, s):
        return s * system.value("E[length_1]") + j

    report = judged(
        eq("true", r"c_1(s) = 1 + \frac{s \rho}{1 - \rho}"),
        eq("false", r"c_1(s) = 1 + s \rho"),
        model=MM1,
        quantities={"c_j(s)": cost},
    )
    assert "given in Python" in report["true"].evidence


def test_a_quantity_that_fails_leaves_its_claims_undecided():
    report = judged(
        eq("open", "c = 1"), eq("true", r"U = \rho"), model=MM1, quantities={"c": lambda _: [][0]}
    )
    assert "IndexError" in report["open"].evidence


def test_a_display_may_be_called_a_definition():
    judged(
        eq("def", r"G = \sum_k a(k) E(k, \alpha)"), model=MM1 + '[[passage]]\nlabels = ["def"]\ndefine = true'
    )


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (STATED + "parameters = { K = [1, 2] }", "no symbol K"),
        ("[notation]\n'E[#2 | Y]' = \"#2\"", "from #1 on"),
        ("[notation]\n'E[X | Y' = \"1\"", "must pair up"),
    ],
)
def test_bad_model_files(more, message):
    with pytest.raises(InputError, match=message):
        pollsym.check(loads(MM1 + more), "U = rho")


def test_a_chain_that_is_cut_off_confirms_nothing_of_long_queues_or_heavy_loads():
    notation = "[notation]\n'H' = \"present_1(anytime)\"\n'U' = \"frequency(serving_1)\"\n"
    judged(
        eq("open-tail", r"P(H \ge 40) = 0"),
        eq("open-bound", r"E[H] \le 1"),
        eq("open-corner", r"E[H] = \min(\rho/(1 - \rho), 1)"),
        eq("open-load", r"U < 1/2"),
        eq("false", r"E[H] \le \rho"),
        eq("true-tail", r"P(H \ge 2) = \rho^2"),
        eq("true-stable", r"U < 1"),
        model=MM1 + notation + STATED,
    )


def test_a_correction_whose_title_is_no_label_is_of_the_last_formula():
    text = eq("l", r"L = \frac{\rho}{1 + \rho}") + correction(r"L = \frac{\rho}{1 - \rho}", "[typo]")
    (fault,) = pollsym.check(loads(MM1), text)
    assert fault.verdict == "refuted" and fault.correction.label == "l corrected"
