"""The result of a solve."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symreach.contract import Array
from symreach.model import Model
from symreach.results.arguments import as_budget
from symreach.results.solved import Solved


class Solution:
    """W, the least cost of reaching the target from each state, and all that follows from it.

    Queries take one state of shape (n,) or a batch of shape (N, n), in the order of the model's states.
    """

    def __init__(self, solved: Solved) -> None:
        self._solved = solved

    def __repr__(self) -> str:
        name = f" of {self.model.name!r}" if self.model.name else ""
        shape = " x ".join(map(str, self.values.shape))
        return f"<Solution{name}: {self._solved.field.plan.method} on {shape} points; budgets {list(self.budgets)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, (self._solved,)

    @property
    def model(self) -> Model:
        """As it was solved, with the points, parameters and solver settings that `solve` was given."""
        return self._solved.model

    @property
    def budgets(self) -> tuple[float, ...]:
        return self.model.budgets

    @property
    def coordinates(self) -> dict[str, Array]:
        """The nodes along each axis of `values`, by the state's name."""
        return {axis.name: axis.nodes for axis in self._solved.axes}

    @cached_property
    def values(self) -> Array:
        """W at the nodes, read-only, and inf above what was solved. For a model with time, at t = 0."""
        values = self._solved.field.values
        if self._solved.problem.clocked:
            values = values.min(axis=-1) if self.model.kind == "forward" else values[..., 0]
        beyond = self._solved.field.plan.method == "recursion"
        values = (
            np.where(values <= self._solved.field.limit, values, np.float32(np.inf))
            if beyond
            else values.view()
        )
        values.flags.writeable = False
        return values

    @property
    def settings(self) -> dict[str, Any]:
        """What the solver chose, or was told."""
        plan = self._solved.field.plan
        return {
            "method": plan.method,
            "points": list(self._solved.field.grid.shape),
            "horizon": plan.horizon,
            "step": plan.step,
            "steps": self._solved.field.steps,
            "substeps": plan.substeps,
            "control_samples": len(plan.controls) if self.model.controls else 0,
            "disturbance_samples": len(plan.disturbances) if self.model.disturbances else 0,
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        """What limits how far this result can be trusted, as `solve` warned of it."""
        return self._solved.field.notes

    def value(self, states: ArrayLike, time: ArrayLike = 0.0) -> Any:
        """The least cost from each state. It is inf outside the domain and above what was solved."""
        points, single = self._solved.points(states, time)
        values = self._solved.reader.values(points)
        return float(values[0]) if single else values

    def contains(self, states: ArrayLike, budget: float, time: ArrayLike = 0.0) -> Any:
        """Whether each state is in the set of a budget, which may be any up to the largest."""
        budget = as_budget(budget, self._solved.field.limit)
        return self.value(states, time) <= min(budget, np.finfo(float).max.item())

    def volume(self, budget: float, time: float = 0.0) -> float:
        """The volume of a budget's set, in the product of the states' units."""
        return self._solved.reader.volume(
            as_budget(budget, self._solved.field.limit), float(self._solved.times(time, 1)[0])
        )
