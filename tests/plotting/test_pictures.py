"""What the pictures show, read back from their pixels and their text."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

import symreach as sr
from symreach.contract import Axis
from symreach.errors import FileError, QueryError
from symreach.plotting import check_picture_path, plot_family, save_figure, words
from symreach.plotting.trajectories import cut_at_seams

pytestmark = pytest.mark.filterwarnings("ignore::symreach.SymreachWarning")


def line(**arguments):
    x = sr.state("x", (-2, 2), points=41, unit=arguments.pop("unit", ""))
    dynamics = {x: arguments.pop("rate", sr.control("u", (-1, 1)))}
    return sr.solve(sr.Model(dynamics, **{"budgets": [0.5, 1], **arguments}))


def colours_at(ax, points):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    columns, rows = ax.transData.transform(points).astype(int).T
    return pixels[rows, columns]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_each_set_has_the_colour_of_its_legend_entry(plane):
    ax = plane.plot()
    assert legend(ax) == ["time ≤ 0.5", "time ≤ 1", "target", "obstacle"]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("x (m)", "y (m)", "Boxes")
    small, large = (patch.get_facecolor()[:3] for patch in ax.get_legend().get_patches()[:2])
    shown = colours_at(ax, [(1.26, 0), (1.34, 0), (0.5, -1.26), (0.5, -1.34)])
    np.testing.assert_allclose(shown, [small, large, large, (1, 1, 1)], atol=0.01)


def test_the_value_map_has_the_colours_of_its_bar(plane):
    ax, points = plane.plot("value"), [(1.1, 0), (0.5, -1.1)]
    np.testing.assert_allclose(
        colours_at(ax, points), ax.images[0].to_rgba(np.array([0.3, 0.8]))[:, :3], atol=0.03
    )


def test_the_title_says_what_is_held_or_projected(car):
    assert car.plot(at={"theta": "-pi/2"}).get_title().replace("\xa0", " ").endswith("at theta = −π/2 rad")
    assert car.plot("projection").get_title().endswith("projected along theta")
    ax = car.plot(axes=["theta", "x"], at={"y": 4.5}, budgets=1)
    assert (ax.get_xlabel(), legend(ax)) == ("theta (rad)", ["time ≤ 1 (empty)"])


def test_a_projection_holds_states_that_the_slice_lacks(car):
    ahead_of_the_target = [(1.7, 0)]
    assert (colours_at(car.plot(), ahead_of_the_target) == 1).all()
    assert (colours_at(car.plot("projection"), ahead_of_the_target) < 0.9).any()


@pytest.mark.parametrize("name", ["car", "plane"])
def test_surfaces_are_drawn_in_space_with_a_trajectory(name, request):
    solution = request.getfixturevalue(name)
    path = solution.simulate([-0.5, 0] if name == "plane" else [-2, 0, 0])
    ax = solution.plot("surface", budgets=1, trajectories=path)
    ax.figure.canvas.draw()
    assert ax.name == "3d"
    np.testing.assert_allclose(ax.lines[-1].get_data_3d()[0], path.states[:, 0])


def test_one_state_gives_bars_and_a_curve():
    solution = line(target="abs(x) <= 0.25")
    bars = [bar.get_paths()[0].get_extents().intervalx for bar in solution.plot().collections[:2]]
    np.testing.assert_allclose(bars, [(-0.75, 0.75), (-1.25, 1.25)], atol=0.01)
    x, value = solution.plot("value").lines[0].get_data()
    shown = np.isfinite(value)
    np.testing.assert_allclose(value[shown], np.maximum(abs(x[shown]) - 0.25, 0), atol=0.04)
    assert x[shown].max() == pytest.approx(1.25, abs=0.01)


def test_the_clock_is_an_axis_or_held():
    solution = line(target="x >= 1", obstacle="abs(x - 0.5) <= 0.2 and t <= 0.5")
    assert solution.plot().get_ylabel() == "t"
    assert "obstacle" in legend(solution.plot(axes="x"))
    assert "obstacle" not in legend(solution.plot(at={"t": 0.9}))


def test_legends_use_the_words_of_the_problem():
    unsafe = line(rate="x", kind="avoid", target="x >= 1", budgets=[0.5, math.inf]).plot()
    assert unsafe.get_legend().get_title().get_text() == "Cannot avoid the target"
    assert legend(unsafe) == ["time ≤ 0.5", "any time", "target"]
    forward = line(kind="forward", start="x == 0.03", running_cost=2).plot()
    assert legend(forward) == ["cost ≤ 0.5", "cost ≤ 1", "start"]


def test_many_budgets_get_a_colour_bar(plane):
    ax = plane.plot(budgets=np.linspace(0.05, 1, 20))
    assert len(ax.patches) == 22
    assert ax.figure.axes[1].get_yticklabels()[-1].get_text() == "1"


def test_names_stay_text_and_nothing_global_changes(tmp_path):
    before, name = dict(plt.rcParams), r"From $\nonsense{ to $5 <b>"
    solution = line(target="x >= 1", name=f"{name}\x07", unit="$^$")
    ax = solution.plot()
    assert (ax.get_title(), ax.get_xlabel()) == (name, "x ($^$)")
    assert save_figure(ax, tmp_path / "a.svg").read_text().count("<svg") == 1
    save_figure(plot_family([solution._solved] * 2, ["$^$", "b"]), tmp_path / "b.PNG")
    assert not plt.get_fignums()
    assert dict(plt.rcParams) == before


def test_given_axes_are_used(plane):
    _, (left, right) = plt.subplots(1, 2)
    assert plane.plot(ax=right) is right
    assert (len(plt.get_fignums()), len(left.patches), len(right.patches)) == (1, 0, 4)
    with pytest.raises(QueryError, match='projection="3d"'):
        plane.plot("surface", ax=left)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "set"}, "Did you mean 'sets'"),
        ({"budgets": 5}, "above"),
        ({"budgets": []}, "empty"),
        ({"budgets": "1"}, "one number"),
        ({"trajectories": [[0, 0]]}, "simulate"),
        ({"ax": "left"}, "Axes"),
        ({"kind": "surface", "axes": ["x"]}, "two or three"),
    ],
)
def test_bad_requests_open_no_figure(plane, arguments, message):
    with pytest.raises(QueryError, match=message):
        plane.plot(**arguments)
    assert not plt.get_fignums()


def test_bad_paths_are_refused(plane, tmp_path):
    for name, message in (("a.txt", "End its name"), ("a", "End its name"), ("no/a.png", "no folder")):
        with pytest.raises(FileError, match=message):
            check_picture_path(tmp_path / name)
    with pytest.raises(FileError, match="gif"):
        plane.animate(tmp_path / "a.png")
    with pytest.raises(QueryError, match="frames"):
        plane.animate(tmp_path / "a.gif", frames=0)
    assert not list(tmp_path.iterdir())


def test_a_path_is_cut_at_each_seam():
    axes, time = [Axis("x", 0, 9, 10), Axis("angle", -1, 1, 10, periodic=True)], np.linspace(0, 4, 14)
    pieces = cut_at_seams(np.column_stack([time, -time]), axes)
    ends = [piece[[0, -1]] for piece in pieces]
    np.testing.assert_allclose(ends, [[(0, 0), (1, -1)], [(1, 1), (3, -1)], [(3, 1), (4, 0)]], atol=1e-12)


def test_the_animated_set_grows(plane, tmp_path):
    with Image.open(plane.animate(tmp_path / "a.gif", frames=4)) as gif:
        green = []
        for frame in range(gif.n_frames):
            gif.seek(frame)
            pixels = np.asarray(gif.convert("RGB")).astype(int)
            green.append(np.sum(pixels[..., 1] - pixels[..., 0] > 80))
    areas = (0.6 + 2 * np.array([0.25, 0.5, 0.75, 1])) ** 2 - 0.6**2
    np.testing.assert_allclose(np.divide(green, green[-1]), areas / areas[-1], atol=0.03)
    assert not plt.get_fignums()


def test_a_family_shares_a_legend_only_if_its_budgets_agree(plane):
    shared = plot_family([plane._solved] * 3, ["a", "b", "c"])
    assert [ax.get_title() for ax in shared.axes] == ["a", "b", "c"]
    assert len(shared.legends[0].get_texts()) == 4
    other = sr.solve(plane.model, budgets=0.7)
    assert legend(plot_family([plane._solved, other._solved], ["a", "b"]).axes[1])[0] == "time ≤ 0.7"


def test_a_verification_marks_every_state_as_its_table_counts_it(plane):
    found = plane.verify(200, coarser=False)
    for ax, check in zip(found.plot().figure.axes, found.budgets, strict=True):
        counts = {mark.get_label(): len(mark.get_xdata()) for mark in ax.lines}
        assert sum(counts.values()) == 200
        assert counts["claimed, arrives"] == check.claimed_arrived > 0
        assert counts["unclaimed, does not arrive"] == check.unclaimed - check.unclaimed_arrived


@pytest.mark.parametrize(
    ("value", "text"),
    [(math.pi, "π"), (-1.5 * math.pi, "−3π/2"), (3.14, "3.14"), (-0.0, "0"), (1e300, "1e+300")],
)
def test_coordinates_are_written_plainly(value, text):
    assert words.coordinate(value) == text
