"""Time and memory from 2 to 6 dimensions, growth with the nodes, and the error of a 6-D closed form."""

import sys

import numpy as np

import symreach as sr
from benchmarks.measuring import grid_name, in_new_process, peak_bytes, print_table, warm_solve
from benchmarks.references import set_error
from symreach.running.driver import prepare
from symreach.solver.resources import estimate

RADIUS = 0.8


def point_mass():
    """p'' = u on each axis, with |u| <= 1 and the walls |p| <= 2, |p'| <= 1, into a ball of positions."""
    dynamics, positions = {}, []
    for name in "xyz":
        position, speed = sr.state(name, (-2, 2), points=17), sr.state(f"v{name}", (-1, 1), points=17)
        dynamics |= {position: speed, speed: sr.control(f"u{name}", (-1, 1))}
        positions.append(position)
    return sr.Model(
        dynamics, target=sum(position**2 for position in positions) <= RADIUS**2, budgets=[0.5, 1]
    )


def point_mass_times(states):
    """At each time an axis can be anywhere in an interval. The first time that their box meets the ball."""
    position, speed = states[:, ::2], states[:, 1::2]

    def furthest(speed, time):
        ramp = np.minimum(1 - speed, time)
        return speed * ramp + ramp**2 / 2 + time - ramp

    times = np.full(len(states), np.inf)
    for time in np.linspace(1, 0, 1001):
        gap = np.maximum(np.maximum(position - furthest(-speed, time), -position - furthest(speed, time)), 0)
        times[(gap**2).sum(axis=1) <= RADIUS**2] = time
    return np.where((abs(position + speed * abs(speed) / 2) > 2).any(axis=1) & (times > 0), np.inf, times)


def car_5d():
    """A car whose turning rate is a state."""
    x, y = (sr.state(name, (-3, 3), points=31) for name in "xy")
    heading = sr.state("q", ("-pi", "pi"), points=24, periodic=True)
    speed, rate = (sr.state(name, (-1, 1), points=15) for name in "vw")
    dynamics = {
        x: "v*cos(q)",
        y: "v*sin(q)",
        heading: rate,
        speed: sr.control("a", (-1, 1)),
        rate: sr.control("b", (-1, 1)),
    }
    return sr.Model(dynamics, target=x**2 + y**2 <= 0.64, budgets=[1, 2])


def run(name, points=None):
    model = {"point_mass": point_mass, "car_5d": car_5d}.get(name, lambda: sr.load(name))().replace(
        points=points
    )
    warm_solve(model, points=5)
    idle = peak_bytes()
    solution, seconds = warm_solve(model)
    record = {"shape": solution.values.shape, "seconds": seconds, "peak": peak_bytes(), "idle": idle}
    job = prepare(model)
    record |= {
        "steps": solution.settings["steps"],
        "expected": estimate(job.compiled.problem, job.plan, job.memory_limit),
    }
    if name == "point_mass":
        states = np.random.default_rng(0).uniform([-2, -1] * 3, [2, 1] * 3, (100_000, 6))
        record["error"] = set_error(solution.contains, states, point_mass_times(states), model.budgets)
    return record


def by_dimension():
    for name in ("polynomial_2d", "flight_time", "car_4d", "car_5d", "quadrotor", "point_mass"):
        record = in_new_process(run, name)
        expected = f"{record['expected'].seconds:.2g} s, {record['expected'].memory / 1e9:.2f} GB"
        error = f"{record['error']:.1f}%" if "error" in record else ""
        yield (
            name,
            grid_name(record["shape"]),
            record["steps"],
            f"{record['seconds']:.3g} s",
            f"{record['peak'] / 1e9:.2f} GB",
            expected,
            error,
        )


def by_nodes():
    for points in (65, 140):
        record = in_new_process(run, "flight_time", points)
        step, memory = record["seconds"] / record["steps"], (record["peak"] - record["idle"]) / 1e6
        yield grid_name(record["shape"]), f"{points**3:,}", f"{1e3 * step:.3g} ms", f"{memory:.0f} MB"


if __name__ == "__main__":
    print_table(["flight_time", "Nodes", "Time for a step", "Memory above idle"], by_nodes())
    if "--nodes" not in sys.argv:
        print_table(
            ["Model", "Grid", "Steps", "Warm solve", "Peak memory", "`check` expects", "Set error"],
            by_dimension(),
        )
