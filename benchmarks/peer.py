"""The benchmark problems in hj_reachability (WENO5, third-order TVD Runge-Kutta, float32).

    python -m benchmarks.peer MODEL OUTPUT.npz POINTS...

It runs as a process of its own, so that the whole process can be timed. It saves V at each budget and
the time of each solve without its compilation. A short solve is repeated.
"""

import sys
import time

import hj_reachability as hj
import jax.numpy as jnp
import numpy as np


class Affine(hj.ControlAndDisturbanceAffineDynamics):
    """s' = drift(s) + steering(s) u + push d, with every control in [-1, 1]."""

    def __init__(self, drift, steering, push, disturbance, avoid=False):
        self.drift, self.steering, self.push = drift, steering, jnp.array(push)
        ones = jnp.ones(len(steering(jnp.zeros(len(push)))[0]))
        modes = ("max", "min") if avoid else ("min", "max")
        super().__init__(*modes, hj.sets.Box(-ones, ones), disturbance)

    def open_loop_dynamics(self, state, time):
        return jnp.array(self.drift(*state))

    def control_jacobian(self, state, time):
        return jnp.array(self.steering(state))

    def disturbance_jacobian(self, state, time):
        return self.push


def make_grid(lower, upper, points, periodic=None):
    domain = hj.sets.Box(np.array(lower, float), np.array(upper, float))
    return hj.Grid.from_lattice_parameters_and_boundary_conditions(domain, points, periodic_dims=periodic)


def square(grid, centre, half_width):
    """The signed Euclidean distance, on which the peer is more accurate than on the maximum norm."""
    excess = jnp.abs(grid.states[..., :2] - jnp.array(centre)) - half_width
    return jnp.linalg.norm(jnp.maximum(excess, 0), axis=-1) + jnp.minimum(excess.max(axis=-1), 0)


def disc(grid, radius):
    return jnp.linalg.norm(grid.states[..., :2], axis=-1) - radius


CALM = hj.sets.Box(jnp.zeros(1), jnp.zeros(1))


def polynomial_2d(points):
    grid = make_grid([-1, -1], [1, 1], points)
    dynamics = Affine(lambda x, y: [y + x**2, -x + y**3], lambda s: [[0.0], [1.0]], [[0.0]] * 2, CALM)
    return grid, dynamics, square(grid, (0, 0), 0.2), square(grid, (0, 0), 1), (0.5, 1, 1.5, 2)


def flight_time(points):
    def drift(x, y, theta):
        return [jnp.cos(theta) + y + 0.1 * y**3, jnp.sin(theta) - x - 0.1 * x**3, 0.0]

    grid = make_grid([-4, -4, 0], [4, 4, 2 * np.pi], points, periodic=2)
    dynamics = Affine(drift, lambda s: [[0.0], [0.0], [1.0]], [[0.0]] * 3, CALM)
    return grid, dynamics, square(grid, (0, 2), 0.5), square(grid, (0, 0), 4), (0.75, 1.5, 2.25, 3)


def air3d(points):
    grid = make_grid([-6, -10, 0], [20, 10, 2 * np.pi], points, periodic=2)
    return grid, hj.systems.Air3d(), disc(grid, 5), None, (0.7, 1.4, 2.1, 2.8)


def car_4d(points):
    grid = make_grid([-5, -5, -1, -np.pi], [5, 5, 1, np.pi], points, periodic=3)
    dynamics = Affine(
        lambda x, y, v, q: [v * jnp.cos(q), v * jnp.sin(q), 0.0, 0.0],
        lambda s: [[0.0, 0.0], [0.0, 0.0], [1.0, 0.0], [0.0, s[2]]],
        np.eye(4, 2),
        hj.sets.Ball(jnp.zeros(2), 0.25),
        avoid=True,
    )
    return grid, dynamics, disc(grid, 1), None, (2,)


def main(name, output, *points):
    build = {problem.__name__: problem for problem in (polynomial_2d, flight_time, air3d, car_4d)}[name]
    grid, dynamics, target, wall, budgets = build(tuple(map(int, points)))
    settings = hj.SolverSettings.with_accuracy(
        "very_high",
        hamiltonian_postprocessor=hj.solver.backwards_reachable_tube,
        value_postprocessor=hj.solver.identity if wall is None else hj.solver.static_obstacle(wall),
    )
    times = -jnp.array([0.0, *budgets])
    compiled = hj.solve.lower(settings, dynamics, grid, times, target, progress_bar=False).compile()
    seconds = []
    while len(seconds) < 5 and sum(seconds) < 15:
        begin = time.perf_counter()
        values = compiled(settings, grid, times, target).block_until_ready()
        seconds.append(time.perf_counter() - begin)
    np.savez(output, values=values[1:], budgets=budgets, seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
