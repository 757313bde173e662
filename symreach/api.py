"""Solve a model: compile it, plan the march, and run it."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module

from tqdm import tqdm

from symreach.compiler import CompiledModel, compile
from symreach.errors import SolveError, SymreachWarning
from symreach.model import Model
from symreach.results import Solution
from symreach.results.solved import Solved
from symreach.solver.field import Method, Plan
from symreach.solver.grid import Grid
from symreach.solver.march import march
from symreach.solver.planning import make_plan
from symreach.solver.resources import available_memory, history_copies, require_room


@dataclass(frozen=True)
class Job:
    """A solve that is ready to run."""

    compiled: CompiledModel
    plan: Plan
    memory_limit: int


def prepare(model: Model, keep_history: bool = False) -> Job:
    """Compile and plan, and refuse what cannot fit in memory."""
    compiled, options = compile(model), model.system.solver
    grid, method, available = Grid(compiled.problem.axes), options.method or "front", available_memory()
    require_room(grid, method, available)
    plan = make_plan(compiled.problem, method, options.steps, options.substeps, keep_history)
    room = require_room(grid, method, available, history_copies(plan))
    return Job(compiled, plan, options.memory_limit or room)


def solve(
    model: Model | CompiledModel,
    *,
    method: Method | None = None,
    points: int | Iterable[int] | None = None,
    parameters: Mapping[str, float] | None = None,
    budgets: float | Iterable[float] | None = None,
    horizon: float | None = None,
    steps: int | None = None,
    substeps: int | None = None,
    memory_limit: int | str | None = None,
    keep_history: bool = False,
    progress: bool | None = None,
) -> Solution:
    """Compute the reachable sets of every budget. An argument that is given overrides the model's own.

    `keep_history` keeps V at every step, as the classical level set method does. A progress bar goes to
    standard error: by default only on a terminal, and once the solve has taken a second.
    """
    if isinstance(model, CompiledModel):
        model = model.model
    if not isinstance(model, Model):
        raise SolveError(
            f"solve() takes a model, not {type(model).__name__}. Read a file with symreach.load()."
        )
    options = {
        "method": method,
        "horizon": horizon,
        "steps": steps,
        "substeps": substeps,
        "memory_limit": memory_limit,
    }
    given = {name: value for name, value in options.items() if value is not None}
    job = prepare(model.replace(parameters, points, budgets, solver=given), keep_history)
    quiet = None if progress is None else not progress
    with tqdm(
        total=job.plan.steps, unit="step", disable=quiet, delay=0 if progress else 1, leave=False
    ) as bar:
        field = march(job.compiled.problem, job.plan, job.memory_limit, lambda done: bar.update(done - bar.n))
    for note in field.notes:
        warnings.warn(note, SymreachWarning, stacklevel=2)
    return Solution(Solved(job.compiled, field))


def load_solution(path: str | os.PathLike[str]) -> Solution:
    """Read a file that `Solution.save` or `symreach solve` wrote."""
    return Solution(import_module("symreach.files").load(path))
