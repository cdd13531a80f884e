"""Every committed kernel's loops, against its NumPy twin in doubles and in mpmath."""

from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from itertools import product
from unittest.mock import patch

import numpy as np
import pytest
import sympy as sp

from pollsym.codegen.generate import families, family_contents
from pollsym.codegen.scope import free_symbols
from pollsym.derivations.program import Kernel
from pollsym.numerics.arithmetic import Multiprecision

FAMILIES = [name for name in families() if find_spec(f"pollsym.generated.{name}_loops")]
SIZE, POINTS = 3, 2


def arguments(kernel, least, wholes):
    """Every size is the same, so that any small whole number is a valid index."""
    draw, wholes = np.random.default_rng(0), iter(wholes)
    for each in kernel.inputs:
        sizes = sp.Tuple(*getattr(each, "shape", ()))
        shape = tuple(map(int, sizes.xreplace(dict.fromkeys(free_symbols(sizes), SIZE))))
        if each.is_integer:
            yield np.resize(draw.permutation(range(least, SIZE)), shape) if shape else next(wholes)
        else:
            yield draw.uniform(0.1, 0.3, (POINTS, *shape))


def valid_arguments(kernel, *forms):
    """With the first whole numbers for which every entry named exists. Compiled loops would not check."""
    count = sum(bool(each.is_integer) and each.is_Symbol for each in kernel.inputs)
    for least, *wholes in product((0, 1), *[(SIZE - 1, SIZE, 1, SIZE + 1)] * count):
        given = list(arguments(kernel, least, wholes))
        with (
            suppress(IndexError, ValueError, RuntimeWarning),
            patch("pollsym.numerics.launch.jitted", lambda loops, _: loops),
        ):
            for form in forms:
                form(*given)
            return given
    raise AssertionError(f"{kernel.name} takes none of the arguments tried")


def compare(family, digits=None):
    plain, loops = (import_module(f"pollsym.generated.{family}{end}") for end in ("", "_loops"))
    kernels = [each for each in family_contents(family) if isinstance(each, Kernel)]
    twins = [each for each in kernels if hasattr(loops, each.name)]
    assert twins
    for kernel in twins:
        reference, twin = getattr(plain, kernel.name), getattr(loops, kernel.name)
        given = valid_arguments(kernel, reference, twin)
        found = twin(*given)
        functions = {}
        if digits:
            pairs = zip(kernel.inputs, given, strict=True)
            given = [value if each.is_integer else digits.array(value) for each, value in pairs]
            functions = {name: digits.function(name) for name in reference.__kwdefaults__ or ()}
        expected = reference(*given, **functions)
        assert type(found) is type(expected)
        for ours, theirs in zip(
            *((x if isinstance(x, tuple) else (x,)) for x in (found, expected)), strict=True
        ):
            theirs = np.broadcast_to(np.asarray(theirs, dtype=float), ours.shape)
            np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-14, err_msg=kernel.name)


@pytest.mark.parametrize("family", FAMILIES)
def test_loops_agree_with_numpy(family, uncompiled_loops):
    compare(family)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_compiled_loops_agree_with_mpmath(family):
    pytest.importorskip("numba")
    compare(family, Multiprecision(30))
