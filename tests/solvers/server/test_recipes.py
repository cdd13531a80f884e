"""Each recipe of the manual has the value of its formula."""

import math
import re

import pytest
from support import ROOT

import pollsym

PAGE = (ROOT / "docs" / "recipes.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"```toml\n# (\S+)\.toml\n(.*?)```", PAGE, re.S))
KNOWN = {
    "mg1": ("mean_wait", [0.5 * 3 / (2 * 0.5)]),
    "mg1k": ("blocking", [1 - 1 / (math.exp(-0.5) + 0.5)]),
    "vacations": ("mean_wait", [1 + 16 / 8]),
    "priority": ("mean_wait", [0.375 / 0.75, 0.375 / (0.75 * 0.5)]),
    "on-demand": ("mean_wait", [1 + (6 / 0.5 + 12 + 2) / (2 * 4)]),
    "repair": ("throughput", [1 - 1 / sum(0.5**n * math.perm(3, n) for n in range(4))]),
    "token-ring": ("mean_wait", [(0.5 + 0.5 * 10.5) / (2 * 0.25)] * 10),
    "actuated": ("mean_wait", [(0.5 - 0.25 + 3 * 1.5) / (2 * 0.5) - 0.5] * 2),
}


def solved(name, folder, *edits):
    text = FILES[name]
    for old, new in edits:
        text = text.replace(old, new)
    (folder / "model.toml").write_text(text)
    return pollsym.solve(pollsym.load(folder / "model.toml"))


@pytest.mark.parametrize("name", KNOWN)
def test_a_recipe_has_its_known_value(name, tmp_path):
    field, values = KNOWN[name]
    assert solved(name, tmp_path).to_array(field) == pytest.approx(values, 1e-11)


def test_the_longest_green_passes_ten_vehicles(tmp_path):
    assert FILES.keys() - KNOWN.keys() == {"longest-green"}
    limited = solved("longest-green", tmp_path, ('"time-limited"', '"limited(10)"'), ("time_limit =", "#"))
    assert solved("longest-green", tmp_path).to_array("mean_wait") == pytest.approx(
        limited.to_array("mean_wait"), 1e-10
    )
