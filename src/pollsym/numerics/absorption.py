"""A dense Markov chain that is run until it leaves some states."""

import numpy as np

from pollsym.numerics.arithmetic import Array
from pollsym.numerics.dense_chains import mean_visits
from pollsym.numerics.scaling import excess_exponent, shifted


class Absorption:
    """The rows of `matrix` at the states `transient` add up to 1. Those states are eliminated in the order
    given, without subtraction as in the GTH algorithm, and only nonzero entries cost work."""

    def __init__(self, matrix: Array, transient: Array) -> None:
        self._order = np.concatenate([transient, np.setdiff1d(np.arange(len(matrix)), transient)])
        self._table = table = matrix[np.ix_(transient, self._order)]
        # A row comes to hold its inflows, then on the diagonal its chance of leaving, then where it leads.
        for state, row in enumerate(table):
            onward = state + 1 + np.flatnonzero(row[state + 1 :])
            entering = state + 1 + np.flatnonzero(table[state + 1 :, state])
            row[state] = row[onward].sum()
            row[onward] /= row[state]
            table[np.ix_(entering, onward)] += np.multiply.outer(table[entering, state], row[onward])

    def ended(self, starts: Array) -> Array:
        """The law of the first state that is not transient, for each row of `starts`."""
        count, passing = len(self._table), self._passing(starts)
        found = starts * 0
        found[:, self._order[count:]] = (passing[count:] + self._table[:, count:].T @ passing[:count]).T
        return found

    def steps(self, start: Array) -> tuple[Array, int]:
        """The mean number of steps from each state, in units of 2^exponent; and that exponent."""
        table, exponent = self._table, 0
        steps = self._passing(start[None])[: len(table), 0]
        for state in reversed(range(len(table))):
            steps[state] += steps[state + 1 :] @ table[state + 1 :, state]
            if excess := excess_exponent(steps[state], table[state, state]):
                steps, exponent = shifted(steps, -excess), exponent + excess
            steps[state] /= table[state, state]
        found = start * 0
        found[self._order[: len(table)]] = steps
        return found, exponent

    def _passing(self, starts: Array) -> Array:
        """By state and start: the chance of reaching a state before any that is eliminated later."""
        passing = starts.T[self._order]
        for state in range(1, len(self._table)):
            senders = np.flatnonzero(self._table[:state, state])
            first = senders[0] if len(senders) else state - 1
            passing[state] += self._table[first:state, state] @ passing[first:state]
        return passing


class Absorptions:
    """The same for a chain at each index of the first axis, with a mask of the `transient` states. Nothing is
    scaled, so a number of steps that is too large for doubles is not finite."""

    def __init__(self, matrices: Array, transient: Array) -> None:
        self._transient, rows = transient, matrices[:, transient]
        self._leaving = rows[..., ~transient]
        self._steps = mean_visits(rows[..., transient], self._leaving.sum(-1, keepdims=True))

    def ended(self, starts: Array) -> Array:
        found = starts * ~self._transient
        found[..., ~self._transient] += starts[..., self._transient] @ self._steps @ self._leaving
        return found

    def steps(self, start: Array) -> tuple[Array, int]:
        found = start * 0
        found[:, self._transient] = (start[:, None, self._transient] @ self._steps)[:, 0]
        return found, 0
