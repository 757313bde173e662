import matplotlib.pyplot
import pytest

import symreach as sr

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    matplotlib.pyplot.close("all")


@pytest.fixture(scope="package")
def plane():
    """A box that grows at unit speed, beside an obstacle."""
    x, y = (sr.state(name, (-2, 2), points=41, unit="m") for name in "xy")
    model = sr.Model(
        {x: sr.control("u", (-1, 1)), y: sr.control("w", (-1, 1))},
        target="abs(x - 0.5) <= 0.3 and abs(y) <= 0.3",
        obstacle="(x + 1.4)^2 + (y - 1.4)^2 <= 0.4^2",
        budgets=[0.5, 1],
        name="Boxes",
    )
    return sr.solve(model)


@pytest.fixture(scope="package")
def car():
    return sr.solve(sr.load("dubins_car"), points=(31, 31, 16), budgets=[1, 2])
