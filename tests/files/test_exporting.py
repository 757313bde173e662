import numpy as np
import pytest
from scipy.io import loadmat

from symreach.errors import FileError, QueryError, SymreachWarning

# Unit speed along each axis, to a cube: the set of J is a cube of side 2·(0.5 + J).
CUBE = """
[states]
x = { range = [-2, 2], points = 21 }
file = { range = [-2, 2], points = 17 }
"θ" = { range = [-2, 2], points = 20, periodic = true }
[controls]
a = { range = [-1, 1] }
b = { range = [-1, 1] }
c = { range = [-1, 1] }
[dynamics]
x = "a"
file = "b"
"θ" = "c"
[problem]
target = "abs(x) <= 0.5 and abs(file) <= 0.5 and abs(θ) <= 0.5"
budgets = [0.75]
"""
TIMED = """
[states]
x = { range = [-4, 4], points = 81 }
[controls]
u = { range = [-1, 1] }
[dynamics]
x = "u*(1 + t)"
[problem]
target = "abs(x) <= 0.5"
budgets = [1]
"""


@pytest.fixture(scope="module")
def cube(solve_text):
    return solve_text(CUBE)


def test_mat_holds_helperocs_grid(cube, tmp_path):
    saved = loadmat(cube.export(tmp_path / "a.mat"))
    g = saved["g"][0, 0]
    assert (g["dim"], g["N"].tolist(), g["shape"].tolist()) == (3, [[21], [17], [20]], [[21, 17, 20]])
    np.testing.assert_allclose(g["max"].ravel(), [2, 2, 1.8])
    np.testing.assert_allclose(g["min"] + (g["N"] - 1) * g["dx"], g["max"])
    assert (g["vs"].shape, g["vs"][1, 0].shape, saved["pdDims"].tolist()) == ((3, 1), (17, 1), [[3]])
    assert (g["bdry"][2, 0][0], saved["names"][2, 0][0]) == ("addGhostPeriodic", "θ")
    np.testing.assert_allclose(g["xs"][1, 0][3, :, 5], cube.coordinates["file"])
    np.testing.assert_equal(saved["data"], cube.values)


@pytest.mark.parametrize(
    ("fixture", "budget"), [("disc", 0.4), ("disc", 0.63), ("disc", 0.8), ("disc_by_recursion", 0.4)]
)
def test_a_budget_gives_a_level_set_function(request, tmp_path, fixture, budget):
    solution = request.getfixturevalue(fixture)
    data = loadmat(solution.export(tmp_path / "a.mat", budget=budget))["data"]
    assert np.isfinite(data).all()
    np.testing.assert_equal(data <= 0, solution.values.astype(float) <= budget)
    radius = np.interp(0, data[27:, 15], solution.coordinates["x"][27:])
    assert radius == pytest.approx(0.5 + budget, abs=0.06)


def test_npz_needs_no_pickle_and_takes_a_slice(cube, tmp_path):
    with np.load(cube.export(tmp_path / "a.NPZ", budget=0.75, at={"x": 1.1}), allow_pickle=False) as saved:
        arrays = dict(saved)
    assert (arrays["axes"].tolist(), arrays["periodic"].tolist()) == (["file_", "θ"], [False, True])
    states = [[1.1, y, z] for y in arrays["file_"] for z in arrays["θ"]]
    np.testing.assert_equal(arrays["value"].ravel(), cube.value(states))
    np.testing.assert_equal(arrays["level"].ravel() <= 0, cube.contains(states, 0.75))


@pytest.mark.parametrize(("at", "reach"), [(None, 2), ({"t": 0.5}, 2.5)])
def test_a_model_with_time_is_exported_at_a_start_time(solve_text, tmp_path, at, reach):
    saved = loadmat(solve_text(TIMED).export(tmp_path / "a.mat", budget=1, at=at))
    assert saved["data"].shape == (81, 1)
    assert saved["g"][0, 0]["vs"][0, 0][saved["data"] <= 0].max() == pytest.approx(reach, abs=0.11)


def test_csv_holds_each_budgets_circle(disc, tmp_path):
    table = np.genfromtxt(disc.export(tmp_path / "a.csv"), delimiter=",", names=True)
    assert (table.dtype.names, set(table["budget"])) == (("x", "y", "budget", "part"), {0.4, 0.8})
    np.testing.assert_allclose(np.hypot(table["x"], table["y"]), 0.5 + table["budget"], atol=0.04)


def read_corners(path):
    if path.suffix == ".stl":
        return np.frombuffer(path.read_bytes()[84:], [("", "<f4", 3), ("at", "<f4", (3, 3)), ("", "<u2")])[
            "at"
        ]
    rows = [line.split() for line in path.read_text().rpartition("end_header\n")[2].splitlines()]
    face, first = ("f", 1) if path.suffix == ".obj" else ("3", 0)
    faces = [row[1:] for row in rows if len(row) == 4 and row[0] == face]
    vertices = [row[-3:] for row in rows if row[0] == "v" or (len(row) == 3 and row[0] != "#")]
    return np.array(vertices, float)[np.array(faces, int) - first]


@pytest.mark.parametrize("suffix", [".obj", ".ply", ".stl"])
def test_a_mesh_encloses_the_set(cube, tmp_path, suffix):
    volume = np.linalg.det(read_corners(cube.export(tmp_path / f"a{suffix}"))).sum() / 6
    assert volume == pytest.approx(cube.volume(0.75), rel=0.02)
    assert volume == pytest.approx(2.5**3, rel=0.1)


def test_an_empty_set_is_said_to_be_empty(cube, tmp_path):
    with pytest.warns(SymreachWarning, match="empty on this slice"):
        path = cube.export(tmp_path / "a.csv", at={"x": 2})
    assert path.read_text(encoding="utf-8-sig") == "file,θ,budget,part\n"


@pytest.mark.parametrize(
    ("name", "options", "error", "cause"),
    [
        ("a.xlsx", {}, FileError, "End its name"),
        ("a.stl", {}, QueryError, "three free states"),
        ("a.mat", {"budget": 5}, QueryError, "above"),
        ("a.npz", {"at": {"x": 0, "y": 0}}, QueryError, "every state"),
    ],
)
def test_refusals_leave_no_file(disc, tmp_path, name, options, error, cause):
    with pytest.raises(error, match=cause):
        disc.export(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
