"""Redraw Figures 2-9 of Tran-Gia and Raith (1988), with simulation intervals and exact values.

    python examples/tran_gia_figures.py figures/          # all eight
    python examples/tran_gia_figures.py figures/ 7 9      # only these

The parameters are those of the captions: mean service 1, constant switchovers of 1/2, and 10 waiting
places. The captions give neither the service laws nor the loads of Figures 6 and 7, so those are ours.
It needs the plot extra, and the numba extra to finish in minutes.
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import stats

import pollsym
from pollsym import Model, Queue, Result

MAX_EXACT_STATES = 70_000
CYCLE_RUNS = 5
LEAST_BLOCKING = 1e-5
SERVICES = {
    "0": "deterministic(mean=1)",
    "1": "exponential(mean=1)",
    "2": "gamma(mean=1, scv=4)",
}
LABELS = {
    "mean_wait": "mean wait",
    "blocking": "blocking probability",
    "mean_cycle": "mean cycle",
    "cycle_cv": "coefficient of variation of the cycle",
}


def ring(rates: Sequence[float], variation: str = "1", room: int = 10) -> Model:
    common = {"service": SERVICES[variation], "switchover": "deterministic(0.5)", "waiting_room": room}
    exact_rates = (Fraction(rate).limit_denominator(10**6) for rate in rates)
    return Model(tuple(Queue(arrival_rate=rate, discipline="limited(k=1)", **common) for rate in exact_rates))


@dataclass(frozen=True)
class Curve:
    label: str
    model_at: Callable[[Any], Model]
    queue: int = 0


@dataclass(frozen=True)
class Family:
    """Panels of curves that share an axis. The method is drawn on `grid`, and the others at `marks`."""

    axis: str
    grid: Sequence[Any]
    marks: Sequence[Any]
    panels: dict[str, list[Curve]]


def by_load(g: int, variation: str) -> Curve:
    return Curve(f"$c_H$ = {variation}", lambda load: ring([load / g] * g, variation))


def by_room(load: float) -> Curve:
    return Curve(rf"$\rho_0$ = {load}", lambda room: ring([load / 8] * 8, room=room))


def by_overload(queue: int, variation: str) -> Curve:
    return Curve(f"$c_H$ = {variation}", lambda load: ring([load, 0.2, 0.2], variation), queue)


LOAD = Family(
    r"offered load $\rho_0$",
    np.linspace(0.02, 1, 50).tolist(),
    [0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 1.0],
    {f"g = {g}": [by_load(g, variation) for variation in SERVICES] for g in (8, 32)},
)
ROOM = Family(
    "waiting places S", range(1, 21), [1, 2, 3, 5, 10, 15, 20], {"g = 8": list(map(by_room, (0.4, 0.6, 0.8)))}
)
OVERLOAD = Family(
    r"offered load $\rho_1$ of queue 1",
    np.linspace(0.02, 0.8, 40).tolist(),
    [0.1, 0.2, 0.3, 0.4, 0.6, 0.8],
    {f"queue {queue + 1}": [by_overload(queue, variation) for variation in SERVICES] for queue in (0, 1)},
)
FIGURES = {
    2: (LOAD, "mean_wait"),
    3: (LOAD, "blocking"),
    4: (LOAD, "mean_cycle"),
    5: (LOAD, "cycle_cv"),
    6: (ROOM, "mean_wait"),
    7: (ROOM, "blocking"),
    8: (OVERLOAD, "mean_wait"),
    9: (OVERLOAD, "blocking"),
}


@cache
def solved(model: Model, method: str) -> Result:
    return pollsym.solve(model, method=method)


@cache
def simulated(model: Model, events: int, seed: int = 0) -> Result:
    return pollsym.simulate(model, seed=seed, precision=None, max_events=events, moments=2)


def holder(result: Result, field: str, queue: int) -> Any:
    return result if "cycle" in field else result.queues[queue]


def interval(model: Model, field: str, queue: int, events: int) -> tuple[float, float]:
    """A simulated value and its 95% half-width."""
    if field != "cycle_cv":
        found = holder(simulated(model, events), field, queue)
        return getattr(found, field), found.half_widths[field]
    # The simulator has no interval for this ratio, so it comes from separate runs.
    runs = [simulated(model, events // CYCLE_RUNS, seed) for seed in range(CYCLE_RUNS)]
    values = [max(run.cycle_m2 / run.mean_cycle**2 - 1, 0) ** 0.5 for run in runs]
    return float(np.mean(values)), stats.t.ppf(0.975, CYCLE_RUNS - 1) * stats.sem(values)


def tractable(model: Model) -> bool:
    return (model.queues[0].waiting_room + 1) ** len(model.queues) <= MAX_EXACT_STATES


def draw_curve(axes: Any, family: Family, curve: Curve, field: str, events: int) -> None:
    def line(points: Sequence[Any], method: str) -> list[float]:
        return [getattr(holder(solved(curve.model_at(x), method), field, curve.queue), field) for x in points]

    (drawn,) = axes.plot(family.grid, line(family.grid, "tran-gia"), "--", label=curve.label, linewidth=1.3)
    exact = [x for x in family.grid if field != "cycle_cv" and tractable(curve.model_at(x))]
    axes.plot(exact, line(exact, "exact"), color=drawn.get_color(), linewidth=1.3)
    seen = np.array([(x, *interval(curve.model_at(x), field, curve.queue, events)) for x in family.marks])
    # An interval that reaches zero rests on too few lost messages to mean anything.
    x, mean, half_width = seen[seen[:, 1] > seen[:, 2]].T
    axes.errorbar(x, mean, half_width, fmt="o", color=drawn.get_color(), markersize=3.5, capsize=2.5)


def draw(number: int, events: int) -> Figure:
    family, field = FIGURES[number]
    figure = Figure(figsize=(1.6 + 3.6 * len(family.panels), 3.9), layout="constrained")
    panels = figure.subplots(1, len(family.panels), squeeze=False)[0]
    for axes, (title, curves) in zip(panels, family.panels.items(), strict=True):
        for curve in curves:
            draw_curve(axes, family, curve, field, events)
        axes.set(title=title, xlabel=family.axis)
        axes.set(
            **{"yscale": "log", "ylim": (LEAST_BLOCKING, 1)} if field == "blocking" else {"ylim": (0, None)}
        )
        axes.xaxis.get_major_locator().set_params(integer=family is ROOM, steps=[1, 2, 5, 10])
        axes.grid(alpha=0.25)
    panels[0].set(ylabel=LABELS[field])
    panels[0].legend()
    keys = [
        Line2D([], [], color="gray", linestyle="--", label="Tran-Gia and Raith"),
        Line2D([], [], color="gray", label="exact, where tractable"),
        Line2D([], [], color="gray", linestyle="", marker="o", markersize=3.5, label="simulated, 95%"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    return figure


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="where to write tran-gia-N.png")
    parser.add_argument("figures", nargs="*", type=int, metavar="N", help="from 2 to 9; the default is all")
    parser.add_argument("--events", type=int, default=10_000_000, help="simulated for each point")
    given = parser.parse_args(arguments)
    if not set(given.figures) <= set(FIGURES):
        parser.error("the figures are numbered from 2 to 9")
    given.folder.mkdir(parents=True, exist_ok=True)
    for number in given.figures or FIGURES:
        draw(number, given.events).savefig(path := given.folder / f"tran-gia-{number}.png", dpi=100)
        print(path)


if __name__ == "__main__":
    main()
