"""A symbolic model compiler for reachability analysis.

The public names load on first use, so that `symreach --help` does not wait for SymPy and numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from symreach.errors import SymreachError, SymreachWarning

if TYPE_CHECKING:
    from symreach.api import load_solution, solve
    from symreach.compiler import CompiledModel, compile
    from symreach.model import Model, control, disturbance, load, loads, parameter, state, time
    from symreach.results import Solution

__version__ = "0.1.0"

__all__ = [
    "CompiledModel",
    "Model",
    "Solution",
    "SymreachError",
    "SymreachWarning",
    "compile",
    "control",
    "disturbance",
    "load",
    "load_solution",
    "loads",
    "parameter",
    "solve",
    "state",
    "time",
]

_HOMES = {
    "api": ("load_solution", "solve"),
    "compiler": ("CompiledModel", "compile"),
    "model": ("Model", "control", "disturbance", "load", "loads", "parameter", "state", "time"),
    "results": ("Solution",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"symreach.{home}"), name)
    raise AttributeError(f"module 'symreach' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
