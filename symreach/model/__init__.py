"""The two front ends, model files and Python, and the one frozen `Model` that they produce.

Both give plain tables of numbers and formulas, which `resolve` checks and turns into a `System`.
"""

from symreach.catalog import bundled_models
from symreach.model.dsl import control, disturbance, parameter, state, time
from symreach.model.model import Model, load, loads

__all__ = [
    "Model",
    "bundled_models",
    "control",
    "disturbance",
    "load",
    "loads",
    "parameter",
    "state",
    "time",
]
