from itertools import product

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import symreach as sr
from benchmarks.references import load_reference, set_error
from tests.closed_forms import CASES


def algorithm_1(model, steps, in_target, endpoint):
    """The paper's pseudocode. A trajectory that has left the domain pays λ a unit of time, then Λ."""
    compiled = sr.compile(model)
    dt = compiled.horizon / steps
    lines = [np.linspace(*state.range, state.points + state.periodic) for state in model.states]
    nodes = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    states = nodes.reshape(-1, len(lines))
    controls = list(product(*(np.linspace(*control.range, control.samples) for control in model.controls)))
    values = endpoint(*states.T)
    for step in range(steps):
        outside = compiled.running_bound.value * dt * step + compiled.endpoint_bound.value
        interpolate = RegularGridInterpolator(
            lines, values.reshape(nodes.shape[:-1]), bounds_error=False, fill_value=outside
        )
        options = []
        for control in controls:
            ahead, cost = compiled.step(states, control, dt)
            for axis, state in enumerate(model.states):
                if state.periodic:
                    ahead[:, axis] %= state.range[1]
            options.append(cost + interpolate(ahead))
        values = np.where(in_target(*states.T), values, np.min(options, axis=0))
    return values.reshape(nodes.shape[:-1])[tuple(slice(state.points) for state in model.states)]


@pytest.mark.parametrize("dimension", [1, 2, 3, 4, 5, 6])
def test_it_is_algorithm_1(dimension):
    from sympy import cos, sin

    points = [41, 15, 9, 6, 5, 4][dimension - 1]
    x = sr.state("x", (-1, 1), points=points + 3)
    others = [
        sr.state(f"y{index}", (0, "2*pi"), points=points, periodic=True) for index in range(dimension - 1)
    ]
    u, v = sr.control("u", (-1, 1), samples=3), sr.control("v", (0.2, 1), samples=2)
    dynamics = {x: u + 0.31 * x + v / 7} | {
        y: v + sin(before) + x for before, y in zip([x, *others], others, strict=False)
    }
    model = sr.Model(
        dynamics,
        running_cost=1 + x**2 + u**2 / 4,
        endpoint_cost=x / 5 + sum(cos(y) for y in others) / 9,
        target=abs(x) <= 0.37,
        budgets=[1],
        controls=[u, v],
    )
    expected = algorithm_1(
        model, 8, lambda x, *_: abs(x) <= 0.37, lambda x, *ys: x / 5 + sum(map(np.cos, ys)) / 9
    )
    field = sr.solve(model, method="recursion", steps=8)._solved.field
    clear = abs(expected - field.limit) > 3e-4  # Values at the limit are moved just above it.
    np.testing.assert_allclose(field.values[clear], expected[clear], atol=2e-5)
    np.testing.assert_allclose(field.values, expected, atol=6e-4)
    assert (field.values <= field.limit).mean() > 0.2


def test_table_1_of_the_paper():
    solution = sr.solve(sr.load("polynomial_2d"), method="recursion", horizon=2.1, steps=105)
    assert set_error(solution.contains, *load_reference("polynomial_2d"), solution.budgets) <= 3.6


def test_an_interior_optimum_is_found():
    solution = sr.solve(CASES["interior optimum"].model(), method="recursion", points=401)
    assert solution.value([1.3]) == pytest.approx(4 * 1.2, rel=0.01)


def test_above_what_was_solved_the_value_is_infinite():
    solution = sr.solve(CASES["interior optimum"].model(), method="recursion", budgets=2)
    assert solution.value([1.9]) == np.inf == solution.values[-1]


@pytest.mark.parametrize(
    ("name", "feature"),
    [
        ("opponent", "disturbances"),
        ("round a disc", "obstacle"),
        ("braking", "avoid"),
        ("unstable", "infinite"),
        ("fast past a sliver", "thinner"),
    ],
)
def test_it_says_what_it_cannot_take(name, feature):
    with pytest.raises(sr.SymreachError, match=f"{feature}.*'front'"):
        sr.solve(CASES[name].model(), method="recursion")
