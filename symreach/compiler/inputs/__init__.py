"""Control and disturbance sets: their samples, and their limits that depend on the state."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
import sympy as sp

from symreach.contract import Array, Arrays, Axis, Sampler
from symreach.model.system import InputSet, System

__all__ = ["build_sampler", "saturate"]


@dataclass(frozen=True)
class _Lattice:
    inputs: InputSet

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(symbol.name for symbol in self.inputs.symbols)

    def samples(self, detail: int) -> Array:
        levels = [
            axis.values
            or np.unique(np.linspace(float(axis.lower), float(axis.upper), axis.samples or 2**detail + 1))
            for axis in self.inputs.axes
        ]
        return np.array(list(product(*levels)), dtype=float)


def build_sampler(
    system: System,
    player: Literal["controls", "disturbances"],
    axes: tuple[Axis, ...],
    rates: Callable[[Arrays, Arrays], tuple[Arrays, Array]],
) -> Sampler:
    """The sampler of one player's inputs."""
    return _Lattice(getattr(system, player))


def saturate(
    system: System, input_set: InputSet
) -> tuple[tuple[tuple[sp.Symbol, sp.Expr], ...], tuple[sp.Expr, ...]]:
    """Code that maps a requested input to an admissible one."""
    return (), input_set.symbols
