"""What a solve leaves behind: arrays and numbers, with no model attached."""

from dataclasses import dataclass
from typing import Literal

from symreach.contract import Array
from symreach.solver.grid import Grid

Method = Literal["front", "recursion"]


@dataclass(frozen=True)
class Plan:
    """Every choice that fixes a solve's result. It holds only values that JSON can."""

    method: Method
    horizon: float
    start: float  # The budget at which the march begins.
    step: float  # In cost for `front`, in time for `recursion`.
    steps: int  # With an infinite budget, the most that may be taken.
    substeps: int
    controls: tuple[tuple[float, ...], ...]  # The samples, one a row.
    disturbances: tuple[tuple[float, ...], ...]
    precision: Literal["float32", "float64"]  # In which the kernels are evaluated.
    speed: float  # Typical cells crossed for one unit of cost.
    band: float = 0.0  # V is held within [-depth, band] cells.
    depth: float = 0.0
    thin_target: bool = False  # The grid does not resolve some part of it.
    thin_obstacle: bool = False
    keep_history: bool = False


@dataclass(frozen=True)
class Layer:
    """V around the boundary of one budget's set. Other nodes count as -depth or band, by their W."""

    budget: float
    nodes: Array  # Ascending flat indices, int64.
    margins: Array  # V in cells, float32, <= 0 inside.


@dataclass(frozen=True)
class Field:
    grid: Grid  # With the clock as its last axis, if the model has one.
    plan: Plan
    values: Array  # W at the nodes, float32. With `front` it is inf above `limit`; `recursion` leaves it.
    limit: float  # The greatest budget that W answers: λ·horizon + Λ, or inf after convergence.
    steps: int  # How many were taken.
    layers: tuple[Layer, ...] = ()  # By ascending budget.
    history: Array | None = None  # V at the budgets start + k·step for k = 0 .. steps, along a first axis.
    notes: tuple[str, ...] = ()  # Warnings about how far the result can be trusted.
