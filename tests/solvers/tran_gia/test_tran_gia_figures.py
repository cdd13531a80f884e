import runpy
from dataclasses import replace

import pytest
from support import ROOT

pytest.importorskip("matplotlib")


@pytest.mark.parametrize(("number", "points"), [(5, [0.5]), (7, [1]), (8, [0.3])])
def test_a_figure_shows_the_method_near_the_simulation(number, points):
    script = runpy.run_path(ROOT / "examples" / "tran_gia_figures.py")
    family, field = script["FIGURES"][number]
    title, curves = next(iter(family.panels.items()))
    small = replace(family, grid=points, marks=points, panels={title: curves[1:2]})
    script["FIGURES"][number] = small, field
    method, _, simulation, *_ = script["draw"](number, events=400_000).axes[0].lines
    assert method.get_ydata()[0] == pytest.approx(simulation.get_ydata()[0], rel=0.25)
