"""The paper's examples, solved by its own method and by the level set baseline."""

from dataclasses import dataclass

import numpy as np

import symreach as sr
from symreach.contract import Array
from symreach.results.solved import Solved

# The horizon and the number of steps in the paper's Tables 1 to 3.
_TABLES = {"polynomial_2d": (2.1, 105), "flight_time": (3.1, 155), "flight_cost": (4.1, 205)}


def by_recursion(model: sr.Model, name: str) -> Solved:
    horizon, steps = _TABLES[name]
    return sr.solve(model, method="recursion", horizon=horizon, steps=steps)._solved


@dataclass(frozen=True)
class Baseline:
    """The classical level set method, which keeps V for each horizon."""

    solved: Solved

    def array(self, budget: float) -> Array:
        field = self.solved.field
        return field.history[round(budget / field.plan.step)]

    def margins(self, states: Array, budget: float) -> Array:
        return self.solved.reader.multilinear(self.array(budget), states)

    def stored_bytes(self) -> dict[str, int]:
        """What each way of keeping all the budgets' sets holds in its arrays."""
        field = self.solved.field
        layers = sum(layer.nodes.nbytes + layer.margins.nbytes for layer in field.layers)
        return {
            "W alone": field.values.nbytes,
            "W and layers": field.values.nbytes + layers,
            "V at each horizon": sum(self.array(budget).nbytes for budget in self.solved.model.budgets),
        }


def by_level_sets(model: sr.Model, horizons: int = 4) -> Baseline:
    """With evenly spaced budgets up to the model's largest, each of which ends a step."""
    largest, steps = model.budgets[-1], max(32, horizons)
    budgets = largest * np.arange(1, horizons + 1) / horizons
    horizon = largest * (steps + 1) / steps
    return Baseline(
        sr.solve(model, budgets=budgets, horizon=horizon, steps=steps + 1, keep_history=True)._solved
    )
