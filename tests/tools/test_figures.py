import numpy as np
import pytest

import symreach as sr
from tools.figures import drawing
from tools.figures.solves import by_level_sets, by_recursion


@pytest.fixture(scope="module")
def planar():
    model = sr.load("polynomial_2d").replace(points=41)
    return by_recursion(model, "polynomial_2d"), by_level_sets(model)


def test_the_baseline_reads_each_set_from_the_step_of_its_budget(planar):
    baseline, states = planar[1], np.random.default_rng(0).uniform(-1, 1, (2000, 2))
    for budget in baseline.solved.model.budgets:
        by_value = sr.Solution(baseline.solved).contains(states, budget)
        assert np.mean((baseline.margins(states, budget) <= 0) != by_value) < 0.005


def test_the_planar_figures_have_a_panel_for_each_budget(planar):
    stored = planar[1].stored_bytes()
    assert stored["V at each horizon"] == 4 * stored["W alone"] == 4 * 4 * 41**2
    for figure in (drawing.planar_sets(*planar), drawing.storage_forms(*planar, {4: stored})):
        assert sum("time ≤" in ax.get_title() for ax in figure.axes) == 4
