"""A stay under any counter, or under exhaustive service, followed on the joint law of all queues.

The discipline's state is kept by holding one joint law for each *mode*. States share a mode if the number at
the station after a service decides alike what becomes of them. So decrementing service has one mode for each
length at which it stops, and exhaustive and Bernoulli service have one in all.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property

from pollsym.errors import TooLargeError
from pollsym.numerics.arithmetic import Array
from pollsym.solvers.finite.operators import Operators
from pollsym.solvers.finite.stays import ByService
from pollsym.solvers.policies import Chances, Policy, State

MAX_MOVES = 3_000_000
# The mode of a stay that has ended.
_ENDED = -1

# The discipline's state, and the number at the station, as a service starts.
Node = tuple[State, int]
# For each mode, its probability given the number at the station.
Weights = dict[int, Array]


class Counted(ByService):
    def __init__(self, operators: Operators, classes: Sequence[int]) -> None:
        super().__init__(operators, classes)
        modes = _Modes(self.visits[0].buffer.policy, int(self.total.max()))
        self._first = self._weights([modes.first(found) for found in modes.totals])
        self._moves = [self._weights([modes.after(node, t) for t in modes.totals]) for node in modes.nodes]
        self._carried = sorted({to for mode, row in enumerate(self._moves) for to in row if 0 <= to <= mode})
        self.carries = len(self._carried)

    def _weights(self, by_total: list[dict[int, object]]) -> Weights:
        modes = {mode for chances in by_total for mode in chances}
        return {mode: self.arithmetic.array([each.get(mode, 0) for each in by_total]) for mode in modes}

    @cached_property
    def work(self) -> float:
        return self.work_of(len(self._moves) * (self.rounds if self.carries else 1))

    def played(self, found: Array, carried: Sequence[Array]) -> tuple[Array, Sequence[Array], Array]:
        laws, starts = defaultdict(lambda: found * 0, zip(self._carried, carried, strict=True)), found * 0

        def share(law: Array, weights: Weights) -> None:
            for mode, chances in weights.items():
                laws[mode] = laws[mode] + law * chances[self.total]

        share(found, self._first)
        for _ in range(self.rounds if self.carries else 1):
            for mode, weights in enumerate(self._moves):
                if (present := laws.pop(mode, None)) is not None:
                    starts += present
                    share(self.serve(present), weights)
        return laws[_ENDED], [laws[mode] for mode in self._carried], starts


class _Modes:
    """`nodes` holds one node of each mode, in an order that most moves follow."""

    def __init__(self, policy: Policy, most: int) -> None:
        self.policy, self.totals = policy, range(most + 1)
        self._step = cache((lambda state, _: {state: 1}) if policy.exhausts else policy.step)
        alike: dict[frozenset[tuple[State, object]], list[Node]] = defaultdict(list)
        leaders = {}
        for node in sorted(self._reached(), key=lambda node: node[::-1]):
            rivals = alike[frozenset(self._following(node, most).items())]
            if (leader := next((each for each in rivals if self._stands_for(each, node)), None)) is None:
                rivals.append(leader := node)
            leaders[node] = leader
        self.nodes = sorted(set(leaders.values()), reverse=True)
        places = {node: mode for mode, node in enumerate(self.nodes)}
        self._modes = {node: places[leader] for node, leader in leaders.items()}

    def first(self, found: int) -> dict[int, object]:
        return self._by_mode(self._start(found), found)

    def after(self, node: Node, total: int) -> dict[int, object]:
        return self._by_mode(self._following(node, total), total)

    def _start(self, found: int) -> Chances:
        return {(1,): 1} if self.policy.exhausts or not found else self.policy.start(found)

    def _following(self, node: Node, total: int) -> Chances:
        state, before = node
        return self._step(state, total - before + 1) if total >= before - 1 else {}

    def _stands_for(self, leader: Node, node: Node) -> bool:
        totals = self.totals[max(1, node[1] - 1) :]
        return all(self._following(leader, total) == self._following(node, total) for total in totals)

    def _by_mode(self, states: Chances, total: int) -> dict[int, object]:
        found: Chances = defaultdict(int)
        for state, chance in states.items():
            found[self._modes.get((state, total), _ENDED),] += chance
        return {mode: chance for (mode,), chance in found.items()}

    def _reached(self) -> set[Node]:
        nodes = {(state, found) for found in self.totals[1:] for state in self._start(found) if any(state)}
        pending = list(nodes)
        while pending:
            node = pending.pop()
            ahead = (
                (state, t) for t in self.totals[max(1, node[1] - 1) :] for state in self._following(node, t)
            )
            fresh = {each for each in ahead if any(each[0])} - nodes
            nodes |= fresh
            pending += fresh
            if len(nodes) * len(self.totals) > MAX_MOVES:
                raise TooLargeError(
                    f"under {self.policy.discipline} a visit is past the limit of {MAX_MOVES:,} moves"
                )
        return nodes
