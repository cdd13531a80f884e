"""Symmetric exhaustive polling with finite buffers as a PRISM program, solved by Storm."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Contender
from pollsym import Model, Queue

# Storm's two quick ways to a long-run average. Both use its default solver, that of gmm++. Its other
# settings do apply, and lose: on the gain and bias equations Gauss-Seidel gives NaN and the power method
# does not end, while Eigen, value iteration and expected visiting times solve at least three times slower.
SETTINGS = {"gain and bias (default)": False, "steady-state equations": True}
# The second is often the quicker, but leaves this much error.
_ROUGH = 2e-3


@dataclass(frozen=True)
class Ring:
    """Equal queues with services of mean 1. A fraction `onward` of those served joins the next queue."""

    queues: int
    capacity: int
    load: Fraction
    switchover: Fraction
    stages: int = 1
    onward: Fraction = Fraction(0)

    @property
    def rate(self) -> Fraction:
        return self.load * (1 - self.onward) / self.queues

    def model(self) -> Model:
        return Model(
            tuple(
                Queue(
                    arrival_rate=self.rate,
                    service=f"erlang({self.stages}, 1)",
                    switchover=f"erlang({self.stages}, {self.switchover})",
                    capacity=self.capacity,
                    routing={f"Q{number % self.queues + 1}": self.onward},
                )
                for number in range(1, self.queues + 1)
            )
        )

    def prism(self) -> str:
        """The server is at or on its way to queue `at`, in stage `stage` of a service or a switchover."""
        lines = ["ctmc", "module polling", f"at : [1..{self.queues}];", "serving : bool;"]
        lines += [f"n{number} : [0..{self.capacity}];" for number in range(1, self.queues + 1)]
        lines.append(f"stage : [1..{max(2, self.stages)}];")
        speed = f"(serving ? {self.stages} : {float(self.stages / self.switchover)})"
        lines.append(f"[] stage<{self.stages} -> {speed} : (stage'=stage+1);")
        for number in range(1, self.queues + 1):
            lines += self._commands(number, number % self.queues + 1)
        reward = ['rewards "queued"', "true : n1 - (at=1 & serving ? 1 : 0);", "endrewards"]
        return "\n".join([*lines, "endmodule", *reward, ""])

    def _commands(self, number: int, following: int) -> list[str]:
        own, ahead = f"n{number}", f"n{following}"

        def then(left: str) -> str:
            return f"(serving'={left}>0) & (at'={left}>0 ? {number} : {following}) & (stage'=1)"

        ends, served = f"at={number} & stage={self.stages}", f"({own}'={own}-1) & {then(f'{own}-1')}"
        outcomes = [f"{float(self.stages * (1 - self.onward))} : {served}"]
        if self.onward:
            joins = f"({ahead}'=min({ahead}+1, {self.capacity}))"
            outcomes.append(f"{float(self.stages * self.onward)} : {served} & {joins}")
        return [
            f"[] {own}<{self.capacity} -> {float(self.rate)} : ({own}'={own}+1);",
            f"[] {ends} & !serving -> {float(self.stages / self.switchover)} : {then(own)};",
            f"[] {ends} & serving -> {' + '.join(outcomes)};",
        ]


def contenders(ring: Ring, timeout: float) -> tuple[Contender, ...]:
    return tuple(
        Contender(
            f"Storm, {name}", partial(_prepare, ring, setting), timeout, rtol=_ROUGH if setting else None
        )
        for name, setting in SETTINGS.items()
    )


def _prepare(ring: Ring, by_distribution: bool) -> Callable[[], float]:
    """The timed call builds the chain and finds the mean number waiting at the first queue."""
    import stormpy
    from stormpy.analysis import compute_steady_state_distribution
    from stormpy.environments import SteadyStateDistributionAlgorithm

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "polling.prism").write_text(ring.prism())
        program = stormpy.parse_prism_program(path, prism_compatibility=True)
    (question,) = stormpy.parse_properties('R{"queued"}=? [S]', program)
    environment = stormpy.Environment()
    environment.modelchecker().steady_state_distribution_algorithm = (
        SteadyStateDistributionAlgorithm.EQUATION_SYSTEM
    )

    def call() -> float:
        chain = stormpy.build_model(program, [question])
        if by_distribution:
            law = compute_steady_state_distribution(chain, environment=environment).get_finite_value_vector()
            return np.dot(law, chain.get_reward_model("queued").state_rewards)
        found = stormpy.model_checking(chain, question, only_initial_states=True, environment=environment)
        return found[chain.initial_states[0]].value

    return call
