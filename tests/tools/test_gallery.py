import pytest

import symreach as sr
from symreach.catalog import bundled_models
from tools.gallery import GALLERY, pages
from tools.images import DOCS


def test_the_pages_are_current():
    written = {path: path.read_text(encoding="utf-8") for path in GALLERY.glob("*.md")}
    assert written == pages(), "The gallery is stale. Run `make gallery`."


def test_every_model_has_a_small_picture():
    assert {path.stem for path in GALLERY.glob("*.png")} == set(bundled_models())
    pictures = [*GALLERY.glob("*.png"), *DOCS.glob("images/paper-*.png")]
    assert [path.name for path in pictures if path.stat().st_size > 130_000] == []


@pytest.mark.parametrize(("name", "start"), [("mountain_car", (-0.5, 0)), ("pendulum", (0, 0))])
def test_the_pictured_swings_from_rest_arrive(name, start):
    solution = sr.solve(sr.load(name))
    path = solution.simulate(start)
    assert path.reached
    assert path.cost == pytest.approx(solution.value(start), rel=0.05)
    assert path.states[:, 1].min() < 0 < path.states[:, 1].max()
