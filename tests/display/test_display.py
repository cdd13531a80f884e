import sys

import numpy as np
import pytest

import pollsym
from pollsym import Model, Queue, QueueResult, Result
from pollsym.display import Table
from pollsym.display.results import comparison_blocks, result_blocks
from pollsym.display.terminal import as_text, show
from pollsym.errors import InputError, UnsupportedError

NAMES = ["[red]", "<b>$x$ & :smile:", "\x1b[2J"]
RESULT = Result(
    method="tran-gia",
    exact=False,
    utilization=0.5,
    notes=["A [bold] note."],
    queues=[
        QueueResult(name=NAMES[0], mean_wait=1 / 3, length_pmf=(0.5, 0.5), wait_tail=(0.25,)),
        QueueResult(name=NAMES[1], mean_wait=2.0, length_pmf=(1.0,)),
        QueueResult(name=NAMES[2], details={"wait_m2": 7.0}),
    ],
)


@pytest.mark.parametrize("shown", [RESULT, Model([Queue(name, service=0) for name in NAMES])])
def test_names_stay_text(shown):
    text, html = str(shown), shown._repr_html_()
    assert NAMES[0] in text and NAMES[1] in text and r"\x1b[2J" in text and "\x1b" not in text
    assert "&lt;b&gt;$x$ &amp;" in html and "<b>" not in html


def test_a_result_says_that_it_is_approximate():
    text = as_text(result_blocks(RESULT.to_dict(), {"tail": ["2.5"]}, laws=True))
    rows = [line.split() for line in text.splitlines()]
    assert "tran-gia (not exact)" in text and "A [bold] note." in text and "length_pmf" in text
    assert ["mean_wait", "0.333333", "2", "-"] in rows and ["wait_tail(2.5)", "0.25", "-", "-"] in rows


def test_a_comparison_gives_errors_and_intervals():
    def result(method, exact, **queue):
        return {"method": method, "exact": exact, "queues": [{"name": "A", **queue}]}

    results = [result("exact", True, mean_wait=2.0), result("tran-gia", False, mean_wait=1.9)]
    results.append(result("simulation", False, mean_wait=2.01, half_widths={"mean_wait": 0.02}))
    assert comparison_blocks(results)[0].rows == [["A mean_wait", "2", "1.9 (-5.0%)", "2.01 ± 0.02"]]


def test_a_wide_table_is_split_and_no_number_is_cut(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "30")
    show([Table(["queue", "a", "b", "c"], [["Q1", "1.23456e-10", "2.23456e-10", "3.23456e-10"]])])
    printed = capsys.readouterr().out
    assert printed.count("Q1") == 3 and all(f"{n}.23456e-10" in printed for n in (1, 2, 3))


def test_arrays_and_frames():
    np.testing.assert_array_equal(RESULT.to_array("mean_wait"), [1 / 3, 2, np.nan])
    np.testing.assert_array_equal(RESULT.to_array("length_pmf"), [[0.5, 0.5], [1, 0], [np.nan] * 2])
    frame = RESULT.to_pandas()
    assert (frame.loc[NAMES[2], "wait_m2"], frame.attrs["exact"]) == (7, False)
    with pytest.raises(InputError, match="did you mean 'mean_wait'"):
        RESULT.to_array("meanwait")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(UnsupportedError, match=r"pollsym\[pandas\]"):
        RESULT.to_pandas()


def test_every_public_name_loads():
    assert sorted(pollsym.__all__) == sorted([*pollsym._HOMES, "calculus"])
    assert all(callable(getattr(pollsym, name)) for name in pollsym._HOMES)
    assert all(callable(getattr(pollsym.calculus, name)) for name in pollsym.calculus.__all__)
