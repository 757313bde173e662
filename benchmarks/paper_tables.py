"""Algorithm 1 with the settings of the paper's Tables 1 to 3, and one sweep of it on SciPy's interpolator."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import symreach as sr
from benchmarks.measuring import grid_name, in_new_process, peak_bytes, print_table, timed, warm_solve
from benchmarks.references import load_reference, set_error

TABLES = [
    ("polynomial_2d", (201, 201), 2.1, 105),
    ("flight_time", (257, 257, 256), 3.1, 155),
    ("flight_cost", (257, 257, 256), 4.1, 205),
]


def scipy_sweep_seconds(solution):
    """One sweep on the same nodes and controls. Only the interpolation and the minimum are timed."""
    model, field = solution.model, solution._solved.field
    compiled, lines, values = sr.compile(model), list(solution.coordinates.values()), field.values
    for axis, state in enumerate(model.states):
        if state.periodic:
            lines[axis] = np.append(lines[axis], state.range[1])
            values = np.concatenate([values, values.take([0], axis)], axis)
    interpolate = RegularGridInterpolator(lines, values, bounds_error=False, fill_value=field.limit)
    first, *others = solution.coordinates.values()
    seconds = 0.0
    for rows in np.array_split(first, max(1, values.size >> 19)):
        states = np.stack(np.meshgrid(rows, *others, indexing="ij"), axis=-1).reshape(-1, len(lines))
        steps = [compiled.step(states, control, field.plan.step) for control in field.plan.controls]
        for axis, state in enumerate(model.states):
            for ahead, _ in steps if state.periodic else ():
                ahead[:, axis] %= state.range[1]
        seconds += timed(
            lambda steps: np.min([cost + interpolate(ahead) for ahead, cost in steps], axis=0), steps
        )[1]
    return seconds


def run(name, points, horizon, steps):
    solution, seconds = warm_solve(
        sr.load(name), method="recursion", points=points, horizon=horizon, steps=steps
    )
    peak, error = peak_bytes(), set_error(solution.contains, *load_reference(name), solution.budgets)
    sweep, scipy = seconds / steps, scipy_sweep_seconds(solution)
    figures = f"{error:.2f}%", f"{seconds:.3g} s", f"{peak / 1e9:.2f} GB", f"{sweep:.2g} s", f"{scipy:.2g} s"
    return name, grid_name(points), *figures, f"{scipy / sweep:.0f}"


if __name__ == "__main__":
    header = ["Model", "Grid", "Set error", "Solve", "Peak memory", "One sweep", "On SciPy", "Ratio"]
    print_table(header, (in_new_process(run, *table) for table in TABLES))
