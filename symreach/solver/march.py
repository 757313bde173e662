"""March a planned problem to its end in this process, and gather the result."""

from collections.abc import Callable, Sequence

import numpy as np

from symreach.contract import Array, Problem
from symreach.solver.field import Field, Layer, Plan
from symreach.solver.front import FrontSlab
from symreach.solver.grid import Grid
from symreach.solver.recursion import RecursionSlab
from symreach.solver.slab import Slab, State

Progress = Callable[[int], object]  # Told the number of steps taken so far.


def make_slab(problem: Problem, plan: Plan, rows: range, memory_limit: int) -> Slab:
    """Build the tables of some rows."""
    return (FrontSlab if plan.method == "front" else RecursionSlab)(problem, plan, rows, memory_limit)


def march(problem: Problem, plan: Plan, memory_limit: int, progress: Progress) -> Field:
    grid = Grid(problem.axes)
    slab = make_slab(problem, plan, grid.box[0], memory_limit)
    state = slab.begin()
    while state.steps < plan.steps and state.moving:
        halo = slab.reads != slab.rows
        slab.advance(state, state.level.take(slab.reads, axis=0, mode="wrap") if halo else state.level)
        progress(state.steps)
    slab.finish(state)
    history = np.stack(state.history) if state.history else None
    return assemble(
        problem,
        plan,
        state.values,
        state.layers,
        history,
        state.steps,
        state.moving,
        walls_touched(problem, grid.box[0], state),
    )


def walls_touched(problem: Problem, rows: range, state: State) -> set[tuple[int, int]]:
    """The walls, as (axis, 0 or -1), that a slab's part of an avoid set touches outside the target."""
    if problem.kind != "avoid":
        return set()
    grid, touched = Grid(problem.axes), set()
    box = (rows, *grid.box[1:])
    for index, axis in enumerate(grid.axes[: grid.ndim - problem.clocked]):
        for end in (0, -1):
            node = grid.box[index][end]
            if not axis.periodic and node in box[index]:
                face = (*box[:index], range(node, node + 1), *box[index + 1 :])
                outside = problem.kernels.target(grid.mesh(face), grid.spacing) > 1e-6
                if (np.isfinite(state.values.take([end], axis=index)) & outside).any():
                    touched.add((index, end))
    return touched


def assemble(
    problem: Problem,
    plan: Plan,
    values: Array,
    layers: Sequence[Layer],
    history: Array | None,
    steps: int,
    moving: bool,
    touched: set[tuple[int, int]],
) -> Field:
    limit = problem.running_bound * plan.horizon + problem.endpoint_bound
    notes = []
    if np.isinf(problem.budgets[-1]):
        limit = min(limit, plan.start + steps * plan.step) if moving else np.inf
        if moving:
            notes.append(
                f"The set was still growing at budget {limit:.6g}, so the answer for an infinite budget may be "
                "too small. Give a longer horizon."
            )
    if touched:
        ends = [(problem.axes[index], end) for index, end in sorted(touched)]
        where = ", ".join(f"{axis.name} = {axis.upper if end else axis.lower:.6g}" for axis, end in ends)
        notes.append(
            f"The unsafe set touches the domain's wall at {where}. Beyond a wall it is only extrapolated: "
            "widen the ranges if trajectories that matter leave there."
        )
    if plan.thin_target:
        notes.append(
            "Part of the target is thinner than two cells, so the sets may be off by a cell. More points help."
        )
    if plan.thin_obstacle:
        notes.append(
            "Part of the obstacle is thinner than two cells. It still blocks, but passages narrower than three "
            "cells may be taken as closed. More points help."
        )
    return Field(Grid(problem.axes), plan, values, float(limit), steps, tuple(layers), history, tuple(notes))
