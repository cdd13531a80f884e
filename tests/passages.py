"""Small documents for `check`, in which each label starts with the standing that it should get."""

import sympy as sp

import pollsym
from pollsym.checking.relations import Relation
from pollsym.model.files import loads

STANDINGS = {"true": ("proved", "confirmed"), "false": ("refuted",), "open": ("undecided",)}
STANDINGS |= {"suspect": ("suspect",), "def": ("definition",), "rough": ("approximation",)}
# Past a hundred words, a text may hide a premise or a meaning.
PROSE = "This is one of the sentences with which the text goes on for a while. " * 8
MM1 = '[[queue]]\narrival_rate = "lambda"\nservice = "exponential(rate=mu)"\n'


def eq(label, formula):
    return f"\\begin{{equation}}\\label{{{label}}} {formula} \\end{{equation}}\n"


def judged(*parts, model=None, **settings):
    report = pollsym.check(model and loads(model), "\n".join(parts) + "\n", **settings)
    assert [str(each) for each in report if each.standing not in STANDINGS[each.label.split("-")[0]]] == []
    return report


def related(*chain, over=(), where=sp.true):
    """A relation from its sides, with a sign between each two."""
    spans = tuple(tuple(sp.Tuple(*span)) for span in over)
    return Relation(tuple(sp.Tuple(*chain[::2])), tuple(chain[1::2]), spans, where)


def equal(left, right, **options):
    return related(left, "=", right, **options)
