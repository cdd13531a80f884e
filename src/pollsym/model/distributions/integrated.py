"""Laws whose transforms have no closed form, and are integrated along a path in the complex plane."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from pollsym.model import ranges
from pollsym.model.distributions.base import Distribution
from pollsym.numerics.arithmetic import FLOATS, Arithmetic, Array

_FEW, _POINTS_AT_ONCE = 16, 1024
# The table's cells have this side in log s. They cover the right half-plane for |s| from 2e-9 to 5e8.
_CELL, _ROWS, _COLUMNS, _TERMS = 0.125, 160, 13, 14


class Integrated(Distribution):
    """A law of a given mean and squared coefficient of variation; at 0, a constant."""

    mean: Any
    scv: Any

    def check(self) -> None:
        ranges.nonnegative("mean", self.mean)
        ranges.nonnegative("scv", self.scv)

    @staticmethod
    def path(scv: Fraction, angle: Array, arithmetic: Arithmetic) -> tuple[Array, Array]:
        """Times of mean 1 and their weights. For an s at each `angle` the path is shifted so that sT turns
        towards the real axis, where nothing oscillates."""
        raise NotImplementedError

    def transform(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        return self._expectation("exp", s, arithmetic)

    def complement(self, s: Any, arithmetic: Arithmetic = FLOATS) -> Any:
        if arithmetic.dtype is object or np.size(s) < _FEW or not np.iscomplexobj(s) or self.scv == 0:
            return -self._expectation("expm1", s, arithmetic)
        found, missing = _table(self.path, self.scv).at(s * float(self.mean))
        if missing.any():
            parts = np.array_split(s[missing], missing.sum() // _POINTS_AT_ONCE + 1)
            found[missing] = np.concatenate([-self._expectation("expm1", part, FLOATS) for part in parts])
        return found

    def _expectation(self, function: str, s: Any, arithmetic: Arithmetic) -> Any:
        """E[function(−sT)]."""
        integrand, mean = arithmetic.function(function), arithmetic.number(self.mean)
        if self.scv == 0:
            return integrand(s * -mean)
        times, weights = self.path(self.scv, np.angle(np.asarray(s, dtype=complex)), arithmetic)
        return np.sum(integrand(np.asarray(s)[..., None] * -mean * times) * weights, axis=-1)


class _Table:
    """The complement of the law of mean 1, as Taylor polynomials on the cells of a grid in log s. A cell is
    filled when it is first met, since the path costs some fifty times as much as its polynomial."""

    def __init__(
        self, path: Callable[[Fraction, Array, Arithmetic], tuple[Array, Array]], scv: Fraction
    ) -> None:
        self.path, self.scv = path, scv
        sizes, angles = np.mgrid[-_ROWS : _ROWS + 1, -_COLUMNS : _COLUMNS + 1]
        self.centres = np.exp(sizes * _CELL + 1j * np.clip(angles * _CELL, -math.pi / 2, math.pi / 2)).ravel()
        self.terms = np.zeros((_TERMS, len(self.centres)), complex)
        self.filled, self.settles = np.zeros((2, len(self.centres)), bool)

    def at(self, s: Array) -> tuple[Array, Array]:
        """The values, and where there is none."""
        row = np.rint(np.log(np.maximum(abs(s), 1e-300)) / _CELL).astype(int)
        column = np.rint(np.angle(s) / _CELL).astype(int)
        inside = (abs(row) <= _ROWS) & (abs(column) <= _COLUMNS)
        cells = np.where(inside, (row + _ROWS) * (2 * _COLUMNS + 1) + column + _COLUMNS, 0)
        if not self.filled[cells].all():
            self._fill(np.unique(cells[~self.filled[cells]]))
        offsets, found = np.where(inside, s / self.centres[cells] - 1, 0), self.terms[-1][cells]
        for terms in self.terms[-2::-1]:
            found *= offsets
            found += terms[cells]
        return found, ~(inside & self.settles[cells])

    def _fill(self, cells: Array) -> None:
        times, weights = self.path(self.scv, np.angle(self.centres[cells]), FLOATS)
        exponents = -self.centres[cells, None] * times
        terms, term = [-(np.expm1(exponents) * weights).sum(-1)], -np.exp(exponents) * weights
        for order in range(1, _TERMS):
            term = term * exponents / order
            terms.append(term.sum(-1))
        self.terms[:, cells] = terms
        self.settles[cells] = abs(terms[-1]) * (0.75 * _CELL) ** (_TERMS - 1) <= 1e-15 * abs(terms[0])
        self.filled[cells] = True


_table = lru_cache(maxsize=64)(_Table)
