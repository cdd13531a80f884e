from fractions import Fraction

import pytest
import sympy as sp
from support import assert_compiles, needs_latex

from pollsym.checking.instantiate.world import World
from pollsym.checking.judge.verdict import judge
from pollsym.checking.judge.verdicts import Judgement, Report
from pollsym.checking.report.document import document
from pollsym.checking.report.typesetting import relation_latex
from pollsym.derivations.papers import Claim, Notation, Where, equal, related

NOTATION = Notation()
second = NOTATION.function("second", "b_{#1}^{(2)}")
i, j, n = sp.symbols("i j n", integer=True)
x = sp.Symbol("x")


@pytest.mark.parametrize(
    ("relation", "latex"),
    [
        (equal(x, second(n - i + 1) ** 2), r"x = \bigl(b_{n - i + 1}^{(2)}\bigr)^{2}"),
        (related(x, "<=", -n / (1 - x) / 3), r"x \le - \frac{n}{3 \left(1 - x\right)}"),
        (
            equal(x, n * sp.Sum(Where(j + x, sp.Ne(j, i)), (j, 1, n)) / x, over=[(i, 1, n)]),
            r"x = \frac{n}{x} \sum_{\substack{j=1 \\ j \neq i}}^{n} \left(j + x\right), "
            r"\quad {i = 1, \dots, n}",
        ),
        (
            equal(x, sp.Sum(i, (i, 1, n)) * sp.Sum(j, (j, 1, n))),
            r"x = \left(\sum_{i=1}^{n} i\right) \sum_{j=1}^{n} j",
        ),
        (equal(x, sp.Sum(i, (i, 1, n)) ** 2), r"x = \left(\sum_{i=1}^{n} i\right)^{2}"),
    ],
)
def test_a_relation_in_its_notation(relation, latex):
    assert relation_latex(relation, NOTATION) == latex


@needs_latex
def test_a_referee_report_keeps_text_as_text_and_breaks_long_formulas(tmp_path):
    long = sum(power * x**power for power in range(1, 40))
    sides = (long / (long + 1), long / x, x * long, sp.Piecewise((long, x > 0), (1, True)), -x)
    hostile = r"\input{x} 50% a_b & $"
    world = World(hostile, {"x": Fraction(1, 2)})
    claims = [judge(Claim(hostile, hostile, equal(x, side)), [world], search_steps=-1) for side in sides]
    claims.append(Judgement(Claim("unread"), "undecided", hostile))
    source = document(Report(claims, hostile, notes=[hostile], legend=[("x", hostile)]))
    assert r"\input" not in source and source.count("Counterexample.") == len(sides)
    assert_compiles(source, tmp_path)


def test_a_report_is_true_only_when_nothing_is_refuted_or_undecided():
    reports = [Report([Judgement(Claim("c"), verdict, "")]) for verdict in ("proved", "refuted", "undecided")]
    assert list(map(bool, reports)) == [True, False, False]
